/* Sweeps a stage: expands its states, or seeks its probes among the other side's. */
#include "search/expand.h"
#include "engines/bae/search.h"
#include "model/check.h"
#include "search/bounds.h"

#define MISSES 8

struct spw_bae_worker {
    spw_expander batch;
    spw_bae_search *search;
    spw_bae_label parents;
    spw_cost child_b; /* with marks */
    spw_cost h_back[SPW_BATCH_MAX];
    /* Addresses of probes that could meet nothing in this interval. Children have only a few. */
    spw_address misses[MISSES];
};

/* ---- Where a state's copies may be ---- */

/* Of a side's closed buckets with the estimates of `label`, number `index` among those whose g is
 * from `low` to `high`; NULL past the last. With marks that range is one depth. */
static spw_bucket *copies(const spw_bae_search *search, spw_bae_label label, unsigned side,
                          spw_cost low, spw_cost high, size_t index)
{
    const spw_buckets *closed = &search->closed[side];
    if (search->by_marks) {
        spw_address opposite = { 2 * (label.g + low) - label.b, low, label.class };
        return index ? NULL : spw_buckets_find(closed, opposite);
    }
    spw_cost lead = spw_bae_home(search, label).major;
    index += spw_buckets_seek(closed, lead, low);
    spw_bucket *bucket = index < closed->count ? closed->at[index] : NULL;
    return bucket && bucket->address.major == lead && bucket->address.minor <= high ? bucket : NULL;
}

/* Those that would make a better path than the best, cheapest first. */
static spw_bucket *opposites(const spw_bae_search *search, spw_bae_label label, size_t index)
{
    return copies(search, label, !label.side, search->lower - label.g, search->upper - 1 - label.g,
                  index);
}

static spw_bucket *subtrahend(void *engine, const spw_address *address, size_t index)
{
    const spw_bae_search *search = engine;
    spw_bae_label label = spw_bae_label_of(address);
    if (label.is_probe)
        return opposites(search, label, index);
    /* A neighbour's g is at most one move less than its parent's. */
    spw_cost low = label.g - 2 * search->domain->dearest_move;
    return search->by_marks ? NULL : copies(search, label, label.side, low, label.g, index);
}

/* ---- Children ---- */

static spw_status put(spw_bae_worker *self, spw_bae_label label, const uint64_t *records,
                      size_t count, spw_error *err)
{
    spw_address address = spw_bae_address(label), *miss = &self->misses[(uint64_t)label.b % MISSES];
    if (label.is_probe &&
        (spw_address_equal(miss, &address) || !opposites(self->search, label, 0))) {
        *miss = address;
        return SPW_OK;
    }
    return spw_sorter_put(self->search->sorter, self->batch.worker, &address, records, count, err);
}

static spw_status take_marked(void *engine, uint32_t class, const uint64_t *records, size_t count,
                              spw_error *err)
{
    spw_bae_worker *self = engine;
    spw_bae_label child = { self->parents.rise == SPW_JOINING,
                            self->parents.side,
                            self->child_b,
                            self->parents.g + 1,
                            class,
                            0 };
    return put(self, child, records, count, err);
}

static spw_status expand_marked(spw_bae_worker *self, const uint64_t *records, size_t count,
                                spw_error *err)
{
    const spw_bae_search *search = self->search;
    spw_bae_label parents = self->parents;
    spw_paired_batch batch = { count, records, parents.class, parents.side, parents.rise };
    self->child_b = parents.b;
    if (parents.rise != SPW_JOINING)
        return spw_expand_paired(&self->batch, &batch, err);
    for (batch.rise = 0; batch.rise <= 2; batch.rise++, self->child_b += 2)
        if (self->child_b + search->top[!parents.side] >= 2 * search->lower)
            SPW_TRY(spw_expand_paired(&self->batch, &batch, err));
    return SPW_OK;
}

static spw_status require_small(spw_cost g, spw_cost h, spw_cost h_back, spw_error *err)
{
    if (SPW_MAX(g, SPW_MAX(h, h_back)) <= SPW_BAE_COST_MAX)
        return SPW_OK;
    return spw_fail(err, SPW_EUNSUPPORTED,
                    "--algorithm bae takes costs and estimates of at most %lld: choose ddd",
                    (long long)SPW_BAE_COST_MAX);
}

/* The promises that the search leans on are cheap to test as it goes. */
static spw_status test_promises(const spw_bae_worker *self, const uint64_t *state, spw_cost h,
                                spw_cost b, spw_error *err)
{
    const spw_domain *domain = self->search->domain;
    if (b < self->parents.b)
        return spw_fail_promise(err, domain, state, "the heuristic is not consistent");
    bool is_goal = false;
    if (h == 0)
        SPW_TRY(domain->is_goal(domain, self->batch.worker, state, &is_goal, err));
    if (is_goal && memcmp(state, domain->goal, self->batch.words * sizeof *state) != 0)
        return spw_fail_promise(err, domain, state, "there is another goal than the one named");
    return SPW_OK;
}

