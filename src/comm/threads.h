/* Ranks as the threads of one process. They run all the code that ranks run over MPI, where a
 * debugger and the sanitizers can see it. */
#pragma once

#include "comm/comm.h"

typedef void spw_rank_fn(void *context, spw_comm *comm);

/* Calls `body` once for each rank, all at once, and returns when all have. Rank 0 is the caller. */
spw_status spw_run_ranks(size_t ranks, spw_rank_fn *body, void *context, spw_error *err);
