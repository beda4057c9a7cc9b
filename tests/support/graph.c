#include "tests/support/graph.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/test.h"

/* The node's low byte comes first and its high byte last, so that wide states tie at both ends. */
void test_graph_state(const test_graph *graph, uint32_t node, void *state)
{
    uint8_t *bytes = state;
    size_t size = graph->spec.state_size;
    memset(bytes, 0xa5, size);
    bytes[size / 2] = (uint8_t)spw_mix(node);
    bytes[size - 1] = (uint8_t)(node >> 8);
    bytes[0] = (uint8_t)node;
}

int64_t test_graph_node(const test_graph *graph, const void *state)
{
    const uint8_t *bytes = state;
    size_t size = graph->spec.state_size;
    uint32_t node = bytes[0] | (size > 1 ? (uint32_t)bytes[size - 1] << 8 : 0);
    uint8_t expected[SPW_STATE_SIZE_MAX];
    test_graph_state(graph, node, expected);
    bool sound =
        node < graph->spec.nodes && (uintptr_t)state % 8 == 0 && memcmp(state, expected, size) == 0;
    return sound ? (int64_t)node : -1;
}

static int successors(void *context, const void *state, spw_successors *out)
{
    test_graph *graph = context;
    int64_t node = test_graph_node(graph, state);
    if (node < 0)
        return -1;
    graph->expansions++;
    for (uint32_t arc = graph->first_arc[node]; arc < graph->first_arc[node + 1]; arc++) {
        uint8_t child[SPW_STATE_SIZE_MAX];
        test_graph_state(graph, graph->arcs[arc].to, child);
        spw_successor(out, child, arc, graph->arcs[arc].cost);
    }
    return 0;
}

static int is_goal(void *context, const void *state, bool *goal)
{
    const test_graph *graph = context;
    int64_t node = test_graph_node(graph, state);
    *goal = node >= 0 && graph->goal[node];
    return node < 0;
}

static int heuristic(void *context, const void *state, spw_cost *estimate)
{
    const test_graph *graph = context;
    int64_t node = test_graph_node(graph, state);
    *estimate = node >= 0 ? graph->estimate[node] : 0;
    return node < 0;
}

static uint32_t level_of(const test_graph_spec *spec, uint32_t node)
{
    return node / (spec->nodes / 16 + 1);
}

static int level(void *context, const void *state, uint32_t *value)
{
    const test_graph *graph = context;
    int64_t node = test_graph_node(graph, state);
    *value = level_of(&graph->spec, (uint32_t)node);
    return node < 0;
}

enum {
    LEVEL,
    PARITY
};
static const uint32_t feature_sizes[] = { [LEVEL] = 16, [PARITY] = 2 };

static int features(void *context, const void *state, uint32_t *values)
{
    values[PARITY] = *(const uint8_t *)state % 2;
    return level(context, state, &values[LEVEL]);
}

static int abstract_moves(void *context, const uint32_t *variables, const uint32_t *values,
                          size_t count, spw_successors *out)
{
    unsigned shape = ((const test_graph *)context)->spec.shape;
    for (uint32_t both = 0; both < 32; both++) {
        uint32_t next[2];
        bool may_follow = true;
        for (size_t i = 0; i < count; i++) {
            next[i] = variables[i] == LEVEL ? both / 2 : both % 2;
            may_follow &= variables[i] == LEVEL
                              ? shape != SPW_ACYCLIC || next[i] - values[i] - 1 < 2
                              : shape != SPW_BIPARTITE || next[i] != values[i];
        }
        if (may_follow)
            spw_successor(out, next, 0, 0);
    }
    return 0;
}

void test_graph_add_features(test_graph *graph)
{
    graph->space.feature_count = SPW_COUNT(feature_sizes);
    graph->space.feature_sizes = feature_sizes;
    graph->space.features = features;
    graph->space.abstract_moves = abstract_moves;
}

static spw_cost random_cost(test_costs costs, uint64_t *seed)
{
    switch (costs) {
    case TEST_COSTS_SMALL:
        return 1 + (spw_cost)spw_random_below(seed, 9);
    case TEST_COSTS_ZERO:
        return (spw_cost)spw_random_below(seed, 3);
    case TEST_COSTS_SPREAD:
        return 1 + (spw_cost)spw_random_below(seed, UINT64_C(2) << spw_random_below(seed, 40));
    case TEST_COSTS_HUGE:
        return (INT64_C(1) << 48) + (spw_cost)spw_random_below(seed, 3);
    default:
        return 1;
    }
}

