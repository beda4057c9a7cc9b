#include "tests/support/reading.h"

#include <unistd.h>

#include "domains/formats.h"

static spw_status take_text(test_reading *reading, const char *name, spw_span bytes,
                            const spw_text **taken, spw_error *err)
{
    if (reading->text_count == SPW_COUNT(reading->texts))
        return spw_fail(err, SPW_EINPUT, "%s: too many files", name);
    spw_text *text = &reading->texts[reading->text_count];
    spw_budget *budget = reading->input.budget;
    SPW_TRY(bytes.start ? spw_text_decode(text, budget, name, bytes.start, bytes.length, err)
                        : spw_text_load(text, budget, name, err));
    reading->text_count++;
    *taken = text;
    return SPW_OK;
}

static spw_status load(spw_input *input, const char *path, const spw_text **text, spw_error *err)
{
    test_reading *reading = (test_reading *)input;
    return take_text(reading, path, reading->companion, text, err);
}

static spw_status has(spw_input *input, const char *path, bool *found, spw_error *err)
{
    (void)err;
    *found = ((test_reading *)input)->companion.start || access(path, F_OK) == 0;
    return SPW_OK;
}

static spw_status add(spw_input *input, const spw_problem *problem, spw_error *err)
{
    test_reading *reading = (test_reading *)input;
    SPW_TRY(spw_reserve(input->budget, &reading->problems, &reading->capacity, reading->count + 1,
                        sizeof *reading->problems, "problems", err));
    SPW_TRY(spw_problem_copy(problem, input->budget, &reading->problems[reading->count], err));
    reading->count++;
    return SPW_OK;
}

test_reading test_reading_new(const spw_options *options, spw_budget *budget)
{
    return (test_reading){
        .input = { .options = options, .budget = budget, .load = load, .has = has, .add = add },
    };
}

static spw_status run(test_reading *reading, const spw_format *format, const char *name,
                      spw_span bytes)
{
    SPW_TRY(take_text(reading, name, bytes, &reading->input.text, &reading->err));
    for (size_t i = 0; !format && spw_format_at(i); i++)
        if (spw_format_at(i)->recognises && spw_format_at(i)->recognises(reading->input.text))
            format = spw_format_at(i);
    if (!format)
        return spw_fail(&reading->err, SPW_EINPUT, "%s: no format recognises it", name);
    reading->input.format = format;
    reading->input.arena = &reading->texts[reading->input.text - reading->texts].arena;
    return format->read(&reading->input, &reading->err);
}

spw_status test_read_bytes(test_reading *reading, const spw_format *format, spw_span bytes)
{
    return run(reading, format, "input", bytes);
}

spw_status test_read_file(test_reading *reading, const spw_format *format, const char *path)
{
    return run(reading, format, path, (spw_span){ 0 });
}

void test_reading_free(test_reading *reading)
{
    spw_budget *budget = reading->input.budget;
    for (size_t i = 0; i < reading->count; i++)
        spw_problem_free(reading->problems[i], budget);
    spw_free(budget, reading->problems, reading->capacity * sizeof *reading->problems);
    for (size_t i = 0; i < reading->text_count; i++)
        spw_text_free(&reading->texts[i]);
}
