/* Enumerations against a plain breadth-first search, through the public interface. */
#include <stdlib.h>

#include "model/options.h"
#include "tests/support/graph.h"
#include "tests/support/job.h"
#include "tests/support/planning.h"
#include "tests/support/ranks.h"
#include "tests/support/runs.h"

#define NODES_MAX 12000
#define COLOURS 4
#define UNREACHED UINT32_MAX

static const unsigned shapes[] = { 0, SPW_UNDIRECTED, SPW_BIPARTITE, SPW_ACYCLIC };
static const int thread_counts[] = { 1, 2, 7 };
static const size_t state_sizes[] = { 2, 7, 8, 9, 24, 100 };
static const uint32_t feature_sizes[] = { COLOURS };
static const char *const algorithms[] = { "auto", "pfa", "ddd", "sdd" };

/* ---- The oracle ---- */

typedef struct {
    uint32_t depth[NODES_MAX], queue[NODES_MAX], reached;
} oracle;

static void reach(oracle *truth, uint32_t node, uint32_t depth)
{
    if (truth->depth[node] == UNREACHED) {
        truth->depth[node] = depth;
        truth->queue[truth->reached++] = node;
    }
}

static void begin_at(oracle *truth, uint32_t start)
{
    memset(truth->depth, 0xff, sizeof truth->depth);
    truth->reached = 0;
    reach(truth, start, 0);
}

static uint32_t radius_of(const oracle *truth)
{
    return truth->depth[truth->queue[truth->reached - 1]];
}

/* Returns the record, which the caller releases. */
static json_t *assert_counts(const oracle *truth, uint32_t max_depth, const spw_result *result)
{
    ck_assert_msg(spw_result_exit_code(result) == 0, "%s", spw_result_message(result));
    ck_assert(!spw_result_solved(result));
    json_t *record = json_loads(spw_result_json(result), 0, NULL), *layers = json_array();
    json_t *widest = NULL;
    uint32_t next = 0, most = 0;
    for (uint32_t depth = 0; depth <= SPW_MIN(radius_of(truth), max_depth); depth++) {
        uint32_t first = next;
        while (next < truth->reached && truth->depth[truth->queue[next]] == depth)
            next++;
        json_t *layer = json_pack("[ii]", depth, next - first);
        json_array_append_new(layers, layer);
        widest = next - first > most ? layer : widest;
        most = SPW_MAX(most, next - first);
    }
    ck_assert_str_eq(json_string_value(json_object_get(record, "status")), "complete");
    ck_assert_msg(json_equal(json_object_get(record, "layers"), layers), "%.2000s",
                  spw_result_json(result));
    ck_assert(json_equal(json_object_get(record, "widest_layer"), widest));
    ck_assert_double_eq(test_number(result, "states"), next);
    if (radius_of(truth) < max_depth)
        ck_assert_double_eq(test_number(result, "radius"), radius_of(truth));
    else
        ck_assert(json_is_null(json_object_get(record, "radius")));
    json_decref(layers);
    return record;
}

/* ---- Random graphs ---- */

typedef struct {
    test_graph *graph;
    spw_space space; /* the graph's, with this as its context */
    uint8_t start[SPW_STATE_SIZE_MAX];
    oracle truth;
    _Atomic uint32_t visits[NODES_MAX];
    uint32_t forbidden; /* a node that fails the visit */
    spw_job *stopped;   /* once `stop_depth` is met */
    uint64_t stop_depth;
} watched;

static int successors(void *context, const void *state, spw_successors *out)
{
    const spw_space *space = &((const watched *)context)->graph->space;
    return space->successors(space->context, state, out);
}

/* An enumeration has no use for goals and estimates, so these fail. */
static int is_goal(void *context, const void *state, bool *goal)
{
    (void)context, (void)state;
    *goal = true;
    return 1;
}

static int heuristic(void *context, const void *state, spw_cost *estimate)
{
    (void)context, (void)state;
    *estimate = SPW_DEAD_END;
    return 1;
}

static int level(void *context, const void *state, uint32_t *value)
{
    const spw_space *space = &((const watched *)context)->graph->space;
    return space->level(space->context, state, value);
}

