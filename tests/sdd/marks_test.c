/* The searches by layers with marks, which SDD and PBNF both make, and the archive. */
#include "engines/astar/astar.h"
#include "sdd/sdd.h"
#include "sdd/search.h"
#include "tests/support/search.h"
#include "tests/support/test.h"
#include "tests/support/tiles.h"

#define CELLS 12

static const spw_engine *const engines[] = { &spw_sdd, &spw_pbnf };

static spw_puzzle scrambled(unsigned width, uint64_t seed)
{
    spw_puzzle puzzle = test_puzzle(width, 3, 0);
    test_scramble(&puzzle, 1001, seed);
    return puzzle;
}

static test_journey assert_same_as_astar(const spw_engine *engine, spw_puzzle puzzle,
                                         test_domain_fn *open, const char *options)
{
    test_journey oracle = test_search_in_legs(&spw_astar, test_open_manhattan, &puzzle,
                                              (const char *[]){ "threads=1", NULL }, 0);
    test_journey journey =
        test_search_in_legs(engine, open, &puzzle, (const char *[]){ options, NULL }, 0);
    ck_assert_int_eq(journey.cost, oracle.cost);
    ck_assert_uint_eq(journey.states_below_cost, oracle.states_below_cost);
    return journey;
}

/* A mark that was lost would let a move be undone, and a state be counted again. */
START_TEST(marks_outlast_the_cache)
{
    static const char *const options[] = {
        "store-memory=16K direct=off threads=1 abstraction=none", /* no set fits */
        "store-memory=16K direct=off threads=1 abstraction=1",    /* sets are evicted */
        "store-memory=16K direct=off threads=3",                  /* n-blocks are split */
    };
    test_journey journey = assert_same_as_astar(engines[_i % 2], scrambled(4, 5),
                                                test_open_manhattan, options[_i / 2]);
    ck_assert_uint_gt(journey.bytes_written, 0);
}
END_TEST

/* Between them, the goals lie at every distance from a depth that is archived. */
START_TEST(the_path_spans_the_depths_that_were_not_kept)
{
    for (unsigned moves = 0; moves < 40; moves++) {
        spw_puzzle puzzle = test_puzzle(3, 3, 0);
        test_scramble(&puzzle, moves, moves);
        assert_same_as_astar(engines[_i], puzzle, test_open_manhattan, "threads=1");
    }
}
END_TEST

/* ---- Tiles whose classes are many and large: the blank's cell, and a hash of the state ---- */

static spw_domain tiles;
static unsigned class_bits;

static uint32_t wide_class(uint64_t state, uint32_t class)
{
    return class % CELLS + CELLS * (uint32_t)(spw_mix(state) % (spw_low_bits(class_bits) / CELLS));
}

static spw_status evaluate_wide(const spw_domain *domain, size_t worker, const uint64_t *states,
                                size_t count, spw_cost *h, uint32_t *classes, spw_error *err)
{
    SPW_TRY(tiles.evaluate(domain, worker, states, count, h, classes, err));
    for (size_t i = 0; i < count; i++)
        classes[i] = wide_class(states[i], classes[i]);
    return SPW_OK;
}

typedef struct {
    spw_marked_sink sink, *engine;
} widener;

static void put_wide(spw_marked_sink *sink, uint32_t class, const uint64_t *records, size_t count)
{
    spw_marked_sink *engine = ((widener *)sink)->engine;
    for (size_t i = 0; i < count; i++)
        engine->put(engine, wide_class(records[i] >> tiles.mark_bits, class), &records[i], 1);
}

static void expand_wide(const spw_domain *domain, size_t worker, const spw_marked_batch *batch,
                        spw_marked_sink *sink)
{
    for (size_t i = 0; i < batch->count; i++)
        if (batch->class != wide_class(batch->records[i] >> tiles.mark_bits, batch->class))
            ck_abort_msg("%lx is not of the class %u", batch->records[i], batch->class);
    spw_marked_batch narrow = *batch;
    narrow.class %= CELLS;
    tiles.expand_marked(domain, worker, &narrow, &(widener){ { put_wide }, sink }.sink);
}

static spw_domain *open_wide(void *puzzle, const spw_context *context)
{
    spw_domain *domain = test_open_manhattan(puzzle, context);
    tiles = *domain;
    domain->evaluate = evaluate_wide;
    domain->expand_marked = expand_wide;
    return domain;
}

/* A payload has room for 28 bits. */
START_TEST(a_class_may_have_any_width)
{
    class_bits = _i / 2 ? 32 : 28;
    assert_same_as_astar(engines[_i % 2], scrambled(4, 5), open_wide, "threads=1");
}
END_TEST

