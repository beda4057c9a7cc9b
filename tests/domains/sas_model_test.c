/* The planning domain, state by state, against tasks that are solved by listing every state. */
#include <stdlib.h>

#include "model/check.h"
#include "tests/support/context.h"
#include "tests/support/planning.h"
#include "tests/support/reading.h"
#include "tests/support/test.h"

#define WORDS_MAX 20

extern const spw_format spw_sas_format;

/* Follows the oracle's graph and the domain's together. */
typedef struct {
    test_task task;
    uint64_t seed;
    size_t words;
    int order[TEST_TASK_STATES], reached; /* the oracle's states, as they were found */
    int place[TEST_TASK_STATES];          /* 1 + its position there, or 0 */
    uint64_t packed[TEST_TASK_STATES * WORDS_MAX];
    int parent, moves;
} walk;

#define REQUIRE(w, condition)                                                         \
    do {                                                                              \
        if (!(condition))                                                             \
            ck_abort_msg("seed %llu: %s", (unsigned long long)(w)->seed, #condition); \
    } while (0)

static void meet(walk *w, int state, const uint64_t *packed)
{
    size_t bytes = w->words * sizeof *packed;
    if (!w->place[state]) {
        for (int i = 0; i < w->reached; i++)
            REQUIRE(w, memcmp(w->packed + i * w->words, packed, bytes) != 0);
        memcpy(w->packed + w->reached * w->words, packed, bytes);
        w->order[w->reached] = state;
        w->place[state] = ++w->reached;
    }
    REQUIRE(w, memcmp(w->packed + (w->place[state] - 1) * w->words, packed, bytes) == 0);
}

static void meet_child(void *visitor, const uint64_t *child, const spw_edge *edge)
{
    walk *w = visitor;
    if ((int)edge->move >= w->task.operator_count) {
        meet(w, w->parent, child);
        return;
    }
    int state = w->task.successor[w->parent][edge->move];
    REQUIRE(w, state >= 0 && edge->cost == w->task.operators[edge->move].cost);
    meet(w, state, child);
    w->moves++;
}

static void explore(walk *w, const spw_domain *domain)
{
    spw_error err;
    w->words = spw_state_words(domain);
    w->reached = 0;
    memset(w->place, 0, sizeof w->place);
    meet(w, w->task.start, domain->start);
    for (int i = 0; i < w->reached; i++) {
        const uint64_t *packed = w->packed + i * w->words;
        bool goal;
        w->parent = w->order[i];
        w->moves = 0;
        ck_assert_ok(spw_visit_children(domain, 0, packed, meet_child, w, &err), err);
        for (int o = 0; o < w->task.operator_count; o++)
            w->moves -= w->task.successor[w->parent][o] >= 0;
        ck_assert_ok(domain->is_goal(domain, 0, packed, &goal, &err), err);
        REQUIRE(w, w->moves == 0 && goal == w->task.is_goal[w->parent]);
    }
}

static void check_estimates(const walk *w, const spw_domain *domain, bool exact)
{
    const test_task *task = &w->task;
    spw_cost h[TEST_TASK_STATES];
    uint32_t classes[TEST_TASK_STATES];
    spw_error err;
    for (int i = 0; i < w->reached; i += SPW_BATCH_MAX)
        ck_assert_ok(domain->evaluate(domain, 0, w->packed + i * w->words,
                                      SPW_MIN(w->reached - i, SPW_BATCH_MAX), h + i, classes, &err),
                     err);
    bool is_hmax = strcmp(domain->heuristic, "hmax") == 0;
    for (int i = 0; i < w->reached; i++) {
        int state = w->order[i];
        REQUIRE(w, h[i] <= task->distance[state]);
        REQUIRE(w, !is_hmax || h[i] == test_task_hmax(task, state));
        REQUIRE(w, !exact || task->distance[state] > INT32_MAX || h[i] == task->distance[state]);
        for (int o = 0; o < task->operator_count; o++) {
            int child = task->successor[state][o];
            if (child >= 0 && h[w->place[child] - 1] != SPW_DEAD_END)
                REQUIRE(w, h[i] <= h[w->place[child] - 1] + task->operators[o].cost);
        }
    }
}

static spw_domain *open_task(const test_reading *reading, const spw_context *context,
                             const char *heuristic)
{
    const spw_problem *problem = reading->problems[0];
    spw_domain *domain;
    spw_error err;
    ck_assert_ok(problem->type->open(problem, context, heuristic, 0, &domain, &err), err);
    return domain;
}

/* Whether a pattern that holds every variable of use must give the true distances. It need not
 * where facts of one condition contradict each other, or ask a constant to differ. */
static bool is_exact(const walk *w)
{
    int values[TEST_TASK_BASIC] = { 0 };
    for (int i = 0; i < w->reached; i++)
        for (int v = 0; v < TEST_TASK_BASIC; v++)
            values[v] |= 1 << (w->order[i] >> 2 * v & 3);
    for (int v = 0; v < TEST_TASK_BASIC; v++)
        if (values[v] != (1 << w->task.size[v]) - 1)
            return false;
    for (int o = -1; o < w->task.operator_count; o++) {
        const test_facts *facts = o < 0 ? &w->task.goal : &w->task.operators[o].preconditions;
        for (int a = 0; a < facts->count; a++)
            for (int b = 0; b < a; b++)
                if (facts->variable[a] == facts->variable[b] && facts->value[a] != facts->value[b])
                    return false;
    }
    return w->task.rule_count == 0;
}

START_TEST(moves_and_estimates_agree_with_the_oracle)
{
    static const char *const heuristics[] = { "hmax", "pdb:32", "pdb:200", "pdb:64K" };
    static walk w;
    spw_context *context = test_context("");
    int undirected = 0, exact = 0, rounds = test_is_sanitized() ? 50 : 200;
    for (int round = 0; round < rounds; round++) {
        /* 20 makes fields straddle words, and 400 is too wide for a sieve. */
        int padding = round % 25 == 1 ? 400 : round % 3 == 0 ? 20 : 0;
        w.seed = round * TEST_TASK_KINDS + _i;
        test_task_make(&w.task, _i, w.seed);
        char *text = test_task_text(&w.task, padding);
        test_reading reading = test_reading_new(context->options, context->budget);
        ck_assert_ok(test_read_bytes(&reading, &spw_sas_format, spw_span_of(text)), reading.err);

        spw_domain *domain = open_task(&reading, context, "blind");
        spw_error err;
        ck_assert_ok(spw_check_wrap(domain, context, &domain, &err), err);
        explore(&w, domain);
        undirected += spw_domain_has(domain, SPW_UNDIRECTED);
        check_estimates(&w, domain, false);
        domain->close(domain);
        exact += is_exact(&w);
        for (size_t h = 0; h < SPW_COUNT(heuristics); h++) {
            domain = open_task(&reading, context, heuristics[h]);
            check_estimates(&w, domain, h + 1 == SPW_COUNT(heuristics) && is_exact(&w));
            domain->close(domain);
        }
        test_reading_free(&reading);
        free(text);
    }
    ck_assert(_i != TEST_TASK_REVERSIBLE || (undirected > 0 && undirected < rounds && exact > 0));
    test_context_free(context);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, moves_and_estimates_agree_with_the_oracle, 0, TEST_TASK_KINDS);
}