static spw_status take(void *engine, const spw_children *children, spw_error *err)
{
    spw_bae_worker *self = engine;
    const spw_domain *domain = self->search->domain;
    if (domain->evaluate_back)
        SPW_TRY(domain->evaluate_back(domain, self->batch.worker, children->states, children->count,
                                      self->h_back, NULL, err));
    for (size_t i = 0; i < children->count; i++) {
        const uint64_t *state = children->states + i * children->words;
        spw_cost h = children->edges[i].h, h_back = self->h_back[i];
        spw_bae_label child = { .side = self->parents.side,
                                .g = self->parents.g + children->edges[i].cost };
        if (child.g >= self->search->upper - (child.side ? h_back : h))
            continue;
        SPW_TRY(require_small(child.g, h, h_back, err));
        child.b = spw_bae_b(child.side, child.g, h, h_back);
        SPW_TRY(test_promises(self, state, h, child.b, err));
        SPW_TRY(put(self, child, state, 1, err));
        child.is_probe = true;
        SPW_TRY(put(self, child, state, 1, err));
    }
    return SPW_OK;
}

/* Moves have inverses, so both sides play the same ones. */
static spw_status expand_plain(spw_bae_worker *self, const uint64_t *states, size_t count,
                               spw_error *err)
{
    const spw_domain *domain = self->search->domain;
    spw_expander *batch = &self->batch;
    memcpy(batch->states, states, count * batch->words * sizeof *states);
    SPW_TRY(domain->evaluate(domain, batch->worker, states, count, batch->h, batch->classes, err));
    return spw_expand(batch, count, SPW_NO_CEILING, err);
}

/* ---- Intervals ---- */

static spw_status expand(spw_bae_worker *self, const uint64_t *records, size_t count,
                         spw_error *err)
{
    spw_bae_search *search = self->search;
    SPW_TRY((search->by_marks ? expand_marked : expand_plain)(self, records, count, err));
    if (spw_search_must_pause(search->search, self->batch.worker))
        search->sorter->halt = true;
    return SPW_OK;
}

static void note_meeting(spw_bae_worker *self, const uint64_t *record, spw_cost opposite_g)
{
    spw_bae_search *search = self->search;
    spw_cost cost = self->parents.g + opposite_g;
    SPW_HOLD(&search->sorter->lock);
    if (cost >= search->best)
        return;
    search->best = cost;
    search->meeting.g[self->parents.side] = self->parents.g;
    search->meeting.g[!self->parents.side] = opposite_g;
    if (search->by_marks)
        spw_unmark(search->domain, record, search->meeting.state);
    else
        memcpy(search->meeting.state, record, self->batch.words * sizeof *record);
    if (cost == search->lower)
        search->sorter->halt = true;
}

/* A probe that a subtraction drops is a meeting. That is rare, so it is found by reading them
 * again.
 */
static spw_status seek_probes(spw_bae_worker *self, const spw_interval *interval, spw_error *err)
{
    spw_sorter *sorter = self->search->sorter;
    size_t worker = self->batch.worker, words = sorter->shape.layout.words;
    spw_records left, all;
    SPW_TRY(spw_sorter_load(sorter, worker, interval, &left, err));
    size_t count = left.count, index = 0;
    const spw_bucket *closed = NULL;
    while (left.count == count && (closed = opposites(self->search, self->parents, index++)))
        SPW_TRY(spw_sorter_subtract(sorter, worker, closed, &left, &(uint64_t){ 0 }, err));
    if (!closed)
        return SPW_OK;

    uint64_t *missed = sorter->workers[worker].buffers[2];
    memcpy(missed, left.records, left.count * words * sizeof *missed);
    SPW_TRY(spw_sorter_load(sorter, worker, interval, &all, err));
    size_t at = 0;
    while (at < left.count * words &&
           !spw_key_compare(&sorter->shape.layout, all.records + at, missed + at))
        at += words;
    note_meeting(self, all.records + at, closed->address.minor);
    return SPW_OK;
}

/* Blocks that need no merge are expanded where they lie, and closed as they are. */
static spw_status expand_blocks(spw_bae_worker *self, const spw_interval *interval, spw_run *kept,
                                spw_error *err)
{
    spw_store *store = self->search->store;
    spw_block *const *blocks = interval->blocks;
    spw_scan scan = spw_scan_begin(store, self->batch.worker, blocks, interval->block_count, err);
    while (spw_scan_next(&scan))
        scan.status = expand(self, scan.records, scan.count, err);
    SPW_TRY(spw_scan_end(&scan));
    if (self->parents.rise)
        return SPW_OK;
    spw_store_advise(store, blocks, interval->block_count, SPW_NEED_LATE);
    return spw_run_share(store, kept, blocks, interval->block_count, err);
}

