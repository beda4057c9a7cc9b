#include "tests/faults/layer.h"

#include <errno.h>
#include <jansson.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>

#define BLOCKS_MAX (1 << 16)
#define DESCRIPTORS_WATCHED 64

static atomic_bool armed;
static atomic_int flock_error;
static _Thread_local bool suspended_here;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* for all below */
static fault_plan plan;
static fault_report report;
static const void *blocks[BLOCKS_MAX];
static size_t block_count;
static int64_t mapped;
static int running;
static uint64_t descriptors_before;

bool fault_is_armed(void)
{
    return armed && !suspended_here;
}

void fault_suspend(bool suspended)
{
    suspended_here = suspended;
}

uint64_t fault_strikes(unsigned kind, const char *name, int code)
{
    if (!fault_is_armed() || !(plan.kinds & kind))
        return 0;
    pthread_mutex_lock(&lock);
    uint64_t number = ++report.operations;
    if (number == plan.at)
        report.struck = name;
    bool fails = number == plan.at || (report.struck && plan.manner == FAULT_ONWARD);
    pthread_mutex_unlock(&lock);
    if (!fails)
        return 0;
    if (plan.manner == FAULT_KILL)
        raise(SIGKILL);
    errno = code;
    return number;
}

void fault_refuse_flock(int code)
{
    flock_error = code;
}

bool fault_refuses_flock(void)
{
    if (flock_error)
        errno = flock_error;
    return flock_error != 0;
}

/* ---- What is held ---- */

void fault_note_allocated(const void *block)
{
    if (!block || !fault_is_armed())
        return;
    pthread_mutex_lock(&lock);
    if (block_count == BLOCKS_MAX)
        abort();
    blocks[block_count++] = block;
    pthread_mutex_unlock(&lock);
}

/* A block that the C library allocated for its caller is not in the list. */
void fault_note_freed(const void *block)
{
    if (!block || !fault_is_armed())
        return;
    pthread_mutex_lock(&lock);
    size_t index = block_count;
    while (index > 0 && blocks[index - 1] != block)
        index--;
    if (index > 0)
        blocks[index - 1] = blocks[--block_count];
    pthread_mutex_unlock(&lock);
}

void fault_note_held(int64_t mapped_bytes, int threads)
{
    pthread_mutex_lock(&lock);
    mapped += mapped_bytes;
    running += threads;
    pthread_mutex_unlock(&lock);
}

static uint64_t open_descriptors(void)
{
    struct pollfd all[DESCRIPTORS_WATCHED];
    for (int fd = 0; fd < DESCRIPTORS_WATCHED; fd++)
        all[fd] = (struct pollfd){ .fd = fd };
    poll(all, DESCRIPTORS_WATCHED, 0);
    uint64_t open = 0;
    for (int fd = 0; fd < DESCRIPTORS_WATCHED; fd++)
        open |= (uint64_t)(all[fd].revents != POLLNVAL) << fd;
    return open;
}

/* ---- Arming ---- */

/* jansson is a shared library, whose own calls the linker cannot redirect. */
static void *allocate_for_json(size_t bytes)
{
    if (fault_strikes(FAULT_JSON, "jansson's malloc", ENOMEM))
        return NULL;
    void *real_malloc(size_t) __asm__("__real_malloc");
    void *block = real_malloc(bytes);
    fault_note_allocated(block);
    return block;
}

void fault_arm(fault_plan chosen)
{
    json_set_alloc_funcs(allocate_for_json, free);
    plan = chosen;
    report = (fault_report){ 0 };
    block_count = 0;
    mapped = running = 0;
    descriptors_before = open_descriptors();
    armed = true;
}

fault_report fault_disarm(void)
{
    armed = false;
    report.leak = block_count                                ? "memory"
                  : mapped                                   ? "a mapping"
                  : running                                  ? "a thread"
                  : open_descriptors() != descriptors_before ? "a descriptor"
                                                             : NULL;
    return report;
}
