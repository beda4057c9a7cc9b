/* Opens and closes a search by n-blocks, and divides the memory for it. */
#include "sdd/sdd.h"

#include "base/lock.h"
#include "extsort/sort.h"
#include "sdd/abstraction.h"
#include "sdd/search.h"

/* Of what the budget has left, in sixteenths; the store has the rest. */
#define CACHE_SHARE 6
#define NBLOCKS_SHARE 3
/* However low --store-memory is. */
#define CACHE_BYTES_MIN (64 * SPW_KIB)
/* What is not divided, so that a small budget goes to the store's buffers. */
#define STORE_BYTES_MIN (2 * SPW_MIB)

#define BUFFER_BYTES_MAX (2 * SPW_MIB)
#define BATCH_BYTES_MAX (16 * SPW_KIB)
#define FIRST_CROWD 256

/* Of a payload's note. Where each move changes h by 1, it is small, and the class may be large. */
#define H_BITS 22
#define MARKED_H_BITS 10

/* ---- The workers' benches ---- */

/* Takes the next array of a bench. Without a bench it only counts the bytes. */
static void *carve(spw_sdd_bench *bench, size_t *used, size_t bytes)
{
    size_t offset = spw_round_up(*used, SPW_CACHE_LINE);
    *used = offset + bytes + SPW_SORT_SLACK;
    return bench ? (char *)bench + offset : NULL;
}

static size_t lay_out(const spw_sdd_search *search, spw_sdd_bench *home, spw_sdd_bench *bench)
{
    size_t used = sizeof *bench, records = search->buffer_records;
    size_t record_bytes = search->shape.words * sizeof(uint64_t);
    uint64_t **buffers[] = { &bench->parents, &bench->staged, &bench->grouped, &bench->outgoing };
    for (size_t i = 0; i < SPW_COUNT(buffers); i++)
        *buffers[i] = carve(home, &used, records * record_bytes);
    bench->spare = carve(home, &used, search->block_records * record_bytes);
    bench->pooled = carve(home, &used, search->block_records * record_bytes);
    bench->sieve = carve(home, &used, spw_set_bytes(search->shape, records));
    bench->groups.place_of = carve(home, &used, records * sizeof *bench->groups.place_of);
    bench->features = carve(home, &used, search->domain->feature_count * sizeof *bench->features);
    bench->states = carve(home, &used, search->batch * record_bytes);
    bench->children.states = carve(home, &used, search->batch * record_bytes);
    bench->children.edges = carve(home, &used, search->batch * sizeof(spw_edge));
    return used;
}

/* A bench has about six buffers, which share the room that the store leaves for work buffers. */
static spw_status make_benches(spw_sdd_search *search, spw_error *err)
{
    const spw_store_shape *shape = spw_store_shape_of(search->store);
    size_t record_bytes = search->shape.words * sizeof(uint64_t), block = shape->block_records;
    size_t records =
        SPW_MIN(shape->buffer_records * SPW_WORK_BUFFERS / 7, BUFFER_BYTES_MAX / record_bytes);
    search->block_records = block;
    search->buffer_records = SPW_MAX(records / block, 2) * block;
    search->batch = SPW_MIN(SPW_MIN(BATCH_BYTES_MAX / record_bytes, block), SPW_BATCH_MAX);
    size_t bytes = lay_out(search, NULL, &(spw_sdd_bench){ 0 });
    for (; search->workers < shape->workers; search->workers++) {
        spw_sdd_bench *bench =
            spw_alloc(search->context.budget, bytes, "the search's buffers", err);
        if (!bench)
            return spw_error_status(err);
        bench->search = search;
        bench->worker = search->workers;
        bench->counters = &search->context.meter->counters[bench->worker];
        bench->bytes = lay_out(search, bench, bench);
        bench->children.words = spw_state_words(search->domain);
        bench->children.capacity = search->batch;
        bench->children.engine = bench;
        search->benches[bench->worker] = bench;
    }
    return SPW_OK;
}

