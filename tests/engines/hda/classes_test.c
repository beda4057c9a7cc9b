/* The tuned path keeps a class in a node's tag, and hands the domain one class at a time. */
#include "engines/astar/astar.h"
#include "engines/hda/hda.h"
#include "tests/support/search.h"
#include "tests/support/test.h"
#include "tests/support/tiles.h"

#define CLASS_BITS 28
#define BLANK_BITS 4
#define SALTS 400

static const spw_domain *plain;
static spw_domain salted;

/* Above the blank's cell, one of a few hundred values that spread over all the other bits. */
static uint32_t salt_class(uint32_t blank, uint64_t state)
{
    uint64_t salt = spw_mix(spw_mix(state) % SALTS) & spw_low_bits(CLASS_BITS - BLANK_BITS);
    return (uint32_t)(salt << BLANK_BITS | blank);
}

static spw_status evaluate(const spw_domain *domain, size_t worker, const uint64_t *states,
                           size_t count, spw_cost *h, uint32_t *classes, spw_error *err)
{
    (void)domain;
    SPW_TRY(plain->evaluate(plain, worker, states, count, h, classes, err));
    for (size_t i = 0; i < count; i++)
        classes[i] = salt_class(classes[i], states[i]);
    return SPW_OK;
}

static spw_status expand(const spw_domain *domain, size_t worker, const spw_parents *parents,
                         spw_children *children, spw_error *err)
{
    (void)domain;
    uint32_t classes[SPW_BATCH_MAX];
    for (size_t i = 0; i < parents->count; i++)
        classes[i] = parents->classes[i] & (uint32_t)spw_low_bits(BLANK_BITS);
    spw_parents unsalted = *parents;
    unsalted.classes = classes;
    return plain->expand(plain, worker, &unsalted, children, err);
}

static spw_status is_goal(const spw_domain *domain, size_t worker, const uint64_t *state,
                          bool *goal, spw_error *err)
{
    (void)domain;
    return plain->is_goal(plain, worker, state, goal, err);
}

typedef struct {
    spw_marked_sink sink, *engine;
} salter;

static void put_salted(spw_marked_sink *sink, uint32_t class, const uint64_t *records, size_t count)
{
    spw_marked_sink *engine = ((salter *)sink)->engine;
    for (size_t i = 0; i < count; i++)
        engine->put(engine, salt_class(class, records[i] >> plain->mark_bits), records + i, 1);
}

static void expand_marked(const spw_domain *domain, size_t worker, const spw_marked_batch *batch,
                          spw_marked_sink *sink)
{
    spw_marked_batch unsalted = *batch;
    unsalted.class &= (uint32_t)spw_low_bits(BLANK_BITS);
    for (size_t i = 0; i < batch->count; i++)
        if (salt_class(unsalted.class, batch->records[i] >> domain->mark_bits) != batch->class)
            ck_abort_msg("a node came in a batch of another class");
    plain->expand_marked(plain, worker, &unsalted, &(salter){ { put_salted }, sink }.sink);
}

static void close_salted(spw_domain *domain)
{
    (void)domain;
    plain->close((spw_domain *)plain);
}

static spw_domain *open_salted(void *puzzle, const spw_context *context)
{
    plain = test_open_manhattan(puzzle, context);
    salted = *plain;
    salted.evaluate = evaluate;
    salted.expand = expand;
    salted.is_goal = is_goal;
    salted.expand_marked = expand_marked;
    salted.close = close_salted;
    return &salted;
}

START_TEST(thousands_of_wide_classes_stay_apart)
{
    spw_puzzle puzzle = test_puzzle(4, 4, 0);
    test_scramble(&puzzle, 140, 3);
    test_journey exact = test_search_in_legs(&spw_astar, test_open_manhattan, &puzzle,
                                             (const char *[]){ "", NULL }, 0);
    const char *const legs[] = { "threads=2 store-memory=256K direct=off", NULL };
    test_journey journey = test_search_in_legs(&spw_hda, open_salted, &puzzle, legs, 0);
    ck_assert_int_eq(journey.cost, exact.cost);
    ck_assert_uint_ge(journey.expanded_below_cost, exact.states_below_cost);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, thousands_of_wide_classes_stay_apart);
}
