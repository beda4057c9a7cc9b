/* The job file: all that a run directory needs in order to go on with its job from nothing. It is
 * sealed, and holds a head, the options, a list of the instances and copies of the inputs, which
 * are read in that order. */
#pragma once

#include "io/sealed.h"
#include "job/inputs.h"
#include "job/rundir/rundir.h"

/* `name` is the run directory's and `scratch` the list that is in use, both with any "%r".
 * `options` are those that the user set. */
spw_status spw_jobfile_write(const spw_rundir *dir, const char *name, const spw_paths *scratch,
                             const spw_options *options, const spw_inputs *inputs, spw_error *err);

typedef struct {
    spw_reader *reader;
    size_t rank, ranks;
    bool as_0_1;   /* see spw_input */
    char *pattern; /* the run directory's absolute name if that has "%r", else NULL */
    char *summary; /* of the instances, for people */
    char *space;   /* as in spw_inputs */
    spw_paths scratch;
    spw_options *options;
} spw_jobfile;

/* Reads as far as the options, and fills in what `dir` says of the run. `file` starts zeroed, and
 * is closed even on failure. */
spw_status spw_jobfile_open(spw_jobfile *file, spw_rundir *dir, spw_error *err);
/* The same for one that is not in `dir`. */
spw_status spw_jobfile_open_at(spw_jobfile *file, const char *path, spw_rundir *dir,
                               spw_error *err);
void spw_jobfile_close(spw_jobfile *file);

/* Of the run in the directory at `path`. */
spw_status spw_jobfile_run_id(const char *path, uint64_t *id, spw_error *err);

/* Whether --run-dir holds a run whose inputs are to be read as release 0.1.0 read them. It takes no
 * lock and leaves any fault to be found by whoever takes the directory over. */
bool spw_jobfile_reads_as_0_1(const spw_options *options);

/* After spw_jobfile_open: the number of instances, and then each in turn. The caller frees `*id`.
 */
size_t spw_jobfile_count(spw_jobfile *file);
spw_status spw_jobfile_next_instance(spw_jobfile *file, char **id, uint64_t *fingerprint,
                                     spw_error *err);

/* Either of these may follow it instead. The first fails, naming both, unless the file's
 * instances are those of `inputs`. The second reads the copies into the empty `inputs`. */
spw_status spw_jobfile_compare(spw_jobfile *file, const spw_rundir *dir, const spw_inputs *inputs,
                               spw_error *err);
spw_status spw_jobfile_load(spw_jobfile *file, const spw_rundir *dir, spw_inputs *inputs,
                            spw_error *err);
