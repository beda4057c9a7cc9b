/* Opens and closes a search by n-blocks, and divides the memory for it. */
#include "sdd/sdd.h"

#include "base/lock.h"
#include "sdd/abstraction.h"
#include "sdd/search.h"

/* Of what the budget has left, in sixteenths; the store has the rest. */
#define CACHE_SHARE 6
#define NBLOCKS_SHARE 3
/* However low --store-memory is. */
#define CACHE_BYTES_MIN (64 * SPW_KIB)
/* What is not divided, so that a small budget goes to the store's buffers. */
#define STORE_BYTES_MIN (2 * SPW_MIB)

#define BUFFER_BYTES_MAX (512 * SPW_KIB)
#define FIRST_SPLIT_ABOVE 256

/* Of a payload's note. Where each move changes h by 1, it is small, and the class may be large. */
#define H_BITS 22
#define MARKED_H_BITS 10

static spw_status make_worker(spw_sdd_search *search, spw_error *err)
{
    spw_sdd_worker *worker;
    SPW_TRY(SPW_NEW(&search->arena, worker, 1, err));
    worker->search = search;
    worker->index = search->worker_count;
    worker->counters = &search->context.meter->counters[worker->index];
    worker->arena = (spw_arena){ .budget = search->context.budget, .what = "the search's buffers" };
    search->workers[search->worker_count++] = worker;

    /* As one array, the buffers can have huge pages. */
    size_t records = search->buffer_records, buffer = records * search->shape.words;
    size_t block = search->block_records * search->shape.words;
    SPW_TRY(SPW_NEW(&worker->arena, worker->parents, 4 * buffer + block, err));
    worker->outbox = worker->parents + buffer;
    worker->grouped = worker->outbox + buffer;
    worker->outgoing = worker->grouped + buffer;
    worker->pooled = worker->outgoing + buffer;
    SPW_TRY(SPW_NEW(&worker->arena, worker->sieve, spw_set_bytes(search->shape, records), err));
    SPW_TRY(SPW_NEW(&worker->arena, worker->groups.place_of, records, err));
    SPW_TRY(SPW_NEW(&worker->arena, worker->features, search->domain->feature_count, err));
    spw_expander *x = &worker->expander;
    SPW_TRY(spw_expander_init(x, &worker->arena, search->search, worker->index, spw_sdd_take,
                              spw_sdd_take_marked, worker, err));
    search->batch = x->children.capacity = SPW_MIN(x->capacity, search->block_records);
    return SPW_OK;
}

/* A worker has about six buffers, which share the room that the store leaves for work buffers. */
static spw_status make_workers(spw_sdd_search *search, spw_error *err)
{
    const spw_store_shape *shape = spw_store_shape_of(search->store);
    size_t record_bytes = search->shape.words * sizeof(uint64_t), block = shape->block_records;
    size_t records =
        SPW_MIN(shape->buffer_records * SPW_WORK_BUFFERS / 7, BUFFER_BYTES_MAX / record_bytes);
    search->block_records = block;
    search->buffer_records = SPW_MAX(records / block, 2) * block;
    while (search->worker_count < shape->workers)
        SPW_TRY(make_worker(search, err));
    search->crew = search->worker_count;
    return SPW_OK;
}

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
    search->split_above = given ? SPW_COST_MAX : FIRST_SPLIT_ABOVE;
    search->graph_limits =
        (spw_graph_limits){ UINT64_MAX, sixteenth(search) * NBLOCKS_SHARE * 3 / 4,
                            sizeof(spw_nblock) + sizeof(spw_turn) + sizeof *search->listed };
    search->is_divided = given;

    spw_abstraction abstraction = spw_abstraction_essentials(search->domain);
    if (saved)
        SPW_TRY(spw_sdd_marshal_abstraction((spw_marshal){ .reader = saved }, search, &abstraction,
                                            err));
    else if (given)
        SPW_TRY(spw_abstraction_parse(search->domain, given, &abstraction, err));
    spw_status status = spw_graph_build(context, search->domain, &abstraction, SPW_NO_GRAPH_LIMITS,
                                        &search->graph, err);
    if (status == SPW_ENOMEM && given && !saved)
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
    uint64_t least = SPW_MAX(CACHE_BYTES_MIN, 4 * spw_set_bytes(search->shape, FIRST_SPLIT_ABOVE));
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
    return make_workers(search, err);
}

