/* The home file: which directory a run's spill files belong to, and what they are named after. A
 * copy of a run directory has the original's, and so can tell that it is a copy. */
#pragma once

#include "job/rundir/rundir.h"

typedef enum {
    SPW_HEIR_NONE,
    SPW_HEIR_MOVED,  /* the files were its own, and only change their names */
    SPW_HEIR_COPIED, /* they are another directory's */
    SPW_HEIR_UNKNOWN /* they may be */
} spw_heir;

typedef struct {
    bool is_stored;
    uint64_t spill_id;
    char path[PATH_MAX];
    uint64_t identity; /* of that directory */

    /* The checkpoints that it had when it took `spill_id`. They name files of `former_id`. */
    spw_heir heir;
    uint64_t former_id;
    char origin[PATH_MAX]; /* the directory that has those files; "" if it is not known */
    uint64_t *digests;
    size_t digest_count;
} spw_home;

/* `dir` needs its path and id. With no file, the spill files are named after the run. Free `home`
 * even on failure. */
spw_status spw_home_read(const spw_rundir *dir, spw_home *home, spw_error *err);
/* Stores it with `dir` as the home. */
spw_status spw_home_write(const spw_rundir *dir, spw_home *home, spw_error *err);
void spw_home_free(spw_home *home);

/* A number that a directory keeps when it is renamed, and does not give to a copy. */
uint64_t spw_directory_identity(const char *path);

/* Tells an instance's checkpoint from any other. It is 0 if there is none. */
spw_status spw_checkpoint_digest(const spw_rundir *dir, size_t instance, uint64_t *digest,
                                 spw_error *err);
spw_status spw_home_add_digest(spw_home *home, uint64_t digest, spw_error *err);
bool spw_home_has_digest(const spw_home *home, uint64_t digest);
