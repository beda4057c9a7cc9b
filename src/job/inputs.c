#include "job/inputs.h"

#include <inttypes.h>
#include <sys/stat.h>

#include "domains/space/problem.h"
#include "job/enumerator.h"
#include "job/formats.h"
#include "job/ranks.h"

static void drop_instances_from(spw_inputs *inputs, size_t first)
{
    while (inputs->count > first) {
        spw_problem *problem = inputs->instances[--inputs->count].problem;
        problem->type->free(problem, inputs->context->budget);
    }
}

/* Drops all if `last` is NULL. */
static void drop_sources_after(spw_inputs *inputs, spw_source *last)
{
    spw_source **link = last ? &last->next : &inputs->sources;
    while (*link) {
        spw_source *source = *link;
        *link = source->next;
        spw_text_free(&source->text, inputs->context->budget);
        spw_free(inputs->context->budget, source, sizeof *source);
        inputs->source_count--;
    }
    inputs->last_source = last;
}

void spw_inputs_free(spw_inputs *inputs)
{
    spw_budget *budget = inputs->context->budget;
    drop_instances_from(inputs, 0);
    drop_sources_after(inputs, NULL);
    spw_free(budget, inputs->instances, inputs->capacity * sizeof *inputs->instances);
    spw_selection_free(&inputs->selection, budget);
    json_decref(inputs->assumed);
}

spw_status spw_inputs_keep(spw_inputs *inputs, spw_source_kind kind, spw_text *text,
                           spw_source **source, spw_error *err)
{
    spw_source *kept = spw_alloc(inputs->context->budget, sizeof *kept, "the input", err);
    if (!kept) {
        spw_text_free(text, inputs->context->budget);
        return spw_error_status(err);
    }
    *kept = (spw_source){ .kind = kind, .text = *text };
    *(inputs->last_source ? &inputs->last_source->next : &inputs->sources) = kept;
    inputs->last_source = kept;
    inputs->source_count++;
    if (source)
        *source = kept;
    return SPW_OK;
}

/* Takes over `problem`, even when it fails. */
static spw_status add_instance(spw_inputs *inputs, spw_problem *problem, const char *file,
                               spw_error *err)
{
    spw_budget *budget = inputs->context->budget;
    const spw_options *options = inputs->context->options;
    if (options->enumerate)
        problem->fingerprint = spw_enumerator_fingerprint(problem->fingerprint, options);
    spw_status status = SPW_OK;
    if (spw_selection_takes(&inputs->selection, problem->id)) {
        status = spw_reserve(budget, &inputs->instances, &inputs->capacity, inputs->count + 1,
                             sizeof *inputs->instances, "the instances", err);
        if (status == SPW_OK) {
            inputs->instances[inputs->count++] = (spw_instance){ problem, file };
            return SPW_OK;
        }
    }
    problem->type->free(problem, budget);
    return status;
}

static spw_status add_for_reader(spw_input *input, spw_problem *problem, spw_error *err)
{
    return add_instance(input->job, problem, input->text->name, err);
}

static spw_source *find_loaded(const spw_inputs *inputs, const char *path)
{
    spw_source *source = inputs->sources;
    while (source && (source->kind != SPW_SOURCE_LOADED || strcmp(source->text.name, path) != 0))
        source = source->next;
    return source;
}

static spw_status has_for_reader(spw_input *input, const char *path, bool *found, spw_error *err)
{
    const spw_inputs *inputs = input->job;
    spw_comm *comm = inputs->context->comm;
    *found = find_loaded(inputs, path) != NULL;
    if (*found || inputs->from_job_file)
        return SPW_OK;
    struct stat info;
    *found = comm->rank == 0 && stat(path, &info) == 0 && S_ISREG(info.st_mode);
    return spw_comm_any(comm, found, err);
}

