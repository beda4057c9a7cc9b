/* What this process may use: the defaults for --memory and --threads. */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint64_t bytes;
    const char *origin; /* a constant such as "the cgroup's limit" */
} spw_memory_room;

/* The least of what the machine's RAM, this process's cgroup and its ancestors, Slurm, and
 * RLIMIT_AS and RLIMIT_DATA leave to one of `processes` that share the first three. `root` prefixes
 * /proc and /sys:
 * "" but in tests. */
spw_memory_room spw_machine_memory(const char *root, size_t processes);

/* The CPUs in the affinity mask, capped by the cgroup's quota; at least 1. */
size_t spw_machine_cpus(const char *root);

/* The seconds of CPU time at which the kernel kills this process, or 0 if it never does; and those
 * that count against that so far. */
double spw_cpu_limit_seconds(void);
double spw_cpu_charged_seconds(void);

/* The process's resident size now, and its peak. */
uint64_t spw_resident_bytes(void);
uint64_t spw_peak_resident_bytes(void);

/* A random number, not 0, that no other process or host is likely to have. */
uint64_t spw_unique_number(void);