/* The one feature is a colour, which a move may change to any. */
static int features(void *context, const void *state, uint32_t *values)
{
    *values = (uint32_t)test_graph_node(((const watched *)context)->graph, state) % COLOURS;
    return 0;
}

static int abstract_moves(void *context, const uint32_t *variables, const uint32_t *values,
                          size_t count, spw_successors *out)
{
    (void)context, (void)variables, (void)values, (void)count;
    for (uint32_t colour = 0; colour < COLOURS; colour++)
        spw_successor(out, &colour, colour, 1);
    return 0;
}

static int visit(void *context, const void *states, size_t count, uint64_t depth)
{
    watched *self = context;
    for (size_t i = 0; i < count; i++) {
        int64_t node = test_graph_node(
            self->graph, (const char *)states + i * spw_round_up(self->space.state_size, 8));
        if (node < 0 || self->truth.depth[node] != depth)
            return 1;
        if (node == self->forbidden)
            return 77;
        self->visits[node]++;
    }
    if (self->stopped && depth >= self->stop_depth)
        spw_job_request(self->stopped, SPW_REQUEST_STOP);
    return 0;
}

static int print(void *context, const void *state, FILE *out)
{
    fprintf(out, "%d", (int)test_graph_node(((const watched *)context)->graph, state));
    return 0;
}

static watched *watch_graph(int kind, uint32_t nodes)
{
    watched *self = calloc(1, sizeof *self);
    ck_assert_ptr_nonnull(self);
    const test_graph *graph = self->graph = test_graph_new(
        (test_graph_spec){ .seed = (uint64_t)kind,
                           .nodes = nodes,
                           .degree = 5,
                           .goals = 3,
                           .shape = shapes[kind % SPW_COUNT(shapes)],
                           .costs = kind % TEST_COSTS_COUNT,
                           .state_size = state_sizes[kind % SPW_COUNT(state_sizes)] });
    self->space = (spw_space){ .size = sizeof(spw_space),
                               .name = "watched",
                               .state_size = graph->space.state_size,
                               .context = self,
                               .successors = successors,
                               .is_goal = is_goal,
                               .properties = graph->space.properties,
                               .heuristic = heuristic,
                               .level = level,
                               .feature_count = 1,
                               .feature_sizes = feature_sizes,
                               .features = features,
                               .abstract_moves = abstract_moves,
                               .visit = visit,
                               .print = print };
    self->forbidden = UNREACHED;

    /* Some nodes lead to few others. */
    oracle *truth = &self->truth;
    for (uint32_t start = 0; truth->reached <= nodes / 8; start++) {
        test_graph_state(graph, start, self->start);
        begin_at(truth, start);
        for (uint32_t next = 0; next < truth->reached; next++) {
            uint32_t node = truth->queue[next];
            for (uint32_t arc = graph->first_arc[node]; arc < graph->first_arc[node + 1]; arc++)
                reach(truth, graph->arcs[arc].to, truth->depth[node] + 1);
        }
    }
    return self;
}

static void release(watched *self, spw_result *result)
{
    spw_result_free(result);
    test_graph_free(self->graph);
    free(self);
}

static void assert_answer(const watched *self, uint32_t max_depth, const spw_result *result)
{
    const oracle *truth = &self->truth;
    json_t *record = assert_counts(truth, max_depth, result);
    const json_t *deepest = json_object_get(record, "deepest");
    ck_assert_uint_gt(json_array_size(deepest), 0);
    for (size_t i = 0; i < json_array_size(deepest); i++) {
        long node = strtol(json_string_value(json_array_get(deepest, i)), NULL, 10);
        ck_assert_uint_eq(truth->depth[node], SPW_MIN(radius_of(truth), max_depth));
    }
    json_decref(record);
    for (uint32_t node = 0; node < NODES_MAX; node++)
        if (self->visits[node] !=
            (truth->depth[node] != UNREACHED && truth->depth[node] <= max_depth))
            ck_abort_msg("node %u had %u visits", node, self->visits[node]);
}