/* A resumed job finds every file among the copies that its run directory kept. */
static spw_status load_for_reader(spw_input *input, const char *path, const spw_text **text,
                                  spw_error *err)
{
    spw_inputs *inputs = input->job;
    spw_source *source = find_loaded(inputs, path);
    if (!source) {
        spw_text loaded;
        SPW_TRY(spw_ranks_load_text(inputs->context, path, &loaded, err));
        SPW_TRY(spw_inputs_keep(inputs, SPW_SOURCE_LOADED, &loaded, &source, err));
    }
    *text = &source->text;
    return SPW_OK;
}

spw_status spw_inputs_read(spw_inputs *inputs, const spw_source *source, spw_error *err)
{
    spw_input input = { .text = &source->text,
                        .from_board = source->kind == SPW_SOURCE_BOARD,
                        .options = inputs->context->options,
                        .assumed = inputs->assumed,
                        .as_0_1 = inputs->as_0_1,
                        .budget = inputs->context->budget,
                        .load = load_for_reader,
                        .has = has_for_reader,
                        .add = add_for_reader,
                        .job = inputs };
    if (source->kind == SPW_SOURCE_GOAL) {
        const char *shape;
        SPW_TRY(spw_format_of_space(source->text.name, &input.format, &shape, err));
        return input.format->add_goal(shape, &input, err);
    }
    if (inputs->program)
        return spw_program_read(inputs->program, &input, err);
    SPW_TRY(spw_format_of_input(&input, &input.format, err));
    return input.format->read(&input, err);
}

static spw_status add_text(spw_inputs *inputs, spw_source_kind kind, spw_text *text, spw_error *err)
{
    spw_source *last = inputs->last_source, *source;
    size_t count = inputs->count;
    SPW_TRY(spw_inputs_keep(inputs, kind, text, &source, err));
    spw_status status =
        spw_comm_agree(inputs->context->comm, spw_inputs_read(inputs, source, err), err);
    if (status != SPW_OK) {
        drop_instances_from(inputs, count);
        drop_sources_after(inputs, last);
    }
    return status;
}

spw_status spw_inputs_add_file(spw_inputs *inputs, const char *path, spw_error *err)
{
    spw_text text;
    SPW_TRY(spw_ranks_load_text(inputs->context, path, &text, err));
    return add_text(inputs, SPW_SOURCE_FILE, &text, err);
}

spw_status spw_inputs_add_board(spw_inputs *inputs, const char *board, spw_error *err)
{
    spw_text text;
    SPW_TRY(spw_text_decode(&text, inputs->context->budget, "--board", board, strlen(board), err));
    return add_text(inputs, SPW_SOURCE_BOARD, &text, err);
}

spw_status spw_inputs_add_goal(spw_inputs *inputs, const char *space, spw_error *err)
{
    spw_text text;
    SPW_TRY(spw_text_decode(&text, inputs->context->budget, space, "", 0, err));
    return add_text(inputs, SPW_SOURCE_GOAL, &text, err);
}

static void note_space(spw_inputs *inputs, const spw_space *space)
{
    if (!*inputs->space)
        snprintf(inputs->space, sizeof inputs->space, "%.128s version %" PRIu32, space->name,
                 space->version);
}

spw_status spw_inputs_add_space(spw_inputs *inputs, const spw_space *space, const void *start,
                                const char *id, spw_error *err)
{
    char number[24];
    snprintf(number, sizeof number, "%zu", ++inputs->starts);
    spw_problem *problem;
    SPW_TRY(spw_space_problem_new(space, start, id ? id : number, inputs->context->budget, &problem,
                                  err));
    note_space(inputs, space);
    return add_instance(inputs, problem, NULL, err);
}

spw_status spw_inputs_set_program(spw_inputs *inputs, const spw_program *program, spw_error *err)
{
    if (inputs->sources)
        return spw_fail(err, SPW_EINPUT, "set a job's program before adding files or boards");
    if (!program)
        return SPW_OK;
    if (program->size < offsetof(spw_program, parse) + sizeof program->parse || !program->space ||
        !program->space->name || !program->parse)
        return spw_fail(err, SPW_EINPUT, "a program needs `size`, a named `space` and `parse`");
    inputs->program = program;
    note_space(inputs, program->space);
    return SPW_OK;
}
