#include "tests/support/ranks.h"

#include <stdlib.h>
#include <string.h>

#include "tests/support/job.h"
#include "tests/support/test.h"

void test_on_ranks(size_t ranks, spw_rank_fn *body, void *context)
{
    spw_error err;
    ck_assert_ok(spw_run_ranks(ranks, body, context, &err), err);
}

typedef struct {
    const spw_options *options;
    test_job_fn *make;
    void *context;
    spw_result **results;
} ranked_job;

static void run_rank(void *context, spw_comm *comm)
{
    ranked_job *run = context;
    spw_options *options = spw_options_copy(run->options);
    ck_assert_ptr_nonnull(options);
    spw_options_set_comm(options, comm);
    spw_job *job = run->make(run->context, options);
    run->results[comm->rank] = test_run_job(job);
    spw_job_free(job);
    spw_options_free(options);
}

spw_result *test_run_ranks(size_t ranks, spw_options *options, test_job_fn *make, void *context)
{
    ranked_job run = { options, make, context, calloc(ranks, sizeof(spw_result *)) };
    ck_assert_ptr_nonnull(run.results);
    test_on_ranks(ranks, run_rank, &run);
    spw_result *first = run.results[0];
    for (size_t rank = 1; rank < ranks; rank++) {
        if (strcmp(spw_result_json(run.results[rank]), spw_result_json(first)) != 0)
            ck_abort_msg("rank %zu has another result: %.2000s", rank,
                         spw_result_json(run.results[rank]));
        spw_result_free(run.results[rank]);
    }
    free(run.results);
    spw_options_free(options);
    return first;
}

typedef struct {
    const char *board, *path;
    const spw_space *space;
    const void *start;
} instance;

static spw_job *job_of_instance(void *context, spw_options *options)
{
    const instance *one = context;
    spw_error err;
    spw_job *job;
    ck_assert_ok(spw_job_new(options, &job, &err), err);
    if (one->board)
        ck_assert_ok(spw_job_add_board(job, one->board, &err), err);
    else if (one->path)
        ck_assert_ok(spw_job_add_file(job, one->path, &err), err);
    else
        ck_assert_ok(spw_job_add_space(job, one->space, one->start, NULL, &err), err);
    return job;
}

spw_result *test_board_on_ranks(size_t ranks, spw_options *options, const char *board)
{
    return test_run_ranks(ranks, options, job_of_instance, &(instance){ .board = board });
}

spw_result *test_file_on_ranks(size_t ranks, spw_options *options, const char *path)
{
    return test_run_ranks(ranks, options, job_of_instance, &(instance){ .path = path });
}

spw_result *test_space_on_ranks(size_t ranks, spw_options *options, const spw_space *space,
                                const void *start)
{
    instance one = { .space = space, .start = start };
    return test_run_ranks(ranks, options, job_of_instance, &one);
}
