/* A short, seeded run of the fuzzer's harness, which needs no special compiler. */
#include <ctype.h>

#include "domains/formats.h"
#include "tests/fuzz/seeds.h"
#include "tests/support/test.h"

static void splice(fuzz_seed *sample, size_t at, size_t removed, spw_span added)
{
    char copy[SEED_BYTES_MAX];
    if (sample->size - removed + added.length > sizeof sample->bytes)
        return;
    memcpy(copy, added.start, added.length);
    memmove(sample->bytes + at + added.length, sample->bytes + at + removed,
            sample->size - at - removed);
    memcpy(sample->bytes + at, copy, added.length);
    sample->size += added.length - removed;
}

static void mutate(fuzz_seed *sample, uint64_t *seed)
{
    static const char *const pieces[] = {
        "0",          "1",          "2",
        "-1",         "99",         "65536",
        "2147483647", "4294967296", "9223372036854775807",
        "1e999",      "\n",         "\r",
        "\t",         " ",          ",",
        "[",          "]",          ":",
        "#",          "\"",         "x",
        "\xff",       "goal",
    };
    size_t at = spw_random_below(seed, sample->size), from = spw_random_below(seed, sample->size);
    size_t word = 0, length = spw_random_below(seed, SPW_MIN(sample->size - SPW_MAX(at, from), 40));
    while (at + word < sample->size && isalnum((unsigned char)sample->bytes[at + word]))
        word++;
    spw_span piece = spw_span_of(pieces[spw_random_below(seed, SPW_COUNT(pieces))]);
    switch (spw_random_below(seed, 5)) {
    case 0:
        sample->bytes[at] = (char)spw_random(seed);
        break;
    case 1:
        splice(sample, at, length, spw_span_of(""));
        break;
    case 2:
        splice(sample, at, 0, (spw_span){ sample->bytes + from, length });
        break;
    default:
        splice(sample, at, word, piece);
    }
}

START_TEST(every_format_has_a_seed)
{
    const spw_format *format;
    for (size_t i = 0; (format = spw_format_at(i)); i++) {
        bool found = false;
        for (int index = 0; index < fuzz_seed_count() && !found; index++)
            found = strncmp(fuzz_seed_at(index).name, format->name, strlen(format->name)) == 0;
        ck_assert_msg(found, "tests/fuzz/seeds has nothing for %s", format->name);
    }
}
END_TEST

START_TEST(mutated_input_is_read_or_refused)
{
    const fuzz_seed original = fuzz_seed_at(_i);
    fuzz_case sample = fuzz_split(original.bytes, original.size);
    fuzz_tally tally = { 0 };
    fuzz_run(&sample, &tally);
    ck_assert_msg(tally.read == 1 && tally.verified > 0, "%s is not a right case", original.name);

    uint64_t seed = (uint64_t)_i;
    for (unsigned round = 0; round < (test_is_sanitized() ? 500 : 2000); round++) {
        fuzz_seed mutant = original;
        for (unsigned i = 0; i <= round % 3; i++)
            mutate(&mutant, &seed);
        sample = fuzz_split(mutant.bytes, mutant.size);
        fuzz_run(&sample, &tally);
    }
    ck_assert(tally.read > 1 && tally.refused > 0);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, every_format_has_a_seed);
    tcase_add_loop_test(tests, mutated_input_is_read_or_refused, 0, fuzz_seed_count());
}
