/* Every reader, on its seeds as other people and programs would have saved them. */
#include <ctype.h>

#include "domains/formats.h"
#include "tests/fuzz/seeds.h"
#include "tests/support/reading.h"
#include "tests/support/test.h"

typedef struct {
    const char *name;
    const char *prefix, *ending; /* of the file, and of each line */
    int (*change_case)(int);
    enum {
        EIGHT_BIT,
        LITTLE,
        BIG
    } encoding;
    bool unended, wrapped;
    bool may_be_refused; /* with the file and the line; it may never be misread */
} variant;

static const variant variants[] = {
    { "CRLF", .ending = "\r\n" },
    { "CR", .ending = "\r" },
    { "a byte-order mark", .prefix = "\xef\xbb\xbf" },
    { "UTF-16LE with a mark", .prefix = "\xff\xfe", .ending = "\r\n", .encoding = LITTLE },
    { "UTF-16BE with a mark", .prefix = "\xfe\xff", .encoding = BIG },
    { "UTF-16LE", .encoding = LITTLE },
    { "UTF-16BE", .encoding = BIG },
    { "no final newline", .unended = true },
    { "trailing spaces", .ending = "  \n" },
    { "leading blank lines", .prefix = "\n \n" },
    { "blank lines", .ending = "\n\n" },
    { "upper case", .change_case = toupper, .may_be_refused = true },
    { "lower case", .change_case = tolower, .may_be_refused = true },
    { "a title", .prefix = "Exercises for week 3, caf\xe9 edition\n", .may_be_refused = true },
    { "a comment", .prefix = "# made on 3 May\n", .may_be_refused = true },
    { "wrapped lines", .wrapped = true, .may_be_refused = true },
};

typedef struct {
    char bytes[8 * SEED_BYTES_MAX];
    size_t size;
} buffer;

static void put(buffer *out, const variant *how, const char *text, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (how->encoding == BIG)
            out->bytes[out->size++] = 0;
        out->bytes[out->size++] = (char)(how->change_case ? how->change_case(text[i]) : text[i]);
        if (how->encoding == LITTLE)
            out->bytes[out->size++] = 0;
    }
}

static spw_span rewrite(buffer *out, const variant *how, spw_span text)
{
    const char *prefix = how->prefix ? how->prefix : "", *ending = how->ending ? how->ending : "\n";
    out->size = 0;
    put(out, &(variant){ 0 }, prefix, strlen(prefix));
    for (size_t i = 0, column = 0; i < text.length; i++) {
        bool ends = text.start[i] == '\n' || (how->wrapped && column > 24 && text.start[i] == ' ');
        column = ends ? 0 : column + 1;
        if (!ends)
            put(out, how, text.start + i, 1);
        else if (!how->unended || i + 1 < text.length)
            put(out, how, ending, strlen(ending));
    }
    return (spw_span){ out->bytes, out->size };
}

/* A hash of every problem's id and content. */
static spw_status read_case(const fuzz_case *sample, uint64_t *digest, spw_error *err)
{
    spw_budget budget = { .limit = 16 * SPW_MIB };
    spw_options *options = fuzz_options(sample);
    size_t index = 0;
    while (strcmp(spw_format_at(index)->name, options->domain) != 0)
        index++;
    const spw_format *format = spw_format_at(index);

    test_reading reading = test_reading_new(options, &budget);
    reading.companion = sample->companion;
    spw_status status = test_read_bytes(&reading, format, sample->input);
    *err = reading.err;
    *digest = 0;
    for (size_t i = 0; i < reading.count; i++)
        *digest = spw_mix(*digest + reading.problems[i]->fingerprint) + reading.problems[i]->id[0];

    /* What is read must also be recognised, and by no earlier format. */
    for (size_t i = 0; status == SPW_OK && format->recognises && i <= index; i++)
        if (spw_format_at(i)->recognises)
            ck_assert_int_eq(spw_format_at(i)->recognises(reading.input.text), i == index);
    test_reading_free(&reading);
    spw_options_free(options);
    return status;
}

/* Letters and actions keep their case, so there the seed's solution must hold in the new case. */
static bool solution_holds(fuzz_case sample, int (*change_case)(int))
{
    char record[SEED_BYTES_MAX];
    int depth = 0;
    for (size_t i = 0; i < sample.record.length; i++) {
        char c = sample.record.start[i];
        depth += (c == '[') - (c == ']');
        record[i] = (char)(depth ? change_case(c) : c);
    }
    sample.record.start = record;
    fuzz_tally tally = { 0 };
    fuzz_run(&sample, &tally);
    return tally.verified > 0;
}

static bool names_a_line(const char *message)
{
    for (const char *colon = message; (colon = strchr(colon, ':')); colon++)
        if (isdigit((unsigned char)colon[1]))
            return true;
    return false;
}

START_TEST(a_variant_is_the_same_problem_or_a_named_fault)
{
    const fuzz_seed seed = fuzz_seed_at(_i);
    const fuzz_case original = fuzz_split(seed.bytes, seed.size);
    uint64_t expected, found;
    spw_error err;
    ck_assert_ok(read_case(&original, &expected, &err), err);

    for (const variant *how = variants; how < variants + SPW_COUNT(variants); how++) {
        static buffer input, companion;
        fuzz_case sample = original;
        sample.input = rewrite(&input, how, original.input);
        sample.companion = rewrite(&companion, how, original.companion);
        spw_status status = read_case(&sample, &found, &err);
        if (!how->may_be_refused) {
            static buffer results;
            fuzz_case saved = original;
            fuzz_tally tally = { 0 };
            saved.record = rewrite(&results, how, original.record);
            fuzz_run(&saved, &tally);
            ck_assert_msg(tally.verified > 0, "the results of %s with %s", seed.name, how->name);
        }
        bool refused = status == SPW_EINPUT && how->may_be_refused && names_a_line(err.message);
        bool same =
            found == expected || (how->change_case && solution_holds(sample, how->change_case));
        ck_assert_msg(refused || (status == SPW_OK && same), "%s with %s: %s", seed.name, how->name,
                      status == SPW_OK ? "another problem" : err.message);
    }
}
END_TEST

/* A reader that believed a count would ask the budget for it, and fail with SPW_ENOMEM. */
START_TEST(an_absurd_number_takes_no_memory)
{
    static const char *const numbers[] = { "60000", "2000000000", "9000000000000000000" };
    const fuzz_seed seed = fuzz_seed_at(_i);
    for (size_t at = 0; at < seed.size * SPW_COUNT(numbers); at++) {
        size_t place = at / SPW_COUNT(numbers);
        if (!isdigit((unsigned char)seed.bytes[place]))
            continue;
        char bytes[2 * SEED_BYTES_MAX];
        int size = snprintf(bytes, sizeof bytes, "%.*s%s%.*s", (int)place, seed.bytes,
                            numbers[at % SPW_COUNT(numbers)], (int)(seed.size - place - 1),
                            seed.bytes + place + 1);
        fuzz_case sample = fuzz_split(bytes, (size_t)size);
        uint64_t digest;
        spw_error err;
        spw_status status = read_case(&sample, &digest, &err);
        if (status != SPW_OK && status != SPW_EINPUT)
            ck_abort_msg("%s, byte %zu: %s", seed.name, place, err.message);
    }
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, a_variant_is_the_same_problem_or_a_named_fault, 0,
                        fuzz_seed_count());
    tcase_add_loop_test(tests, an_absurd_number_takes_no_memory, 0, fuzz_seed_count());
}
