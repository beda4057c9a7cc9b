#include "domains/sas/heuristic.h"

#include "model/problem.h"

#define PDB_PREFIX "pdb:"
#define PLAIN_PDB_ENTRIES ((uint32_t)1 << 20)

/* The entries that each rung of auto allows itself; the first is blind. */
static const uint32_t rung_entries[] = { 1, 1 << 16, 1 << 20, 1 << 23, 1 << 26 };

/* An entry takes about as long to build as this many expansions take. */
#define EXPANSIONS_PER_ENTRY 2

/* The largest power of two up to `wanted` whose table can be built, and then leaves the search its
 * room and at least as much as it takes itself. */
static uint32_t affordable_entries(const spw_sas_model *model, const spw_context *context,
                                   uint32_t wanted)
{
    const spw_sas_task *task = model->task;
    uint64_t left = spw_budget_left(context->budget), room = spw_search_room(context);
    /* A generous bound on the backward operators and their index. */
    uint64_t fixed = 2 * SPW_MIB + 128 * (task->fact_count + task->effect_count);
    while (wanted > 1 && (wanted * SPW_SAS_PDB_BUILD_BYTES + fixed > left ||
                          wanted * SPW_SAS_PDB_ENTRY_BYTES + room > left))
        wanted /= 2;
    return wanted;
}

static spw_status open_pdb(spw_sas_heuristic *heuristic, const spw_context *context,
                           uint32_t entries, spw_sas_arena *arena, spw_error *err)
{
    if (!heuristic->name[0])
        snprintf(heuristic->name, sizeof heuristic->name, PDB_PREFIX "%s",
                 spw_size_text(entries * SPW_SAS_PDB_ENTRY_BYTES).text);
    SPW_TRY(spw_sas_choose_pattern(heuristic->model, entries, context->budget,
                                   &heuristic->pdb.pattern, err));
    return spw_sas_pdb_build(heuristic->model, context->meter, arena, &heuristic->pdb, err);
}

/* A rung is worth climbing to only if its table is several times the size of the one below. */
static spw_status open_rung(spw_sas_heuristic *heuristic, const spw_context *context, unsigned rung,
                            spw_sas_arena *arena, spw_error *err)
{
    const spw_sas_model *model = heuristic->model;
    size_t top = SPW_COUNT(rung_entries) - 1;
    uint32_t entries = affordable_entries(model, context, rung_entries[SPW_MIN(rung, top)]);
    uint32_t next_entries = rung < top ? rung_entries[(size_t)rung + 1] : 1;
    spw_sas_pattern next;
    SPW_TRY(spw_sas_choose_pattern(model, affordable_entries(model, context, next_entries),
                                   context->budget, &next, err));
    if (entries == 1)
        strcpy(heuristic->name, "blind");
    else
        SPW_TRY(open_pdb(heuristic, context, entries, arena, err));
    if (next.entries > 3 * (uint64_t)SPW_MAX(heuristic->pdb.pattern.entries, 1))
        heuristic->expansion_limit = (uint64_t)next_entries * EXPANSIONS_PER_ENTRY;
    return SPW_OK;
}

/* Reads SIZE as an option's size is read. */
static spw_status parse_entries(const char *size, uint32_t *entries, spw_error *err)
{
    spw_options *parsed = spw_options_new();
    if (!parsed)
        return spw_fail_memory(err);
    spw_status status = spw_options_set(parsed, "memory", size, err);
    uint64_t count = parsed->memory / SPW_SAS_PDB_ENTRY_BYTES;
    spw_options_free(parsed);
    if (status == SPW_ENOMEM)
        return status;
    if (status != SPW_OK || count < 1 || count > SPW_SAS_PDB_ENTRIES_MAX)
        return spw_fail(err, SPW_EINPUT,
                        "--heuristic " PDB_PREFIX "SIZE takes the table's size, from 4 bytes to "
                        "4G, not '%s'",
                        size);
    *entries = (uint32_t)count;
    return SPW_OK;
}

spw_status spw_sas_heuristic_open(const spw_sas_model *model, const spw_context *context,
                                  const char *name, unsigned rung, spw_sas_arena *arena,
                                  spw_sas_heuristic *heuristic, spw_error *err)
{
    heuristic->model = model;
    if (!name)
        return open_rung(heuristic, context, rung, arena, err);
    if (strcmp(name, "pdb") == 0)
        return open_pdb(heuristic, context, affordable_entries(model, context, PLAIN_PDB_ENTRIES),
                        arena, err);

    snprintf(heuristic->name, sizeof heuristic->name, "%s", name);
    if (strcmp(name, "blind") == 0)
        return SPW_OK;
    if (strcmp(name, "hmax") == 0)
        return spw_sas_hmax_build(model, spw_pool_size(context->pool), arena, &heuristic->hmax,
                                  err);
    if (strncmp(name, PDB_PREFIX, strlen(PDB_PREFIX)) != 0 || strcmp(name, heuristic->name) != 0)
        return spw_fail(err, SPW_EINPUT,
                        "planning has no heuristic '%.60s': it has auto, blind, hmax, pdb and "
                        "pdb:SIZE",
                        name);
    uint32_t entries;
    SPW_TRY(parse_entries(name + strlen(PDB_PREFIX), &entries, err));
    return open_pdb(heuristic, context, entries, arena, err);
}

void spw_sas_estimate(const spw_sas_heuristic *heuristic, size_t worker,
                      const spw_sas_derivation *derivation, const uint64_t *states, size_t count,
                      spw_cost *h)
{
    const spw_sas_model *model = heuristic->model;
    size_t words = model->layout.words;
    if (heuristic->hmax) {
        spw_sas_hmax_estimate(heuristic->hmax, worker, states, count, h);
        return;
    }
    if (heuristic->pdb.distances)
        spw_sas_pdb_estimate(&heuristic->pdb, states, words, count, h);
    else
        memset(h, 0, count * sizeof *h);
    for (size_t i = 0; i < count; i++)
        if (h[i] < model->cheapest && !spw_sas_is_goal(model, derivation, states + i * words))
            h[i] = model->cheapest;
}
