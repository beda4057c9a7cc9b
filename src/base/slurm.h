/* What Slurm has allocated, from the variables that sbatch and srun set. Many clusters enforce none
 * of it with cgroups, but kill a job that is seen to take more. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* How many tasks of this step srun has started on this node; at least 1. */
size_t spw_slurm_tasks(void);

/* The part of one of `processes` that share this node's allocation; UINT64_MAX if there is no
 * limit.
 */
uint64_t spw_slurm_memory(size_t processes);
uint64_t spw_slurm_cpus(size_t processes);

/* Until the job's end; 0 if that is unknown, or has passed because the job was given longer. */
double spw_slurm_seconds_left(void);
