/* A* against Dijkstra's algorithm, on seeded random graphs, and the limits that it shares with
 * IDA*. */
#include "engines/astar/astar.h"

#include "engines/idastar/idastar.h"
#include "search/saving.h"
#include "tests/support/context.h"
#include "tests/support/test.h"

#define VERTICES_MAX 6000
#define DEGREE 3
#define WORDS_MAX 40

static const spw_engine *const engines[] = { &spw_astar, &spw_idastar };

typedef enum {
    UNIT,
    SMALL, /* with many zeros */
    SPREAD,
    COST_KINDS
} cost_kind;

typedef enum {
    BLIND,
    HALVED, /* consistent */
    NOISY,  /* only admissible */
    ESTIMATE_KINDS
} estimate_kind;

/* Vertex 0 is the start. A state has its vertex in the last word, and zeros before. */
typedef struct {
    spw_domain domain;
    size_t vertices;
    uint32_t target[VERTICES_MAX][DEGREE];
    spw_cost cost[VERTICES_MAX][DEGREE], h[VERTICES_MAX];
    spw_cost from_start[VERTICES_MAX], optimum;
    bool goal[VERTICES_MAX];
} graph;

static uint64_t vertex_of(const spw_domain *domain, const uint64_t *states, size_t index)
{
    return states[(index + 1) * spw_state_words(domain) - 1];
}

static spw_status evaluate(const spw_domain *domain, size_t worker, const uint64_t *states,
                           size_t count, spw_cost *h, uint32_t *classes, spw_error *err)
{
    (void)worker, (void)err;
    for (size_t i = 0; i < count; i++) {
        h[i] = ((const graph *)domain)->h[vertex_of(domain, states, i)];
        classes[i] = (uint32_t)vertex_of(domain, states, i) % 7;
    }
    return SPW_OK;
}

static spw_status expand(const spw_domain *domain, size_t worker, const spw_parents *parents,
                         spw_children *children, spw_error *err)
{
    (void)worker;
    const graph *g = (const graph *)domain;
    for (uint32_t i = 0; i < parents->count; i++) {
        uint64_t from = vertex_of(domain, parents->states, i);
        if (parents->h[i] != g->h[from] || parents->classes[i] != from % 7)
            return spw_fail(err, SPW_EINTERNAL, "a parent has the wrong h or class");
        for (uint32_t move = 0; move < DEGREE; move++) {
            uint32_t to = g->target[from][move];
            spw_edge edge = { g->cost[from][move], g->h[to], i, move, to % 7 };
            if (edge.h == SPW_DEAD_END || edge.cost + edge.h > parents->limit[i])
                continue;
            uint64_t *child = spw_child(children, edge);
            memset(child, 0, children->words * sizeof *child);
            child[children->words - 1] = to;
        }
    }
    return SPW_OK;
}

static spw_status is_goal(const spw_domain *domain, size_t worker, const uint64_t *state,
                          bool *goal, spw_error *err)
{
    (void)worker, (void)err;
    *goal = ((const graph *)domain)->goal[vertex_of(domain, state, 0)];
    return SPW_OK;
}

static void dijkstra(graph *g)
{
    bool settled[VERTICES_MAX] = { false };
    for (size_t v = 0; v < g->vertices; v++)
        g->from_start[v] = v ? SPW_DEAD_END : 0;
    g->optimum = SPW_DEAD_END;
    for (;;) {
        spw_cost least = SPW_DEAD_END;
        size_t from = 0;
        for (size_t v = 0; v < g->vertices; v++)
            if (!settled[v] && g->from_start[v] < least)
                least = g->from_start[from = v];
        if (least == SPW_DEAD_END)
            return;
        settled[from] = true;
        if (g->goal[from])
            g->optimum = SPW_MIN(g->optimum, least);
        for (size_t move = 0; move < DEGREE; move++) {
            spw_cost *known = &g->from_start[g->target[from][move]];
            *known = SPW_MIN(*known, least + g->cost[from][move]);
        }
    }
}

/* Sets h to the true distances, by Bellman and Ford's method, and then weakens them. */
static void set_estimates(graph *g, estimate_kind kind, uint64_t *seed)
{
    for (size_t v = 0; v < g->vertices; v++)
        g->h[v] = g->goal[v] || kind == BLIND ? 0 : SPW_DEAD_END;
    for (bool changed = true; changed;) {
        changed = false;
        for (size_t v = 0; v < g->vertices; v++)
            for (size_t move = 0; move < DEGREE; move++)
                if (g->h[g->target[v][move]] < g->h[v] - g->cost[v][move]) {
                    g->h[v] = g->h[g->target[v][move]] + g->cost[v][move];
                    changed = true;
                }
    }
    for (size_t v = 0; v < g->vertices; v++)
        if (g->h[v] != SPW_DEAD_END)
            g->h[v] = kind == NOISY ? (spw_cost)spw_random_below(seed, g->h[v] + 1) : g->h[v] / 2;
}

