/* Expands the intervals of a stage, and sends each child to its bucket. */
#include "ddd/packing.h"
#include "model/check.h"

#define USE "the expansion buffers"

/* One worker's batch of parents, and the sinks for their children. */
struct spw_expander {
    spw_marked_sink sink;
    spw_children children;
    spw_ddd_search *search;
    size_t worker, batch_size;

    spw_address address; /* of the parents */
    spw_cost child_f;    /* of marked children */
    spw_status status;   /* the sinks' first failure */
    spw_error *err;
    uint64_t generated;

    spw_cost g[SPW_BATCH_MAX], h[SPW_BATCH_MAX], limit[SPW_BATCH_MAX];
    uint32_t classes[SPW_BATCH_MAX];
    uint64_t tags[SPW_BATCH_MAX];
    spw_edge edges[SPW_BATCH_MAX];
    uint64_t states[]; /* the parents', then the children's */
};

/* ---- Goals and bounds ---- */

/* Call it for the states whose h is `goal_h`. */
static spw_status try_goal(spw_expander *self, const uint64_t *state, spw_cost g, uint64_t tag,
                           bool *is_goal)
{
    spw_ddd_search *search = self->search;
    size_t bytes = spw_state_words(search->domain) * sizeof *state;
    bool reruns = search->phase == SPW_RERUNNING;
    if (reruns)
        *is_goal = g == search->goal_g && memcmp(state, search->goal, bytes) == 0;
    else
        SPW_TRY(search->domain->is_goal(search->domain, self->worker, state, is_goal, self->err));
    if (!*is_goal)
        return SPW_OK;
    pthread_mutex_lock(&search->sorter->lock);
    if (g < search->best) {
        search->best = g;
        search->goal_tag = tag;
        if (!reruns)
            memcpy(search->goal, state, bytes);
    }
    pthread_mutex_unlock(&search->sorter->lock);
    if (spw_ddd_is_settled_by(search, g))
        search->sorter->halt = true;
    return SPW_OK;
}

static void note_pruned(spw_ddd_search *search, uint64_t f)
{
    spw_cost pruned = (spw_cost)SPW_MIN(f, (uint64_t)SPW_COST_MAX + 1);
    for (spw_cost least = search->least_pruned;
         pruned < least && !atomic_compare_exchange_weak(&search->least_pruned, &least, pruned);)
        continue;
}

static void count_work(spw_expander *self, uint64_t expanded)
{
    const spw_search *whole = self->search->search;
    spw_meter *meter = whole->context.meter;
    spw_count(&meter->counters[self->worker].expanded, expanded);
    spw_count(&meter->counters[self->worker].generated, self->generated);
    self->generated = 0;
    if (spw_search_is_at_limit(whole))
        self->search->sorter->halt = true;
}

/* ---- Enumeration ---- */

static spw_status show_states(spw_expander *self, const uint64_t *records, size_t count)
{
    const spw_ddd_search *search = self->search;
    const spw_enumeration *enumeration = search->search->enumeration;
    size_t words = search->sorter->shape.layout.words,
           state_words = spw_state_words(search->domain);
    for (size_t done = 0, batch; enumeration && enumeration->visit && done < count; done += batch) {
        batch = SPW_MIN(self->batch_size, count - done);
        for (size_t i = 0; i < batch; i++)
            spw_unpack(search, records + (done + i) * words, self->states + i * state_words);
        SPW_TRY(enumeration->visit(enumeration->context, self->worker, self->address.minor,
                                   self->states, batch, self->err));
    }
    return SPW_OK;
}

static bool is_at_last_depth(const spw_expander *self)
{
    const spw_enumeration *enumeration = self->search->search->enumeration;
    return enumeration && self->address.minor == enumeration->max_depth;
}

/* ---- Marked records ---- */

