/* Runs a job on several ranks, which are threads of this process. */
#pragma once

#include "comm/threads.h"

/* Calls `body` on each rank at once. It may use test_context, and set that context's `comm`. */
void test_on_ranks(size_t ranks, spw_rank_fn *body, void *context);

/* Makes one rank's job from `options`, which are its own to change. */
typedef spw_job *test_job_fn(void *context, spw_options *options);

/* Runs a job of one instance, checks that all ranks got the same result, and frees `options`. */
spw_result *test_run_ranks(size_t ranks, spw_options *options, test_job_fn *make, void *context);

/* The same for a board, a file, or a search of `space`. */
spw_result *test_board_on_ranks(size_t ranks, spw_options *options, const char *board);
spw_result *test_file_on_ranks(size_t ranks, spw_options *options, const char *path);
spw_result *test_space_on_ranks(size_t ranks, spw_options *options, const spw_space *space,
                                const void *start);
