/* Building, auditing, naming and choosing the tiles' pattern databases. */
#include <stdlib.h>

#include "domains/tiles/pdb/blocks.h"
#include "domains/tiles/select/select.h"
#include "tests/support/context.h"
#include "tests/support/test.h"
#include "tests/support/tiles.h"

static spw_tiles_pattern pattern_for(const char *key)
{
    spw_tiles_pattern pattern;
    ck_assert_msg(spw_tiles_pattern_from_key(key, &pattern), "%s", key);
    return pattern;
}

static uint8_t *build(const spw_context *context, spw_tiles_pattern *pattern)
{
    spw_error err;
    uint8_t *table = calloc(1, pattern->table_bytes);
    ck_assert_ptr_nonnull(table);
    ck_assert_ok(spw_tiles_pattern_build(context, pattern, table, &err), err);
    return table;
}

static const char *const keys[] = {
    "tiles 1 2x2 blank 0 cells 3",           "tiles 1 2x2 blank 0 cells 1,2,3",
    "tiles 1 3x2 blank 2 cells 0,1,3,4",     "tiles 1 3x3 blank 0 cells 1,3,4,5,7,8",
    "tiles 1 2x7 blank 4 cells 0,1,2,3",     "tiles 1 5x5 blank 0 cells 1,5,6,24",
    "tiles 1 4x3 blank 0 cells 1,2,4,5,6,9",
};

START_TEST(built_tables_pass_the_audit)
{
    spw_error err;
    spw_context *context = test_context("threads=3");
    spw_tiles_pattern pattern = pattern_for(keys[_i]);
    uint64_t limit = context->budget->limit;
    context->budget->limit = spw_tiles_pattern_build_bytes(&pattern);
    uint8_t *table = build(context, &pattern);
    context->budget->limit = limit;
    ck_assert_ok(spw_tiles_audit_table(context, keys[_i], table, pattern.table_bytes, &err), err);
    free(table);
    test_context_free(context);
}
END_TEST

START_TEST(the_audit_finds_any_flipped_bit)
{
    spw_error err;
    const char *key = "tiles 1 3x3 blank 0 cells 1,3,4";
    spw_context *context = test_context("");
    spw_tiles_pattern pattern = pattern_for(key);
    uint8_t *table = build(context, &pattern);
    for (size_t slice = 0; slice < pattern.table_bytes; slice += pattern.slice_bytes) {
        for (unsigned rank = 0; rank < 7 * 6; rank++) {
            table[slice + rank / 8] ^= (uint8_t)(1U << rank % 8);
            if (spw_tiles_audit_table(context, key, table, pattern.table_bytes, &err) !=
                SPW_ECORRUPT)
                ck_abort_msg("bit %u of the slice at %zu went unnoticed", rank, slice);
            table[slice + rank / 8] ^= (uint8_t)(1U << rank % 8);
        }
    }
    free(table);
    test_context_free(context);
}
END_TEST

START_TEST(the_audit_knows_its_own_keys)
{
    static const char *const bad[] = {
        "tiles 1 3x3 blank 0 cells 1,3", /* of another size */
        "tiles 1 3x3 blank 0 cells 9",   "tiles 1 3x3 blank 1 cells 1",
        "tiles 1 6x6 blank 0 cells 1",   "tiles 1 1x4 blank 0 cells 1",
        "tiles 1 3x3 blank 0 cells",     "tiles 1 3x3 blank 0 cells 1,2,3,4,5,6,7",
    };
    spw_error err;
    spw_context *context = test_context("");
    const uint8_t table[12] = { 0 };
    for (size_t i = 0; i < SPW_COUNT(bad); i++)
        ck_assert_int_eq(spw_tiles_audit_table(context, bad[i], table, sizeof table, &err),
                         SPW_ECORRUPT);
    ck_assert_ok(spw_tiles_audit_table(context, "hanoi 1 4", table, sizeof table, &err), err);
    test_context_free(context);
}
END_TEST

START_TEST(a_build_stops_when_asked)
{
    spw_error err;
    spw_domain *domain;
    spw_context *context = test_context("");
    spw_puzzle puzzle = test_puzzle(4, 4, 0);
    context->meter->stop = true;
    ck_assert_int_eq(spw_tiles_open(&puzzle, context, "pdb:6-6-3", 0, &domain, &err),
                     SPW_EINTERRUPTED);
    test_context_free(context);
}
END_TEST