static void put_marked(spw_marked_sink *sink, uint32_t class, const uint64_t *records, size_t count)
{
    spw_expander *self = (spw_expander *)sink;
    spw_ddd_search *search = self->search;
    spw_address address = { self->child_f, self->address.minor + 1, class };
    self->generated += count;
    bool may_be_goal = address.major - address.minor == search->goal_h &&
                       (search->phase == SPW_SEARCHING ||
                        (address.minor == search->goal_g && class == search->goal_class));
    for (size_t i = 0; may_be_goal && i < count && self->status == SPW_OK; i++) {
        bool is_goal;
        spw_unpack(search, records + i * search->sorter->shape.layout.words, self->states);
        self->status = try_goal(self, self->states, address.minor, 0, &is_goal);
    }
    if (self->status == SPW_OK)
        self->status =
            spw_sorter_put(search->sorter, self->worker, &address, records, count, self->err);
}

static void play_marked(spw_expander *self, const uint64_t *records, size_t count, spw_cost f,
                        bool uphill)
{
    const spw_domain *domain = self->search->domain;
    spw_marked_batch batch = { .count = count,
                               .records = records,
                               .h = f - self->address.minor,
                               .class = (uint32_t)self->address.class,
                               .uphill = uphill };
    self->child_f = uphill ? f + 2 : f;
    domain->expand_marked(domain, self->worker, &batch, &self->sink);
}

static void expand_marked(spw_expander *self, const uint64_t *records, size_t count)
{
    spw_ddd_search *search = self->search;
    spw_cost f = self->address.major;
    if (self->address.class & SPW_CLIMBING) {
        play_marked(self, records, count, f - 2, true);
        count_work(self, 0);
        return;
    }
    if ((self->status = show_states(self, records, count)) != SPW_OK || is_at_last_depth(self))
        return;
    play_marked(self, records, count, f, false);
    if (search->method->by_depth && f + 2 <= search->bound)
        play_marked(self, records, count, f, true);
    else if (search->method->by_depth)
        note_pruned(search, (uint64_t)f + 2);
    count_work(self, count);
}

/* Nothing is subtracted, so blocks that need no merge are expanded where they lie, and closed as
 * they are. */
static spw_status visit_marked(spw_expander *self, const spw_interval *interval, spw_run *kept)
{
    spw_sorter *sorter = self->search->sorter;
    /* A climber is closed already, but a rerun begins with nothing closed. */
    bool closes = !(self->address.class & SPW_CLIMBING) || self->search->phase == SPW_RERUNNING;
    if (spw_interval_is_whole(&sorter->shape.layout, interval)) {
        spw_scan scan = spw_scan_begin(sorter->store, self->worker, interval->blocks,
                                       interval->block_count, self->err);
        while (self->status == SPW_OK && spw_scan_next(&scan))
            expand_marked(self, scan.records, scan.count);
        SPW_TRY(spw_scan_end(&scan));
        if (self->status != SPW_OK || !closes)
            return self->status;
        spw_store_advise(sorter->store, interval->blocks, interval->block_count, SPW_NEED_LATE);
        return spw_run_share(sorter->store, kept, interval->blocks, interval->block_count,
                             self->err);
    }
    spw_records records;
    SPW_TRY(spw_sorter_load(sorter, self->worker, interval, &records, self->err));
    expand_marked(self, records.records, records.count);
    if (self->status != SPW_OK || !closes)
        return self->status;
    return spw_run_append(sorter->store, self->worker, kept, records.records, records.count,
                          SPW_NEED_LATE, self->err);
}

/* ---- Plain records ---- */

/* The promises that a method leans on are cheap to test as it goes. */
static const char *broken_promise(const spw_expander *self, const spw_edge *edge, spw_cost f)
{
    const spw_ddd_search *search = self->search;
    if (search->method->by_layers && edge->cost != 1)
        return "a move does not cost 1";
    if (f < (search->method->by_layers ? self->address.major : search->f_base))
        return "the heuristic is not consistent";
    if (search->method == &spw_levels && edge->class <= self->address.minor)
        return "a move does not raise the level";
    return NULL;
}

