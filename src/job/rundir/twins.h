/* Run directories that are copies of one another name the same spill files in scratch. Before
 * either changes or removes any, they are parted: all but the owner get files of their own, under a
 * new id. docs/internals/formats.md gives the rules. Each function takes a held directory whose job
 * file is read. */
#pragma once

#include "base/meter.h"
#include "job/rundir/home.h"

/* For a resume. Reads `home`, and sets the directory's spill id to one that it alone uses.
 * `scratch` is the list now in use, to which the user may have moved files. */
spw_status spw_twins_part(spw_rundir *dir, const spw_paths *scratch, spw_meter *meter,
                          spw_home *home, spw_error *err);

/* For a removal. Narrows `dir` to the files that it alone needs. `*leaves_files` says that it shuts
 * out some of which no owner was found. */
spw_status spw_twins_disown(spw_rundir *dir, bool *leaves_files, spw_error *err);

/* Whether an instance's checkpoint came with a copy, so that if its spill files are missing, it is
 * because the original has gone on. */
bool spw_twins_may_have_lost(const spw_rundir *dir, const spw_home *home, const spw_paths *scratch,
                             size_t instance);
