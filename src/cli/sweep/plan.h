/* What a sweep was asked to do: the options that it varies, and the arguments of each run. */
#pragma once

#include "cli/cli.h"

#define SPW_AXES_MAX 8
#define SPW_AXIS_VALUES_MAX 64

/* Returns from the enclosing function if `call` fails. */
#define SPW_SWEEP_TRY(call)         \
    do {                            \
        spw_status tried_ = (call); \
        if (tried_ != SPW_OK)       \
            return tried_;          \
    } while (0)

static inline spw_status spw_sweep_no_memory(spw_error *err)
{
    spw_cli_error(err, SPW_ENOMEM, "the system refused to allocate memory");
    return SPW_ENOMEM;
}

/* A varied option, and its values as they were typed. It owns none of its strings. */
typedef struct {
    const char *name;
    const char *unit; /* "" for a count; NULL if the values are not quantities */
    const char *values[SPW_AXIS_VALUES_MAX];
    size_t count;
} spw_axis;

/* Puts quantities in rising order. */
void spw_axis_sort(spw_axis *axis);

/* Whether runs that differ in this option solve different problems. */
bool spw_option_defines_problem(const char *name);

typedef struct {
    spw_cli *cli;
    const char *out;
    spw_axis axes[SPW_AXES_MAX];
    size_t axis_count, combinations;
    char *lists[SPW_AXES_MAX]; /* hold the axes' strings */
    double seconds;            /* --total-time-limit; 0 for none */
    char *program, *ranks_program;
} spw_plan;

/* Checks every value and the inputs, so that a slip costs no run. Free `plan` even on failure. */
spw_status spw_plan_make(spw_plan *plan, spw_cli *cli, spw_error *err);
void spw_plan_free(spw_plan *plan);

/* Reads the inputs as the first run will. */
spw_status spw_plan_try_inputs(const spw_plan *plan, spw_error *err);

/* The axis of that name, or NULL. */
const spw_axis *spw_axis_find(const spw_axis *axes, size_t count, const char *name);

/* The values of combination `index`, by name; NULL when out of memory. The last axis turns fastest.
 */
json_t *spw_plan_combination(const spw_plan *plan, size_t index);

/* Whether the runs get this option as the sweep got it. */
bool spw_plan_passes_on(const char *name);

/* The argument vector of a run with these values, as one block to free; NULL when out of memory.
 * `defaults` holds more options, by name. `heuristic`, which stands for auto, and `trace` may be
 * NULL. */
char **spw_plan_arguments(const spw_plan *plan, json_t *defaults, const json_t *values,
                          const char *heuristic, const char *trace);
