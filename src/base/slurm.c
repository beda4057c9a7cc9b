#include "base/slurm.h"

#include <ctype.h>
#include <stdlib.h>

#include "base/util.h"

/* Far above any real amounts, and low enough that their product cannot overflow. */
#define AMOUNT_MAX (UINT64_C(1) << 40)
#define CPUS_MAX (UINT64_C(1) << 20)

/* 0 unless the variable is a whole number up to `most`. Slurm's own 0, as in --mem=0, is no limit.
 */
static uint64_t number_in(const char *variable, uint64_t most)
{
    const char *text = getenv(variable);
    if (!text || !isdigit((unsigned char)*text))
        return 0;
    char *end;
    uint64_t number = strtoull(text, &end, 10);
    return *end || number > most ? 0 : number;
}

/* The variable lists their ids. Under `srun --pty` only the first has a terminal, and a shell in
 * any other ends at once. */
size_t spw_slurm_tasks(void)
{
    const char *ids = getenv("SLURM_PTY_PORT") ? NULL : getenv("SLURM_GTIDS");
    size_t tasks = 1;
    for (; ids && *ids; ids++)
        tasks += *ids == ',';
    return tasks;
}

/* Of a resource that comes with each CPU. Only --cpus-per-task sets the first variable, and a
 * launcher may start more processes than the job has tasks. */
static uint64_t share_of(uint64_t per_cpu, size_t processes)
{
    uint64_t of_task = number_in("SLURM_CPUS_PER_TASK", CPUS_MAX);
    uint64_t of_node = number_in("SLURM_CPUS_ON_NODE", CPUS_MAX);
    return SPW_MIN(of_task ? per_cpu * of_task : UINT64_MAX,
                   of_node ? per_cpu * of_node / processes : UINT64_MAX);
}

uint64_t spw_slurm_cpus(size_t processes)
{
    return share_of(1, processes);
}

/* Slurm's megabytes are MiB. It sets one of these at most, but a job that another has submitted
 * inherits that one's too. */
uint64_t spw_slurm_memory(size_t processes)
{
    uint64_t per_node = number_in("SLURM_MEM_PER_NODE", AMOUNT_MAX);
    uint64_t per_cpu = number_in("SLURM_MEM_PER_CPU", AMOUNT_MAX);
    uint64_t of_node = per_node ? per_node * SPW_MIB / processes : UINT64_MAX;
    if (!per_cpu)
        return of_node;
    uint64_t mib = share_of(per_cpu, processes);
    if (mib == UINT64_MAX) /* a task has one CPU unless it asks for more */
        mib = per_cpu;
    return SPW_MIN(SPW_MIN(mib, AMOUNT_MAX) * SPW_MIB, of_node);
}

double spw_slurm_seconds_left(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    double left = (double)number_in("SLURM_JOB_END_TIME", AMOUNT_MAX) - (double)now.tv_sec -
                  (double)now.tv_nsec / 1e9;
    return SPW_MAX(left, 0);
}
