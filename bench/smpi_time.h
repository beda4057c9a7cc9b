/* The ranks' clocks in a simulation, where they take turns on one thread. A rank's may be ahead of
 * SimGrid's, so that one that only polls or reads it keeps its turn, and its caches. */
#pragma once

#include <stdbool.h>

#define RANKS_MAX 1024

/* How far a rank may be ahead of the simulation when it calls SMPI, and when it only polls. */
#define CALL_LEAD 1e-6
#define POLL_LEAD 50e-6

/* From here on the calling thread's clocks, sleeps and yields are simulated. */
void simulate_time(void);

int own_rank(void);

/* Charges the caller for its computation, and stops its CPU clock until the end of the scope. */
#define SUSPENDED() __attribute__((cleanup(resume), unused)) const int rank = suspend()
int suspend(void);
void resume(const int *rank);

/* The rest are for a rank that is suspended. */

/* Moves a rank's clock on to `least` or the simulation's, if it is behind, and reads it. */
double time_of(int rank, double least);

/* Lets the others have their turns, if it is ahead by more than that. */
void catch_up(int rank, double lead_allowed);

/* A rank that polls would see a message at once, but each turn of its loop is slow to simulate. So
 * a yield lasts until the rank's bell is rung, which happens whenever it has something to find. */
void ring(int rank);
void await_bell(int rank, bool for_ever);

/* For a poll. If it has not, the next yield ends then. */
bool has_come(int rank, double moment);
