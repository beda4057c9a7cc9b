/* A worker's turn: it expands the open records of one n-block that lie in the turn's band. */
#include "sdd/search.h"

#include "base/scoped.h"
#include "search/bounds.h"

/* Records that must wait are put back in two blocks, near and far, if there are this many. */
#define SPLIT_FROM 64

/* ---- Children ---- */

/* Makes a state the incumbent's goal, if it is a goal and is cheaper. */
static spw_status offer_goal(spw_sdd_worker *worker, const uint64_t *state, spw_cost cost,
                             spw_cost moves, bool *is_goal, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    SPW_TRY(search->domain->is_goal(search->domain, worker->index, state, is_goal, err));
    if (!*is_goal)
        return SPW_OK;
    pthread_mutex_lock(&search->results_lock);
    if (cost < search->incumbent) {
        memcpy(search->goal, state, worker->expander.words * sizeof *state);
        search->goal_moves = moves;
        search->incumbent = cost;
        spw_publish_bounds(search->search, 0, (uint64_t)cost);
    }
    pthread_mutex_unlock(&search->results_lock);
    if (cost <= search->proved)
        search->halt = true;
    return SPW_OK;
}

spw_status spw_sdd_take(void *engine, const spw_children *children, spw_error *err)
{
    spw_sdd_worker *worker = engine;
    const spw_sdd_search *search = worker->search;
    const spw_record_shape shape = search->shape;
    const uint64_t bound = (uint64_t)search->bound, incumbent = (uint64_t)search->incumbent;
    const bool seeks_goal = !search->search->enumeration;
    uint64_t *record, least_pruned = (uint64_t)worker->least_pruned;
    uint32_t classes[SPW_BATCH_MAX];
    size_t count = 0;
    SPW_TRY(spw_sdd_outbox_reserve(worker, &record, err));
    for (size_t i = 0; i < children->count; i++) {
        const spw_edge *edge = &children->edges[i];
        const uint64_t *state = children->states + i * children->words;
        uint64_t g = (uint64_t)(worker->expander.g[edge->parent] + edge->cost),
                 f = g + (uint64_t)edge->h;
        if (f > bound || f >= incumbent) {
            least_pruned = SPW_MIN(least_pruned, SPW_MIN(f, (uint64_t)SPW_COST_MAX + 1));
            continue;
        }
        uint64_t moves = shape.lead == 1 ? g : worker->batch[edge->parent * shape.words + 1] + 1;
        if (edge->h == 0 && seeks_goal) {
            bool is_goal;
            SPW_TRY(offer_goal(worker, state, (spw_cost)g, (spw_cost)moves, &is_goal, err));
            if (is_goal)
                continue;
        }
        record[0] = spw_payload_of(shape, spw_sdd_priority_of(search, (spw_cost)g, edge->h),
                                   edge->h, edge->class);
        record[1] = moves; /* or the state goes over it */
        spw_copy_words(record + shape.lead, state, children->words);
        record += shape.words;
        classes[count++] = edge->class;
    }
    for (size_t i = 0; i < children->count && !worker->is_informed; i++)
        worker->is_informed = children->edges[i].h && children->edges[i].h != search->start_h;
    worker->least_pruned = (spw_cost)least_pruned;
    return spw_sdd_outbox_commit(worker, classes, count, err);
}

SPW_SPECIALISED void label(size_t words, uint64_t payload, const uint64_t *children, size_t count,
                           uint64_t *records)
{
    for (size_t i = 0; i < count; i++, records += 1 + words) {
        records[0] = payload;
        spw_copy_words(records + 1, children + i * words, words);
    }
}