static void close_search(void *engine)
{
    spw_sdd_search *search = engine;
    spw_sdd_clear(search);
    spw_blocks_free(search, &search->backlog);
    spw_blocks_free(search, &search->seeds);
    spw_archive_clear(search, &search->f_layer);
    spw_archive_clear(search, &search->archive);
    spw_archive_clear(search, &search->dive_archive);
    for (size_t w = 0; w < search->worker_count; w++)
        spw_arena_free(&search->workers[w]->arena);
    spw_store_free(search->store);
    spw_buddy_destroy(&search->cache, search->context.budget);
    spw_graph_free(&search->graph);
    pthread_mutex_destroy(&search->lock);
    pthread_mutex_destroy(&search->results_lock);
    pthread_cond_destroy(&search->has_turn);
    pthread_cond_destroy(&search->released);
    spw_arena_free(&search->arena);
}

static void choose_modes(spw_sdd_search *search, bool is_best_first)
{
    const spw_domain *domain = search->domain;
    bool can_mark = domain->expand_marked && spw_graph_reads_fields(domain) &&
                    spw_marked_words(domain) == spw_state_words(domain);
    search->order = !is_best_first ? SPW_BY_G : can_mark ? SPW_BY_F_LAYERS : SPW_BY_F;
    if (search->order == SPW_BY_F || !spw_domain_has(domain, SPW_UNIT_COST | SPW_UNDIRECTED))
        search->keeps = SPW_KEEP_ALL;
    else
        search->keeps = can_mark ? SPW_KEEP_MARKS : SPW_KEEP_LAYERS;
    search->shape.lead = spw_sdd_has_unit_costs(search) ? 1 : 2;
    search->shape.words = search->shape.lead + spw_state_words(domain);
    search->shape.h_bits = domain->expand_marked ? MARKED_H_BITS : H_BITS;
    search->shape.mark_bits = search->keeps == SPW_KEEP_MARKS ? domain->mark_bits : 0;
}

/* An enumeration keeps no state of its last depth, so it cannot go beyond one that it has begun. */
static spw_status restore(spw_sdd_search *search, spw_reader *saved, spw_error *err)
{
    SPW_TRY(spw_sdd_marshal((spw_marshal){ .reader = saved }, search, err));
    const spw_enumeration *enumeration = search->search->enumeration;
    if (!enumeration || enumeration->saved_max_depth == enumeration->max_depth ||
        (spw_cost)search->tally_count <= enumeration->saved_max_depth)
        return SPW_OK;
    spw_warn(search->context.meter,
             "sdd kept no states at the earlier --max-depth, so the enumeration starts again");
    search->tally_count = search->deepest_count = 0;
    spw_blocks_free(search, &search->backlog);
    return spw_sdd_start(search, err);
}

static spw_status open_search(bool is_best_first, const spw_search *given, spw_reader *saved,
                              void **engine, spw_error *err)
{
    spw_arena arena = { .budget = given->context.budget, .what = "the search" };
    spw_sdd_search *search;
    SPW_TRY(SPW_NEW(&arena, search, 1, err));
    search->arena = arena;
    search->search = given;
    const spw_domain *domain = search->domain = given->domain;
    search->context = given->context;
    choose_modes(search, is_best_first);
    spw_brief_lock_init(&search->lock);
    spw_brief_lock_init(&search->results_lock);
    pthread_cond_init(&search->has_turn, NULL);
    pthread_cond_init(&search->released, NULL);
    TAILQ_INIT(&search->sets);
    search->incumbent = SPW_DEAD_END;
    *engine = search;

    SPW_TRY(
        domain->evaluate(domain, 0, domain->start, 1, &search->start_h, &search->start_class, err));
    SPW_TRY(make_graph(search, saved, err));
    SPW_TRY(spw_sdd_make_nblocks(search, err));
    SPW_TRY(divide_memory(search, err));
    return saved ? restore(search, saved, err) : spw_sdd_start(search, err);
}

static spw_status open_sdd(const spw_search *search, spw_reader *saved, void **engine,
                           spw_error *err)
{
    return open_search(false, search, saved, engine, err);
}

static spw_status open_pbnf(const spw_search *search, spw_reader *saved, void **engine,
                            spw_error *err)
{
    return open_search(true, search, saved, engine, err);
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