/* ---- Opening ---- */

static uint64_t sixteenth(const spw_sdd_search *search)
{
    uint64_t left = spw_budget_left(search->context.budget);
    return (left - SPW_MIN(left, STORE_BYTES_MIN)) / 16;
}

static spw_status make_graph(spw_sdd_search *search, spw_reader *saved, spw_error *err)
{
    const spw_context *context = &search->context;
    const char *given = context->options->abstraction;
    spw_meter_phase(context->meter, "building the abstract graph", 0);
    search->crowd = given ? SPW_COST_MAX : FIRST_CROWD;
    search->graph_limits =
        (spw_graph_limits){ UINT64_MAX, sixteenth(search) * NBLOCKS_SHARE * 3 / 4,
                            SPW_BYTES_PER_NBLOCK };
    if (!saved && !given)
        return spw_abstraction_begin(context, search->domain, search->graph_limits, &search->graph,
                                     err);

    spw_abstraction abstraction;
    SPW_TRY(saved ? spw_sdd_restore_abstraction(search, saved, &abstraction, err)
                  : spw_abstraction_parse(search->domain, given, &abstraction, err));
    spw_graph_limits limits = { UINT64_MAX, UINT64_MAX, 0 };
    spw_status status =
        spw_graph_build(context, search->domain, &abstraction, limits, &search->graph, err);
    if (status == SPW_ENOMEM && !saved)
        spw_error_append(err, ", or fewer features in --abstraction");
    if (status == SPW_OK && !search->graph.is_whole)
        return spw_fail(err, SPW_EUNSUPPORTED, "the abstract graph has over 2^30 edges");
    return status;
}

/* The store plans for all that the budget has left, so the n-blocks' share is hidden from it. */
static spw_status divide_memory(spw_sdd_search *search, spw_error *err)
{
    spw_budget *budget = search->context.budget;
    uint64_t cap = search->context.options->store_memory, unit = sixteenth(search);
    uint64_t cache_bytes = cap ? SPW_MIN(unit * CACHE_SHARE, cap / 2) : unit * CACHE_SHARE;
    uint64_t least = SPW_MAX(CACHE_BYTES_MIN, 4 * spw_set_bytes(search->shape, FIRST_CROWD));
    SPW_TRY(spw_buddy_init(&search->cache, budget, SPW_MAX(cache_bytes, least), err));

    spw_context lesser = search->search->context;
    search->store_options = *search->context.options;
    search->store_options.store_memory = cap ? cap - cache_bytes : 0;
    lesser.options = &search->store_options;
    SPW_TRY(spw_budget_take(budget, unit * NBLOCKS_SHARE, "the n-blocks", err));
    spw_status status =
        spw_store_new(&lesser, search->search->disk, &(spw_layout){ .words = search->shape.words },
                      &search->store, err);
    spw_budget_give(budget, unit * NBLOCKS_SHARE);
    SPW_TRY(status);
    spw_store_forbid_folding(search->store);
    spw_store_note_outside(search->store, cache_bytes);
    return make_benches(search, err);
}

static void close_search(void *engine)
{
    spw_sdd_search *search = engine;
    spw_budget *budget = search->context.budget;
    spw_sdd_unfurnish(search);
    spw_parcels_free(search, &search->backlog);
    spw_parcels_free(search, &search->seeds);
    spw_archive_free(search, &search->fringe);
    spw_archive_free(search, &search->archive);
    spw_archive_free(search, &search->dive_archive);
    for (size_t worker = 0; worker < search->workers; worker++) {
        spw_sdd_bench *bench = search->benches[worker];
        spw_free(budget, bench->blocks, bench->block_capacity * sizeof *bench->blocks);
        spw_free(budget, bench, bench->bytes);
    }
    spw_store_free(search->store);
    spw_buddy_destroy(&search->cache, budget);
    spw_graph_free(&search->graph);
    spw_free(budget, search->tally, search->tally_capacity * sizeof *search->tally);
    pthread_mutex_destroy(&search->lock);
    pthread_mutex_destroy(&search->ledger);
    pthread_cond_destroy(&search->released);
    spw_free(budget, search, sizeof *search);
}