START_TEST(the_24_puzzle_has_korf_and_felners_patterns)
{
    static const unsigned published[4][6] = { { 1, 2, 5, 6, 7, 12 },
                                              { 3, 4, 8, 9, 13, 14 },
                                              { 10, 11, 15, 16, 20, 21 },
                                              { 17, 18, 19, 22, 23, 24 } };
    spw_error err;
    spw_puzzle puzzle = test_puzzle(5, 5, 0);
    spw_tiles_heuristic heuristic;
    ck_assert_ok(spw_tiles_heuristic_named(&puzzle, "pdb:6-6-6-6", &heuristic, &err), err);
    ck_assert_uint_eq(heuristic.view_count, 2);
    for (size_t part = 0; part < 4; part++) {
        for (const unsigned *tile = published[part]; tile < published[part] + 6; tile++) {
            ck_assert(heuristic.views[0].parts[part] & spw_cell(*tile));
            ck_assert(heuristic.views[1].parts[part] & spw_cell(*tile % 5 * 5 + *tile / 5));
        }
    }

    spw_tiles_patterns patterns = spw_tiles_heuristic_patterns(&heuristic);
    ck_assert_uint_eq(patterns.count, 2);
    spw_context *context = test_context("");
    spw_arena arena = { .budget = context->budget, .what = "blocks" };
    spw_tiles_blocks *blocks;
    ck_assert_ok(spw_tiles_blocks_new(&patterns.at[0], &arena, &blocks, &err), err);
    ck_assert_uint_eq(blocks->count * blocks->pattern.orders, 181008000);
    spw_arena_free(&arena);
    test_context_free(context);
}
END_TEST

static void check_partition(const spw_puzzle *puzzle, unsigned largest)
{
    spw_tiles_heuristic heuristic = spw_tiles_heuristic_sized(puzzle, "pdb:", largest);
    spw_tiles_name name = heuristic.name;
    unsigned cells = spw_shape_cells(puzzle->shape);
    spw_cells covered = spw_cell(heuristic.blank);
    for (size_t part = 0; part < heuristic.views[0].count; part++) {
        spw_cells goal = heuristic.views[0].parts[part];
        if (covered & goal || __builtin_popcount(goal) != name.text[4 + 2 * part] - '0')
            ck_abort_msg("%s on %ux%u: part %zu", name.text, puzzle->shape.width,
                         puzzle->shape.height, part);
        covered |= goal;
    }
    if (covered != spw_cell(cells) - 1)
        ck_abort_msg("%s on %ux%u misses a cell", name.text, puzzle->shape.width,
                     puzzle->shape.height);
}

START_TEST(partitions_cover_each_tile_once)
{
    for (unsigned height = 2; height <= 10 && _i * height <= SPW_PATTERN_CELLS_MAX; height++) {
        for (unsigned blank = 0; blank < _i * height; blank++) {
            spw_puzzle puzzle = test_puzzle(_i, height, 0);
            puzzle.goal[0] = (uint8_t)blank;
            puzzle.goal[blank] = 0;
            for (unsigned largest = 4; largest <= SPW_PATTERN_TILES_MAX; largest++)
                check_partition(&puzzle, largest);
        }
    }
}
END_TEST

static const struct {
    unsigned side;
    spw_status status;
    const char *heuristic, *advice;
} refusals[] = {
    { 4, SPW_EINPUT, "hamming", "pdb:6-6-3" },
    { 4, SPW_EINPUT, "pdb:6-6-6-6", "15 tiles" },
    { 4, SPW_EINPUT, "pdb:7-8", "up to 6 tiles" },
    { 4, SPW_EINPUT, "pdb:6-6-3-", "manhattan" },
    { 4, SPW_EINPUT, "pdb:6-6-3x", "manhattan" },
    { 3, SPW_EINPUT, "pdb:1-1-1-1-1-1-2", "up to 6 patterns" },
    { 3, SPW_EINPUT, "pdb:", "manhattan" },
    { 3, SPW_EINPUT, "fit:4-5", "fit:4-4" },
    { 3, SPW_EINPUT, "fit:.aa/abb/abb", "fit:4-4" },
    { 3, SPW_EINPUT, "pdb:a.a/abb/abb", "pdb:.ab/" }, /* the blank's goal is elsewhere */
    { 3, SPW_EINPUT, "pdb:.aa/abb/ab.", "pdb:.ab/" },
    { 3, SPW_EINPUT, "pdb:.aa/acc/acc", "pdb:.ab/" },
    { 3, SPW_EINPUT, "pdb:.aa/aaa/aab", "up to 6 tiles" },
    { 3, SPW_EINPUT, "pdb:.aa/abb/ab", "pdb:.ab/" },
    { 3, SPW_EINPUT, "pdb:.aaabbabb", "pdb:.ab/" },
    { 3, SPW_EINPUT, "pdb:.aa/abb/abb+", "pdb:.ab/" },
    { 2, SPW_EINPUT, "pdb:.a/aa+.a/ab+.a/ba+.b/aa+.a/bc", "up to 4 partitions" },
    { 6, SPW_EINPUT, "pdb:6-6-6-6-6-5", "at most 25 cells" },
    { 5, SPW_ENOMEM, "pdb:6-6-6-6", "pattern databases (318M)" },
};

