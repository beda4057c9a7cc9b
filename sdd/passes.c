/* A pass searches from the start, or from the last f-layer, under a bound on f; and a dive from the
 * deepest states of the last pass. Each is a series of rounds, between which no worker is busy. An
 * enumeration makes one pass, with no bound, and so do most searches by f. */
#include "sdd/search.h"

#include "search/bounds.h"
#include "search/dives.h"

/* Dives do not pay after a pass that did less than this many times the work of the last. */
#define GROWTH_FOR_DIVES 2
/* A heuristic that tells no two states apart in a pass of this many is taken to be blind. */
#define BLIND_FROM_WORK 64

/* A round or a band with fewer expansions is not worth sharing out. */
#define SHARED_FROM_WORK 128
/* With marks a round takes nanoseconds a state, and gets a worker for each so many of its pass. */
#define MARKED_WORK_PER_WORKER 32768
/* Choosing the first features takes about as long as this many expansions. */
#define DIVIDED_FROM_WORK 256

/* Bands widen for turns of this many expansions, while each is a small part of the search so far.
 */
#define TURN_WORK 32
#define BAND_PART 64

/* Laps widen while they load more records than this for each expansion. */
#define LOADS_PER_EXPANSION 2
#define LAP_GROWTH_MAX 8

/* A search by f makes passes if the start has this many children, and while each pass is this many
 * times the last. To repeat them then costs less than to store the children beyond the bound. */
#define CHILDREN_FOR_PASSES 16
#define GROWTH_FOR_PASSES 4
/* It places its dives by a sample of so many blocks, in which it tells apart so many depths. */
#define SAMPLED_BLOCKS 256
#define SAMPLED_DEPTHS 256

/* ---- Passes and dives ---- */

static void reset(spw_sdd_search *search, spw_cost bound, spw_cost depth)
{
    spw_sdd_clear(search);
    spw_archive_clear(search, &search->dive_archive);
    spw_blocks_free(search, &search->seeds);
    search->bound = bound;
    search->least_pruned = (spw_cost)SPW_MIN(spw_first_ceiling(search->domain), SPW_DEAD_END);
    search->work = search->breadth = search->most_breadth = 0;
    search->depth = search->dive_depth = depth;
    search->crowded = 0;
    search->lap_top = -1;
}

/* Begins a dive, or with depth 0 a pass by f-layers, from the last pass's states of that depth on.
 * Any goal that it finds is optimal, as its bound is the cost that is proved. */
static spw_status begin_from(spw_sdd_search *search, spw_cost depth, spw_error *err)
{
    reset(search, search->proved, depth);
    if (depth)
        search->least_pruned = search->proved + 1;
    if (search->order != SPW_BY_F_LAYERS)
        return spw_blocks_share(search, &search->backlog,
                                &search->archive.at[search->order == SPW_BY_F ? 0 : depth], depth,
                                SPW_OPEN | SPW_SEEN, err);
    for (spw_cost each = (spw_cost)search->f_layer.depths; each-- > depth;)
        SPW_TRY(spw_blocks_share(search, &search->seeds, &search->f_layer.at[each], each, SPW_OPEN,
                                 err));
    if (!depth)
        spw_archive_clear(search, &search->f_layer);
    return SPW_OK;
}

static spw_status begin_pass(spw_sdd_search *search, spw_cost bound, spw_error *err)
{
    reset(search, bound, 0);
    spw_archive_clear(search, &search->archive);
    spw_sdd_worker *worker = search->workers[0];
    uint64_t *record;
    SPW_TRY(spw_sdd_outbox_reserve(worker, &record, err));
    record[0] = spw_payload_of(search->shape, spw_sdd_priority_of(search, 0, search->start_h),
                               search->start_h, search->start_class);
    record[1] = 0;
    spw_sdd_put_state(search, record, search->domain->start);
    worker->drawn = (spw_drawn){ .roles = SPW_OPEN | SPW_SEEN };
    SPW_TRY(spw_sdd_outbox_commit(worker, &search->start_class, 1, err));
    return spw_sdd_outbox_deliver(worker, err);
}

static spw_cost depth_of_seeds(const void *engine, uint64_t count)
{
    const spw_sdd_search *search = engine;
    const spw_archive *last =
        search->order == SPW_BY_F_LAYERS ? &search->f_layer : &search->archive;
    size_t depth = last->depths;
    for (uint64_t deepest = 0; depth > 0 && deepest < count;)
        deepest += last->at[--depth].records;
    return (spw_cost)depth;
}