static graph *random_graph(uint64_t seed, size_t vertices, size_t goals, cost_kind costs,
                           estimate_kind estimates)
{
    static const uint64_t start[WORDS_MAX];
    static const unsigned words[] = { 1, 2, 3, WORDS_MAX };
    static graph g;
    g.vertices = vertices;
    g.domain = (spw_domain){
        .state_bits = 64 * words[spw_random_below(&seed, SPW_COUNT(words))],
        .properties =
            (costs == UNIT ? SPW_UNIT_COST : 0) | (estimates == NOISY ? 0 : SPW_CONSISTENT),
        .start = start,
        .dearest_move = SPW_COST_MAX,
        .upper_bound = SPW_DEAD_END,
        .evaluate = evaluate,
        .expand = expand,
        .is_goal = is_goal,
    };
    for (size_t v = 0; v < vertices; v++) {
        g.goal[v] = false;
        for (size_t move = 0; move < DEGREE; move++) {
            uint64_t bound = costs == SMALL ? 3 : UINT64_C(1) << 54;
            g.target[v][move] = (uint32_t)spw_random_below(&seed, vertices);
            g.cost[v][move] = costs == UNIT ? 1 : (spw_cost)spw_random_below(&seed, bound);
        }
    }
    while (goals--)
        g.goal[spw_random_below(&seed, vertices)] = true;
    dijkstra(&g);
    set_estimates(&g, estimates, &seed);
    return &g;
}

/* Searches to the end, with a pause every `stride` expansions. */
static spw_status search(const spw_engine *type, spw_context *context, const graph *g,
                         uint64_t stride, spw_outcome *outcome, spw_error *err)
{
    spw_search request = { .context = *context, .domain = &g->domain, .expansion_limit = stride };
    void *engine;
    *outcome = (spw_outcome){ 0 };
    spw_meter_reset(context->meter);
    SPW_TRY(spw_engine_open(type, &request, NULL, &engine, err));
    spw_status status = SPW_OK;
    for (bool finished = false; !finished && status == SPW_OK;) {
        status = type->run(engine, outcome, &finished, err);
        uint64_t expanded = spw_meter_totals(context->meter).expanded;
        if (!finished && status == SPW_OK &&
            (expanded < request.expansion_limit ||
             expanded > request.expansion_limit + SPW_BATCH_MAX))
            ck_abort_msg("paused after %llu expansions", (unsigned long long)expanded);
        if (context->meter->lower_bound > g->optimum || context->meter->upper_bound < g->optimum)
            ck_abort_msg("the bounds exclude the optimum");
        request.expansion_limit = expanded + stride;
    }
    type->close(engine);
    return status;
}

static uint64_t states_between(const graph *g, spw_cost least_f, spw_cost most_f)
{
    uint64_t states = 0;
    for (size_t v = 0; v < g->vertices; v++)
        if (g->from_start[v] != SPW_DEAD_END && g->h[v] != SPW_DEAD_END)
            states += g->from_start[v] + g->h[v] >= least_f && g->from_start[v] + g->h[v] <= most_f;
    return states;
}

static void check_counts(const graph *g, const spw_outcome *outcome)
{
    uint64_t below_cost = states_between(g, 0, g->optimum - 1), in_layers = 0;
    ck_assert_uint_eq(outcome->expanded_below_cost, below_cost);
    ck_assert(outcome->has_layers == spw_domain_has(&g->domain, SPW_UNIT_COST));
    for (size_t i = 0; i < outcome->layer_count; i++) {
        const spw_layer *layer = &outcome->layers[i];
        ck_assert_uint_eq(layer->states, states_between(g, layer->f, layer->f));
        in_layers += layer->states;
    }
    ck_assert_uint_eq(in_layers, outcome->has_layers ? below_cost : 0);
}