START_TEST(unsuitable_heuristics_are_refused_with_advice)
{
    spw_error err;
    spw_domain *domain;
    spw_context *context = test_context("memory=64M");
    spw_puzzle puzzle = test_puzzle(refusals[_i].side, refusals[_i].side, 0);
    ck_assert_int_eq(spw_tiles_open(&puzzle, context, refusals[_i].heuristic, 0, &domain, &err),
                     refusals[_i].status);
    ck_assert_msg(strstr(err.message, refusals[_i].advice), "%s", err.message);
    test_context_free(context);
}
END_TEST

/* Returns the rung's expansion limit. */
static uint64_t expect_rung(const spw_puzzle *puzzle, const spw_context *context, unsigned rung,
                            const char *heuristic)
{
    spw_error err;
    spw_domain *domain = NULL;
    ck_assert_ok(spw_tiles_open(puzzle, context, NULL, rung, &domain, &err), err);
    ck_assert_str_eq(domain->heuristic, heuristic);
    uint64_t expansion_limit = domain->expansion_limit;
    domain->close(domain);
    return expansion_limit;
}

START_TEST(auto_climbs_and_remembers)
{
    spw_context *context = test_context("");
    spw_puzzle puzzle = test_puzzle(4, 4, 0);
    uint64_t first = expect_rung(&puzzle, context, 0, "manhattan");
    ck_assert_uint_gt(first, 0);
    ck_assert_uint_eq(spw_tables_idle_bytes(context), 0);
    ck_assert_uint_gt(expect_rung(&puzzle, context, 1, "pdb:4-4-4-3"), first);
    ck_assert_uint_gt(expect_rung(&puzzle, context, 2, "pdb:5-5-5"), first);

    /* The next instance begins with the tables in RAM. */
    expect_rung(&puzzle, context, 0, "pdb:5-5-5");
    test_context_free(context);

    /* Another process begins without, and skips to the better of two that are cached. */
    context = test_context("");
    expect_rung(&puzzle, context, 0, "manhattan");
    expect_rung(&puzzle, context, 1, "pdb:5-5-5");

    /* The job is told of the skip, or it could come back to a rung that has failed. */
    unsigned rung = 1;
    uint64_t expansion_limit;
    spw_tables_trim(context);
    spw_tiles_climb(&puzzle, context, &rung, &expansion_limit);
    ck_assert_uint_eq(rung++, 2);
    ck_assert_str_eq(spw_tiles_climb(&puzzle, context, &rung, &expansion_limit).name.text,
                     "pdb:6-6-3");
    test_context_free(context);
}
END_TEST

START_TEST(auto_keeps_within_the_budget)
{
    spw_error err;
    static const struct {
        const char *options, *best;
        unsigned side;
    } limits[] = { { "memory=2G", "wide:6-6-6-6", 5 }, { "memory=2G", "pdb:6-6-3", 4 },
                   { "memory=1G", "pdb:6-6-6-6", 5 },  { "memory=64M", "pdb:5-5-5-5-4", 5 },
                   { "memory=8M", "manhattan", 5 },    { "memory=64M", "pdb:6-6-3", 4 },
                   { "memory=1G", "manhattan", 3 },    { "memory=1G", "manhattan", 6 } };
    for (size_t i = 0; i < SPW_COUNT(limits); i++) {
        spw_context *context = test_context(limits[i].options);
        spw_puzzle puzzle = test_puzzle(limits[i].side, limits[i].side, 0);
        spw_tiles_ladder ladder = spw_tiles_ladder_for(&puzzle, context, true);
        ck_assert_str_eq(ladder.rungs[ladder.count - 1].name.text, limits[i].best);
        ck_assert_int_eq(expect_rung(&puzzle, context, 0, "manhattan") > 0, ladder.count > 1);
        test_context_free(context);
    }

    spw_context *context = test_context("");
    spw_puzzle puzzle = test_puzzle(4, 3, 0);
    ck_assert_ok(spw_tiles_build_tables(&puzzle, context, NULL, &err), err);
    ck_assert_uint_eq(expect_rung(&puzzle, context, 0, "pdb:6-5"), 0);
    ck_assert_uint_eq(expect_rung(&puzzle, context, 9, "pdb:6-5"), 0);
    test_context_free(context);
}
END_TEST