spw_status spw_sdd_take_marked(void *engine, uint32_t class, const uint64_t *children, size_t count,
                               spw_error *err)
{
    spw_sdd_worker *worker = engine;
    const spw_sdd_search *search = worker->search;
    size_t words = worker->expander.words;
    spw_cost g = worker->expander.child_g, h = worker->expander.child_h;
    for (size_t i = 0; h == 0 && !search->search->enumeration && i < count; i++) {
        uint64_t state[SPW_STATE_WORDS_MAX];
        bool is_goal;
        spw_unmark(search->domain, children + i * words, state);
        SPW_TRY(offer_goal(worker, state, g, g, &is_goal, err));
    }
    uint64_t payload = spw_payload_of(search->shape, g, h, class);
    for (size_t piece; count > 0; count -= piece, children += piece * words) {
        uint64_t *records;
        piece = SPW_MIN(count, search->batch);
        SPW_TRY(spw_sdd_outbox_reserve(worker, &records, err));
        if (words == 1)
            label(1, payload, children, piece, records);
        else
            label(words, payload, children, piece, records);
        SPW_TRY(spw_sdd_outbox_commit_run(worker, class, piece, err));
    }
    return SPW_OK;
}

/* ---- A batch of parents ---- */

static bool is_at_last_depth(const spw_sdd_worker *worker)
{
    const spw_enumeration *enumeration = worker->search->search->enumeration;
    return enumeration && worker->turn.band >= enumeration->max_depth;
}

/* Children beyond the bound are taken to exist, which is cheaper than to look for them. */
static spw_status play_if_wanted(spw_sdd_worker *worker, const spw_marked_batch *batch,
                                 spw_error *err)
{
    const spw_sdd_search *search = worker->search;
    spw_cost f = worker->turn.band + batch->h + (batch->uphill ? 2 : 0);
    if (f > search->bound || f >= search->incumbent)
        worker->least_pruned = SPW_MIN(worker->least_pruned, f);
    else if (f == search->bound || search->order != SPW_BY_F_LAYERS)
        return spw_expand_marked(&worker->expander, batch, worker->turn.band, err);
    return SPW_OK;
}

SPW_SPECIALISED void unlabel(size_t words, const uint64_t *records, size_t count, uint64_t *states)
{
    for (size_t i = 0; i < count; i++, records += 1 + words)
        spw_copy_words(states + i * words, records + 1, words);
}

/* With marks, a batch has one g, h and class. A seed is back from the last pass, which counted and
 * kept it. */
static spw_status expand_run(spw_sdd_worker *worker, const uint64_t *records, size_t count,
                             spw_error *err)
{
    const spw_sdd_search *search = worker->search;
    const spw_expander *x = &worker->expander;
    SPW_TRY(spw_sdd_unpack(worker, records, 1, err));
    bool is_seed = search->order == SPW_BY_F_LAYERS && *x->g + *x->h < search->bound;
    if (!is_seed)
        SPW_TRY(spw_sdd_archive(worker, records, count, err));
    if (*x->g + *x->h >= search->incumbent)
        return SPW_OK;
    if (x->words == 1)
        unlabel(1, records, count, x->states);
    else
        unlabel(x->words, records, count, x->states);
    if (!is_seed)
        SPW_TRY(spw_sdd_count(worker, count, err));
    if (is_at_last_depth(worker))
        return SPW_OK;
    worker->is_informed = true;
    spw_marked_batch batch = { count, x->states, *x->h, *x->classes, .uphill = false };
    SPW_TRY(play_if_wanted(worker, &batch, err));
    batch.uphill = true;
    return play_if_wanted(worker, &batch, err);
}

/* Drops from the batch those that cannot beat the incumbent. */
static spw_status drop_hopeless(spw_sdd_worker *worker, uint64_t *records, size_t *count,
                                spw_error *err)
{
    size_t words = worker->search->shape.words, all = *count, kept = 0;
    spw_cost incumbent = worker->search->incumbent;
    for (size_t i = 0; i < all; i++)
        if (worker->expander.g[i] + worker->expander.h[i] < incumbent)
            spw_copy_words(records + kept++ * words, records + i * words, words);
    *count = kept;
    return kept < all ? spw_sdd_unpack(worker, records, kept, err) : SPW_OK;
}

