#include "tests/support/search.h"

#include <stdlib.h>

#include "core/file.h"
#include "io/checkpoint.h"
#include "tests/support/context.h"
#include "tests/support/test.h"

#define DIRECTORIES_MAX 3

typedef struct {
    spw_search search;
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
    owned->directories = directories;
    snprintf(owned->run_dir, PATH_MAX, "%s", test_directory());
    ck_assert_ok(spw_disk_new(owned->context, find_places, owned, &owned->search.disk, &err), err);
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

static void put_no_header(void *job, spw_writer *writer)
{
    (void)job, (void)writer;
}

static void *open_leg(const spw_engine *type, const spw_search *search, const char *manifest)
{
    spw_error err;
    void *engine = NULL;
    spw_reader *reader = NULL;
    if (manifest) {
        ck_assert_ok(spw_checkpoint_open(manifest, &reader, &err), err);
        ck_assert_ok(spw_checkpoint_restore(reader, search, type, &engine, &err), err);
        spw_reader_close(reader);
    } else {
        ck_assert_ok(type->open(search, NULL, &engine, &err), err);
    }
    return engine;
}

test_journey test_search_in_legs(const spw_engine *type, test_domain_fn *open, void *problem,
                                 const char *const *options, uint64_t stride)
{
    spw_error err;
    char manifest[PATH_MAX];
    snprintf(manifest, sizeof manifest, "%s/manifest", test_directory());
    test_journey journey = { 0 };
    const char *const *next_options = options;
    for (bool finished = false; !finished; journey.legs++) {
        spw_search *search = test_search(*next_options++, 2);
        next_options = *next_options ? next_options : options;
        spw_domain *domain = open(problem, &search->context);
        search->domain = domain;
        search->expansion_limit = stride;

        spw_outcome outcome = { 0 };
        void *engine = open_leg(type, search, journey.legs ? manifest : NULL);
        ck_assert_ok(type->run(engine, &outcome, &finished, &err), err);
        if (!finished)
            ck_assert_ok(
                spw_checkpoint_write(manifest, search, type, engine, put_no_header, NULL, &err),
                err);
        journey.bytes_written += spw_meter_totals(search->context.meter).bytes_written;
        journey.cost = outcome.solved ? outcome.path.cost : SPW_DEAD_END;
        journey.expanded_below_cost = outcome.expanded_below_cost;
        for (size_t i = 0; i < outcome.layer_count; i++)
            journey.states_below_cost += outcome.layers[i].states;

        spw_outcome_free(&outcome, search->context.budget);
        type->close(engine);
        domain->close(domain);
        test_search_free(search);
    }
    return journey;
}
