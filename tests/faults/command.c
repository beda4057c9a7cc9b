#include "tests/faults/command.h"

#include <stdarg.h>
#include <stdlib.h>

#include "io/checkpoint.h"
#include "io/store_state.h"
#include "tests/support/test.h"

static ending last;
static schedule due;
static spw_job *running;
static _Atomic uint64_t blocks;
static atomic_bool checkpointing;

WRAP(spw_status, spw_job_run, spw_job *job, const spw_observer *observer, spw_error *err)
{
    running = job;
    return real_spw_job_run(job, observer, err);
}

/* So that even these small searches fold their index. */
WRAP(spw_status, spw_store_new, const spw_context *context, spw_disk *disk,
     const spw_layout *layout, spw_store **store, spw_error *err)
{
    SPW_TRY(real_spw_store_new(context, disk, layout, store, err));
    (*store)->blocks_allowed = 16;
    return SPW_OK;
}

WRAP(spw_status, spw_store_put, spw_store *store, size_t worker, const uint64_t *records,
     size_t count, spw_need need, spw_block **block, spw_error *err)
{
    uint64_t number = checkpointing ? 0 : ++blocks;
    if (number && number == due.meddle_after) {
        fault_suspend(true);
        due.meddle();
        fault_suspend(false);
    }
    if (number && number == due.stop_after)
        spw_job_request(running, SPW_REQUEST_STOP);
    else if (number && due.checkpoint_every && number % due.checkpoint_every == 0)
        spw_job_request(running, SPW_REQUEST_CHECKPOINT);
    return real_spw_store_put(store, worker, records, count, need, block, err);
}

WRAP(spw_status, spw_checkpoint_write, const char *path, spw_comm *comm, spw_disk *disk,
     spw_manifest_part header, spw_manifest_part states, spw_error *err)
{
    checkpointing = true;
    spw_status status = real_spw_checkpoint_write(path, comm, disk, header, states, err);
    checkpointing = false;
    last.checkpoints += status == SPW_OK;
    return status;
}

const ending *run_command(fault_plan plan, schedule when, const char *format, ...)
{
    char line[1024], *words[64] = { "spillway" };
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    int count = 1;
    for (char *rest = line; (words[count] = strtok_r(rest, " ", &rest));)
        count++;

    last = (ending){ 0 };
    due = when;
    blocks = 0;
    FILE *out = fmemopen(last.out, sizeof last.out - 1, "w");
    FILE *err = fmemopen(last.err, sizeof last.err - 1, "w");
    fault_arm(plan);
    last.exit_code = spw_main(count, words, NULL, out, err);
    last.faults = fault_disarm();
    fclose(out);
    fclose(err);
    last.blocks = blocks;
    return &last;
}

bool has_fields(const char *record, const char *fields)
{
    for (size_t length; *fields; fields += length + (fields[length] == ',')) {
        length = strcspn(fields, ",");
        const char *found = memmem(record, strlen(record), fields, length);
        if (!found || !strchr(",}", found[length]))
            return false;
    }
    return true;
}

long long count_in(const char *record, const char *name)
{
    char key[64];
    int length = snprintf(key, sizeof key, "\"%s\":", name);
    const char *found = strstr(record, key);
    return found ? strtoll(found + length, NULL, 10) : 0;
}
