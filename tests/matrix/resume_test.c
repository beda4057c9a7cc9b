/* Each method, stopped again and again in mid-sweep, against an unbroken A* or Dijkstra. */
#include "ddd/ddd.h"
#include "domains/space/problem.h"
#include "engines/astar/astar.h"
#include "engines/hda/hda.h"
#include "io/store_state.h"
#include "sdd/sdd.h"
#include "tests/faults/layer.h"
#include "tests/support/context.h"
#include "tests/support/graph.h"
#include "tests/support/search.h"
#include "tests/support/test.h"
#include "tests/support/tiles.h"

static const char *const roomy[] = { "threads=1", NULL };
static const char *const changing[] = { "store-memory=8K direct=off",
                                        "store-memory=64K threads=3 compress=zstd direct=off",
                                        "threads=2 io=posix direct=off", NULL };

/* Under --store-memory the index gets next to no room, as in a search of many times the memory. */
static atomic_uint indirect_blocks;

WRAP(spw_status, spw_store_new, const spw_context *context, spw_disk *disk,
     const spw_layout *layout, spw_store **store, spw_error *err)
{
    SPW_TRY(real_spw_store_new(context, disk, layout, store, err));
    if (context->options->store_memory)
        (*store)->blocks_allowed = 16;
    return SPW_OK;
}

WRAP(void, spw_store_free, spw_store *store)
{
    indirect_blocks += store ? store->indirect_uses.count : 0;
    real_spw_store_free(store);
}

static const size_t rank_counts[] = { 1, 2, 5 };

/* Without its tuned path, and with only some of its promises. */
static spw_domain *open_plain_tiles(void *puzzle, const spw_context *context)
{
    spw_domain *domain = test_open_manhattan(puzzle, context);
    domain->expand_marked = NULL;
    return domain;
}

static spw_domain *open_directed_tiles(void *puzzle, const spw_context *context)
{
    spw_domain *domain = open_plain_tiles(puzzle, context);
    domain->properties = SPW_UNIT_COST | SPW_CONSISTENT;
    return domain;
}

static test_domain_fn *const openers[] = { test_open_manhattan, open_plain_tiles,
                                           open_directed_tiles };

START_TEST(layers_resume_to_the_same_counts)
{
    const spw_engine *engine = _i % 5 < 3 ? &spw_ddd : &spw_pfa;
    spw_puzzle puzzle = test_puzzle(4, 3, 0);
    test_scramble(&puzzle, 1001, 5 + _i / 5);
    test_journey oracle = test_search_in_legs(&spw_astar, test_open_manhattan, &puzzle, roomy, 0);
    size_t ranks = rank_counts[_i / 5];
    test_journey journey = test_search_over_ranks(ranks, engine, openers[_i % 5 % 3], &puzzle,
                                                  changing, oracle.states_below_cost / 12 / ranks);
    ck_assert_int_eq(journey.cost, oracle.cost);
    ck_assert_uint_eq(journey.states_below_cost, oracle.states_below_cost);
    ck_assert_uint_ge(journey.legs, 6);
    ck_assert((journey.states_sent > 0) == (ranks > 1));
    ck_assert(ranks > 1 || atomic_exchange(&indirect_blocks, 0) > 0);
}
END_TEST

/* The moves come in dives, in mid-stage and between layers. */
START_TEST(layers_are_handed_over_to_a_frontier_search)
{
    spw_puzzle puzzle = test_puzzle(4, 3, 0);
    test_scramble(&puzzle, 1001, 5);
    test_journey oracle = test_search_in_legs(&spw_astar, test_open_manhattan, &puzzle, roomy, 0);
    size_t ranks = rank_counts[_i % 7 == 6];
    uint64_t stride = oracle.states_below_cost / 6 / ranks * (_i + 8) / 16;
    test_journey journey =
        test_search_economising(ranks, 1 + _i / 2 % 4, openers[_i % 2], &puzzle, changing, stride);
    ck_assert(journey.has_economised);
    ck_assert_int_eq(journey.cost, oracle.cost);
    ck_assert_uint_eq(journey.states_below_cost, oracle.states_below_cost);
}
END_TEST