/* A plain domain may be slow, so this yields between its batches, and puts back what is left. */
static spw_status expand_records(spw_bae_worker *self, const spw_address *address,
                                 const spw_interval *interval, spw_run *kept, spw_error *err)
{
    spw_bae_search *search = self->search;
    spw_sorter *sorter = search->sorter;
    size_t worker = self->batch.worker, words = sorter->shape.layout.words, done = 0;
    spw_records all;
    SPW_TRY(spw_sorter_load(sorter, worker, interval, &all, err));
    const spw_bucket *closed;
    for (size_t i = 0; (closed = subtrahend(search, address, i)); i++)
        SPW_TRY(spw_sorter_subtract(sorter, worker, closed, &all, &(uint64_t){ 0 }, err));

    for (size_t count; done < all.count && !(done && spw_sorter_must_yield(sorter));
         done += count) {
        count = search->by_marks ? all.count : SPW_MIN(self->batch.capacity, all.count - done);
        SPW_TRY(expand(self, all.records + done * words, count, err));
    }
    SPW_TRY(
        spw_sorter_put(sorter, worker, address, all.records + done * words, all.count - done, err));
    return spw_run_append(search->store, worker, kept, all.records, self->parents.rise ? 0 : done,
                          SPW_NEED_LATE, err);
}

static spw_status visit(void *engine, size_t worker, const spw_address *address,
                        const spw_interval *interval, spw_run *kept, spw_error *err)
{
    spw_bae_search *search = engine;
    spw_bae_worker *self = &search->workers[worker];
    self->parents = spw_bae_label_of(address);
    memset(self->misses, 0xff, sizeof self->misses);
    if (self->parents.is_probe)
        return seek_probes(self, interval, err);
    if (search->by_marks && spw_interval_is_whole(&search->sorter->shape.layout, interval))
        return expand_blocks(self, interval, kept, err);
    return expand_records(self, address, interval, kept, err);
}

static spw_status close_run(void *engine, const spw_address *address, spw_run *run, spw_error *err)
{
    spw_bae_search *search = engine;
    spw_bae_label label = spw_bae_label_of(address);
    if (search->by_marks)
        search->context.meter->layer_states += run->records;
    return spw_buckets_add_run(search->store, &search->closing[label.side],
                               spw_bae_home(search, label), run, err);
}

/* They were dealt before they were closed. */
static bool is_closed(const spw_address *address)
{
    return spw_bae_label_of(address).rise;
}

spw_status spw_bae_sweep(spw_bae_search *search, spw_error *err)
{
    const char *phase = search->least_g ? "diving" : search->is_joining ? "joining" : "expanding";
    search->sorter->halt = false;
    return spw_sorter_sweep(
        search->sorter,
        &(spw_sweeper){ phase, search, visit, close_run, subtrahend, .is_dealt = is_closed }, err);
}

spw_status spw_bae_describe(const spw_bae_search *search, unsigned side, spw_cost g,
                            const uint64_t *state, spw_bae_label *label, uint64_t *record,
                            spw_error *err)
{
    const spw_domain *domain = search->domain;
    spw_cost h, h_back = 0;
    *label = (spw_bae_label){ .side = side, .g = g };
    SPW_TRY(domain->evaluate(domain, 0, state, 1, &h, &(uint32_t){ 0 }, err));
    if (domain->evaluate_back)
        SPW_TRY(domain->evaluate_back(domain, 0, state, 1, &h_back,
                                      search->by_marks ? &label->class : NULL, err));
    SPW_TRY(require_small(g, h, h_back, err));
    label->b = spw_bae_b(side, g, h, h_back);
    if (search->by_marks)
        spw_mark(domain, state, 0, record);
    else
        memcpy(record, state, spw_state_words(domain) * sizeof *state);
    return SPW_OK;
}

spw_status spw_bae_make_workers(spw_bae_search *search, spw_error *err)
{
    size_t count = spw_pool_size(search->context.pool);
    SPW_TRY(SPW_NEW(&search->arena, search->workers, count, err));
    for (spw_bae_worker *each = search->workers; each < search->workers + count; each++) {
        each->search = search;
        SPW_TRY(spw_expander_init(&each->batch, &search->arena, search->search,
                                  (size_t)(each - search->workers), take, take_marked, each, err));
    }
    return SPW_OK;
}
