#include "cli/process.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"

/* timeout(1) signals its child and then its whole group, so one signal can arrive twice. */
#define ECHO_SECONDS 0.1
/* A launcher that has yet to start the ranks drops the signal that it is to pass on. So that is
 * sent again, first after this long, and then ever more seldom. */
#define REPEAT_SECONDS 1.0
/* What a launcher leaves running gets this long to tidy up. */
#define STRAGGLER_SECONDS 5

void spw_parent_begin(spw_parent *parent, double seconds)
{
    *parent = (spw_parent){ .deadline = seconds > 0 ? spw_cli_clock() + seconds : 0 };
    spw_cli_signals_fill(&parent->watched);
    sigaddset(&parent->watched, SIGCHLD);
    sigaction(SIGCHLD, &(struct sigaction){ .sa_handler = SIG_DFL }, &parent->previous_child);
    sigprocmask(SIG_BLOCK, &parent->watched, &parent->previous_mask);
}

void spw_parent_end(spw_parent *parent)
{
    spw_parent_poll(parent);
    sigprocmask(SIG_SETMASK, &parent->previous_mask, NULL);
    sigaction(SIGCHLD, &parent->previous_child, NULL);
}

/* Waits up to `seconds` for a signal, and gives it; SIGXCPU for the deadline, and -1 for none. */
static int next_signal(spw_parent *parent, double seconds)
{
    if (parent->deadline > 0) {
        double left = parent->deadline - spw_cli_clock();
        if (left <= 0) {
            parent->deadline = 0;
            return SIGXCPU;
        }
        seconds = fmin(seconds, left);
    }
    struct timespec wait = { (time_t)seconds, (long)(fmod(seconds, 1) * 1e9) };
    return sigtimedwait(&parent->watched, NULL, &wait);
}

/* Whether the signal asks for a stop. */
static bool note_stop(spw_parent *parent, int number)
{
    if (number < 0 || number == SIGCHLD || number == SIGUSR1)
        return false;
    if (parent->stop == SPW_OK)
        parent->stop = number == SIGXCPU ? SPW_ETIME : SPW_EINTERRUPTED;
    return true;
}

spw_status spw_parent_poll(spw_parent *parent)
{
    for (int number; (number = next_signal(parent, 0)) > 0;)
        note_stop(parent, number);
    return parent->stop;
}

/* The child leads a process group, so that a signal reaches all that it starts, and only once. If
 * it cannot become the program, it writes the reason to `report`. */
static _Noreturn void become(const spw_parent *parent, pid_t parent_id, char *const arguments[],
                             FILE *out, FILE *errors, int report)
{
    setpgid(0, 0);
    sigaction(SIGTERM, &(struct sigaction){ .sa_handler = SIG_DFL }, NULL);
    sigprocmask(SIG_UNBLOCK, &parent->watched, NULL);
    if (!parent->saves) /* or the end of the job would pass for the end of its own time */
        unsetenv("SLURM_JOB_END_TIME");
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    int nothing = open("/dev/null", O_RDONLY | O_CLOEXEC);
    if (getppid() == parent_id && nothing >= 0 && dup2(nothing, STDIN_FILENO) >= 0 &&
        dup2(fileno(out), STDOUT_FILENO) >= 0 && dup2(fileno(errors), STDERR_FILENO) >= 0)
        execvp(arguments[0], arguments);
    int code = errno;
    _exit(write(report, &code, sizeof code) < 0 ? 126 : 127);
}

/* Gives 0, or the reason why there is no child. */
static int start(const spw_parent *parent, char *const arguments[], FILE *out, FILE *errors,
                 pid_t *id)
{
    int report[2];
    if (pipe2(report, O_CLOEXEC) != 0)
        return errno;
    pid_t parent_id = getpid();
    *id = fork();
    if (*id == 0)
        become(parent, parent_id, arguments, out, errors, report[1]);
    int code = *id < 0 ? errno : 0;
    close(report[1]);
    if (*id > 0 && read(report[0], &code, sizeof code) > 0)
        waitpid(*id, NULL, 0);
    close(report[0]);
    return code;
}

/* Most launchers hand SIGUSR2 to the ranks and wait for them to save, where after SIGTERM they soon
 * kill them. MPICH's does that for SIGTERM, and dies of SIGUSR2. */
