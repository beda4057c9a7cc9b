/* Short ways to run a job through the public interface. Options are "name=value name=value". */
#pragma once

#include "spillway.h"

void test_set_options(spw_options *options, const char *list);

/* Over a default of one thread and 1G, with tables and scratch in test_directory(). */
__attribute__((format(printf, 1, 2))) spw_options *test_options(const char *format, ...);

/* Spares the job's spaces the test of their promises, so that only engines call them. */
void test_trust_spaces(spw_job *job);

/* Runs a job of one instance. */
spw_result *test_run_job(spw_job *job);

/* A job of one board; it frees `options`. */
spw_job *test_board_job(const char *board, spw_options *options);

/* A numeric field that the record must have. */
double test_number(const spw_result *result, const char *field);

/* Verifies a record for the instance `id`, whose cost and solution are given as JSON. */
void test_assert_verdict(spw_job *job, const char *id, const char *cost, const char *solution,
                         spw_status expected);
