/* A job's inputs: the texts that it was given or that they refer to, and the instances in them. */
#pragma once

#include "job/selection.h"
#include "model/problem.h"

typedef enum {
    SPW_SOURCE_FILE,
    SPW_SOURCE_BOARD,
    SPW_SOURCE_LOADED, /* by a reader, for another source */
    SPW_SOURCE_GOAL    /* of the built-in space that is the text's name */
} spw_source_kind;

typedef struct spw_source {
    struct spw_source *next;
    spw_source_kind kind;
    spw_text text;
} spw_source;

typedef struct {
    spw_problem *problem;
    const char *file; /* NULL for the search of a spw_space */
} spw_instance;

/* It starts zeroed but for `context`. */
typedef struct {
    const spw_context *context;
    const spw_program *program; /* reads the sources in place of the built-in formats */
    char space[160];            /* the name and version of the user's own space, if any */
    json_t *assumed;            /* see spw_input */
    bool as_0_1;                /* see spw_input */
    bool from_job_file;         /* the sources come from a run directory */
    spw_selection selection;
    spw_source *sources, *last_source;
    size_t source_count;
    size_t starts;           /* calls of spw_inputs_add_space, which number those without an id */
    spw_instance *instances; /* only those that --id selects */
    size_t count, capacity;
} spw_inputs;

void spw_inputs_free(spw_inputs *inputs);

/* Takes over `text`, even when it fails. `source` may be NULL. */
spw_status spw_inputs_keep(spw_inputs *inputs, spw_source_kind kind, spw_text *text,
                           spw_source **source, spw_error *err);

/* Adds all the instances of a file or board that was kept. */
spw_status spw_inputs_read(spw_inputs *inputs, const spw_source *source, spw_error *err);

/* These add all or nothing. */
spw_status spw_inputs_add_file(spw_inputs *inputs, const char *path, spw_error *err);
spw_status spw_inputs_add_board(spw_inputs *inputs, const char *board, spw_error *err);
spw_status spw_inputs_add_goal(spw_inputs *inputs, const char *space, spw_error *err);
spw_status spw_inputs_add_space(spw_inputs *inputs, const spw_space *space, const void *start,
                                const char *id, spw_error *err);

spw_status spw_inputs_set_program(spw_inputs *inputs, const spw_program *program, spw_error *err);
