/* How the ranks that resume a run, which need not be those that it had, come to agree on it. Rank
 * 0's directory has the last word. Every call is collective. */
#pragma once

#include "job/rundir/storage.h"

/* Opens the rank's job file. A rank that joins the run reads a copy of rank 0's, whose directory it
 * may be unable to reach. */
spw_status spw_roster_open_jobfile(spw_storage *storage, spw_comm *comm, spw_jobfile *file,
                                   spw_error *err);

/* Tells all which ranks the run has had. */
spw_status spw_roster_share_history(spw_storage *storage, const spw_jobfile *file, spw_error *err);

/* Tells all which instances are finished, and which have a checkpoint. */
spw_status spw_roster_share_states(spw_storage *storage, spw_error *err);

/* Before a search, if ranks have joined or left: stores that, and makes the new ranks' directories.
 * So a resume that cannot go on changes nothing. */
spw_status spw_roster_enrol(spw_storage *storage, spw_error *err);
