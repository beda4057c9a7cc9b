/* Locks on a file system that has no flock. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file_lock.h"
#include "tests/faults/searches.h"
#include "tests/support/runs.h"

#define SECOND_NS 1000000000
#define OTHER_HOSTS_LEASE "run/spillway.lock.lease-1-1-3-1"

static const int refusals[] = { ENOSYS, ENOLCK, EOPNOTSUPP };
static const search *const subject = &searches[1];

static void begin_without_flock(int code)
{
    fault_refuse_flock(code);
    search_stop_halfway(subject);
}

/* Spares a test the wait. */
static void set_ages(const char *pattern, time_t seconds)
{
    glob_t found;
    ck_assert_int_eq(glob(pattern, GLOB_BRACE, NULL, &found), 0);
    struct timespec then = { .tv_sec = time(NULL) - seconds };
    for (size_t i = 0; i < found.gl_pathc; i++)
        ck_assert_int_eq(
            utimensat(AT_FDCWD, found.gl_pathv[i], (struct timespec[]){ then, then }, 0), 0);
    globfree(&found);
}

static void assert_kept_out(const char *command)
{
    const ending *end = run_command(NO_FAULT, NO_PAUSE, "%s", command);
    ck_assert_int_eq(end->exit_code, 2);
    ck_assert_contains(end->err, "in use");
}

static int lock(const char *path, spw_lease **lease)
{
    int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    ck_assert_int_eq(spw_file_lock(fd, path, SECOND_NS, lease), 0);
    return fd;
}

/* A process that has locked `path`, and then been suspended. */
static pid_t suspended_holder(const char *path)
{
    pid_t child = fork();
    if (child == 0) {
        lock(path, &(spw_lease *){ NULL });
        raise(SIGSTOP);
        _exit(0);
    }
    int status;
    ck_assert_int_eq(waitpid(child, &status, WUNTRACED), child);
    ck_assert(WIFSTOPPED(status));
    return child;
}

static void kill_holder(pid_t holder)
{
    kill(holder, SIGKILL);
    ck_assert_int_eq(waitpid(holder, NULL, 0), holder);
}

START_TEST(a_search_spills_stops_and_resumes)
{
    begin_without_flock(refusals[_i]);
    search_assert_finishes(subject, NO_FAULT);
}
END_TEST

START_TEST(a_suspended_holder_keeps_others_out_until_it_is_killed)
{
    begin_without_flock(ENOLCK);
    pid_t holder = suspended_holder("run/spillway.lock");
    set_ages("run/*.lease-*", 3600);
    assert_kept_out("resume run");
    assert_kept_out("clean run");
    kill_holder(holder);
    search_assert_finishes(subject, NO_FAULT);
}
END_TEST

START_TEST(a_killed_search_resumes_and_leaves_no_lease)
{
    begin_without_flock(ENOSYS);
    pid_t child = fork();
    if (child == 0)
        _exit(search_go_on(subject, (fault_plan){ FAULT_WRITE, 5, FAULT_KILL }, NO_PAUSE, "")
                  ->exit_code);
    int status;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert(WIFSIGNALED(status));
    ck_assert_uint_gt(test_count_files("near/*.spill.lease-*"), 0);
    set_ages("{run,near,far/off}/*.lease-*", 2);
    search_assert_finishes(subject, NO_FAULT);
}
END_TEST

START_TEST(another_host_holds_a_directory_while_it_renews)
{
    begin_without_flock(ENOSYS);
    test_write_file(OTHER_HOSTS_LEASE, "");
    set_ages(OTHER_HOSTS_LEASE, -60); /* so it is always seen to have been renewed just now */
    assert_kept_out("resume run");

    set_ages(OTHER_HOSTS_LEASE, 10);
    spw_lease *lease;
    int fd = open("run/spillway.lock", O_RDWR | O_CLOEXEC);
    ck_assert_int_eq(spw_file_lock(fd, "run/spillway.lock", 0, &lease), EWOULDBLOCK);
    close(fd);

    set_ages(OTHER_HOSTS_LEASE, 30);
    search_assert_finishes(subject, NO_FAULT);
}
END_TEST

START_TEST(a_holder_that_lost_its_lease_can_write_no_more)
{
    test_enter_directory();
    fault_refuse_flock(ENOSYS);
    spw_lease *lease;
    int fd = lock("file", &lease);
    spw_error err;
    ck_assert_ok(spw_lease_check(lease, &err), err);
    spw_leases_remove("file");
    ck_assert_int_eq(spw_lease_check(lease, &err), SPW_EIO);
    for (int tries = 0; pwrite(fd, "x", 1, 0) == 1; tries++, usleep(20000))
        ck_assert_int_lt(tries, 3000);
    spw_file_unlock(fd, lease);
}
END_TEST

START_TEST(a_sweep_is_kept_out_too)
{
    search_reset(subject);
    fault_refuse_flock(ENOSYS);
    mkdir("sweep", 0777);
    pid_t holder = suspended_holder("sweep/results.jsonl");
    assert_kept_out("sweep input --vary threads=1 --out sweep");
    kill_holder(holder);
}
END_TEST

/* Returns whether it was alone each time that it held the lock. */
static bool contend(atomic_int *inside)
{
    bool was_alone = true;
    for (int turn = 0; turn < 5; turn++) {
        spw_lease *lease;
        int fd = open("file", O_RDWR | O_CREAT | O_CLOEXEC, 0666);
        was_alone &= spw_file_lock(fd, "file", UINT64_MAX, &lease) == 0;
        was_alone &= ++*inside == 1;
        usleep(2000);
        --*inside;
        spw_file_unlock(fd, lease);
    }
    return was_alone;
}

START_TEST(contenders_take_turns)
{
    test_enter_directory();
    fault_refuse_flock(ENOSYS);
    atomic_int *inside =
        mmap(NULL, sizeof *inside, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    for (int i = 0; i < 4; i++)
        if (fork() == 0)
            _exit(!contend(inside));
    for (int status; wait(&status) > 0;)
        ck_assert_int_eq(status, 0);
    ck_assert_uint_eq(test_count_files("*.lease-*"), 0);
    munmap(inside, sizeof *inside);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, a_search_spills_stops_and_resumes, 0, SPW_COUNT(refusals));
    tcase_add_test(tests, a_suspended_holder_keeps_others_out_until_it_is_killed);
    tcase_add_test(tests, a_killed_search_resumes_and_leaves_no_lease);
    tcase_add_test(tests, another_host_holds_a_directory_while_it_renews);
    tcase_add_test(tests, a_holder_that_lost_its_lease_can_write_no_more);
    tcase_add_test(tests, a_sweep_is_kept_out_too);
    tcase_add_test(tests, contenders_take_turns);
}