START_TEST(agrees_with_dijkstra)
{
    spw_context *context = test_context("");
    estimate_kind estimates = _i / COST_KINDS;
    uint64_t reopened = 0, rounds = test_is_sanitized() ? 40 : 120;
    for (uint64_t round = 0; round < rounds; round++) {
        size_t vertices = round == 1 ? VERTICES_MAX : 1 + round * 4;
        graph *g = random_graph(round * 100 + _i, vertices, round % 4, _i % COST_KINDS, estimates);
        if (round % 3 == 0 && g->optimum != SPW_DEAD_END)
            g->domain.upper_bound = g->optimum + (spw_cost)(round % 2);
        spw_outcome outcome;
        spw_error err;
        ck_assert_ok(search(&spw_astar, context, g, round % 5 * 9, &outcome, &err), err);
        ck_assert_int_eq(outcome.solved ? outcome.path.cost : SPW_DEAD_END, g->optimum);
        if (estimates != NOISY)
            check_counts(g, &outcome);
        reopened += spw_meter_totals(context->meter).reopened;
        spw_outcome_free(&outcome, context->budget);
    }
    ck_assert((reopened > 0) == (estimates == NOISY));
    test_context_free(context);
}
END_TEST

START_TEST(every_budget_gives_the_answer_or_advice)
{
    const graph *g = random_graph(1, 2000, 0, UNIT, BLIND);
    size_t refusals = 0, answers = 0;
    for (unsigned kib = 80; kib < 2000; kib += kib / 8) {
        char options[64];
        snprintf(options, sizeof options, _i ? "store-memory=%uK" : "memory=%uK", kib);
        spw_context *context = test_context(options);
        spw_outcome outcome;
        spw_error err;
        spw_status status = search(&spw_astar, context, g, 0, &outcome, &err);
        if (status == SPW_OK) {
            check_counts(g, &outcome);
            answers++;
        } else {
            ck_assert_int_eq(status, SPW_ENOMEM);
            ck_assert_ptr_nonnull(strstr(err.message, "--algorithm ddd"));
            ck_assert_ptr_nonnull(strstr(err.message, _i ? "--store-memory" : "--memory"));
            refusals++;
        }
        spw_outcome_free(&outcome, context->budget);
        test_context_free(context);
    }
    ck_assert(refusals > 0 && answers > 0);
}
END_TEST

/* A chain of 3 vertices whose two moves cost `first` and `second`; all else are dear loops. */
static graph *chain(spw_cost first, spw_cost second)
{
    graph *g = random_graph(1, 3, 0, SPREAD, BLIND);
    for (uint32_t v = 0; v < 3; v++)
        for (size_t move = 0; move < DEGREE; move++) {
            g->target[v][move] = move == 0 && v < 2 ? v + 1 : v;
            g->cost[v][move] = move ? SPW_COST_MAX : v ? second : first;
        }
    g->goal[2] = true;
    g->optimum = first + second;
    return g;
}

START_TEST(costs_reach_the_limit_and_no_further)
{
    spw_context *context = test_context("");
    spw_outcome outcome;
    spw_error err;
    ck_assert_ok(search(engines[_i], context, chain(SPW_COST_MAX - 5, 5), 0, &outcome, &err), err);
    ck_assert_int_eq(outcome.path.cost, SPW_COST_MAX);
    spw_outcome_free(&outcome, context->budget);
    ck_assert_int_eq(
        search(engines[_i], context, chain(SPW_COST_MAX, SPW_COST_MAX), 0, &outcome, &err),
        SPW_EUNSUPPORTED);
    test_context_free(context);
}
END_TEST

START_TEST(a_false_upper_bound_is_not_unsolvable)
{
    spw_context *context = test_context("");
    graph *g = chain(2, 2);
    g->domain.upper_bound = g->optimum = 3;
    spw_outcome outcome;
    spw_error err;
    ck_assert_int_eq(search(engines[_i], context, g, 0, &outcome, &err), SPW_EDOMAIN);
    test_context_free(context);
}
END_TEST

START_TEST(a_pause_returns_unfinished)
{
    spw_context *context = test_context("");
    spw_search request = { .context = *context, .domain = &chain(1, 1)->domain };
    spw_outcome outcome = { 0 };
    spw_error err;
    void *engine;
    bool finished;
    ck_assert_ok(engines[_i]->open(&request, NULL, &engine, &err), err);
    context->meter->pause = true;
    ck_assert_ok(engines[_i]->run(engine, &outcome, &finished, &err), err);
    ck_assert(!finished);
    engines[_i]->close(engine);
    test_context_free(context);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, agrees_with_dijkstra, 0, COST_KINDS * ESTIMATE_KINDS);
    tcase_add_loop_test(tests, every_budget_gives_the_answer_or_advice, 0, 2);
    tcase_add_loop_test(tests, costs_reach_the_limit_and_no_further, 0, SPW_COUNT(engines));
    tcase_add_loop_test(tests, a_false_upper_bound_is_not_unsolvable, 0, SPW_COUNT(engines));
    tcase_add_loop_test(tests, a_pause_returns_unfinished, 0, SPW_COUNT(engines));
}