static spw_status expand_batch(spw_sdd_worker *worker, uint64_t *records, size_t count,
                               spw_error *err)
{
    const spw_sdd_search *search = worker->search;
    SPW_TRY(spw_sdd_unpack(worker, records, count, err));
    SPW_TRY(spw_sdd_archive(worker, records, count, err));
    if (search->incumbent != SPW_DEAD_END)
        SPW_TRY(drop_hopeless(worker, records, &count, err));
    SPW_TRY(spw_sdd_count(worker, count, err));
    if (!count || is_at_last_depth(worker))
        return SPW_OK;
    /* Beyond the bound, only a child with a lower f than any yet pruned is of interest. */
    uint64_t ceiling = (uint64_t)SPW_MIN(search->incumbent, worker->least_pruned);
    return spw_expand(&worker->expander, count, ceiling, err);
}

/* ---- A turn ---- */

/* Takes as parents the open records that only the n-block's set has. With marks they are not needed
 * again, so the set is dropped once it has been gone through. Otherwise those that do not fit are
 * written. */
static spw_status take_newest(spw_sdd_worker *worker, spw_nblock *nblock, size_t *count,
                              spw_error *err)
{
    spw_sdd_search *search = worker->search;
    spw_set *set = nblock->set;
    if (!set || set->queued == set->count ||
        (search->keeps != SPW_KEEP_ALL && spw_set_newest(set) > worker->turn.band))
        return SPW_OK;
    bool has_marks = search->keeps == SPW_KEEP_MARKS;
    size_t room = search->buffer_records - (has_marks ? 0 : search->block_records);
    size_t end = SPW_MIN(set->queued + room, set->count);
    *count = spw_set_copy(set, set->queued, end, worker->parents);
    if (!has_marks) {
        set->queued = set->count;
        return spw_sdd_write_set(worker, nblock, end, set->count, SPW_OPEN, err);
    }
    set->saved = set->queued = (uint32_t)end;
    if (end == set->count) {
        nblock->last_breadth = set->count;
        SPW_HOLD(&search->lock);
        spw_sdd_drop_set(search, nblock);
    }
    return SPW_OK;
}

/* Takes up to a buffer's worth of open records out of the n-block, from blocks that reach into the
 * band. */
static spw_status gather(spw_sdd_worker *worker, spw_nblock *nblock, size_t *count, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    size_t words = search->shape.words, blocks = 0;
    *count = 0;
    SPW_TRY(take_newest(worker, nblock, count, err));
    const spw_set *set = nblock->set;
    nblock->least = set && set->queued < set->count ? spw_set_newest(set) : SPW_DEAD_END;
    SPW_TRY(SPW_GROW(&worker->arena, worker->to_scan, nblock->blocks.count, err));
    for (size_t i = 0, total = *count; i < nblock->blocks.count; i++) {
        spw_block_ref *ref = &nblock->blocks.at[i];
        spw_cost least = (spw_cost)ref->least;
        if (!(ref->roles & SPW_OPEN))
            continue;
        if (least <= worker->turn.band && total + ref->block->count <= search->buffer_records) {
            total += ref->block->count;
            worker->to_scan[blocks++] = ref->block;
            ref->roles &= search->keeps == SPW_KEEP_MARKS ? 0 : SPW_SEEN;
        } else {
            nblock->least = SPW_MIN(nblock->least, least);
        }
    }
    spw_scan scan = spw_scan_begin(search->store, worker->index, worker->to_scan, blocks, err);
    for (; spw_scan_next(&scan); *count += scan.count)
        memcpy(worker->parents + *count * words, scan.records,
               scan.count * words * sizeof(uint64_t));
    spw_status status = spw_scan_end(&scan);
    spw_blocks_prune(search, &nblock->blocks);
    return status;
}

/* Moves the records of a priority above `limit` to `above`, and returns how many stay. */
static size_t split(size_t words, uint64_t *records, size_t count, spw_cost limit, uint64_t *above)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const uint64_t *record = records + i * words;
        uint64_t *to =
            spw_priority(record) <= limit ? records + kept++ * words : above + (i - kept) * words;
        spw_copy_words(to, record, words);
    }
    return kept;
}