/* Frees `options`. */
static spw_result *enumerate(const watched *self, spw_options *options)
{
    spw_error err;
    spw_result *result;
    ck_assert_ok(spw_enumerate(&self->space, self->start, options, &result, &err), err);
    spw_options_free(options);
    return result;
}

START_TEST(a_graph_that_spills_is_counted_and_visited_once)
{
    watched *self = watch_graph(_i, NODES_MAX);
    self->space.is_goal = NULL;
    spw_result *result = enumerate(
        self, test_options("store-memory=1K direct=off threads=%d algorithm=%s",
                           thread_counts[_i % 3], algorithms[_i / 4 % SPW_COUNT(algorithms)]));
    assert_answer(self, UNREACHED, result);
    if (self->space.state_size > 8)
        ck_assert_double_gt(test_number(result, "bytes_written"), 0);
    release(self, result);
}
END_TEST

START_TEST(max_depth_is_the_last_that_is_counted)
{
    watched *self = watch_graph(_i, 500);
    uint32_t radius = radius_of(&self->truth), depths[] = { 0, 1, radius, radius + 1, 2 };
    uint32_t depth = depths[_i % SPW_COUNT(depths)];
    spw_result *result = enumerate(
        self, test_options("max-depth=%u check=on algorithm=%s", depth, algorithms[_i % 4]));
    assert_answer(self, depth, result);
    release(self, result);
}
END_TEST

START_TEST(ranks_share_the_visits)
{
    watched *self = watch_graph(_i, 3000);
    spw_result *result = test_space_on_ranks(
        3, test_options("enumerate=on store-memory=1K direct=off"), &self->space, self->start);
    assert_answer(self, UNREACHED, result);
    release(self, result);
}
END_TEST

/* A result that is not complete has the oracle's first layers, and at least `least` of them. */
static void assert_first_layers(const oracle *truth, size_t least, const spw_result *result)
{
    json_auto_t *record = json_loads(spw_result_json(result), 0, NULL);
    const json_t *layers = json_object_get(record, "layers");
    ck_assert_uint_ge(json_array_size(layers), least);
    ck_assert(json_is_null(json_object_get(record, "states")));
    for (uint32_t depth = 0, next = 0; depth < json_array_size(layers); depth++) {
        uint32_t first = next;
        while (next < truth->reached && truth->depth[truth->queue[next]] == depth)
            next++;
        json_auto_t *layer = json_pack("[ii]", depth, next - first);
        ck_assert_msg(json_equal(json_array_get(layers, depth), layer), "%.2000s",
                      spw_result_json(result));
    }
}

static spw_job *make_stoppable(void *context, spw_options *options)
{
    watched *self = context;
    spw_error err;
    spw_job *job;
    ck_assert_ok(spw_job_new(options, &job, &err), err);
    ck_assert_ok(spw_job_add_space(job, &self->space, self->start, NULL, &err), err);
    if (spw_comm_rank(options->comm) == 0)
        self->stopped = job;
    return job;
}

/* Runs until it meets `stop_depth`. Frees `options`. */
static spw_result *run_leg(watched *self, size_t ranks, uint64_t stop_depth, spw_options *options)
{
    self->stop_depth = stop_depth;
    spw_result *result = test_run_ranks(ranks, options, make_stoppable, self);
    if (spw_result_status(result) == SPW_EINTERRUPTED)
        assert_first_layers(&self->truth, stop_depth, result);
    return result;
}

START_TEST(a_stopped_enumeration_goes_on)
{
    watched *self = watch_graph(_i, NODES_MAX);
    spw_result *result = NULL;
    int legs = 0;
    do {
        spw_options *options =
            test_options("enumerate=on store-memory=1K direct=off threads=%d run-dir=%s/run",
                         thread_counts[legs++ % 3], test_directory());
        spw_result_free(result);
        result =
            run_leg(self, 1, legs <= 3 ? radius_of(&self->truth) * legs / 4 : UINT64_MAX, options);
    } while (spw_result_status(result) == SPW_EINTERRUPTED);
    ck_assert_int_eq(legs, 4);
    assert_answer(self, UNREACHED, result);
    release(self, result);
}
END_TEST

