/* SPW_PROGRESS_FILE: where a running job stands, for those who look on from another process or
 * host. It is never synced and nothing resumes from it, so no failure of it is reported. */
#pragma once

#include <jansson.h>

#include "job/rundir/rundir.h"

/* The most between two writes, unless the writer is held up. */
#define SPW_PROGRESS_FILE_SECONDS 5.0

/* The figures as a record has them, taken at `time` in seconds since 1970. NULL when out of memory.
 */
json_t *spw_progress_value(const spw_progress *progress, double time);

/* `instance` counts from 0. It does nothing while `directory` does not exist. */
void spw_progress_file_write(const char *directory, size_t instance, const spw_progress *progress);
void spw_progress_file_remove(const char *directory);

typedef struct {
    json_t *figures; /* a spw_progress_value, which the caller frees; NULL if there is no file */
    size_t instance;
    /* Set if another host has just written it. Its lock may not be seen from this one. */
    char live_host[HOST_NAME_MAX + 1];
} spw_progress_file;

spw_progress_file spw_progress_file_read(const spw_rundir *dir);
