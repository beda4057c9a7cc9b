/* Each release keeps, for each search, the run directory that it left when stopped halfway. */
#pragma once

/* Below it are RELEASE/SEARCH/run, and RELEASE/SEARCH/expected, which has the expansions so far
 * and then the fields of the answer. Those below RELEASE/ranks are of two ranks, and tests/mpi
 * resumes them. */
#define FIXTURES "tests/faults/fixtures"
