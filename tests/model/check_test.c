/* The promises that only a batched domain can break. tests/library has the others. */
#include "model/check.h"
#include "model/path.h"
#include "tests/support/context.h"
#include "tests/support/test.h"

typedef enum {
    NO_FAULT,
    HIGH_BIT,
    WRONG_H,
    WRONG_CLASS,
    TOO_DEAR,
    DROPS_AT_LIMIT,
    WRONG_MARK,
    IGNORES_MARKS,
    FAULT_COUNT
} fault;

/* The numbers from 0, the goal, upwards, where move 0 goes down and move 1 up. States have 63 bits,
 * so marked records take two words. */
typedef struct {
    spw_domain domain;
    fault fault;
    bool closed;
} line;

static spw_status evaluate(const spw_domain *domain, size_t worker, const uint64_t *states,
                           size_t count, spw_cost *h, uint32_t *classes, spw_error *err)
{
    (void)domain, (void)worker, (void)err;
    for (size_t i = 0; i < count; i++) {
        h[i] = (spw_cost)(states[i] % 1000);
        classes[i] = 0;
    }
    return SPW_OK;
}

static spw_status expand(const spw_domain *domain, size_t worker, const spw_parents *parents,
                         spw_children *children, spw_error *err)
{
    (void)worker, (void)err;
    fault now = ((const line *)domain)->fault;
    for (uint32_t i = 0; i < parents->count; i++)
        for (uint32_t move = 0; move < 2; move++) {
            spw_cost step = move ? 1 : -1, h = parents->h[i] + step + (now == WRONG_H);
            spw_edge edge = { 1 + (now == TOO_DEAR), h, i, move, now == WRONG_CLASS };
            if (1 + h + (now == DROPS_AT_LIMIT) <= parents->limit[i])
                *spw_child(children, edge) =
                    (parents->states[i] + step) | (uint64_t)(now == HIGH_BIT) << 63;
        }
    return SPW_OK;
}

static void expand_marked(const spw_domain *domain, size_t worker, const spw_marked_batch *batch,
                          spw_marked_sink *sink)
{
    (void)worker;
    fault now = ((const line *)domain)->fault;
    for (const uint64_t *at = batch->records; at < batch->records + 2 * batch->count; at += 2) {
        if (at[0] >> batch->uphill & 1 && now != IGNORES_MARKS)
            continue;
        uint64_t child = (at[0] >> 2 | at[1] << 62) + (batch->uphill ? 1 : -1);
        uint64_t mark = batch->uphill == (now == WRONG_MARK) ? 2 : 1;
        sink->put(sink, 0, (uint64_t[]){ child << 2 | mark, child >> 62 }, 1);
    }
}

static spw_status is_goal(const spw_domain *domain, size_t worker, const uint64_t *state,
                          bool *goal, spw_error *err)
{
    (void)domain, (void)worker, (void)err;
    *goal = *state == 0;
    return SPW_OK;
}

static void close_line(spw_domain *domain)
{
    ((line *)domain)->closed = true;
}

typedef struct {
    spw_marked_sink sink;
    size_t count;
} counter;

static void count_records(spw_marked_sink *sink, uint32_t class, const uint64_t *records,
                          size_t count)
{
    (void)class, (void)records;
    ((counter *)sink)->count += count;
}

/* What the wrapper finds in a marked expansion comes out of the next call. */
static spw_status try_marked(const spw_domain *domain, uint64_t state, spw_error *err)
{
    counter children = { { count_records }, 0 };
    spw_marked_batch batch = { 1, (uint64_t[]){ state << 2, state >> 62 }, (spw_cost)(state % 1000),
                               0, true };
    domain->expand_marked(domain, 0, &batch, &children.sink);
    ck_assert_uint_eq(children.count, 1);
    bool goal;
    return domain->is_goal(domain, 0, &state, &goal, err);
}

static spw_status try_plain(const spw_domain *domain, uint64_t state, spw_error *err)
{
    spw_cost h = (spw_cost)(state % 1000);
    spw_parents parents = { 1, &state, &h, &(uint32_t){ 0 }, .limit = &h };
    spw_children children = { 1, 0, 2, (uint64_t[2]){ 0 }, (spw_edge[2]){ { 0 } }, NULL, NULL };
    SPW_TRY(domain->expand(domain, 0, &parents, &children, err));
    ck_assert(children.count == 1 && children.states[0] == state - 1);
    return SPW_OK;
}

START_TEST(each_fault_is_named)
{
    static const char *const words[FAULT_COUNT] = {
        [NO_FAULT] = "",
        [HIGH_BIT] = "a bit is set above the state's 63",
        [WRONG_H] = "but its child evaluates to",
        [WRONG_CLASS] = "but its child evaluates to",
        [TOO_DEAR] = "the dearest move's 1",
        [DROPS_AT_LIMIT] = "within the limit",
        [WRONG_MARK] = "differ from the plain ones",
        [IGNORES_MARKS] = "differ from the plain ones",
    };
    line self = { .domain = { .state_bits = 63,
                              .properties = SPW_UNDIRECTED | SPW_BIPARTITE | SPW_CONSISTENT,
                              .dearest_move = 1,
                              .evaluate = evaluate,
                              .expand = expand,
                              .is_goal = is_goal,
                              .close = close_line,
                              .mark_bits = 2,
                              .expand_marked = expand_marked },
                  .fault = _i };
    spw_context *context = test_context("");
    spw_error err = { 0 };
    spw_domain *checked;
    ck_assert_ok(spw_check_wrap(&self.domain, context, &checked, &err), err);
    spw_status status = SPW_OK;
    uint64_t first = UINT64_C(5000000000000000005);
    for (uint64_t state = first; state < first + 20 && status == SPW_OK; state++)
        status = _i >= WRONG_MARK || (_i == NO_FAULT && state % 2)
                     ? try_marked(checked, state, &err)
                     : try_plain(checked, state, &err);
    ck_assert_int_eq(status, _i == NO_FAULT ? SPW_OK : SPW_EDOMAIN);
    ck_assert_msg(strstr(err.message, words[_i]), "%s", err.message);
    checked->close(checked);
    ck_assert(self.closed);
    test_context_free(context);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, each_fault_is_named, 0, FAULT_COUNT);
}
