/* Divides the memory, and runs the workers until the search ends or pauses. */
#include "engines/hda/search.h"
#include "search/bounds.h"

#define USE "the workers of hda"
#define SIEVE_BYTES_MAX (1024 * SPW_MIB)
/* Enough to sort efficiently, and little enough that no sender waits for long. */
#define STINT_WORDS ((size_t)1 << 19)
#define MARK_BITS_MAX 8

static size_t buffer_bytes(const spw_hda_search *hda, size_t records)
{
    return records * hda->words * sizeof(uint64_t) + SPW_SORT_SLACK;
}

static size_t batch_bytes(const spw_hda_search *hda)
{
    return buffer_bytes(hda, SPW_BATCH_BLOCKS * hda->shape.block_records);
}

/* ---- Closing ---- */

/* Frees what only a running search needs. */
static void free_buffers(spw_hda_search *hda)
{
    for (size_t i = 0; i < hda->worker_count && hda->workers[i]; i++) {
        spw_hda_worker *w = hda->workers[i];
        for (size_t b = 0; b < SPW_WORK_BUFFERS; b++) {
            spw_free(hda->budget, w->buffers[b], buffer_bytes(hda, hda->shape.buffer_records));
            w->buffers[b] = NULL;
        }
    }
    spw_free(hda->budget, hda->sieves, hda->sieve_bytes);
    hda->sieves = NULL;
}

static void free_worker(spw_hda_search *hda, spw_hda_worker *w)
{
    spw_cutter_end(&w->sweep.cutter);
    for (size_t r = 0; r < w->sweep.run_count; r++)
        spw_run_free(hda->store, &w->sweep.runs[r]);
    spw_run_free(hda->store, &w->sweep.output);
    spw_run_free(hda->store, &w->unfiltered);
    spw_buckets_free(hda->store, &w->open);
    spw_buckets_free(hda->store, &w->closed);
    spw_buckets_free(hda->store, &w->unsettled);
    spw_free(hda->budget, w->outbox.items,
             w->outbox.capacity * (hda->words + 2) * sizeof(uint64_t));
    spw_free(hda->budget, w->batch.records, batch_bytes(hda));
    spw_free(hda->budget, w, sizeof *w);
}

static void hda_close(void *engine)
{
    spw_hda_search *hda = engine;
    if (!hda)
        return;
    spw_router_close(hda->router);
    free_buffers(hda);
    for (size_t i = 0; i < hda->worker_count && hda->workers[i]; i++)
        free_worker(hda, hda->workers[i]);
    spw_free(hda->budget, hda->workers, hda->worker_count * sizeof *hda->workers);
    if (hda->store)
        spw_buckets_free(hda->store, &hda->heritage);
    spw_store_free(hda->store);
    spw_hash_free(&hda->hash);
    spw_free(hda->budget, hda, sizeof *hda);
}

/* ---- Opening ---- */

static spw_status add_worker(spw_hda_search *hda, size_t index, spw_error *err)
{
    spw_hda_worker *w = hda->workers[index] = spw_alloc(hda->budget, sizeof *w, USE, err);
    if (!w)
        return spw_error_status(err);
    w->hda = hda;
    w->index = index;
    w->address = hda->comm->rank * hda->worker_count + index;
    w->counters = &hda->search->context.meter->counters[index];
    w->mailbox = spw_router_mailbox(hda->router, index);
    w->slice = 1;
    w->least_sent = SPW_NO_F;
    for (size_t b = 0; b < SPW_WORK_BUFFERS; b++)
        if (!(w->buffers[b] =
                  spw_alloc(hda->budget, buffer_bytes(hda, hda->shape.buffer_records), USE, err)))
            return spw_error_status(err);
    if (!(w->batch.records = spw_alloc(hda->budget, batch_bytes(hda), USE, err)))
        return spw_error_status(err);

    size_t half = hda->sieve_bytes / sizeof(uint64_t) / hda->worker_count / 2;
    if (hda->sieves) {
        w->filter = (spw_sieve){ hda->sieves + 2 * index * half, 0, half };
        w->screen = (spw_sieve){ w->filter.words + half, 0, half / hda->words };
    }
    return SPW_OK;
}

