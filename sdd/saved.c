#include "sdd/saved.h"

#include "sdd/blocks.h"
#include "sdd/schedule.h"

#define MAGIC UINT64_C(0x6b636f6c622d6e) /* "n-block" */
#define PLAIN_VERSION 1
#define F_LAYERS_VERSION 2

static uint64_t version_of(const spw_sdd_search *search)
{
    return search->order == SPW_BY_F_LAYERS ? F_LAYERS_VERSION : PLAIN_VERSION;
}

static void save_blocks(const spw_sdd_search *search, const spw_blocks *blocks, spw_writer *writer)
{
    spw_put(writer, blocks->count);
    for (size_t i = 0; i < blocks->count; i++) {
        spw_put(writer, blocks->at[i].roles);
        spw_put(writer, blocks->at[i].least);
        spw_store_save_block(search->store, blocks->at[i].block, writer);
    }
}

static void save_archive(const spw_sdd_search *search, const spw_archive *archive,
                         spw_writer *writer)
{
    spw_put(writer, archive->depths);
    for (size_t depth = 0; depth < archive->depths; depth++)
        spw_run_save(search->store, &archive->at[depth], writer);
}

void spw_sdd_save(void *engine, spw_writer *writer)
{
    const spw_sdd_search *search = engine;
    const spw_abstraction *abstraction = &search->graph.abstraction;
    size_t words = spw_state_words(search->domain);
    spw_put(writer, MAGIC);
    spw_put(writer, version_of(search));
    spw_put(writer, search->domain->properties);
    spw_put(writer, abstraction->count);
    for (size_t i = 0; i < abstraction->count; i++)
        spw_put(writer, abstraction->features[i]);

#define PUT(name) spw_put(writer, (uint64_t)search->name);
    SPW_SDD_PROGRESS(PUT)
    PUT(incumbent)
#undef PUT
    spw_put_words(writer, search->goal, words);
    spw_put(writer, search->deepest_count);
    spw_put_words(writer, search->deepest, search->deepest_count * words);
    spw_put(writer, search->tally_count);
    for (size_t i = 0; i < search->tally_count; i++) {
        spw_put(writer, (uint64_t)search->tally[i].f);
        spw_put(writer, search->tally[i].expanded);
        spw_put(writer, search->tally[i].in_pass);
        spw_put(writer, search->tally[i].in_last_pass);
    }

    save_archive(search, &search->archive, writer);
    save_archive(search, &search->dive_archive, writer);
    if (search->order == SPW_BY_F_LAYERS) {
        save_archive(search, &search->f_layer, writer);
        save_blocks(search, &search->seeds, writer);
    }
    save_blocks(search, &search->backlog, writer);
    spw_put(writer, search->listed_count);
    for (size_t i = 0; i < search->listed_count; i++) {
        spw_put(writer, search->graph.keys[search->listed[i]]);
        save_blocks(search, &search->nblocks[search->listed[i]].blocks, writer);
    }
}

static spw_status fail_mismatch(spw_reader *reader, const char *what, spw_error *err)
{
    SPW_TRY(spw_reader_status(reader, err));
    return spw_fail(err, SPW_ECORRUPT, "the checkpoint's %s does not suit this search", what);
}

spw_status spw_sdd_restore_abstraction(const spw_sdd_search *search, spw_reader *reader,
                                       spw_abstraction *abstraction, spw_error *err)
{
    const spw_domain *domain = search->domain;
    if (spw_get(reader) != MAGIC || spw_get(reader) != version_of(search))
        return fail_mismatch(reader, "format", err);
    if (spw_get(reader) != domain->properties)
        return fail_mismatch(reader, "list of the domain's promises", err);
    abstraction->count =
        spw_get_at_most(reader, SPW_MIN(SPW_ABSTRACTION_MAX, domain->feature_count));
    for (size_t i = 0; i < abstraction->count; i++)
        abstraction->features[i] = (uint32_t)spw_get_at_most(reader, domain->feature_count - 1);
    if (!spw_abstraction_fits(domain, abstraction))
        return fail_mismatch(reader, "abstraction", err);
    return spw_reader_status(reader, err);
}