/* The first leg stops short of its last depth, stops within it, or finishes. */
START_TEST(max_depth_can_be_raised)
{
    watched *self = watch_graph(_i, 2000);
    const oracle *truth = &self->truth;
    const char *algorithm = _i % 5 == 4 ? "sdd" : "pfa";
    size_t ranks = _i % 5 == 3 ? 3 : 1;
    uint32_t depth = truth->depth[truth->queue[truth->reached / 2]];
    const uint64_t stops[] = { depth - 2, depth, UINT64_MAX };
    uint64_t stop = stops[_i % SPW_COUNT(stops)];
    spw_result *result = NULL;
    for (uint32_t leg = 0; leg < 2; leg++) {
        spw_result_free(result);
        memset(self->visits, 0, sizeof self->visits);
        result = run_leg(self, ranks, leg ? UINT64_MAX : stop,
                         test_options("enumerate=on store-memory=1K direct=off threads=2 "
                                      "algorithm=%s max-depth=%u run-dir=%s/run",
                                      algorithm, depth + 2 * leg, test_directory()));
        ck_assert_int_eq(spw_result_status(result),
                         leg || stop > depth ? SPW_OK : SPW_EINTERRUPTED);
    }
    json_decref(assert_counts(truth, depth + 2, result));
    bool starts_again = stop > depth || (stop == depth && *algorithm == 's');
    ck_assert_uint_eq(self->visits[truth->queue[0]], starts_again);
    release(self, result);
}
END_TEST

START_TEST(a_failed_visit_ends_it)
{
    watched *self = watch_graph(_i, 3000);
    self->forbidden = self->truth.queue[self->truth.reached / 2];
    spw_result *result = enumerate(
        self, test_options("threads=%d algorithm=%s", thread_counts[_i % 3], algorithms[_i]));
    char expected[80];
    snprintf(expected, sizeof expected, "watched: the visit callback failed with 77 at depth %u",
             self->truth.depth[self->forbidden]);
    ck_assert_int_eq(spw_result_status(result), SPW_EDOMAIN);
    ck_assert_str_eq(spw_result_message(result), expected);
    assert_first_layers(&self->truth, self->truth.depth[self->forbidden], result);
    release(self, result);
}
END_TEST

/* ---- Planning ---- */

START_TEST(a_task_reaches_its_dead_ends_too)
{
    test_task *task = malloc(sizeof *task);
    oracle *truth = malloc(sizeof *truth);
    ck_assert(task && truth);
    test_task_make(task, _i % TEST_TASK_KINDS, (uint64_t)_i);
    begin_at(truth, (uint32_t)task->start);
    for (uint32_t next = 0; next < truth->reached; next++) {
        uint32_t state = truth->queue[next];
        for (int op = 0; op < task->operator_count; op++)
            if (task->successor[state][op] >= 0)
                reach(truth, (uint32_t)task->successor[state][op], truth->depth[state] + 1);
    }

    test_enter_directory();
    char *text = test_task_text(task, _i % 3 ? 0 : 30);
    test_write_file("task.sas", text);
    spw_result *result = test_file_on_ranks(
        1, test_options("enumerate=on check=on algorithm=%s", _i < 16 ? "auto" : "sdd"),
        "task.sas");
    json_decref(assert_counts(truth, UNREACHED, result));
    spw_result_free(result);
    free(text);
    free(truth);
    free(task);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, a_graph_that_spills_is_counted_and_visited_once, 0, 16);
    tcase_add_loop_test(tests, max_depth_is_the_last_that_is_counted, 0, 10);
    tcase_add_loop_test(tests, ranks_share_the_visits, 0, 4);
    tcase_add_loop_test(tests, a_stopped_enumeration_goes_on, 0, 4);
    tcase_add_loop_test(tests, max_depth_can_be_raised, 0, 15);
    tcase_add_loop_test(tests, a_failed_visit_ends_it, 0, 4);
    tcase_add_loop_test(tests, a_task_reaches_its_dead_ends_too, 0, 24);
}
