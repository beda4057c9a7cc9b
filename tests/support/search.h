/* A spw_search for tests of stores and engines, below the job. */
#pragma once

#include "model/problem.h"
#include "search/engine.h"

/* Options are as for test_context. It spills to `directories` scratch directories, "0" and on, in
 * test_directory(), and has no domain. */
spw_search *test_search(const char *options, size_t directories);
/* The same in a directory of that rank's own. */
spw_search *test_search_of_rank(const char *options, size_t directories, size_t rank);
void test_search_free(spw_search *search);

/* The path of the spill file in one of those directories. It lasts until the next call. */
const char *test_spill_path(size_t directory);

/* Opens a domain on a context; the test closes it. */
typedef spw_domain *test_domain_fn(void *problem, const spw_context *context);

/* A test_domain_fn for a spw_problem, with its automatic heuristic. */
spw_domain *test_open_problem(void *opened, const spw_context *context);

typedef struct {
    spw_cost cost; /* SPW_DEAD_END if there is no solution */
    uint64_t states_below_cost, expanded_below_cost, bytes_written;
    uint64_t states_sent, expanded, busiest; /* the last is the most that one rank expanded */
    unsigned legs;
    bool has_economised;
} test_journey;

/* Searches in legs of `stride` expansions, or in one if that is 0. Each leg ends in a checkpoint,
 * and the next starts from that alone, with the next of the NULL-terminated `options` in turn. */
test_journey test_search_in_legs(const spw_engine *type, test_domain_fn *open, void *problem,
                                 const char *const *options, uint64_t stride);

/* The same on `ranks` ranks, which are threads with a directory each, and must agree on the answer.
 * `stride` is for each rank. */
test_journey test_search_over_ranks(size_t ranks, const spw_engine *type, test_domain_fn *open,
                                    void *problem, const char *const *options, uint64_t stride);

/* The same by ddd, which is asked after each leg from number `leg` on to go on as pfa. */
test_journey test_search_economising(size_t ranks, unsigned leg, test_domain_fn *open,
                                     void *problem, const char *const *options, uint64_t stride);