static spw_status set_up(spw_sdd_search *search, spw_reader *saved, spw_error *err)
{
    const spw_domain *domain = search->domain;
    bool has_unit_costs = spw_domain_has(domain, SPW_UNIT_COST);
    search->has_fringe = search->is_best_first && spw_sdd_can_mark(domain);
    search->by_f = search->is_best_first && !search->has_fringe;
    bool by_depth = has_unit_costs && !search->by_f;
    search->by_layers = by_depth && spw_domain_has(domain, SPW_UNDIRECTED);
    search->is_exact =
        by_depth && (spw_domain_has(domain, SPW_CONSISTENT) || search->search->enumeration);
    search->shape.lead = has_unit_costs ? 1 : 2;
    search->shape.words = search->shape.lead + spw_state_words(domain);
    search->shape.h_bits = domain->expand_marked ? MARKED_H_BITS : H_BITS;
    search->shape.mark_bits = search->by_layers && spw_sdd_can_mark(domain) ? domain->mark_bits : 0;
    search->incumbent = SPW_DEAD_END;
    SPW_TRY(
        domain->evaluate(domain, 0, domain->start, 1, &search->start_h, &search->start_class, err));

    SPW_TRY(make_graph(search, saved, err));
    SPW_TRY(spw_sdd_furnish(search, err));
    SPW_TRY(divide_memory(search, err));
    return saved ? spw_sdd_restore(search, saved, err) : spw_sdd_start(search, err);
}

static spw_status open_search(const spw_engine *type, const spw_search *given, spw_reader *saved,
                              void **engine, spw_error *err)
{
    spw_sdd_search *search = spw_alloc(given->context.budget, sizeof *search, "the search", err);
    if (!search)
        return spw_error_status(err);
    search->search = given;
    search->domain = given->domain;
    search->context = given->context;
    search->is_best_first = type == &spw_pbnf;
    spw_brief_lock_init(&search->lock);
    spw_brief_lock_init(&search->ledger);
    pthread_cond_init(&search->released, NULL);
    TAILQ_INIT(&search->sets);
    spw_status status = set_up(search, saved, err);
    if (status == SPW_OK)
        *engine = search;
    else
        close_search(search);
    return status;
}

static spw_status open_sdd(const spw_search *search, spw_reader *saved, void **engine,
                           spw_error *err)
{
    return open_search(&spw_sdd, search, saved, engine, err);
}

static spw_status open_pbnf(const spw_search *search, spw_reader *saved, void **engine,
                            spw_error *err)
{
    return open_search(&spw_pbnf, search, saved, engine, err);
}

static spw_status flush(void *engine, spw_error *err)
{
    spw_sdd_search *search = engine;
    SPW_TRY(spw_sdd_empty_cache(search, false, err));
    return spw_store_flush(search->store, err);
}

static const char *needs(const spw_search *search)
{
    if (!search->domain->features)
        return "an abstraction, and this space has no features and no abstract_moves";
    return search->domain->abstract_moves ? NULL
                                          : "an abstraction, and this space has no abstract_moves";
}

const spw_engine spw_sdd = { .name = "sdd",
                             .is_parallel = true,
                             .enumerates = true,
                             .needs = needs,
                             .open = open_sdd,
                             .run = spw_sdd_run,
                             .flush = flush,
                             .save = spw_sdd_save,
                             .close = close_search };

const spw_engine spw_pbnf = { .name = "pbnf",
                              .is_parallel = true,
                              .needs = needs,
                              .open = open_pbnf,
                              .run = spw_sdd_run,
                              .flush = flush,
                              .save = spw_sdd_save,
                              .close = close_search };