/* Had a worker lost sight of the closed states of its shards, it would expand them again. */
START_TEST(shards_are_dealt_anew)
{
    spw_puzzle puzzle = test_puzzle(4, 3, 0);
    test_scramble(&puzzle, 1001, 5);
    test_journey oracle = test_search_in_legs(&spw_astar, test_open_manhattan, &puzzle, roomy, 0);
    size_t ranks = rank_counts[_i / 3];
    uint64_t exact = oracle.states_below_cost;
    test_journey journey = test_search_over_ranks(ranks, &spw_hda, openers[_i % 3], &puzzle,
                                                  changing, exact / 12 / ranks);
    ck_assert_int_eq(journey.cost, oracle.cost);
    ck_assert_uint_ge(journey.expanded_below_cost, exact);
    ck_assert_uint_le(journey.expanded_below_cost, exact + exact / 20);
    ck_assert_uint_ge(journey.legs, 4);
    ck_assert(ranks > 1 || atomic_exchange(&indirect_blocks, 0) > 0);
}
END_TEST

/* The legs end in dives and in mid-layer, and those with little memory refine the abstraction.
 * PBNF counts states only where it goes by f-layers. */
START_TEST(n_blocks_resume_to_the_same_counts)
{
    const spw_engine *engine = _i < 3 ? &spw_sdd : &spw_pbnf;
    spw_puzzle puzzle = test_puzzle(_i % 3 ? 3 : 4, 3, 0);
    test_scramble(&puzzle, 1001, 5);
    test_journey oracle = test_search_in_legs(&spw_astar, test_open_manhattan, &puzzle, roomy, 0);
    uint64_t exact = oracle.states_below_cost;
    test_journey journey =
        test_search_in_legs(engine, openers[_i % 3], &puzzle, changing, exact / 6 + 1);
    ck_assert_int_eq(journey.cost, oracle.cost);
    ck_assert_uint_eq(journey.states_below_cost, _i < 4 ? exact : 0);
    ck_assert_uint_ge(journey.expanded_below_cost, exact);
    ck_assert_uint_ge(journey.legs, 4);
}
END_TEST

static const struct {
    const spw_engine *engine; /* NULL for ddd that goes on as pfa */
    unsigned shape;
} cases[] = {
    { NULL, SPW_UNDIRECTED },     { NULL, SPW_ACYCLIC },     { &spw_ddd, 0 },
    { &spw_ddd, SPW_UNDIRECTED }, { &spw_ddd, SPW_ACYCLIC }, { &spw_pfa, SPW_UNDIRECTED },
    { &spw_pfa, SPW_ACYCLIC },    { &spw_hda, 0 },           { &spw_hda, SPW_UNDIRECTED },
    { &spw_hda, SPW_ACYCLIC },    { &spw_sdd, 0 },           { &spw_pbnf, SPW_UNDIRECTED }
};

/* The farthest node with a way to the goal; in an acyclic graph the first, which reaches most. */
static uint32_t hardest_start(const test_graph *graph)
{
    uint32_t hardest = 0;
    while (graph->distance[hardest] == SPW_DEAD_END)
        hardest++;
    for (uint32_t node = 0; node < graph->spec.nodes && graph->spec.shape != SPW_ACYCLIC; node++)
        if (graph->distance[node] != SPW_DEAD_END &&
            graph->distance[node] > graph->distance[hardest])
            hardest = node;
    return hardest;
}

/* Returns the number of legs. */
static unsigned solve_in_legs(const spw_engine *engine, test_graph_spec spec)
{
    bool by_n_blocks = engine == &spw_sdd || engine == &spw_pbnf;
    spec.nodes /= by_n_blocks ? 5 : 1;
    test_graph *graph = test_graph_new(spec);
    if (by_n_blocks)
        test_graph_add_features(graph);
    uint32_t hardest = hardest_start(graph);
    uint64_t start[3];
    test_graph_state(graph, hardest, start);

    spw_error err;
    spw_space_problem own;
    ck_assert_ok(spw_space_problem_init(&own, &graph->space, start, "1", &err), err);
    spw_problem *problem = &own.base;
    size_t ranks = by_n_blocks ? 1 : rank_counts[spec.seed % SPW_COUNT(rank_counts)];
    test_journey whole =
        test_search_in_legs(engine ? engine : &spw_ddd, test_open_problem, problem, roomy, 0);
    uint64_t stride = graph->expansions / 16 / ranks + 1;
    test_journey journey =
        engine ? test_search_over_ranks(ranks, engine, test_open_problem, problem, changing, stride)
               : test_search_economising(ranks, 2, test_open_problem, problem, changing, stride);
    ck_assert(engine || journey.has_economised);
    ck_assert_int_eq(whole.cost, graph->distance[hardest]);
    ck_assert_int_eq(journey.cost, graph->distance[hardest]);
    test_graph_free(graph);
    return journey.legs;
}