static int compare_arcs(const void *a, const void *b)
{
    const test_arc *left = a, *right = b;
    if (left->from != right->from)
        return left->from < right->from ? -1 : 1;
    if (left->to != right->to)
        return left->to < right->to ? -1 : 1;
    return (left->cost > right->cost) - (left->cost < right->cost);
}

static void index_arcs(test_arc *arcs, uint32_t count, uint32_t *first, uint32_t nodes)
{
    qsort(arcs, count, sizeof *arcs, compare_arcs);
    for (uint32_t node = 0, arc = 0; node <= nodes; node++) {
        while (arc < count && arcs[arc].from < node)
            arc++;
        first[node] = arc;
    }
}

/* Loops and parallel arcs are left in. */
static void add_arcs(test_graph *graph, uint64_t *seed)
{
    const test_graph_spec *spec = &graph->spec;
    bool undirected = spec->shape & (SPW_UNDIRECTED | SPW_BIPARTITE);
    uint32_t count = 0, wanted = spec->nodes * spec->degree;
    for (uint32_t tried = 0; count < wanted && tried < 50 * wanted; tried++) {
        uint32_t from = (uint32_t)spw_random_below(seed, spec->nodes);
        uint32_t to = (uint32_t)spw_random_below(seed, spec->nodes);
        if ((spec->shape == SPW_BIPARTITE && from % 2 == to % 2) ||
            (spec->shape == SPW_ACYCLIC && level_of(spec, to) - level_of(spec, from) - 1 > 1))
            continue;
        spw_cost cost = random_cost(spec->costs, seed);
        graph->arcs[count++] = (test_arc){ from, to, cost };
        if (undirected)
            graph->arcs[count++] = (test_arc){ to, from, cost };
    }
    index_arcs(graph->arcs, count, graph->first_arc, spec->nodes);
}

/* Dijkstra's algorithm from the goals. The queue is a tournament: each inner entry holds the nearer
 * of its two children, and the leaves are the nodes. */
typedef struct {
    uint32_t nodes, *winner;
    spw_cost *waiting; /* each node's distance, or SPW_DEAD_END while it is not in the queue */
} tournament;

static void enter(tournament *queue, uint32_t node, spw_cost distance)
{
    queue->waiting[node] = distance;
    queue->winner[queue->nodes + node] = node;
    for (size_t at = (queue->nodes + node) / 2; at > 0; at /= 2) {
        uint32_t left = queue->winner[2 * at], right = queue->winner[2 * at + 1];
        queue->winner[at] = queue->waiting[left] <= queue->waiting[right] ? left : right;
    }
}

static void *zeroed(size_t count, size_t size)
{
    void *memory = calloc(count, size);
    if (!memory)
        abort();
    return memory;
}

static void find_distances(test_graph *graph)
{
    uint32_t nodes = graph->spec.nodes, count = graph->first_arc[nodes];
    test_arc *back = zeroed(count + 1, sizeof *back);
    uint32_t *first = zeroed(nodes + 1, sizeof *first);
    for (uint32_t arc = 0; arc < count; arc++)
        back[arc] = (test_arc){ graph->arcs[arc].to, graph->arcs[arc].from, graph->arcs[arc].cost };
    index_arcs(back, count, first, nodes);

    tournament queue = { nodes, zeroed(2 * nodes, sizeof(uint32_t)),
                         zeroed(nodes, sizeof(spw_cost)) };
    for (uint32_t node = 0; node < nodes; node++)
        enter(&queue, node, graph->distance[node] = graph->goal[node] ? 0 : SPW_DEAD_END);
    for (uint32_t node; queue.waiting[node = queue.winner[1]] != SPW_DEAD_END;) {
        enter(&queue, node, SPW_DEAD_END);
        for (const test_arc *arc = back + first[node]; arc < back + first[node + 1]; arc++)
            if (graph->distance[node] + arc->cost < graph->distance[arc->to])
                enter(&queue, arc->to,
                      graph->distance[arc->to] = graph->distance[node] + arc->cost);
    }
    free(queue.winner);
    free(queue.waiting);
    free(first);
    free(back);
}