/* ---- PBNF by f-layers ---- */

static const uint32_t columns = 6;

static spw_status column_moves(const spw_domain *domain, const uint32_t *variables,
                               const uint32_t *values, size_t count,
                               void (*emit)(void *listener, const uint32_t *values), void *listener,
                               spw_error *err)
{
    (void)domain, (void)variables, (void)count, (void)err;
    for (uint32_t column = *values - 1, left = 3; left > 0; column++, left--)
        if (column < columns)
            emit(listener, &column);
    return SPW_OK;
}

static spw_status column_of(const spw_domain *domain, size_t worker, const uint64_t *state,
                            uint32_t *values, spw_error *err)
{
    spw_cost h;
    SPW_TRY(domain->evaluate(domain, worker, state, 1, &h, values, err));
    *values %= columns;
    return SPW_OK;
}

/* The only feature is the blank's column, so an n-block has states of odd and even depths. */
static spw_domain *open_by_column(void *puzzle, const spw_context *context)
{
    spw_domain *domain = test_open_manhattan(puzzle, context);
    domain->feature_count = 1;
    domain->feature_sizes = &columns;
    domain->features = column_of;
    domain->abstract_moves = column_moves;
    return domain;
}

/* Had a worker expanded an n-block before all its states had come, some would count twice. */
START_TEST(workers_at_different_depths_miss_no_duplicate)
{
    for (uint64_t seed = 1; seed <= 3; seed++) {
        spw_puzzle puzzle = test_puzzle(columns, 2, 0);
        test_scramble(&puzzle, 201, seed);
        assert_same_as_astar(&spw_pbnf, puzzle, _i ? open_by_column : test_open_manhattan,
                             "threads=4 store-memory=512K direct=off");
    }
}
END_TEST

/* Dives aside, each state is expanded once, where SDD's passes repeat each other. */
START_TEST(a_pass_goes_on_from_the_last)
{
    test_journey passes =
        assert_same_as_astar(&spw_sdd, scrambled(4, 5), test_open_manhattan, "threads=1");
    test_journey layers =
        assert_same_as_astar(&spw_pbnf, scrambled(4, 5), test_open_manhattan, "threads=1");
    ck_assert_uint_lt(layers.expanded_below_cost, passes.expanded_below_cost);
    ck_assert_uint_lt(layers.expanded_below_cost, 2 * layers.states_below_cost);
}
END_TEST

/* ---- The index ---- */

/* Each block has an entry in RAM, so their number must not grow with the n-blocks. */
START_TEST(the_archive_has_few_blocks_however_fine_the_abstraction)
{
    spw_error err;
    void *engine;
    spw_outcome outcome = { 0 };
    bool finished, has_marks = _i;
    spw_puzzle puzzle = scrambled(4, 5);
    spw_search *given = test_search("threads=1 abstraction=1,2 store-memory=2M direct=off", 1);
    spw_domain *domain = test_open_manhattan(&puzzle, &given->context);
    if (!has_marks)
        domain->expand_marked = NULL;
    given->domain = domain;
    ck_assert_ok(spw_sdd.open(given, NULL, &engine, &err), err);
    ck_assert_ok(spw_sdd.run(engine, &outcome, &finished, &err), err);
    ck_assert(finished && outcome.solved);

    const spw_sdd_search *search = engine;
    uint64_t records = 0;
    for (size_t depth = 0; depth < search->archive.depths; depth++) {
        const spw_run *layer = &search->archive.at[depth];
        ck_assert_uint_eq(layer->count, spw_div_up(layer->records, search->block_records));
        records += layer->records;
    }
    uint64_t in_pass = (uint64_t)(search->dive_depth ? search->last_work : search->work);
    ck_assert_uint_gt(records, 10 * search->block_records);
    ck_assert(has_marks ? 2 * records < in_pass : records == in_pass);

    spw_sdd.close(engine);
    spw_outcome_free(&outcome, given->context.budget);
    domain->close(domain);
    test_search_free(given);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, marks_outlast_the_cache, 0, 6);
    tcase_add_loop_test(tests, the_path_spans_the_depths_that_were_not_kept, 0, 2);
    tcase_add_loop_test(tests, a_class_may_have_any_width, 0, 4);
    tcase_add_loop_test(tests, workers_at_different_depths_miss_no_duplicate, 0, 2);
    tcase_add_test(tests, a_pass_goes_on_from_the_last);
    tcase_add_loop_test(tests, the_archive_has_few_blocks_however_fine_the_abstraction, 0, 2);
}
