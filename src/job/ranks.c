#include "job/ranks.h"

#include <limits.h>
#include <stdlib.h>

#include "job/monitor.h"
#include "job/report/result.h"

void spw_options_set_comm(spw_options *options, spw_comm *comm)
{
    options->comm = comm;
}

size_t spw_comm_rank(const spw_comm *comm)
{
    return comm ? comm->rank : 0;
}

size_t spw_comm_ranks(const spw_comm *comm)
{
    return comm ? comm->ranks : 1;
}

spw_status spw_ranks_end_step(spw_comm *comm, spw_status status, spw_error *err)
{
    if (comm && (status = spw_comm_agree(comm, status, err)) != SPW_OK)
        spw_comm_recover(comm);
    return status;
}

spw_status spw_ranks_share_setback(spw_comm *comm, spw_error *setback, spw_error *err)
{
    uint64_t lowest = setback->status == SPW_OK ? comm->ranks : comm->rank;
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MIN, &lowest, 1, err));
    return lowest == comm->ranks ? SPW_OK
                                 : spw_comm_broadcast(comm, lowest, setback, sizeof *setback, err);
}

spw_status spw_ranks_require_same(spw_comm *comm, uint64_t value, const char *what, spw_error *err)
{
    uint64_t first = value;
    SPW_TRY(spw_comm_broadcast(comm, 0, &first, sizeof first, err));
    if (value != first)
        spw_error_set(err, SPW_EINPUT, "ranks 0 and %zu have different %s", comm->rank, what);
    return spw_comm_agree(comm, value == first ? SPW_OK : SPW_EINPUT, err);
}

/* ---- Input ---- */

static spw_status receive_text(const spw_context *context, const char *name, size_t size,
                               spw_text *text, spw_error *err)
{
    void *bytes = spw_alloc(context->budget, size, "the input", err);
    if (!bytes)
        return spw_error_status(err);
    spw_status status = spw_comm_broadcast(context->comm, 0, bytes, size, err);
    if (status == SPW_OK)
        status = spw_text_decode(text, context->budget, name, bytes, size, err);
    spw_free(context->budget, bytes, size);
    return status;
}

static spw_status share_text(const spw_context *context, spw_text *text, spw_error *err)
{
    spw_comm *comm = context->comm;
    struct {
        size_t size;
        char name[PATH_MAX];
    } head = { .size = text->size };
    if (comm->rank == 0)
        snprintf(head.name, sizeof head.name, "%s", text->name);
    SPW_TRY(spw_comm_broadcast(comm, 0, &head, sizeof head, err));
    return comm->rank == 0 ? spw_comm_broadcast(comm, 0, text->data, text->size, err)
                           : receive_text(context, head.name, head.size, text, err);
}

spw_status spw_ranks_load_text(const spw_context *context, const char *path, spw_text *text,
                               spw_error *err)
{
    /* A reader may go on to try another path, so a failure to load is only a setback. */
    spw_error unread = { 0 };
    *text = (spw_text){ 0 };
    if (context->comm->rank == 0 && spw_text_load(text, context->budget, path, &unread) == SPW_OK)
        unread.status = SPW_OK;
    spw_status status = spw_ranks_share_setback(context->comm, &unread, err);
    if (status == SPW_OK && unread.status != SPW_OK) {
        *err = unread;
        return unread.status;
    }
    if (status == SPW_OK)
        status = share_text(context, text, err);
    if (status != SPW_OK)
        spw_text_free(text, context->budget);
    return status;
}

/* ---- The record ---- */

spw_status spw_ranks_total(spw_comm *comm, spw_tally *tally, spw_error *err)
{
#define SUMMED(name) &tally->totals.name,
    uint64_t *const summed[] = { SPW_COUNTERS(SUMMED) & tally->cpu_ns };
#undef SUMMED
    uint64_t sums[SPW_COUNT(summed)];
    for (size_t i = 0; i < SPW_COUNT(summed); i++)
        sums[i] = *summed[i];
    uint64_t most[] = { tally->peak_rss, tally->peak_disk, tally->lower_bound,
                        SPW_DEAD_END - tally->upper_bound };
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_SUM, sums, SPW_COUNT(sums), err));
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MAX, most, SPW_COUNT(most), err));
    for (size_t i = 0; i < SPW_COUNT(summed); i++)
        *summed[i] = sums[i];
    tally->peak_rss = most[0];
    tally->peak_disk = most[1];
    tally->lower_bound = (spw_cost)most[2];
    tally->upper_bound = SPW_DEAD_END - (spw_cost)most[3];
    return SPW_OK;
}

static spw_status copy_result(spw_comm *comm, spw_result **result, spw_error *err)
{
    uint64_t bytes = *result ? (*result)->bytes : 0;
    SPW_TRY(spw_comm_broadcast(comm, 0, &bytes, sizeof bytes, err));
    if (!*result && !(*result = malloc(SPW_MAX(bytes, sizeof **result))))
        return spw_fail_memory(err);
    return spw_comm_broadcast(comm, 0, *result, bytes, err);
}

spw_status spw_ranks_share_result(spw_comm *comm, spw_status status, spw_result **result,
                                  spw_error *err)
{
    if (comm->rank || status != SPW_OK)
        *result = NULL;
    if (status == SPW_OK)
        status = copy_result(comm, result, err);
    status = spw_comm_agree(comm, status, err);
    if (status != SPW_OK) {
        spw_result_free(*result);
        *result = NULL;
    }
    return status;
}

spw_status spw_ranks_pass_warnings(const spw_context *context, json_t *warnings, spw_error *err)
{
    for (size_t passed = 0; passed < SPW_WARNINGS_MAX; passed++) {
        spw_error warning = { 0 };
        const char *own = json_string_value(json_array_get(warnings, 0));
        if (own)
            spw_error_set(&warning, SPW_EWRONG, "%s", own);
        SPW_TRY(spw_ranks_share_setback(context->comm, &warning, err));
        if (warning.status == SPW_OK)
            break;
        if (context->comm->rank == 0)
            spw_warn(context->meter, "%s", warning.message);
        if (own && strncmp(own, warning.message, sizeof warning.message - 1) == 0)
            json_array_remove(warnings, 0);
    }
    return SPW_OK;
}
