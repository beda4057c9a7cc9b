#include "base/machine.h"

#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/file.h"
#include "base/scoped.h"
#include "base/slurm.h"
#include "base/util.h"

#define UNKNOWN UINT64_MAX

static FILE *open_under(const char *directory, const char *name)
{
    return fopen(spw_filename_of("%s/%s", directory, name).text, "re");
}

/* Number `column`, from 0, after `label` on the first line that begins with it; UNKNOWN if the
 * file, the line or the number is missing. So "max" and -1, which stand for no limit, are UNKNOWN
 * too. */
static uint64_t read_number(const char *directory, const char *name, const char *label, int column)
{
    SPW_SCOPED(spw_stream_close) FILE *file = open_under(directory, name);
    char line[256], *next = NULL;
    while (file && !next && fgets(line, sizeof line, file))
        if (strncmp(line, label, strlen(label)) == 0)
            next = line + strlen(label);

    uint64_t number = UNKNOWN;
    for (; next && column >= 0; column--) {
        next += strspn(next, " \t");
        if (*next < '0' || *next > '9')
            return UNKNOWN;
        number = strtoull(next, &next, 10);
    }
    return number;
}

static uint64_t or_zero(uint64_t number)
{
    return number == UNKNOWN ? 0 : number;
}

static uint64_t less(uint64_t amount, uint64_t taken)
{
    return amount == UNKNOWN ? UNKNOWN : amount - SPW_MIN(amount, taken);
}

/* A line of /proc/self/status, such as "VmRSS:", in bytes. */
static uint64_t own_size(const char *root, const char *label)
{
    return or_zero(read_number(root, "proc/self/status", label, 0)) * SPW_KIB;
}

/* ---- Control groups ---- */

static bool list_has(char *list, const char *word)
{
    while (list)
        if (strcmp(strsep(&list, ","), word) == 0)
            return true;
    return false;
}

/* The name of this process's group under a version 1 `controller`, or in version 2 for "". */
static bool find_group_name(const char *root, const char *controller, char name[PATH_MAX])
{
    SPW_SCOPED(spw_stream_close) FILE *file = open_under(root, "proc/self/cgroup");
    for (char line[PATH_MAX]; file && fgets(line, sizeof line, file);) {
        char *rest = line;
        strsep(&rest, ":");
        if (list_has(strsep(&rest, ":"), controller) && rest) {
            snprintf(name, PATH_MAX, "%.*s", (int)strcspn(rest, "\n"), rest);
            return true;
        }
    }
    return false;
}

/* If this line of mountinfo mounts the group `name`, gives its directory and returns the length of
 * the mount point in that. A container's mount shows only a subtree, whose name is then a prefix of
 * the group's. */
static size_t locate_group(const char *root, const char *line, const char *controller,
                           const char *name, char path[PATH_MAX])
{
    char subtree[PATH_MAX], mount[PATH_MAX], type[16], options[256];
    const char *tail = strstr(line, " - ");
    if (!tail || sscanf(line, "%*s %*s %*s %4095s %4095s", subtree, mount) != 2 ||
        sscanf(tail, " - %15s %*s %255s", type, options) != 2 ||
        strcmp(type, *controller ? "cgroup" : "cgroup2") != 0 ||
        (*controller && !list_has(options, controller)))
        return 0;
    size_t hidden = strcmp(subtree, "/") == 0 ? 0 : strlen(subtree);
    spw_error err;
    if (strncmp(name, subtree, hidden) != 0 || (name[hidden] && name[hidden] != '/') ||
        spw_format_path(path, &err, "%s%s%s", root, mount, name + hidden) != SPW_OK)
        return 0;
    return strlen(root) + strlen(mount);
}

/* The least that `allows` gives for this process's groups under `controller` and in version 2, and
 * for their ancestors. */
static uint64_t least_in_groups(const char *root, const char *controller,
                                uint64_t (*allows)(const char *directory))
{
    uint64_t least = *controller ? least_in_groups(root, "", allows) : UNKNOWN;
    char name[PATH_MAX], path[PATH_MAX], line[2 * PATH_MAX];
    if (!find_group_name(root, controller, name))
        return least;
    SPW_SCOPED(spw_stream_close) FILE *mounts = open_under(root, "proc/self/mountinfo");
    size_t mount_length = 0;
    while (mounts && !mount_length && fgets(line, sizeof line, mounts))
        mount_length = locate_group(root, line, controller, name, path);
    for (char *end = mount_length ? strchr(path, '\0') : NULL; end;
         end = strrchr(path + mount_length, '/')) {
        *end = '\0';
        uint64_t allowed = allows(path);
        least = SPW_MIN(least, allowed);
    }
    return least;
}

