/* The planning heuristics by name, and the automatic choice among them. All are consistent. */
#include "domains/sas/domain.h"

#define PDB_PREFIX "pdb:"
#define PLAIN_PDB_ENTRIES ((uint32_t)1 << 20)

/* The entries that each rung of auto allows itself; the first is blind. */
static const uint32_t rung_entries[] = { 1, 1 << 16, 1 << 20, 1 << 23, 1 << 26 };

/* An entry takes about as long to build as this many expansions take. */
#define EXPANSIONS_PER_ENTRY 2

/* The largest power of two up to `wanted` whose table can be built, and then leaves the search its
 * room and at least as much as it takes itself. */
static uint32_t affordable_entries(const spw_sas_domain *sas, uint32_t wanted)
{
    const spw_sas_task *task = sas->model.task;
    uint64_t left = spw_budget_left(sas->context->budget), room = spw_search_room(sas->context);
    /* A generous bound on the backward operators and their index. */
    uint64_t fixed = 2 * SPW_MIB + 128 * (task->fact_count + task->effect_count);
    while (wanted > 1 && (wanted * SPW_SAS_PDB_BUILD_BYTES + fixed > left ||
                          wanted * SPW_SAS_PDB_ENTRY_BYTES + room > left))
        wanted /= 2;
    return wanted;
}

static spw_status open_pdb(spw_sas_domain *sas, uint32_t entries, spw_error *err)
{
    if (!sas->heuristic[0])
        snprintf(sas->heuristic, sizeof sas->heuristic, PDB_PREFIX "%s",
                 spw_size_text(entries * SPW_SAS_PDB_ENTRY_BYTES).text);
    SPW_TRY(
        spw_sas_choose_pattern(&sas->model, entries, sas->context->budget, &sas->pdb.pattern, err));
    return spw_sas_pdb_build(&sas->model, sas->context->meter, &sas->arena, &sas->pdb, err);
}

/* A rung is worth climbing to only if its table is several times the size of the one below. */
static spw_status open_rung(spw_sas_domain *sas, unsigned rung, spw_error *err)
{
    size_t top = SPW_COUNT(rung_entries) - 1;
    uint32_t entries = affordable_entries(sas, rung_entries[SPW_MIN(rung, top)]);
    uint32_t next_entries = rung < top ? rung_entries[(size_t)rung + 1] : 1;
    spw_sas_pattern next;
    SPW_TRY(spw_sas_choose_pattern(&sas->model, affordable_entries(sas, next_entries),
                                   sas->context->budget, &next, err));
    if (entries == 1)
        strcpy(sas->heuristic, "blind");
    else
        SPW_TRY(open_pdb(sas, entries, err));
    if (next.entries > 3 * (uint64_t)SPW_MAX(sas->pdb.pattern.entries, 1))
        sas->domain.expansion_limit = (uint64_t)next_entries * EXPANSIONS_PER_ENTRY;
    return SPW_OK;
}

spw_status spw_sas_open_heuristic(spw_sas_domain *sas, const char *name, unsigned rung,
                                  spw_error *err)
{
    if (!name)
        return open_rung(sas, rung, err);
    if (strcmp(name, "pdb") == 0)
        return open_pdb(sas, affordable_entries(sas, PLAIN_PDB_ENTRIES), err);

    snprintf(sas->heuristic, sizeof sas->heuristic, "%s", name);
    if (strcmp(name, "blind") == 0)
        return SPW_OK;
    if (strcmp(name, "hmax") == 0)
        return spw_sas_hmax_build(&sas->model, spw_pool_size(sas->context->pool), &sas->arena,
                                  &sas->hmax, err);
    if (strncmp(name, PDB_PREFIX, strlen(PDB_PREFIX)) != 0 || strcmp(name, sas->heuristic) != 0)
        return spw_fail(err, SPW_EINPUT,
                        "planning has no heuristic '%.60s': it has auto, blind, hmax, pdb and "
                        "pdb:SIZE",
                        name);
    const char *size = name + strlen(PDB_PREFIX);
    double entries = spw_option_amount("memory", size) / SPW_SAS_PDB_ENTRY_BYTES;
    if (entries < 1 || entries >= SPW_SAS_PDB_ENTRIES_MAX + 1)
        return spw_fail(err, SPW_EINPUT,
                        "--heuristic " PDB_PREFIX "SIZE takes the table's size, from 4 bytes to "
                        "4G, not '%s'",
                        size);
    return open_pdb(sas, (uint32_t)entries, err);
}

void spw_sas_estimate(const spw_sas_domain *sas, size_t worker,
                      const spw_sas_derivation *derivation, const uint64_t *states, size_t count,
                      spw_cost *h)
{
    const spw_sas_model *model = &sas->model;
    size_t words = model->layout.words;
    if (sas->hmax) {
        spw_sas_hmax_estimate(sas->hmax, worker, states, count, h);
        return;
    }
    if (sas->pdb.distances)
        spw_sas_pdb_estimate(&sas->pdb, states, words, count, h);
    else
        memset(h, 0, count * sizeof *h);
    for (size_t i = 0; i < count; i++)
        if (h[i] < model->cheapest && !spw_sas_is_goal(model, derivation, states + i * words))
            h[i] = model->cheapest;
}
