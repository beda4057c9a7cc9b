/* A read-only view of a run directory, which takes no lock. */
#pragma once

#include "job/rundir/jobfile.h"
#include "job/rundir/journal.h"
#include "job/rundir/progress_file.h"

/* It starts zeroed but for the path of `dir`, and must not move. */
typedef struct {
    spw_rundir dir;
    spw_jobfile file; /* read as far as the first instance */
    spw_journal journal;
    spw_instance_state *states;
    size_t count, finished; /* of the instances */
    spw_progress_file progress;
    spw_holder holder;
} spw_view;

/* Even after a failure it knows the holder, and has to be closed. */
spw_status spw_view_open(spw_view *view, spw_error *err);
void spw_view_close(spw_view *view);

/* "running", "finished" or "stopped". */
const char *spw_view_state(const spw_view *view);

/* The size of those of its files, here and in scratch, that this host can see. */
uint64_t spw_view_bytes(spw_view *view);