START_TEST(bands_and_levels_resume_to_the_optimum)
{
    unsigned legs = 0;
    for (test_costs costs = TEST_COSTS_SMALL; costs < TEST_COSTS_COUNT; costs++)
        legs += solve_in_legs(cases[_i].engine,
                              (test_graph_spec){ .seed = costs,
                                                 .nodes = 6000,
                                                 .degree = cases[_i].shape == SPW_ACYCLIC ? 12 : 3,
                                                 .goals = 1,
                                                 .shape = cases[_i].shape,
                                                 .costs = costs,
                                                 .estimates = (costs + _i) % TEST_ESTIMATES_COUNT,
                                                 .state_size = costs % 2 ? 3 : 24 });
    ck_assert_uint_ge(legs, 10);
}
END_TEST

/* The toll is far above the first pass's bound, so there is a second. */
START_TEST(a_later_pass_recovers_its_path)
{
    solve_in_legs(&spw_pfa, (test_graph_spec){ .seed = 3,
                                               .nodes = 6000,
                                               .degree = 3,
                                               .goals = 1,
                                               .shape = SPW_UNDIRECTED,
                                               .costs = TEST_COSTS_SMALL,
                                               .state_size = 24,
                                               .toll = INT64_C(1) << 45 });
}
END_TEST

START_TEST(interval_lists_balance_the_ranks)
{
    spw_puzzle puzzle = test_puzzle(4, 4, 0);
    test_scramble(&puzzle, 280, 3); /* so that the stages too small to share count for little */
    test_journey journey =
        test_search_over_ranks(8, &spw_pfa, test_open_manhattan, &puzzle, roomy, 0);
    ck_assert_uint_le(journey.busiest, journey.expanded / 8 * 11 / 10);
    ck_assert_uint_le(journey.states_sent, journey.expanded / 2);
}
END_TEST

static spw_domain uncounted;
static _Atomic uint64_t evaluations;

static spw_status count_evaluations(const spw_domain *domain, size_t worker, const uint64_t *states,
                                    size_t count, spw_cost *h, uint32_t *classes, spw_error *err)
{
    evaluations += count;
    return uncounted.evaluate(domain, worker, states, count, h, classes, err);
}

static spw_domain *open_counted_tiles(void *puzzle, const spw_context *context)
{
    spw_domain *domain = test_open_manhattan(puzzle, context);
    uncounted = *domain;
    domain->evaluate = count_evaluations;
    return domain;
}

/* With pattern databases, an h from scratch costs as much as hundreds of expansions. */
START_TEST(only_the_path_is_evaluated_from_scratch)
{
    spw_puzzle puzzle = test_puzzle(4, 4, 0);
    test_scramble(&puzzle, 280, 3);
    /* So little RAM makes pfa forget most of the path, and search for it again. */
    static const char *const frugal[] = { "store-memory=64K direct=off", NULL };
    test_journey journey =
        test_search_in_legs(_i ? &spw_pfa : &spw_ddd, open_counted_tiles, &puzzle, frugal, 0);
    ck_assert_uint_le(evaluations, 4 * (uint64_t)journey.cost);
}
END_TEST

void test_cases(TCase *tests)
{
    test_add_long_loop(tests, layers_resume_to_the_same_counts, 5 * SPW_COUNT(rank_counts), 4);
    test_add_long_loop(tests, bands_and_levels_resume_to_the_optimum, SPW_COUNT(cases), 2);
    test_add_long_loop(tests, shards_are_dealt_anew, 3 * SPW_COUNT(rank_counts), 4);
    test_add_long_loop(tests, layers_are_handed_over_to_a_frontier_search, 14, 4);
    tcase_add_test(tests, a_later_pass_recovers_its_path);
    tcase_add_loop_test(tests, n_blocks_resume_to_the_same_counts, 0, 4);
    tcase_add_loop_test(tests, only_the_path_is_evaluated_from_scratch, 0, 2);
    tcase_add_test(tests, interval_lists_balance_the_ranks);
}