static spw_status put_child(spw_expander *self, const uint64_t *state, const spw_edge *edge)
{
    spw_ddd_search *search = self->search;
    spw_cost g = self->g[edge->parent] + edge->cost;
    uint64_t sum = (uint64_t)g + (uint64_t)edge->h, tag = self->tags[edge->parent];
    if (sum > (uint64_t)search->bound) {
        note_pruned(search, sum);
        return SPW_OK;
    }
    spw_cost f = (spw_cost)sum;
    if (f >= atomic_load_explicit(&search->best, memory_order_relaxed))
        return SPW_OK;
    const char *fault = broken_promise(self, edge, f);
    if (fault)
        return spw_fail_promise(self->err, search->domain, state, "%s", fault);

    bool is_goal = false;
    if (edge->h == search->goal_h)
        SPW_TRY(try_goal(self, state, g, tag, &is_goal));
    if (is_goal)
        return SPW_OK;
    uint64_t record[SPW_RECORD_WORDS_MAX];
    spw_pack(search, state, spw_ddd_payload(search, f, tag), record);
    spw_address address = search->method->address(search, f, g, edge->class);
    return spw_sorter_put(search->sorter, self->worker, &address, record, 1, self->err);
}

static void put_children(spw_children *children)
{
    spw_expander *self = children->engine;
    self->generated += children->count;
    for (size_t i = 0; i < children->count && self->status == SPW_OK; i++)
        self->status = put_child(self, children->states + i * children->words, &children->edges[i]);
    children->count = 0;
}

/* Fills the batch. In a layer the address says all; elsewhere the domain is asked for h again. */
static spw_status describe_parents(spw_expander *self, const uint64_t *records, size_t count)
{
    spw_ddd_search *search = self->search;
    const spw_domain *domain = search->domain;
    size_t words = search->sorter->shape.layout.words;
    for (size_t i = 0; i < count; i++) {
        spw_unpack(search, records + i * words, self->states + i * spw_state_words(domain));
        self->tags[i] = search->tag_bits ? spw_own_tag(search, records + i * words) : 0;
    }
    bool by_layers = search->method->by_layers;
    if (!by_layers)
        SPW_TRY(domain->evaluate(domain, self->worker, self->states, count, self->h, self->classes,
                                 self->err));

    /* Children above a bound that is only a guess must be seen, to know the next one. */
    spw_cost best = search->best;
    spw_cost most = best != SPW_DEAD_END      ? best - 1
                    : search->bound_is_proven ? search->bound
                                              : best;
    for (size_t i = 0; i < count; i++) {
        if (by_layers) {
            self->h[i] = self->address.major - self->address.minor;
            self->classes[i] = (uint32_t)self->address.class;
        }
        spw_cost f = by_layers ? self->address.major : spw_record_f(search, records + i * words);
        if (self->h[i] > f)
            return spw_fail_promise(self->err, domain, self->states + i * spw_state_words(domain),
                                    "its estimate has changed");
        self->g[i] = f - self->h[i];
        self->limit[i] = most == SPW_DEAD_END ? most : most - self->g[i];
    }
    return SPW_OK;
}

static spw_status expand_batch(spw_expander *self, const uint64_t *records, size_t count)
{
    const spw_domain *domain = self->search->domain;
    SPW_TRY(show_states(self, records, count));
    if (is_at_last_depth(self))
        return SPW_OK;
    SPW_TRY(describe_parents(self, records, count));
    spw_parents parents = { count, self->states, self->h, self->classes, self->limit };
    self->children.count = 0;
    SPW_TRY(domain->expand(domain, self->worker, &parents, &self->children, self->err));
    put_children(&self->children);
    count_work(self, count);
    return self->status;
}