static spw_cost random_estimate(test_estimates estimates, spw_cost distance, uint64_t *seed)
{
    if (estimates == TEST_ESTIMATES_CONSISTENT)
        return distance == SPW_DEAD_END ? distance : distance / 4;
    if (distance == SPW_DEAD_END)
        return spw_random_below(seed, 8) ? (spw_cost)spw_random_below(seed, 20) : distance;
    return (spw_cost)spw_random_below(seed, (uint64_t)distance + 1);
}

test_graph *test_graph_new(test_graph_spec spec)
{
    test_graph *graph = zeroed(1, sizeof *graph);
    graph->spec = spec;
    graph->arcs = zeroed((size_t)spec.nodes * spec.degree + 1, sizeof *graph->arcs);
    graph->first_arc = zeroed(spec.nodes + 1, sizeof *graph->first_arc);
    graph->goal = zeroed(spec.nodes, sizeof *graph->goal);
    graph->distance = zeroed(spec.nodes, sizeof *graph->distance);
    graph->estimate = zeroed(spec.nodes, sizeof *graph->estimate);

    uint64_t seed = spec.seed;
    add_arcs(graph, &seed);
    for (uint32_t goal = 0; goal < spec.goals; goal++)
        graph->goal[spec.nodes - 1 - spw_random_below(&seed, spec.nodes / 8 + 1)] = true;
    for (uint32_t arc = 0; arc < graph->first_arc[spec.nodes]; arc++)
        graph->arcs[arc].cost += graph->goal[graph->arcs[arc].to] ? spec.toll : 0;
    find_distances(graph);
    for (uint32_t node = 0; node < spec.nodes; node++)
        graph->estimate[node] = random_estimate(spec.estimates, graph->distance[node], &seed);

    graph->space = (spw_space){
        .size = sizeof(spw_space),
        .name = "graph",
        .version = 1,
        .state_size = spec.state_size,
        .context = graph,
        .successors = successors,
        .is_goal = is_goal,
        .properties = spec.shape | (spec.costs == TEST_COSTS_UNIT ? SPW_UNIT_COST : 0) |
                      (spec.estimates == TEST_ESTIMATES_CONSISTENT ? SPW_CONSISTENT : 0),
        .heuristic = spec.estimates == TEST_ESTIMATES_NONE ? NULL : heuristic,
        .level = spec.shape == SPW_ACYCLIC ? level : NULL,
    };
    return graph;
}

void test_graph_free(test_graph *graph)
{
    free(graph->arcs);
    free(graph->first_arc);
    free(graph->goal);
    free(graph->distance);
    free(graph->estimate);
    free(graph);
}

static bool replays(const test_graph *graph, uint32_t node, const spw_result *result)
{
    spw_cost cost = 0;
    for (size_t i = 0; test_graph_node(graph, spw_result_state(result, i)) == node; i++) {
        if (i == spw_result_length(result))
            return graph->goal[node] && cost == spw_result_cost(result);
        uint32_t arc = spw_result_move(result, i);
        if (arc < graph->first_arc[node] || arc >= graph->first_arc[node + 1])
            return false;
        cost += graph->arcs[arc].cost;
        node = graph->arcs[arc].to;
    }
    return false;
}

void test_graph_assert_answer(const test_graph *graph, uint32_t start, const spw_result *result)
{
    const test_graph_spec *spec = &graph->spec;
    spw_cost cost = spw_result_solved(result) ? spw_result_cost(result) : SPW_DEAD_END;
    if (spw_result_status(result) == SPW_OK && cost == graph->distance[start] &&
        (cost == SPW_DEAD_END || replays(graph, start, result)))
        return;
    ck_abort_msg("graph { %" PRIu64 ", %u, %u, %u, %u, %d, %d, %zu } from %u has distance %" PRId64
                 ", but gave %.2500s",
                 spec->seed, spec->nodes, spec->degree, spec->goals, spec->shape, spec->costs,
                 spec->estimates, spec->state_size, start, graph->distance[start],
                 spw_result_json(result));
}
