/* Keeps the results of finished instances: in the journal, or in RAM until there is one. */
#include "job/report/result.h"
#include "job/rundir/keeper.h"

/* Results wait in RAM for a run directory that may never be made. Those beyond this share of the
 * budget are solved again on resume, so the quick ones may fill only half of it. */
#define WAITING_SHARE 64
#define WAITING_MAX (8 * SPW_MIB)
#define QUICK_NS 100000000

/* What --disk leaves for the journal and the results. The instance's own files are about to go. */
static spw_status find_journal_room(spw_keeper *keeper, size_t instance, uint64_t *room,
                                    spw_error *err)
{
    uint64_t cap = keeper->options->disk;
    *room = UINT64_MAX;
    if (!cap)
        return SPW_OK;
    if (!keeper->bytes_beside_journal) {
        uint64_t bytes;
        SPW_TRY(spw_rundir_bytes_beside(&keeper->dir, instance, &bytes, err));
        keeper->bytes_beside_journal = bytes - SPW_MIN(spw_journal_bytes(keeper->journal), bytes);
    }
    *room = cap - SPW_MIN(keeper->bytes_beside_journal, cap);
    if (!keeper->dir.named) /* its results must not crowd out a search */
        *room /= 2;
    return SPW_OK;
}

static void drop_waiting(spw_keeper *keeper, spw_standing *standing)
{
    if (standing->waiting)
        spw_free(keeper->inputs->context->budget, standing->waiting, standing->waiting->bytes);
    standing->waiting = NULL;
}

/* Only a named directory promises its results. An unnamed one merely saves work with them. */
static void note_journal_failure(spw_keeper *keeper, const spw_error *failure)
{
    if (keeper->dir.named)
        spw_keeper_fail(keeper, failure);
}

void spw_keeper_add(spw_keeper *keeper, size_t instance, const spw_result *result, uint64_t wall_ns)
{
    spw_error err;
    spw_standing *standing = &keeper->standings[instance];
    standing->finished = true;
    if (keeper->journal) {
        uint64_t room;
        if (find_journal_room(keeper, instance, &room, &err) != SPW_OK ||
            spw_journal_append(keeper->journal, instance, result, room, &err) != SPW_OK)
            note_journal_failure(keeper, &err);
        return;
    }
    spw_budget *budget = keeper->inputs->context->budget;
    uint64_t room = SPW_MIN(budget->limit / WAITING_SHARE, WAITING_MAX);
    if (keeper->waiting_bytes + result->bytes > (wall_ns < QUICK_NS ? room / 2 : room))
        return;
    standing->waiting = spw_alloc(budget, result->bytes, "a result", &err);
    if (standing->waiting) {
        memcpy(standing->waiting, result, result->bytes);
        keeper->waiting_bytes += result->bytes;
    }
}

void spw_keeper_sync(spw_keeper *keeper)
{
    if (!keeper->journal)
        return;
    spw_error err;
    bool is_whole =
        spw_journal_is_in_place(keeper->journal) && spw_rundir_has(&keeper->dir, SPW_JOB_FILE);
    if ((!is_whole && spw_keeper_prepare(keeper, &err) != SPW_OK) ||
        spw_journal_sync(keeper->journal, &err) != SPW_OK)
        note_journal_failure(keeper, &err);
}

static void note_in_journal(void *context, size_t instance, uint64_t offset)
{
    spw_keeper *keeper = context;
    if (instance < keeper->inputs->count)
        keeper->standings[instance] =
            (spw_standing){ .offset = offset, .in_journal = true, .finished = true };
}

spw_status spw_keeper_open_journal(spw_keeper *keeper, spw_error *err)
{
    SPW_TRY(spw_journal_open(&keeper->dir, keeper->inputs->context->meter, note_in_journal, keeper,
                             &keeper->journal, err));
    for (size_t i = 0; i < keeper->inputs->count; i++) {
        if (keeper->standings[i].waiting)
            spw_keeper_add(keeper, i, keeper->standings[i].waiting, 0);
        drop_waiting(keeper, &keeper->standings[i]);
    }
    return SPW_OK;
}

void spw_keeper_drop_results(spw_keeper *keeper)
{
    for (size_t i = 0; i < keeper->inputs->count; i++)
        drop_waiting(keeper, &keeper->standings[i]);
}