/* A domain may be slow, so this yields between batches, and puts back what is left. */
static spw_status visit_plain(spw_expander *self, const spw_interval *interval, spw_run *kept)
{
    spw_ddd_search *search = self->search;
    spw_sorter *sorter = search->sorter;
    spw_records records;
    SPW_TRY(spw_sorter_load(sorter, self->worker, interval, &records, self->err));
    if (search->method->defer)
        SPW_TRY(search->method->defer(search, self->worker, &records, self->err));
    if (search->method->subtrahend)
        SPW_TRY(spw_ddd_subtract(search, self->worker, &self->address, &records, self->err));

    size_t done = 0, words = sorter->shape.layout.words;
    while (done < records.count && !(done && spw_sorter_must_yield(sorter))) {
        size_t count = SPW_MIN(self->batch_size, records.count - done);
        SPW_TRY(expand_batch(self, records.records + done * words, count));
        done += count;
    }
    SPW_TRY(spw_sorter_put(sorter, self->worker, &self->address, records.records + done * words,
                           records.count - done, self->err));
    return spw_run_append(sorter->store, self->worker, kept, records.records, done, SPW_NEED_LATE,
                          self->err);
}

/* ---- Stages ---- */

static spw_status visit(void *context, size_t worker, const spw_address *address,
                        const spw_interval *interval, spw_run *kept, spw_error *err)
{
    spw_ddd_search *search = context;
    spw_expander *self = search->expanders[worker];
    self->address = *address;
    self->err = err;
    SPW_TRY(search->method->by_marks ? visit_marked(self, interval, kept)
                                     : visit_plain(self, interval, kept));
    if (search->method->by_layers)
        search->search->context.meter->layer_states += kept->records;
    return SPW_OK;
}

static spw_status finish(void *context, const spw_address *address, spw_run *kept, spw_error *err)
{
    spw_ddd_search *search = context;
    search->newly_closed += kept->records;
    spw_address home = *address;
    if (home.class & SPW_CLIMBING)
        home = (spw_address){ home.major - 2, home.minor, home.class & ~SPW_CLIMBING };
    return search->method->close(search, &home, kept, err);
}

static spw_bucket *subtrahend(void *context, const spw_address *address, size_t index)
{
    const spw_ddd_search *search = context;
    return search->method->subtrahend ? search->method->subtrahend(search, address, index) : NULL;
}

spw_status spw_ddd_expand_stage(spw_ddd_search *search, spw_error *err)
{
    const char *phase = search->phase == SPW_RERUNNING ? "recovering the path"
                        : search->least_g              ? "diving"
                                                       : "expanding";
    return spw_sorter_sweep(
        search->sorter, &(spw_sweeper){ phase, search, visit, finish, .subtrahend = subtrahend },
        err);
}

/* Wide states come in smaller batches, which keeps a batch in the cache. */
static size_t batch_size_for(const spw_domain *domain)
{
    return SPW_MIN(2048 / spw_state_words(domain), SPW_BATCH_MAX);
}

static size_t expander_bytes(const spw_domain *domain)
{
    return sizeof(spw_expander) +
           2 * batch_size_for(domain) * spw_state_words(domain) * sizeof(uint64_t);
}

spw_status spw_expander_new(spw_ddd_search *search, size_t worker, spw_expander **expander,
                            spw_error *err)
{
    const spw_domain *domain = search->domain;
    spw_expander *made =
        spw_alloc(search->search->context.budget, expander_bytes(domain), USE, err);
    if (!made)
        return spw_error_status(err);
    made->search = search;
    made->worker = worker;
    made->batch_size = batch_size_for(domain);
    made->sink.put = put_marked;
    made->children = (spw_children){
        .words = spw_state_words(domain),
        .capacity = made->batch_size,
        .states = made->states + made->batch_size * spw_state_words(domain),
        .edges = made->edges,
        .drain = put_children,
        .engine = made,
    };
    *expander = made;
    return SPW_OK;
}

void spw_expander_free(spw_expander *expander)
{
    if (expander)
        spw_free(expander->search->search->context.budget, expander,
                 expander_bytes(expander->search->domain));
}