/* The store takes all that the budget has left, so the rest is set aside first. Marks keep most
 * duplicates from being generated, so the tuned path does without sieves. */
static spw_status open_store(spw_hda_search *hda, uint64_t *packet_bytes, spw_error *err)
{
    const spw_context *context = &hda->search->context;
    uint64_t room = spw_budget_left(hda->budget), cap = context->options->store_memory;
    uint64_t allowance = cap ? SPW_MIN(cap, room) : room;
    size_t threads = spw_pool_size(context->pool), ranks = hda->comm->ranks;
    hda->sieve_bytes = hda->is_marked ? 0 : SPW_MIN(allowance / 4, threads * SIEVE_BYTES_MAX);
    if (hda->sieve_bytes && !(hda->sieves = spw_alloc(hda->budget, hda->sieve_bytes, USE, err)))
        return spw_error_status(err);
    spw_layout layout = { .words = hda->words, .payload_mask = UINT64_MAX, .g_mask = UINT64_MAX };
    if (hda->is_marked) {
        layout.or_mask = spw_low_bits(hda->domain->mark_bits);
        layout.g_mask = ~spw_low_bits(SPW_TAG_BITS);
    }

    *packet_bytes =
        threads * ranks == 1 ? 0 : SPW_MIN(room / 16, spw_router_plenty(threads, ranks));
    SPW_TRY(spw_budget_take(hda->budget, *packet_bytes, "the workers' packets", err));
    spw_status status =
        spw_store_new(&hda->search->context, hda->search->disk, &layout, &hda->store, err);
    spw_budget_give(hda->budget, *packet_bytes);
    SPW_TRY(status);
    spw_store_withhold(hda->store, hda->sieve_bytes);
    hda->shape = *spw_store_shape_of(hda->store);
    hda->stint = SPW_CLAMP(STINT_WORDS / hda->words, 4 * hda->shape.block_records,
                           hda->shape.buffer_records);
    return SPW_OK;
}

static spw_status set_up(spw_hda_search *hda, spw_reader *saved, spw_error *err)
{
    SPW_TRY(spw_hash_init(&hda->hash, &hda->search->context, hda->domain, err));
    spw_router_shape shape = { .words = hda->words + 1, .seed = hda->mode.seed };
    SPW_TRY(open_store(hda, &shape.bytes, err));

    uint64_t workers = hda->shape.workers;
    SPW_TRY(spw_comm_allreduce(hda->comm, SPW_OP_MIN, &workers, 1, err));
    shape.workers = workers;
    SPW_TRY(spw_router_open(hda->comm, hda->budget, &shape, &hda->router, err));
    if (!(hda->workers = spw_alloc(hda->budget, workers * sizeof *hda->workers, USE, err)))
        return spw_error_status(err);
    hda->worker_count = workers;
    for (size_t i = 0; i < workers; i++)
        SPW_TRY(add_worker(hda, i, err));

    if (saved)
        SPW_TRY(spw_hda_restore(hda, saved, err));
    else if (hda->comm->rank == 0)
        SPW_TRY(spw_hda_seed(hda->workers[0], err));
    for (size_t i = 0; i < workers; i++)
        SPW_TRY(spw_hda_fit_filter(hda->workers[i], err));
    return SPW_OK;
}

spw_status spw_hda_open(const spw_search *search, spw_reader *saved, spw_hda_mode mode,
                        void **engine, spw_error *err)
{
    const spw_context *context = &search->context;
    const spw_domain *domain = search->domain;
    spw_hda_search *hda = spw_alloc(context->budget, sizeof *hda, USE, err);
    if (!hda)
        return spw_error_status(err);
    hda->search = search;
    hda->domain = domain;
    hda->budget = context->budget;
    hda->comm = context->comm;
    hda->mode = mode;
    hda->cpu = context->options->cpu;
    hda->words = spw_state_words(domain) + 1;
    hda->is_marked = domain->expand_marked && domain->mark_bits <= MARK_BITS_MAX;
    hda->is_banded = !spw_domain_has(domain, SPW_UNIT_COST) && domain->dearest_move > 1;
    hda->ceiling = hda->first_ceiling = (uint64_t)SPW_MIN(domain->upper_bound, SPW_COST_MAX) + 1;
    context->meter->upper_bound = SPW_MIN(context->meter->upper_bound, domain->upper_bound);

    spw_status status = set_up(hda, saved, err);
    if (status == SPW_OK)
        *engine = hda;
    else
        hda_close(hda);
    return status;
}