/* A resumed search names its heuristic, so the rung alone must tell. */
START_TEST(only_a_fit_with_room_for_another_suits_both_ends)
{
    static const struct {
        const char *options;
        unsigned side, rung;
        bool suits;
    } rungs[] = { { "memory=5G", 5, 4, true },
                  { "memory=5G", 5, 5, true },
                  { "memory=5G", 5, 3, false },
                  { "memory=3G", 5, 4, false },
                  { "memory=5G", 4, 4, false } };
    for (size_t i = 0; i < SPW_COUNT(rungs); i++) {
        spw_error err;
        spw_domain *domain;
        spw_context *context = test_context(rungs[i].options);
        spw_puzzle puzzle = test_puzzle(rungs[i].side, rungs[i].side, 0);
        ck_assert_ok(spw_tiles_open(&puzzle, context, "manhattan", rungs[i].rung, &domain, &err),
                     err);
        ck_assert_msg(domain->suits_both_ends == rungs[i].suits, "row %zu", i);
        domain->close(domain);
        test_context_free(context);
    }
}
END_TEST

START_TEST(the_way_back_is_built_for_any_start)
{
    spw_error err;
    spw_context *context = test_context("");
    spw_puzzle puzzle = test_puzzle(3, 3, 0);
    ck_assert_ok(spw_tiles_build_tables(&puzzle, context, "rev:aab/a.b/abb", &err), err);
    ck_assert_int_eq(spw_tiles_build_tables(&puzzle, context, "rev:4-3", &err), SPW_EINPUT);
    ck_assert_ok(spw_tiles_build_tables(&puzzle, context, "rev:4-4", &err), err);
    for (uint64_t seed = 0; seed < 20; seed++) {
        spw_tiles_heuristic heuristic;
        test_scramble(&puzzle, 7, seed);
        ck_assert_ok(spw_tiles_heuristic_named(&puzzle, "rev:4-4", &heuristic, &err), err);
        spw_tiles_patterns patterns = spw_tiles_heuristic_patterns(&heuristic);
        for (size_t i = 0; i < patterns.count; i++)
            ck_assert_int_ne(spw_table_find(context, spw_tiles_pattern_key(&patterns.at[i]).text),
                             SPW_TABLE_ABSENT);
    }
    test_context_free(context);
}
END_TEST

static void count_table(void *count, const spw_entry *entry)
{
    (void)entry;
    ++*(size_t *)count;
}

START_TEST(a_wide_fit_builds_nothing_that_was_not_built_ahead)
{
    spw_error err;
    spw_context *context = test_context("");
    spw_puzzle puzzle = test_puzzle(4, 3, 0);
    size_t before = 0, after = 0;
    ck_assert_ok(spw_tiles_build_tables(&puzzle, context, "wide:4-4-3", &err), err);
    ck_assert_ok(spw_tables_visit(context, NULL, count_table, &before, &err), err);
    for (uint64_t seed = 0; seed < (test_is_sanitized() ? 1 : 3); seed++) {
        test_scramble(&puzzle, 1000, seed);
        spw_domain *domain = test_open_tiles(&puzzle, context, "wide:4-4-3");
        domain->close(domain);
    }
    ck_assert_ok(spw_tables_visit(context, NULL, count_table, &after, &err), err);
    ck_assert_uint_gt(before, 0);
    ck_assert_uint_eq(after, before);
    test_context_free(context);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, built_tables_pass_the_audit, 0, SPW_COUNT(keys));
    tcase_add_test(tests, the_way_back_is_built_for_any_start);
    tcase_add_test(tests, only_a_fit_with_room_for_another_suits_both_ends);
    tcase_add_test(tests, a_wide_fit_builds_nothing_that_was_not_built_ahead);
    tcase_add_test(tests, the_audit_finds_any_flipped_bit);
    tcase_add_test(tests, the_audit_knows_its_own_keys);
    tcase_add_test(tests, a_build_stops_when_asked);
    tcase_add_test(tests, the_24_puzzle_has_korf_and_felners_patterns);
    tcase_add_loop_test(tests, partitions_cover_each_tile_once, SPW_TILES_SIDE_MIN,
                        SPW_TILES_SIDE_MAX + 1);
    tcase_add_loop_test(tests, unsuitable_heuristics_are_refused_with_advice, 0,
                        SPW_COUNT(refusals));
    tcase_add_test(tests, auto_climbs_and_remembers);
    tcase_add_test(tests, auto_keeps_within_the_budget);
}