static int saving_signal(pid_t launcher)
{
    char program[PATH_MAX] = "";
    ssize_t length =
        readlink(spw_filename_of("/proc/%d/exe", launcher).text, program, sizeof program - 1);
    return length > 0 && strstr(program, "mpiexec.hydra") ? SIGTERM : SIGUSR2;
}

/* The first request to stop is passed on, and a second kills. */
static int await(spw_parent *parent, pid_t id)
{
    int status = 0;
    double asked = 0, repeats = INFINITY;
    bool has_repeated = false;
    while (waitpid(id, &status, WNOHANG) == 0) {
        double now = spw_cli_clock();
        if (now >= repeats) {
            kill(-id, SIGUSR2);
            repeats = now + (now - asked);
            has_repeated = true;
        }
        int number = next_signal(parent, fmin(repeats - now, 3600));
        if (number == SIGUSR1 && parent->saves)
            kill(-id, SIGUSR1);
        if (!note_stop(parent, number))
            continue;
        if (asked == 0) {
            asked = spw_cli_clock();
            int passed = parent->saves ? saving_signal(id) : SIGTERM;
            repeats = passed == SIGUSR2 ? asked + REPEAT_SECONDS : INFINITY;
            kill(-id, passed);
            kill(-id, SIGCONT);
        } else if (spw_cli_clock() > asked + ECHO_SECONDS) {
            kill(-id, SIGKILL);
        }
    }
    /* A repeat kills only a launcher or a rank that has not begun to search, or has saved. */
    bool died_of_it =
        WIFSIGNALED(status) ? WTERMSIG(status) == SIGUSR2 : WEXITSTATUS(status) == 128 + SIGUSR2;
    return has_repeated && died_of_it ? W_EXITCODE(spw_exit_code(parent->stop), 0) : status;
}

static void end_stragglers(pid_t group)
{
    double patience = spw_cli_clock() + STRAGGLER_SECONDS;
    for (int number = SIGTERM; kill(-group, number) == 0 && number != SIGKILL;) {
        nanosleep(&(struct timespec){ .tv_nsec = 10 * 1000 * 1000 }, NULL);
        number = spw_cli_clock() < patience ? 0 : SIGKILL;
    }
}

static FILE *new_capture(void)
{
    int fd = memfd_create("spillway", MFD_CLOEXEC);
    FILE *stream = fd < 0 ? NULL : fdopen(fd, "r");
    if (fd >= 0 && !stream)
        close(fd);
    return stream;
}

static void explain(int status, const char *who, FILE *errors, spw_error *ending)
{
    /* Runs of white space, and the rules that mpirun draws, become one space. */
    char said[600];
    size_t length = 0;
    if (errors)
        rewind(errors);
    for (int c, previous = 0; errors && length < sizeof said - 1 && (c = fgetc(errors)) != EOF;
         previous = c) {
        bool rule = c == '-' && length >= 2 && previous == '-' && said[length - 2] == '-';
        bool space = isspace(c) || iscntrl(c);
        if (!rule && !(space && (!length || said[length - 1] == ' ')))
            said[length++] = (char)(space ? ' ' : c);
    }
    length -= length && said[length - 1] == ' ';
    said[length] = '\0';
    if (errors)
        rewind(errors);
    if (WIFSIGNALED(status))
        spw_error_set(ending, SPW_EINTERNAL, "%s was ended by signal %d (%s)", who,
                      WTERMSIG(status), strsignal(WTERMSIG(status)));
    else
        spw_error_set(ending, SPW_EINTERNAL, "%s exited with %d", who, WEXITSTATUS(status));
    if (length)
        spw_error_append(ending, ": %s", said);
}

spw_status spw_process_run(spw_parent *parent, const char *who, char *const arguments[],
                           spw_process *child, spw_error *err)
{
    child->out = new_capture();
    FILE *errors = child->relays_to ? child->relays_to : (child->errors = new_capture());
    pid_t id = -1;
    int code = child->out && errors ? start(parent, arguments, child->out, errors, &id) : errno;
    if (code != 0 || id < 0)
        return spw_fail(err, code == ENOENT ? SPW_EINPUT : SPW_EIO, "cannot run %s: %s",
                        arguments[0], strerror(code));
    int status = await(parent, id);
    end_stragglers(id);
    rewind(child->out);
    child->exit_code = WIFEXITED(status) ? WEXITSTATUS(status) : -1;
    explain(status, who, child->errors, &child->ending);
    return SPW_OK;
}