/* As in a quicksort, the splits mean that a record is read only a few times before its turn. */
static spw_status put_back(spw_sdd_worker *worker, spw_nblock *nblock, uint64_t *records,
                           size_t count, spw_error *err)
{
    size_t words = worker->search->shape.words, near = count;
    if (count >= SPLIT_FROM) {
        spw_cost one = spw_priority(records + count / 3 * words);
        spw_cost other = spw_priority(records + 2 * count / 3 * words);
        near = split(words, records, count, SPW_MIN(one, other), worker->outgoing);
        SPW_TRY(spw_sdd_write(worker, nblock, worker->outgoing, count - near, SPW_OPEN, err));
    }
    return spw_sdd_write(worker, nblock, records, near, SPW_OPEN, err);
}

/* Brings together the parents of each h and class. The outbox is empty, so its groups are free. */
static void join_runs(spw_sdd_worker *worker, size_t count)
{
    spw_groups *groups = &worker->groups;
    uint64_t *parents = worker->parents, *joined = worker->outgoing;
    size_t words = worker->search->shape.words;
    for (size_t done = 0; done < count; done += groups->records, spw_groups_clear(groups)) {
        for (size_t next; (next = done + groups->records) < count && spw_groups_have_room(groups);)
            spw_groups_note_run(
                groups, parents[next * words],
                spw_sdd_run_length(worker->search, parents + next * words, count - next));
        spw_groups_arrange(groups, parents + done * words, words, joined + done * words);
    }
    worker->parents = joined;
    worker->outgoing = parents;
}

static spw_status expand_some(spw_sdd_worker *worker, spw_nblock *nblock, spw_error *err)
{
    const spw_sdd_search *search = worker->search;
    size_t words = search->shape.words, count, done = 0;
    if (search->lap_width > search->width) {
        worker->turn.band = nblock->least | (search->width - 1);
        nblock->reached = SPW_MAX(nblock->reached, worker->turn.band);
    }
    SPW_TRY(gather(worker, nblock, &count, err));
    SPW_TRY(spw_sdd_prefetch(worker, err));
    if (search->keeps == SPW_KEEP_ALL) {
        size_t all = count;
        count = split(words, worker->parents, all, worker->turn.band, worker->grouped);
        SPW_TRY(put_back(worker, nblock, worker->grouped, all - count, err));
        SPW_TRY(spw_sdd_drop_beaten(worker, &count, err));
    }
    if (search->keeps == SPW_KEEP_MARKS)
        join_runs(worker, count);
    while (done < count && !(done && spw_sdd_must_yield(worker))) {
        uint64_t *records = worker->parents + done * words;
        size_t batch = SPW_MIN(count - done, search->batch);
        if (search->keeps == SPW_KEEP_MARKS) {
            batch = spw_sdd_run_length(search, records, batch);
            SPW_TRY(expand_run(worker, records, batch, err));
        } else {
            SPW_TRY(expand_batch(worker, records, batch, err));
        }
        done += batch;
    }
    SPW_TRY(spw_sdd_outbox_deliver(worker, err));
    spw_sdd_watch_scope(worker);
    return spw_sdd_write(worker, nblock, worker->parents + done * words, count - done, SPW_OPEN,
                         err);
}

static spw_status take_turn(spw_sdd_worker *worker, spw_error *err)
{
    do
        SPW_TRY(expand_some(worker, &worker->search->nblocks[worker->turn.node], err));
    while (spw_sdd_turn_goes_on(worker) && !spw_sdd_must_yield(worker));
    return SPW_OK;
}

spw_status spw_sdd_work(void *search, size_t index, spw_error *err)
{
    spw_sdd_worker *worker = ((spw_sdd_search *)search)->workers[index];
    spw_status status = SPW_OK;
    while (status == SPW_OK && spw_sdd_acquire(worker)) {
        status = (worker->drawn.count ? spw_sdd_distribute : take_turn)(worker, err);
        spw_sdd_release(worker, status != SPW_OK);
    }
    SPW_TRY(status);
    SPW_TRY(spw_sdd_flush_counts(worker, err));
    return spw_sdd_flush_archive(worker, err);
}
