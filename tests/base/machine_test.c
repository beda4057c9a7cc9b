/* Each test lays out a /proc and a /sys of its own. */
#include <libgen.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "base/file.h"
#include "base/machine.h"
#include "tests/support/test.h"

static void put(const char *name, const char *contents)
{
    char path[PATH_MAX], parent[PATH_MAX];
    spw_error err;
    ck_assert_ok(spw_format_path(path, &err, "%s/%s", test_directory(), name), err);
    memcpy(parent, path, sizeof path);
    ck_assert_ok(spw_make_directories(dirname(parent), &err), err);
    FILE *file = fopen(path, "w");
    ck_assert_ptr_nonnull(file);
    fputs(contents, file);
    ck_assert_int_eq(fclose(file), 0);
}

static void put_machine(const char *groups, const char *mounts)
{
    put("proc/meminfo", "MemTotal: 2097152 kB\nMemAvailable:   524288 kB\n");
    put("proc/self/cgroup", groups);
    put("proc/self/mountinfo", mounts);
}

static void expect_room(uint64_t mib, const char *origin)
{
    spw_memory_room room = spw_machine_memory(test_directory(), 1);
    ck_assert_uint_eq(room.bytes, mib * SPW_MIB);
    ck_assert_ptr_nonnull(strstr(room.origin, origin));
}

static const char version_2[] = "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
                                "30 20 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n";
static const char version_1[] =
    "31 30 0:27 / /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "32 30 0:28 /docker/c1 /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "33 30 0:29 /docker/c1 /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n";

START_TEST(missing_files_mean_no_limit)
{
    ck_assert_uint_gt(spw_machine_memory(test_directory(), 1).bytes, 0);
    ck_assert_uint_ge(spw_machine_cpus(test_directory()), 1);
    put_machine("garbage\n0::/job\n", version_2);
    expect_room(512, "RAM");
}
END_TEST

START_TEST(version_2_limits_come_from_ancestors_but_not_siblings)
{
    put_machine("0::/slurm/job/step\n", version_2);
    put("sys/fs/cgroup/slurm/job/step/memory.max", "max\n");
    put("sys/fs/cgroup/slurm/other/memory.max", "1048576\n");
    expect_room(512, "RAM");
    put("sys/fs/cgroup/slurm/job/memory.max", "268435456\n");
    expect_room(256, "cgroup");
    put("sys/fs/cgroup/slurm/memory.high", "134217728\n");
    expect_room(128, "cgroup");

    put("sys/fs/cgroup/slurm/memory.stat", "anon 20971520\nfile 99999999\nshmem 8388608\n");
    expect_room(100, "cgroup");
    put("proc/self/status", "Name:\tspillway\nVmRSS:\t    2048 kB\n");
    expect_room(102, "cgroup");
    put("sys/fs/cgroup/slurm/memory.stat", "anon 999999999\n");
    expect_room(2, "cgroup");
}
END_TEST

START_TEST(version_1_limits_are_found_in_a_container)
{
    put_machine("5:cpuset:/\n4:memory:/docker/c1/job\n0::/\n", version_1);
    put("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "9223372036854771712\n");
    expect_room(512, "RAM");
    put("sys/fs/cgroup/memory/memory.limit_in_bytes", "67108864\n");
    put("sys/fs/cgroup/memory/memory.stat", "rss 1\ntotal_rss 4194304\n");
    expect_room(60, "cgroup");
}
END_TEST

START_TEST(a_quota_caps_the_cpus)
{
    size_t allowed = spw_machine_cpus(test_directory());
    if (_i == 0) {
        put_machine("0::/a/b\n", version_2);
        put("sys/fs/cgroup/a/b/cpu.max", "max 100000\n");
        put("sys/fs/cgroup/a/cpu.max", "150000 100000\n");
        ck_assert_uint_eq(spw_machine_cpus(test_directory()), SPW_MIN(allowed, 2));
        put("sys/fs/cgroup/a/cpu.max", "50000 100000\n");
    } else {
        put_machine("5:cpuset:/\n2:cpu,cpuacct:/docker/c1\n", version_1);
        put("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n");
        put("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "-1\n");
        ck_assert_uint_eq(spw_machine_cpus(test_directory()), allowed);
        put("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "100000\n");
    }
    ck_assert_uint_eq(spw_machine_cpus(test_directory()), 1);
}
END_TEST

START_TEST(resource_limits_leave_what_is_not_mapped)
{
    put_machine("", "");
    put("proc/self/status", "VmSize:\t 57344 kB\nVmData:\t 8192 kB\n");
    int resource = _i == 0 ? RLIMIT_AS : RLIMIT_DATA;
    struct rlimit limit;
    ck_assert_int_eq(getrlimit(resource, &limit), 0);
    limit.rlim_cur = 256 * SPW_MIB;
    ck_assert_int_eq(setrlimit(resource, &limit), 0);
    expect_room(_i == 0 ? 200 : 248, _i == 0 ? "address-space" : "data-size");
}
END_TEST

START_TEST(the_peak_outlasts_the_memory)
{
    size_t bytes = 32 * SPW_MIB;
    uint64_t before = spw_resident_bytes();
    void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    ck_assert_ptr_ne(memory, MAP_FAILED);
    ck_assert_uint_gt(spw_resident_bytes(), before + bytes / 2);
    munmap(memory, bytes);
    ck_assert_uint_gt(spw_peak_resident_bytes(), spw_resident_bytes() + bytes / 2);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, missing_files_mean_no_limit);
    tcase_add_test(tests, version_2_limits_come_from_ancestors_but_not_siblings);
    tcase_add_test(tests, version_1_limits_are_found_in_a_container);
    tcase_add_loop_test(tests, a_quota_caps_the_cpus, 0, 2);
    /* A sanitizer's shadow memory does not fit under a limit. */
    if (!test_is_sanitized()) {
        tcase_add_loop_test(tests, resource_limits_leave_what_is_not_mapped, 0, 2);
        tcase_add_test(tests, the_peak_outlasts_the_memory);
    }
}