/* A group's limit, less what its members hold. The page cache yields, so it does not count. */
static uint64_t group_memory(const char *directory)
{
    static const char *const limits[] = { "memory.max", "memory.high", "memory.limit_in_bytes" };
    uint64_t least = UNKNOWN;
    for (size_t i = 0; i < SPW_COUNT(limits); i++) {
        uint64_t limit = read_number(directory, limits[i], "", 0);
        least = SPW_MIN(least, limit);
    }
    /* Version 1 writes "no limit" as a number near 2^63. */
    if (least >= UINT64_C(1) << 62)
        return UNKNOWN;

    uint64_t held = read_number(directory, "memory.stat", "anon ", 0);
    const char *shared = held == UNKNOWN ? "total_shmem " : "shmem ";
    if (held == UNKNOWN)
        held = or_zero(read_number(directory, "memory.stat", "total_rss ", 0));
    return less(least, held + or_zero(read_number(directory, "memory.stat", shared, 0)));
}

static uint64_t group_cpus(const char *directory)
{
    uint64_t quota = read_number(directory, "cpu.max", "", 0);
    uint64_t period = read_number(directory, "cpu.max", "", 1);
    if (quota == UNKNOWN) {
        quota = read_number(directory, "cpu.cfs_quota_us", "", 0);
        period = read_number(directory, "cpu.cfs_period_us", "", 0);
    }
    return quota == UNKNOWN || or_zero(period) == 0 ? UNKNOWN : spw_div_up(quota, period);
}

/* ---- The process ---- */

static uint64_t machine_memory(const char *root)
{
    uint64_t kib = read_number(root, "proc/meminfo", "MemAvailable:", 0);
    if (kib != UNKNOWN)
        return kib * SPW_KIB;
    return (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
}

static uint64_t soft_limit(int resource)
{
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY ? limit.rlim_cur
                                                                               : UNKNOWN;
}

spw_memory_room spw_machine_memory(const char *root, size_t processes)
{
    uint64_t resident = own_size(root, "VmRSS:");
    const spw_memory_room rooms[] = {
        { machine_memory(root) / processes, "the machine's available RAM" },
        { least_in_groups(root, "memory", group_memory) / processes, "the cgroup's limit" },
        { less(spw_slurm_memory(processes), resident), "Slurm's allocation" },
        { less(soft_limit(RLIMIT_AS), own_size(root, "VmSize:")), "the address-space limit" },
        { less(soft_limit(RLIMIT_DATA), own_size(root, "VmData:")), "the data-size limit" },
    };
    spw_memory_room least = rooms[0];
    for (size_t i = 1; i < SPW_COUNT(rooms); i++)
        if (rooms[i].bytes < least.bytes)
            least = rooms[i];
    /* A budget covers the whole process, so what it already holds is part of its room. */
    least.bytes += resident;
    return least;
}

size_t spw_machine_cpus(const char *root)
{
    cpu_set_t mask[64]; /* the kernel refuses one that is narrower than its own, of up to 8 sets */
    size_t allowed =
        sched_getaffinity(0, sizeof mask, mask) == 0 ? (size_t)CPU_COUNT_S(sizeof mask, mask) : 1;
    uint64_t quota = least_in_groups(root, "cpu", group_cpus);
    return SPW_CLAMP(quota, 1, allowed);
}

double spw_cpu_limit_seconds(void)
{
    struct rlimit limit;
    bool is_set = getrlimit(RLIMIT_CPU, &limit) == 0 && limit.rlim_max != RLIM_INFINITY;
    return is_set ? (double)limit.rlim_max : 0;
}

/* Linux holds RLIMIT_CPU against the process's CPUCLOCK_PROF, which libc does not name. It counts
 * whole ticks, and so drifts from CLOCK_PROCESS_CPUTIME_ID on a busy machine. */
double spw_cpu_charged_seconds(void)
{
    const clockid_t profiling_clock = -8;
    struct timespec used = { 0 };
    clock_gettime(profiling_clock, &used);
    return (double)used.tv_sec + (double)used.tv_nsec / 1e9;
}

uint64_t spw_resident_bytes(void)
{
    return own_size("", "VmRSS:");
}

uint64_t spw_peak_resident_bytes(void)
{
    /* Unlike getrusage's figure, this one does not include the program that ran before exec. */
    uint64_t peak = own_size("", "VmHWM:");
    struct rusage usage;
    return peak || getrusage(RUSAGE_SELF, &usage) != 0 ? peak : (uint64_t)usage.ru_maxrss * SPW_KIB;
}

uint64_t spw_unique_number(void)
{
    uint64_t id;
    if (getrandom(&id, sizeof id, GRND_NONBLOCK) != sizeof id)
        id = spw_mix(spw_now_ns()) ^ spw_mix((uint64_t)getpid() ^ (uintptr_t)&id);
    return id / 2 + 1; /* never 0, whatever rank is added */
}
