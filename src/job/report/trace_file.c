#include "job/report/trace_file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAGIC "# spillway trace 1\n"
#define COLUMNS                                                                             \
    "seconds\tinstance\tf\texpanded\tmemory_bytes\tdisk_bytes\tbytes_written\tbytes_read\t" \
    "io_wait_seconds\tphase\n"

/* Rows are at least this part of the run's age apart, so a month makes a few thousand. */
#define AGE_PER_ROW 200

spw_status spw_trace_file_open(spw_trace_file *trace, spw_runtime *runtime, bool resumed,
                               spw_error *err)
{
    const char *path = runtime->options->trace;
    if (!path || runtime->context.comm->rank != 0)
        return SPW_OK;
    /* A pipe that nobody reads must not hold up the monitor. */
    int fd = open(path, O_RDWR | O_CREAT | O_APPEND | O_NONBLOCK | O_CLOEXEC, 0666);
    if (fd < 0)
        return spw_fail(err, SPW_EINPUT, "%.800s: cannot open the trace: %m", path);
    *trace = (spw_trace_file){ .runtime = runtime, .fd = fd };

    struct stat info;
    if (fstat(fd, &info) == 0 && S_ISREG(info.st_mode) && info.st_size > 0) {
        char start[sizeof MAGIC] = "";
        if (pread(fd, start, strlen(MAGIC), 0) < 0 || strcmp(start, MAGIC) != 0)
            return spw_fail(err, SPW_EINPUT,
                            "%.800s: is not a trace of this release, so --trace leaves it alone",
                            path);
        if (resumed)
            return SPW_OK;
        if (ftruncate(fd, 0) != 0)
            return spw_fail_errno(err, errno, "%s: truncate", path);
    }
    if (dprintf(fd, MAGIC COLUMNS) < 0)
        return spw_fail_errno(err, errno, "%s: write", path);
    return SPW_OK;
}

void spw_trace_file_close(spw_trace_file *trace)
{
    if (trace->runtime)
        close(trace->fd);
    trace->runtime = NULL;
}

spw_status spw_trace_file_sample(spw_trace_file *trace, uint64_t instance, spw_cost lower_bound,
                                 const spw_gauges *job, bool last, spw_error *err)
{
    spw_runtime *runtime = trace->runtime;
    uint64_t now = spw_now_ns();
    if (!last && now < trace->next_row_ns)
        return SPW_OK;
    uint64_t age = now - runtime->began_ns;
    trace->next_row_ns = now + age / AGE_PER_ROW;

    /* Times are printed as integers, so that no locale changes their decimal point. */
    uint64_t age_ms = age / 1000000, wait_ms = job->io_wait_ns / 1000000;
    const char *phase = last ? "ended" : runtime->meter.phase;
    if (dprintf(trace->fd,
                "%" PRIu64 ".%03" PRIu64 "\t%" PRIu64 "\t%" PRId64 "\t%" PRIu64 "\t%" PRIu64
                "\t%" PRIu64 "\t%" PRIu64 "\t%" PRIu64 "\t%" PRIu64 ".%03" PRIu64 "\t%s\n",
                age_ms / 1000, age_ms % 1000, instance, lower_bound, job->expanded,
                job->memory_bytes, job->disk_bytes, job->bytes_written, job->bytes_read,
                wait_ms / 1000, wait_ms % 1000, phase ? phase : "starting") >= 0)
        return SPW_OK;
    spw_error_set(err, SPW_EIO, "the trace in %.900s ends early: %m", runtime->options->trace);
    spw_trace_file_close(trace);
    return SPW_EIO;
}
