#include "tests/support/search.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/file.h"
#include "comm/threads.h"
#include "ddd/ddd.h"
#include "search/saving.h"
#include "tests/support/context.h"
#include "tests/support/test.h"

#define DIRECTORIES_MAX 3
#define RANKS_MAX 8

typedef struct {
    spw_search search;
    spw_notes notes;
    spw_context *context;
    char run_dir[PATH_MAX], scratch[DIRECTORIES_MAX][PATH_MAX];
    size_t directories;
} owned_search;

static spw_status find_places(void *job, spw_places *places, spw_error *err)
{
    owned_search *owned = job;
    *places = (spw_places){ owned->run_dir, "test", .scratch_count = owned->directories };
    for (size_t i = 0; i < owned->directories; i++) {
        SPW_TRY(spw_format_path(owned->scratch[i], err, "%s/%zu", owned->run_dir, i));
        SPW_TRY(spw_make_directories(owned->scratch[i], err));
        places->scratch[i] = owned->scratch[i];
    }
    return SPW_OK;
}

spw_search *test_search(const char *options, size_t directories)
{
    spw_error err;
    owned_search *owned = calloc(1, sizeof *owned);
    ck_assert(owned && directories <= DIRECTORIES_MAX);
    owned->context = test_context(options);
    owned->search.context = *owned->context;
    owned->search.notes = &owned->notes;
    owned->directories = directories;
    snprintf(owned->run_dir, PATH_MAX, "%s", test_directory());
    ck_assert_ok(spw_disk_new(owned->context, find_places, owned, &owned->search.disk, &err), err);
    return &owned->search;
}

spw_search *test_search_of_rank(const char *options, size_t directories, size_t rank)
{
    spw_error err;
    owned_search *owned = (owned_search *)test_search(options, directories);
    ck_assert_ok(spw_format_path(owned->run_dir, &err, "%s/rank-%zu", test_directory(), rank), err);
    ck_assert_ok(spw_make_directories(owned->run_dir, &err), err);
    return &owned->search;
}

void test_search_free(spw_search *search)
{
    owned_search *owned = (owned_search *)search;
    spw_disk_free(search->disk);
    test_context_free(owned->context);
    free(owned);
}

const char *test_spill_path(size_t directory)
{
    static char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%zu/spillway-test-%zu.spill", test_directory(), directory,
             directory);
    return path;
}

spw_domain *test_open_problem(void *opened, const spw_context *context)
{
    const spw_problem *problem = opened;
    spw_error err;
    spw_domain *domain = NULL;
    ck_assert_ok(problem->type->open(problem, context, NULL, 0, &domain, &err), err);
    return domain;
}

static void *open_leg(const spw_engine *type, const spw_search *search, const char *manifest)
{
    spw_error err;
    void *engine = NULL;
    spw_reader *reader = NULL;
    if (manifest)
        ck_assert_ok(spw_checkpoint_open(manifest, &reader, &err), err);
    ck_assert_ok(spw_engine_open(type, search, reader, &engine, &err), err);
    spw_reader_close(reader);
    return engine;
}

typedef struct {
    const spw_engine *type;
    test_domain_fn *open;
    void *problem;
    const char *const *options;
    uint64_t stride;
    unsigned economises_from; /* 0 for never */
    pthread_mutex_t lock;     /* the set-up uses static buffers, and the problem's budget */
    test_journey journeys[RANKS_MAX];
} itinerary;

/* Returns whether the search has finished. */
static bool travel_leg(const itinerary *plan, spw_search *search, test_journey *journey)
{
    spw_error err;
    char manifest[PATH_MAX];
    ck_assert_ok(spw_format_path(manifest, &err, "%s/manifest", ((owned_search *)search)->run_dir),
                 err);
    bool finished;
    spw_outcome outcome = { 0 };
    const spw_engine *type = journey->has_economised ? &spw_pfa : plan->type;
    void *engine = open_leg(type, search, journey->legs++ ? manifest : NULL);
    ck_assert_ok(type->run(engine, &outcome, &finished, &err), err);
    if (!finished && type->economise && plan->economises_from &&
        journey->legs >= plan->economises_from)
        ck_assert_ok(type->economise(engine, &journey->has_economised, &err), err);
    if (!finished)
        ck_assert_ok(
            spw_engine_save(manifest, search, type, engine, (spw_manifest_part){ 0 }, &err), err);

    spw_totals totals = spw_meter_totals(search->context.meter);
    journey->bytes_written += totals.bytes_written;
    journey->states_sent += totals.states_sent;
    journey->expanded += totals.expanded;
    journey->cost = outcome.solved ? outcome.path.cost : SPW_DEAD_END;
    journey->expanded_below_cost = outcome.expanded_below_cost;
    for (size_t i = 0; i < outcome.layer_count; i++)
        journey->states_below_cost += outcome.layers[i].states;
    spw_outcome_free(&outcome, search->context.budget);
    type->close(engine);
    return finished;
}

static void travel(void *context, spw_comm *comm)
{
    itinerary *plan = context;
    const char *const *options = plan->options;
    for (bool finished = false; !finished; options = options[1] ? options + 1 : plan->options) {
        pthread_mutex_lock(&plan->lock);
        owned_search *owned = (owned_search *)test_search_of_rank(*options, 2, comm->rank);
        owned->context->is_bidirectional = plan->type->is_bidirectional;
        spw_domain *domain = plan->open(plan->problem, owned->context);
        pthread_mutex_unlock(&plan->lock);

        owned->search.context.comm = comm;
        owned->search.domain = domain;
        owned->search.expansion_limit = plan->stride;
        finished = travel_leg(plan, &owned->search, &plan->journeys[comm->rank]);
        domain->close(domain);
        test_search_free(&owned->search);
    }
}

static test_journey make_journey(size_t ranks, itinerary plan)
{
    spw_error err;
    pthread_mutex_init(&plan.lock, NULL);
    ck_assert_uint_le(ranks, RANKS_MAX);
    ck_assert_ok(spw_run_ranks(ranks, travel, &plan, &err), err);
    test_journey all = plan.journeys[0];
    all.busiest = all.expanded;
    for (const test_journey *other = plan.journeys + 1; other < plan.journeys + ranks; other++) {
        ck_assert_int_eq(other->cost, all.cost);
        ck_assert_uint_eq(other->states_below_cost, all.states_below_cost);
        all.bytes_written += other->bytes_written;
        all.states_sent += other->states_sent;
        all.expanded += other->expanded;
        all.busiest = SPW_MAX(all.busiest, other->expanded);
    }
    return all;
}

test_journey test_search_over_ranks(size_t ranks, const spw_engine *type, test_domain_fn *open,
                                    void *problem, const char *const *options, uint64_t stride)
{
    return make_journey(ranks, (itinerary){ type, open, problem, options, .stride = stride });
}

test_journey test_search_economising(size_t ranks, unsigned leg, test_domain_fn *open,
                                     void *problem, const char *const *options, uint64_t stride)
{
    return make_journey(
        ranks, (itinerary){ &spw_ddd, open, problem, options, stride, .economises_from = leg });
}

test_journey test_search_in_legs(const spw_engine *type, test_domain_fn *open, void *problem,
                                 const char *const *options, uint64_t stride)
{
    return test_search_over_ranks(1, type, open, problem, options, stride);
}
