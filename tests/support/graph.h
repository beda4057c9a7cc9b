/* Seeded random graphs as a spw_space, with their distances by Dijkstra's algorithm. */
#pragma once

#include <stdatomic.h>

#include "spillway.h"

typedef enum {
    TEST_COSTS_UNIT,
    TEST_COSTS_SMALL,  /* 1 to 9 */
    TEST_COSTS_ZERO,   /* 0 to 2, and so with cycles that cost nothing */
    TEST_COSTS_SPREAD, /* of every magnitude up to 2^40 */
    TEST_COSTS_HUGE,   /* just over 2^48 */
    TEST_COSTS_COUNT
} test_costs;

typedef enum {
    TEST_ESTIMATES_NONE,
    TEST_ESTIMATES_CONSISTENT,   /* a quarter of the distance; dead ends are known */
    TEST_ESTIMATES_INCONSISTENT, /* at random, up to the distance; some dead ends are known */
    TEST_ESTIMATES_COUNT
} test_estimates;

typedef struct {
    uint64_t seed;
    uint32_t nodes; /* at most 256 in one byte, else 65536 */
    uint32_t degree, goals;
    unsigned shape; /* 0, SPW_UNDIRECTED, SPW_BIPARTITE or SPW_ACYCLIC */
    test_costs costs;
    test_estimates estimates;
    size_t state_size;
    spw_cost toll; /* added to each arc into a goal, so that all else is searched first */
} test_graph_spec;

typedef struct {
    uint32_t from, to;
    spw_cost cost;
} test_arc;

typedef struct {
    spw_space space; /* with every promise that holds; a move's number is its arc's index */
    test_graph_spec spec;
    test_arc *arcs;
    uint32_t *first_arc; /* of each node, and then their count */
    bool *goal;
    spw_cost *distance; /* to a goal, or SPW_DEAD_END */
    spw_cost *estimate;
    _Atomic uint64_t expansions;
} test_graph;

test_graph *test_graph_new(test_graph_spec spec);
void test_graph_free(test_graph *graph);

/* Gives the space features and abstract moves, which it lacks at first. */
void test_graph_add_features(test_graph *graph);

/* Between nodes and states. test_graph_node gives -1 for bytes that are no node's. */
void test_graph_state(const test_graph *graph, uint32_t node, void *state);
int64_t test_graph_node(const test_graph *graph, const void *state);

/* Fails the test unless `result` is the optimal answer from `start`, with a path that replays. */
void test_graph_assert_answer(const test_graph *graph, uint32_t start, const spw_result *result);