static spw_status hda_open(const spw_search *search, spw_reader *saved, void **engine,
                           spw_error *err)
{
    return spw_hda_open(search, saved, (spw_hda_mode){ 0 }, engine, err);
}

/* ---- Running ---- */

static bool must_leave(const spw_hda_search *hda)
{
    return atomic_load_explicit(&hda->order, memory_order_relaxed) & SPW_ORDER_LEAVE ||
           atomic_load_explicit(&hda->has_failed, memory_order_relaxed);
}

static spw_status run_worker(void *context, size_t worker, spw_error *err)
{
    spw_hda_search *hda = context;
    spw_hda_worker *w = hda->workers[worker];
    for (uint64_t idle_since = 0; !must_leave(hda);) {
        bool worked = false;
        if (spw_hda_step(w, &worked, err) != SPW_OK) {
            hda->has_failed = true;
            return spw_error_status(err);
        }
        if (worked) {
            idle_since = 0;
            continue;
        }
        uint64_t now = spw_now_ns();
        idle_since = idle_since ? idle_since : now;
        spw_nap(idle_since);
        spw_count(&w->counters->idle_ns, spw_now_ns() - now);
    }
    return SPW_OK;
}

static spw_status run_in_turn(spw_hda_search *hda, spw_error *err)
{
    bool worked;
    for (size_t turn = 0; !must_leave(hda); turn++) {
        worked = false;
        SPW_TRY(spw_hda_step(hda->workers[turn % hda->worker_count], &worked, err));
    }
    return SPW_OK;
}

static spw_status conclude(spw_hda_search *hda, spw_outcome *outcome, spw_error *err)
{
    free_buffers(hda);
    uint64_t sums[2] = { 0, hda->has_overflowed };
    for (size_t i = 0; i < hda->worker_count; i++)
        SPW_TRY(spw_hda_count_below(hda->workers[i], hda->ceiling, &sums[0], err));
    SPW_TRY(spw_comm_allreduce(hda->comm, SPW_OP_SUM, sums, SPW_COUNT(sums), err));
    outcome->expanded_below_cost = sums[0];
    if ((outcome->solved = hda->ceiling < hda->first_ceiling))
        return spw_hda_trace(hda, &outcome->path, err);
    if (hda->first_ceiling <= SPW_COST_MAX)
        return spw_fail_upper_bound((spw_cost)hda->first_ceiling - 1, err);
    return sums[1] ? spw_fail_too_dear(err) : SPW_OK;
}

static spw_status hda_run(void *engine, spw_outcome *outcome, bool *finished, spw_error *err)
{
    spw_hda_search *hda = engine;
    const spw_context *context = &hda->search->context;
    spw_meter_phase(context->meter, "searching", 0);
    hda->waves.next_flags &= SPW_ORDER_COLOUR;
    hda->order = hda->workers[0]->order & ~(uint64_t)SPW_ORDER_HALT;
    for (size_t i = 0; i < hda->worker_count; i++)
        hda->workers[i]->order = hda->order;

    /* No rank may send until all have their routers. */
    SPW_TRY(spw_comm_agree(hda->comm, SPW_OK, err));
    SPW_TRY(hda->mode.in_turn
                ? run_in_turn(hda, err)
                : spw_pool_run(context->pool, hda->worker_count, run_worker, hda, err));
    *finished = hda->waves.finished;
    return *finished ? conclude(hda, outcome, err) : SPW_OK;
}

const spw_engine spw_hda = { .name = "hda",
                             .is_parallel = true,
                             .spans_ranks = true,
                             .open = hda_open,
                             .run = hda_run,
                             .flush = spw_hda_flush,
                             .save = spw_hda_save,
                             .close = hda_close };
