#include "job/ranks.h"

#include "base/util.h"
#include "job/report/result.h"
#include "model/options.h"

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
    status = spw_comm_agree(comm, status == SPW_OK ? copy_result(comm, result, err) : status, err);
    if (status != SPW_OK)
        spw_result_free(*result);
    return status;
}