/* By f, about how many states the last pass had at each depth, counted down from its bound. */
typedef struct {
    spw_cost bound;
    uint64_t states[SAMPLED_DEPTHS];
} depth_profile;

static spw_status sample_depths(spw_sdd_search *search, depth_profile *profile, spw_error *err)
{
    const spw_run *pass = spw_sdd_archived(search, 0);
    spw_sdd_worker *worker = search->workers[0];
    *profile = (depth_profile){ .bound = search->last_bound };
    size_t blocks = pass ? pass->count : 0, step = blocks / SAMPLED_BLOCKS + 1;
    for (size_t block = 0; block < blocks; block += step) {
        spw_scan scan = spw_scan_begin(search->store, 0, pass->blocks + block, 1, err);
        while (spw_scan_next(&scan))
            for (size_t i = 0; scan.status == SPW_OK && i < scan.count; i++) {
                scan.status =
                    spw_sdd_unpack(worker, scan.records + i * search->shape.words, 1, err);
                spw_cost height = profile->bound - *worker->expander.g;
                profile->states[SPW_CLAMP(height, 0, SAMPLED_DEPTHS - 1)] += step;
            }
        SPW_TRY(spw_scan_end(&scan));
    }
    return SPW_OK;
}

static spw_cost depth_in_profile(const void *context, uint64_t count)
{
    const depth_profile *profile = context;
    uint64_t deepest = 0;
    for (spw_cost height = 0; height < SAMPLED_DEPTHS - 1; height++)
        if ((deepest += profile->states[height]) >= count)
            return profile->bound - height;
    return 0;
}

static spw_status dive_or_pass(spw_sdd_search *search, spw_error *err)
{
    uint64_t seeds = (uint64_t)search->last_work;
    spw_cost depth;
    if (search->order == SPW_BY_F && search->dives < SPW_DIVES) {
        depth_profile profile;
        SPW_TRY(sample_depths(search, &profile, err));
        depth =
            spw_next_dive(&search->dives, search->dive_depth, seeds, depth_in_profile, &profile);
    } else {
        depth = spw_next_dive(&search->dives, search->dive_depth, seeds, depth_of_seeds, search);
    }
    return depth || search->order == SPW_BY_F_LAYERS ? begin_from(search, depth, err)
                                                     : begin_pass(search, search->next_bound, err);
}

static void plan_next_pass(spw_sdd_search *search)
{
    spw_cost work = search->work;
    spw_cost stride = spw_next_stride(search->bound - search->last_bound,
                                      (uint64_t)search->last_work, (uint64_t)work);
    if (search->order == SPW_BY_F)
        stride = work / GROWTH_FOR_PASSES < search->last_work ? SPW_COST_MAX : 0;
    else if (!search->is_informed && work >= BLIND_FROM_WORK)
        stride = SPW_COST_MAX;
    stride = SPW_MIN(stride, spw_sdd_highest_bound(search) - search->bound);

    search->proved = search->least_pruned;
    search->next_bound = SPW_MAX(search->bound + stride, search->proved);
    bool has_seeds = search->keeps != SPW_KEEP_ALL || search->order == SPW_BY_F;
    bool dives_pay =
        has_seeds && search->is_informed && work >= GROWTH_FOR_DIVES * search->last_work;
    search->dives = dives_pay ? 0 : SPW_DIVES;
    search->last_bound = search->bound;
    search->last_work = work;
}

static spw_status end_pass(spw_sdd_search *search, bool *finished, spw_error *err)
{
    spw_sdd_tally_pass(search, !search->dive_depth);
    if (search->dive_depth)
        return dive_or_pass(search, err);
    *finished = search->incumbent != SPW_DEAD_END || search->least_pruned == SPW_DEAD_END;
    if (*finished)
        return SPW_OK;
    SPW_TRY(spw_require_affordable((uint64_t)search->least_pruned, err));
    if (search->least_pruned > search->domain->upper_bound)
        return spw_fail_upper_bound(search->domain->upper_bound, err);
    plan_next_pass(search);
    return dive_or_pass(search, err);
}

static void count_child(void *count, const uint64_t *child, const spw_edge *edge)
{
    (void)child, (void)edge;
    ++*(size_t *)count;
}

