/* The engine's part of a checkpoint, whose layout docs/internals/sdd.md gives. */
#include "sdd/search.h"

#define MAGIC UINT64_C(0x6b636f6c622d6e) /* "n-block" */
#define PLAIN_VERSION 1
#define F_LAYERS_VERSION 2

static spw_status fail_mismatch(spw_marshal m, const char *what, spw_error *err)
{
    SPW_TRY(spw_marshal_status(m, err));
    return spw_fail(err, SPW_ECORRUPT, "the checkpoint's %s does not suit this search", what);
}

spw_status spw_sdd_marshal_abstraction(spw_marshal m, const spw_sdd_search *search,
                                       spw_abstraction *abstraction, spw_error *err)
{
    const spw_domain *domain = search->domain;
    uint64_t version = search->order == SPW_BY_F_LAYERS ? F_LAYERS_VERSION : PLAIN_VERSION;
    if (spw_marshal_number(m, MAGIC, UINT64_MAX) != MAGIC ||
        spw_marshal_number(m, version, UINT64_MAX) != version)
        return fail_mismatch(m, "format", err);
    if (spw_marshal_number(m, domain->properties, UINT64_MAX) != domain->properties)
        return fail_mismatch(m, "list of the domain's promises", err);
    SPW_MARSHAL(m, abstraction->count, SPW_MIN(SPW_ABSTRACTION_MAX, domain->feature_count));
    for (size_t i = 0; i < abstraction->count; i++)
        abstraction->features[i] =
            (uint32_t)spw_marshal_number(m, abstraction->features[i], domain->feature_count - 1);
    if (!spw_abstraction_fits(domain, abstraction))
        return fail_mismatch(m, "abstraction", err);
    return spw_marshal_status(m, err);
}

static spw_status marshal_counts(spw_marshal m, spw_sdd_search *search, spw_error *err)
{
    size_t words = spw_state_words(search->domain);
#define COST(name) SPW_MARSHAL(m, search->name, SPW_DEAD_END);
    SPW_SDD_PROGRESS(COST)
    if (m.reader)
        search->lap_width = search->width;
    SPW_MARSHAL(m, search->incumbent, SPW_DEAD_END);
    spw_marshal_words(m, search->goal, words);
    SPW_MARSHAL(m, search->deepest_count, SPW_MIN(SPW_DEEPEST_MAX, SPW_DEEPEST_WORDS / words));
    spw_marshal_words(m, search->deepest, search->deepest_count * words);
    search->tally_count = spw_marshal_count(m, search->tally_count);
    SPW_TRY(SPW_GROW(&search->arena, search->tally, search->tally_count, err));
    for (size_t i = 0; i < search->tally_count; i++) {
        SPW_MARSHAL(m, search->tally[i].f, SPW_COST_MAX);
        SPW_MARSHAL(m, search->tally[i].expanded, UINT64_MAX);
        SPW_MARSHAL(m, search->tally[i].in_pass, UINT64_MAX);
        SPW_MARSHAL(m, search->tally[i].in_last_pass, UINT64_MAX);
    }
    return spw_marshal_status(m, err);
}

static spw_status marshal_archive(spw_marshal m, spw_sdd_search *search, spw_archive *archive,
                                  spw_error *err)
{
    size_t depths = spw_marshal_count(m, archive->depths);
    SPW_TRY(SPW_GROW(&search->arena, archive->at, depths, err));
    archive->depths = depths;
    for (size_t depth = 0; depth < depths; depth++)
        SPW_TRY(spw_marshal_run(m, search->store, &archive->at[depth], err));
    return SPW_OK;
}

/* A block may come back in pieces. */
static spw_status marshal_blocks(spw_marshal m, spw_sdd_search *search, spw_blocks *blocks,
                                 spw_error *err)
{
    for (size_t i = 0, count = spw_marshal_count(m, blocks->count); i < count; i++) {
        spw_block_ref ref = m.writer ? blocks->at[i] : (spw_block_ref){ 0 };
        unsigned roles = (unsigned)spw_marshal_number(m, ref.roles, SPW_OPEN | SPW_SEEN);
        spw_cost least = (spw_cost)spw_marshal_number(m, ref.least, SPW_COST_MAX);
        if (m.writer) {
            spw_store_save_block(search->store, ref.block, m.writer);
            continue;
        }
        spw_run pieces = { 0 };
        spw_status status = spw_store_restore_block(search->store, m.reader, &pieces, err);
        if (status == SPW_OK)
            status = spw_blocks_share(search, blocks, &pieces, least, roles, err);
        spw_run_free(search->store, &pieces);
        SPW_TRY(status);
    }
    return SPW_OK;
}

static spw_status marshal_nblock(spw_marshal m, spw_sdd_search *search, size_t index,
                                 spw_error *err)
{
    uint64_t key = m.writer ? search->graph.keys[search->listed[index]] : 0;
    uint32_t node = spw_graph_find(&search->graph, spw_marshal_number(m, key, UINT64_MAX));
    if (node == SPW_NO_NODE)
        return fail_mismatch(m, "abstract graph", err);
    spw_nblock *nblock = &search->nblocks[node];
    spw_status status = marshal_blocks(m, search, &nblock->blocks, err);
    if (m.writer)
        return status;
    for (size_t i = 0; i < nblock->blocks.count; i++)
        if (nblock->blocks.at[i].roles & SPW_OPEN)
            nblock->least = SPW_MIN(nblock->least, (spw_cost)nblock->blocks.at[i].least);
    spw_sdd_enqueue(search, node);
    return status;
}

spw_status spw_sdd_marshal(spw_marshal m, spw_sdd_search *search, spw_error *err)
{
    SPW_TRY(marshal_counts(m, search, err));
    SPW_TRY(marshal_archive(m, search, &search->archive, err));
    SPW_TRY(marshal_archive(m, search, &search->dive_archive, err));
    if (search->order == SPW_BY_F_LAYERS) {
        SPW_TRY(marshal_archive(m, search, &search->f_layer, err));
        SPW_TRY(marshal_blocks(m, search, &search->seeds, err));
    }
    SPW_TRY(marshal_blocks(m, search, &search->backlog, err));
    for (size_t i = 0, count = spw_marshal_count(m, search->listed_count); i < count; i++)
        SPW_TRY(marshal_nblock(m, search, i, err));
    return spw_marshal_status(m, err);
}

void spw_sdd_save(void *engine, spw_writer *writer)
{
    spw_sdd_search *search = engine;
    spw_marshal m = { .writer = writer };
    spw_error none;
    (void)spw_sdd_marshal_abstraction(m, search, &search->graph.abstraction, &none);
    (void)spw_sdd_marshal(m, search, &none);
}
