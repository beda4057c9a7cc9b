/* What a sweep's manifest says about its circumstances. */
#pragma once

#include "cli/sweep/plan.h"

/* All that two commands must share for their rows to be compared: the inputs and their contents,
 * the options that stay fixed, and the names, but not the values, of those varied. The release is
 * only noted. */
spw_status spw_experiment_describe(const spw_plan *plan, json_t **experiment, spw_error *err);

/* Refuses a difference, naming both sides. */
spw_status spw_experiment_compare(json_t *held, json_t *wanted, const char *directory,
                                  spw_error *err);

/* An object of texts about this machine, and the command as a shell would take it. NULL when out of
 * memory. */
json_t *spw_experiment_machine(void);
json_t *spw_experiment_command(const spw_cli *cli);