spw_status spw_sdd_start(spw_sdd_search *search, spw_error *err)
{
    const spw_domain *domain = search->domain;
    search->width = search->lap_width = 1;
    search->dives = SPW_DIVES;
    if (search->search->enumeration)
        return begin_pass(search, SPW_COST_MAX, err);

    search->proved = search->last_bound = search->start_h;
    bool is_goal = false;
    if (search->start_h == 0)
        SPW_TRY(domain->is_goal(domain, 0, domain->start, &is_goal, err));
    if (is_goal) {
        search->incumbent = 0;
        spw_copy_words(search->goal, domain->start, spw_state_words(domain));
    }
    size_t children = 0;
    if (search->order == SPW_BY_F && spw_sdd_has_unit_costs(search) &&
        search->start_h != SPW_DEAD_END)
        SPW_TRY(spw_visit_children(domain, 0, domain->start, count_child, &children, err));
    bool is_one_pass = search->order == SPW_BY_F && children < CHILDREN_FOR_PASSES;
    return begin_pass(search, is_one_pass ? spw_sdd_highest_bound(search) : search->start_h, err);
}

/* ---- Rounds ---- */

/* Goes on to the next depth, and lets go of the one that lies two back. A set may have both, unless
 * there are marks, so the sets are written first. */
static spw_status turn_layer(spw_sdd_search *search, spw_error *err)
{
    if (search->keeps != SPW_KEEP_MARKS) {
        SPW_TRY(spw_sdd_empty_cache(search, true, err));
        if (!TAILQ_EMPTY(&search->sets))
            return SPW_OK;
    }
    size_t kept = 0;
    search->breadth = 0;
    for (size_t i = 0; i < search->listed_count; i++) {
        spw_nblock *nblock = &search->nblocks[search->listed[i]];
        for (size_t p = 0; p < nblock->blocks.count; p++) {
            spw_block_ref *ref = &nblock->blocks.at[p];
            if ((spw_cost)ref->least < search->depth)
                ref->roles = 0;
            search->breadth += ref->roles & SPW_OPEN ? (spw_cost)ref->block->count : 0;
        }
        spw_blocks_prune(search, &nblock->blocks);
        search->breadth += nblock->set ? nblock->set->count : 0;
        nblock->is_listed = nblock->set || nblock->blocks.count > 0;
        if (nblock->is_listed)
            search->listed[kept++] = search->listed[i];
    }
    search->listed_count = kept;
    search->most_breadth = SPW_MAX(search->most_breadth, search->breadth);
    search->depth++;
    return SPW_OK;
}

/* Wide bands make for large batches, but expand states before their best path is known. */
static void fit_width(spw_sdd_search *search, uint64_t reopened)
{
    spw_cost width = search->width, least = spw_sdd_least_open(search);
    uint64_t work = search->round.work, bands = SPW_MAX(search->round.bands, 1);
    uint64_t for_turns =
        SPW_MIN(TURN_WORK * search->round.turns, (uint64_t)search->work / BAND_PART * bands);
    uint64_t wanted = SHARED_FROM_WORK * bands;
    if (width > 1 && (4 * reopened > work || work > SPW_MAX(64 * wanted, 4 * for_turns)))
        spw_sdd_set_width(search, width / 2, width / 2);
    else if (work < SPW_MAX(wanted, for_turns) && 16 * reopened <= work && width < least / 16)
        spw_sdd_set_width(search, 2 * width, 2 * width);
}

/* Beyond the cache, each lap loads all that its n-blocks have seen. So a lap then spans several
 * bands, which an n-block expands in order while it is loaded. Much of a wide lap may lie above the
 * cost, so laps widen only as one ends, and narrow while one outgrows the search before it. */
static void fit_lap(spw_sdd_search *search, uint64_t reopened)
{
    spw_cost width = search->width, lap = search->lap_width, least = spw_sdd_least_open(search);
    bool has_ended = least > search->lap_top, reopens = 4 * reopened > search->round.work;
    if (has_ended)
        search->work_before_lap = search->work;
    if (lap > width && (reopens || search->work > LAP_GROWTH_MAX * search->work_before_lap))
        spw_sdd_set_width(search, width, lap / 2);
    else if (has_ended && !reopens && search->has_overflowed && lap < least / 2 &&
             search->round.loaded > LOADS_PER_EXPANSION * search->round.work)
        spw_sdd_set_width(search, width, 2 * lap);
    else if (lap == width)
        fit_width(search, reopened);
    search->lap_top = spw_sdd_least_open(search) | (search->lap_width - 1);
}