static spw_status restore_blocks(spw_sdd_search *search, spw_reader *reader, spw_blocks *blocks,
                                 spw_error *err)
{
    for (size_t left = spw_get_count(reader); left > 0; left--) {
        unsigned roles = (unsigned)spw_get_at_most(reader, SPW_OPEN | SPW_SEEN);
        spw_cost least = (spw_cost)spw_get_at_most(reader, SPW_COST_MAX);
        spw_run pieces = { 0 };
        spw_status status = spw_store_restore_block(search->store, reader, &pieces, err);
        if (status == SPW_OK)
            status = spw_blocks_share(search, blocks, &pieces, least, roles, err);
        spw_run_free(search->store, &pieces);
        SPW_TRY(status);
    }
    return SPW_OK;
}

static spw_status restore_archive(spw_sdd_search *search, spw_reader *reader, spw_archive *archive,
                                  spw_error *err)
{
    size_t depths = spw_get_count(reader);
    SPW_TRY(SPW_NEW(&search->arena, archive->at, depths, err));
    archive->depths = depths;
    for (size_t depth = 0; depth < depths; depth++)
        SPW_TRY(spw_run_restore(search->store, reader, &archive->at[depth], err));
    return SPW_OK;
}

static spw_status restore_counts(spw_sdd_search *search, spw_reader *reader, spw_error *err)
{
    size_t words = spw_state_words(search->domain);
#define GET(name) search->name = (spw_cost)spw_get_at_most(reader, SPW_DEAD_END);
    SPW_SDD_PROGRESS(GET)
    GET(incumbent)
#undef GET
    spw_get_words(reader, search->goal, words);
    search->deepest_count =
        spw_get_at_most(reader, SPW_MIN(SPW_DEEPEST_MAX, SPW_DEEPEST_WORDS / words));
    spw_get_words(reader, search->deepest, search->deepest_count * words);
    size_t rows = spw_get_count(reader);
    SPW_TRY(SPW_NEW(&search->arena, search->tally, rows, err));
    for (; search->tally_count < rows; search->tally_count++) {
        spw_tally_row *row = &search->tally[search->tally_count];
        row->f = (spw_cost)spw_get_at_most(reader, SPW_COST_MAX);
        row->expanded = spw_get(reader);
        row->in_pass = spw_get(reader);
        row->in_last_pass = spw_get(reader);
    }
    return spw_reader_status(reader, err);
}

static spw_status restore_nblock(spw_sdd_search *search, spw_reader *reader, spw_error *err)
{
    uint32_t node = spw_graph_find(&search->graph, spw_get(reader));
    if (node == SPW_NO_NODE)
        return fail_mismatch(reader, "abstract graph", err);
    spw_nblock *nblock = &search->nblocks[node];
    spw_status status = restore_blocks(search, reader, &nblock->blocks, err);
    for (size_t i = 0; i < nblock->blocks.count; i++)
        if (nblock->blocks.at[i].roles & SPW_OPEN)
            nblock->least = SPW_MIN(nblock->least, (spw_cost)nblock->blocks.at[i].least);
    spw_sdd_enqueue(search, node);
    return status;
}

spw_status spw_sdd_restore(spw_sdd_search *search, spw_reader *reader, spw_error *err)
{
    SPW_TRY(restore_counts(search, reader, err));
    SPW_TRY(restore_archive(search, reader, &search->archive, err));
    SPW_TRY(restore_archive(search, reader, &search->dive_archive, err));
    if (search->order == SPW_BY_F_LAYERS) {
        SPW_TRY(restore_archive(search, reader, &search->f_layer, err));
        SPW_TRY(restore_blocks(search, reader, &search->seeds, err));
    }
    SPW_TRY(restore_blocks(search, reader, &search->backlog, err));
    for (size_t left = spw_get_count(reader); left > 0; left--)
        SPW_TRY(restore_nblock(search, reader, err));
    return spw_reader_status(reader, err);
}
