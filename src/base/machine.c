#include "base/machine.h"

#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/file.h"
#include "base/util.h"

#define UNKNOWN UINT64_MAX

static FILE *open_under(const char *directory, const char *name)
{
    char path[PATH_MAX];
    spw_error err;
    return spw_format_path(path, &err, "%s/%s", directory, name) == SPW_OK ? fopen(path, "re")
                                                                           : NULL;
}

/* Number `column`, from 0, after `label` on the first line that begins with it; UNKNOWN if the
 * file, the line or the number is missing. So "max" and -1, which stand for no limit, are UNKNOWN
 * too. */
static uint64_t read_number(const char *directory, const char *name, const char *label, int column)
{
    FILE *file = open_under(directory, name);
    if (!file)
        return UNKNOWN;
    char line[256], *next = NULL;
    while (!next && fgets(line, sizeof line, file))
        if (strncmp(line, label, strlen(label)) == 0)
            next = line + strlen(label);
    fclose(file);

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

/* A group's directory. Its ancestors are its prefixes, down to `mount_length` bytes. */
typedef struct {
    char path[PATH_MAX];
    size_t mount_length;
} cgroup;

static bool list_has(const char *list, const char *word)
{
    for (size_t length; *list; list += length + (list[length] == ',')) {
        length = strcspn(list, ",");
        if (length == strlen(word) && strncmp(list, word, length) == 0)
            return true;
    }
    return false;
}

/* The name of this process's group under a version 1 `controller`, or in version 2 for NULL. */
static bool find_group_name(const char *root, const char *controller, char name[PATH_MAX])
{
    FILE *file = open_under(root, "proc/self/cgroup");
    if (!file)
        return false;
    bool found = false;
    for (char line[PATH_MAX]; !found && fgets(line, sizeof line, file);) {
        char *rest = line;
        strsep(&rest, ":");
        const char *controllers = strsep(&rest, ":");
        found = rest && (controller ? list_has(controllers, controller) : !*controllers);
        if (found)
            snprintf(name, PATH_MAX, "%.*s", (int)strcspn(rest, "\n"), rest);
    }
    fclose(file);
    return found;
}

/* Locates the group `name` if this line of mountinfo mounts its hierarchy. A container's mount
 * shows only a subtree, whose name is then a prefix of the group's. */
static bool locate_in_mount(const char *root, char *line, const char *controller, const char *name,
                            cgroup *group)
{
    char *tail = strstr(line, " - "), *words[5];
    if (!tail)
        return false;
    const char *type = strtok_r(tail + 3, " \n", &tail);
    strtok_r(NULL, " \n", &tail);
    const char *options = strtok_r(NULL, " \n", &tail);
    if (!options || strcmp(type, controller ? "cgroup" : "cgroup2") != 0 ||
        (controller && !list_has(options, controller)))
        return false;

    for (size_t i = 0; i < SPW_COUNT(words); i++)
        if (!(words[i] = strsep(&line, " ")))
            return false;
    const char *subtree = words[3], *mount = words[4];
    size_t hidden = strcmp(subtree, "/") == 0 ? 0 : strlen(subtree);
    if (strncmp(name, subtree, hidden) != 0 || (name[hidden] && name[hidden] != '/'))
        return false;
    spw_error err;
    group->mount_length = strlen(root) + strlen(mount);
    return spw_format_path(group->path, &err, "%s%s%s", root, mount, name + hidden) == SPW_OK;
}

static bool find_group(const char *root, const char *controller, cgroup *group)
{
    char name[PATH_MAX];
    FILE *mounts =
        find_group_name(root, controller, name) ? open_under(root, "proc/self/mountinfo") : NULL;
    if (!mounts)
        return false;
    bool found = false;
    for (char line[2 * PATH_MAX]; !found && fgets(line, sizeof line, mounts);)
        found = locate_in_mount(root, line, controller, name, group);
    fclose(mounts);
    return found;
}

static bool go_to_parent(cgroup *group)
{
    char *slash = strrchr(group->path + group->mount_length, '/');
    if (slash)
        *slash = '\0';
    return slash;
}

/* The least that `allows` gives for this process's groups, of both versions, and their ancestors.
 */
static uint64_t least_in_groups(const char *root, const char *controller,
                                uint64_t (*allows)(const char *directory))
{
    const char *const hierarchies[] = { controller, NULL };
    uint64_t least = UNKNOWN;
    for (size_t i = 0; i < SPW_COUNT(hierarchies); i++) {
        cgroup group;
        for (bool more = find_group(root, hierarchies[i], &group); more;
             more = go_to_parent(&group)) {
            uint64_t allowed = allows(group.path);
            least = SPW_MIN(least, allowed);
        }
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

spw_memory_room spw_machine_memory(const char *root)
{
    return spw_machine_memory_share(root, 1);
}

spw_memory_room spw_machine_memory_share(const char *root, size_t processes)
{
    const spw_memory_room rooms[] = {
        { machine_memory(root) / processes, "the machine's available RAM" },
        { least_in_groups(root, "memory", group_memory) / processes, "the cgroup's limit" },
        { less(soft_limit(RLIMIT_AS), own_size(root, "VmSize:")), "the address-space limit" },
        { less(soft_limit(RLIMIT_DATA), own_size(root, "VmData:")), "the data-size limit" },
    };
    spw_memory_room least = rooms[0];
    for (size_t i = 1; i < SPW_COUNT(rooms); i++)
        if (rooms[i].bytes < least.bytes)
            least = rooms[i];
    /* A budget covers the whole process, so what it already holds is part of its room. */
    least.bytes += own_size(root, "VmRSS:");
    return least;
}

static size_t allowed_cpus(void)
{
    /* The kernel refuses a mask that is narrower than its own. */
    for (size_t cpus = CPU_SETSIZE; cpus <= SPW_MIB; cpus *= 2) {
        cpu_set_t *mask = CPU_ALLOC(cpus);
        if (!mask)
            break;
        size_t bytes = CPU_ALLOC_SIZE(cpus);
        int code = sched_getaffinity(0, bytes, mask) == 0 ? 0 : errno;
        size_t count = code ? 1 : (size_t)CPU_COUNT_S(bytes, mask);
        CPU_FREE(mask);
        if (code != EINVAL)
            return count;
    }
    return 1;
}

size_t spw_machine_cpus(const char *root)
{
    uint64_t allowed = allowed_cpus(), quota = least_in_groups(root, "cpu", group_cpus);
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