static spw_status run_round(spw_sdd_search *search, spw_error *err)
{
    spw_meter *meter = search->context.meter;
    bool is_shared = search->round.work >= SHARED_FROM_WORK;
    size_t workers = is_shared ? search->crew : 1;
    if (search->keeps == SPW_KEEP_MARKS)
        workers = SPW_MIN(workers, 2 + (size_t)(search->work + search->last_work / 8) /
                                           MARKED_WORK_PER_WORKER);
    uint64_t reopened = spw_meter_totals(meter).reopened;
    uint64_t quota = 2 * SHARED_FROM_WORK + (is_shared ? (uint64_t)search->work / 8 : 0);
    bool by_g = search->order == SPW_BY_G;
    search->round.band_max = by_g ? search->queue[0].band : SPW_COST_MAX;
    search->round.quota =
        by_g && search->is_divided && (is_shared || search->crew == 1) ? UINT64_MAX : quota;
    search->round.work = search->round.bands = search->round.turns = search->round.loaded = 0;
    /* Seeds that are yet to be distributed may be for any n-block. */
    size_t in_use = search->seeds.count ? search->graph.count : search->listed_count;
    search->round.lacks_scopes =
        search->crew > 1 && in_use < 4 * search->crew * search->graph.largest_scope;
    search->retired_below = spw_sdd_retires(search) ? spw_sdd_least_open(search) - 2 : 0;
    search->halt = false;
    spw_meter_phase(meter, search->dive_depth ? "diving" : "expanding", 0);
    SPW_TRY(spw_pool_run(search->context.pool, workers, spw_sdd_work, search, err));
    search->work += (spw_cost)search->round.work;
    search->all_work += search->round.work;
    if (!spw_sdd_has_unit_costs(search))
        fit_lap(search, spw_meter_totals(meter).reopened - reopened);
    return SPW_OK;
}

static void show_progress(const spw_sdd_search *search)
{
    spw_cost least = SPW_MIN(spw_sdd_least_open(search), search->least_pruned);
    least = search->dive_depth ? 0 : SPW_MIN(least, search->incumbent);
    spw_publish_bounds(search->search, (uint64_t)SPW_MAX(least, search->proved),
                       (uint64_t)search->incumbent);
    search->context.meter->layer_states = (uint64_t)search->work;
}

/* By f, states have so many children that the next pass may be hundreds of times the last. */
static bool is_dear_dive(const spw_sdd_search *search)
{
    return search->order != SPW_BY_F && search->dive_depth && search->work > search->last_work;
}

static spw_status advance(spw_sdd_search *search, bool *finished, spw_error *err)
{
    if (search->backlog.count)
        return spw_sdd_distribute_backlog(search, err);
    show_progress(search);
    spw_cost least = spw_sdd_least_open(search);
    if (search->search->enumeration)
        SPW_TRY(spw_sdd_note_depths(search, least, err));
    if (least >= search->incumbent || is_dear_dive(search))
        return end_pass(search, finished, err);
    if (!search->is_divided && (search->crowded || search->all_work >= DIVIDED_FROM_WORK))
        return spw_sdd_divide(search, err);
    if (search->crowded)
        return spw_sdd_refine(search, err);
    if (search->order == SPW_BY_G && search->keeps != SPW_KEEP_ALL && least > search->depth)
        return turn_layer(search, err);
    return run_round(search, err);
}

spw_status spw_sdd_run(void *engine, spw_outcome *outcome, bool *finished, spw_error *err)
{
    spw_sdd_search *search = engine;
    *finished = false;
    while (!*finished && search->incumbent > search->proved) {
        if (spw_search_must_pause(search->search, 0))
            return SPW_OK;
        SPW_TRY(advance(search, finished, err));
    }
    outcome->solved = search->incumbent != SPW_DEAD_END;
    if (outcome->solved) {
        search->proved = search->incumbent;
        spw_publish_bounds(search->search, (uint64_t)search->proved, (uint64_t)search->proved);
        /* A stop is taken as a pause, so that a resumed search has only the path left to find. */
        spw_status status = spw_sdd_trace(search, &outcome->path, err);
        *finished = status == SPW_OK;
        if (!*finished)
            return status == SPW_EINTERRUPTED ? SPW_OK : status;
    }
    return spw_sdd_report_tally(search, outcome, err);
}
