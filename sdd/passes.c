/* The course of a search. A pass searches from the start under a bound on f, and a dive from the
 * deepest states of the last pass. Each is a series of rounds, between which no worker is busy.
 * An enumeration makes one pass, with no bound. So does PBNF, unless it has a fringe: then each
 * pass goes on from the last. */
#include "sdd/search.h"
#include "search/bounds.h"

/* Of the last pass's states, in thousandths. */
static const uint64_t dive_shares[] = { 2, 20, 100 };
#define DIVES ((spw_cost)SPW_COUNT(dive_shares))
#define DIVE_FROM_WORK 1000

/* A pass that does less than twice the work of the last raises the bound by more, and so on. */
#define GROWTH_MIN 2
#define GROWTH_MAX 4
/* A heuristic that tells no two states apart in a pass of this many is taken to be blind. */
#define BLIND_FROM_WORK 64

/* A round or a band with fewer expansions is not worth sharing out. */
#define SHARED_FROM_WORK 128

/* ---- Passes and dives ---- */

static spw_cost highest_bound(const spw_sdd_search *search)
{
    return SPW_MIN(search->domain->upper_bound, SPW_COST_MAX);
}

static void reset(spw_sdd_search *search, spw_cost bound, spw_cost depth)
{
    spw_cost known = search->domain->upper_bound;
    spw_sdd_clear(search);
    spw_archive_free(search, &search->dive_archive);
    spw_parcels_free(search, &search->seeds);
    search->bound = bound;
    search->least_pruned = known <= SPW_COST_MAX ? known + 1 : SPW_DEAD_END;
    search->work = search->breadth = search->most_breadth = 0;
    search->depth = search->dive_depth = depth;
    search->crowded = 0;
}

static spw_status begin_from_fringe(spw_sdd_search *search, spw_error *err)
{
    reset(search, search->proved, 0);
    SPW_TRY(spw_sdd_sow(search, 0, err));
    spw_archive_free(search, &search->fringe);
    return SPW_OK;
}

static spw_status begin_pass(spw_sdd_search *search, spw_cost bound, spw_error *err)
{
    reset(search, bound, 0);
    spw_archive_free(search, &search->archive);
    spw_sdd_bench *bench = search->benches[0];
    uint64_t *record;
    SPW_TRY(spw_stage_reserve(bench, &record, err));
    record[0] = spw_payload_of(search->shape, search->by_f ? search->start_h : 0, search->start_h,
                               search->start_class);
    record[1] = 0;
    spw_sdd_put_state(search, record + search->shape.lead, search->domain->start);
    bench->hand = (spw_hand){ .roles = SPW_OPEN | SPW_SEEN };
    SPW_TRY(spw_stage_commit(bench, &search->start_class, 1, err));
    return spw_stage_deliver(bench, err);
}

/* Any goal that it finds is optimal, as its bound is the cost that is proved. */
static spw_status begin_dive(spw_sdd_search *search, spw_cost depth, spw_error *err)
{
    reset(search, search->proved, depth);
    search->least_pruned = search->proved + 1;
    if (search->has_fringe)
        return spw_sdd_sow(search, depth, err);
    return spw_parcels_share(search, &search->backlog, &search->archive.at[depth], depth,
                             SPW_OPEN | SPW_SEEN, err);
}

/* The greatest depth at and beyond which lies a share of the last pass. */
static spw_cost depth_of_share(const spw_sdd_search *search, uint64_t share)
{
    const spw_archive *last = search->has_fringe ? &search->fringe : &search->archive;
    size_t depth = last->capacity;
    for (uint64_t deepest = 0; depth > 0 && deepest * 1000 < (uint64_t)search->last_work * share;)
        deepest += last->at[--depth].records;
    return (spw_cost)depth;
}

static spw_status dive_or_pass(spw_sdd_search *search, spw_error *err)
{
    while (search->dives < DIVES) {
        spw_cost depth = depth_of_share(search, dive_shares[search->dives++]);
        if (depth > 0 && depth != search->dive_depth)
            return begin_dive(search, depth, err);
    }
    return search->has_fringe ? begin_from_fringe(search, err)
                              : begin_pass(search, search->next_bound, err);
}

static void plan_next_pass(spw_sdd_search *search)
{
    spw_cost step = search->bound - search->last_bound, work = search->work;
    bool is_slow = work < GROWTH_MIN * search->last_work;
    if (is_slow)
        step *= 2;
    else if (work > GROWTH_MAX * search->last_work)
        step /= 2;
    if (!search->is_informed && work >= BLIND_FROM_WORK)
        step = SPW_COST_MAX;
    step = SPW_MIN(step, highest_bound(search) - search->bound);

    search->proved = search->least_pruned;
    search->next_bound = SPW_MAX(search->bound + step, search->proved);
    bool dives_pay = search->by_layers && search->is_informed && !is_slow && work >= DIVE_FROM_WORK;
    search->dives = dives_pay ? 0 : DIVES;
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
    if (search->least_pruned > SPW_COST_MAX)
        return spw_fail_too_dear(err);
    if (search->least_pruned > search->domain->upper_bound)
        return spw_fail_upper_bound(search->domain->upper_bound, err);
    plan_next_pass(search);
    return dive_or_pass(search, err);
}

spw_status spw_sdd_start(spw_sdd_search *search, spw_error *err)
{
    const spw_domain *domain = search->domain;
    search->width = 1;
    search->dives = DIVES;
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
    return begin_pass(search, search->by_f ? highest_bound(search) : search->start_h, err);
}

/* ---- Rounds ---- */

/* Goes on to the next depth, and lets go of the one that lies two back. A set may have both, unless
 * there are marks, so the sets are written first. */
static spw_status turn_layer(spw_sdd_search *search, spw_error *err)
{
    if (!search->shape.mark_bits) {
        SPW_TRY(spw_sdd_empty_cache(search, true, err));
        if (!TAILQ_EMPTY(&search->sets))
            return SPW_OK;
    }
    size_t kept = 0;
    search->breadth = 0;
    for (size_t i = 0; i < search->listed_count; i++) {
        spw_nblock *nblock = &search->nblocks[search->listed[i]];
        for (size_t p = 0; p < nblock->parcels.count; p++) {
            spw_parcel *parcel = &nblock->parcels.at[p];
            if ((spw_cost)parcel->least < search->depth)
                parcel->roles = 0;
            search->breadth += parcel->roles & SPW_OPEN ? (spw_cost)parcel->block->count : 0;
        }
        spw_parcels_prune(search, &nblock->parcels);
        search->breadth += nblock->set ? nblock->set->count : 0;
        nblock->is_listed = nblock->set || nblock->parcels.count > 0;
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
    if (width > 1 && (4 * reopened > work || work > 64 * SHARED_FROM_WORK * bands))
        spw_sdd_set_width(search, width / 2);
    else if (work < SHARED_FROM_WORK * bands && 16 * reopened <= work && width < least / 16)
        spw_sdd_set_width(search, 2 * width);
}

static spw_status run_round(spw_sdd_search *search, spw_error *err)
{
    spw_meter *meter = search->context.meter;
    bool is_shared = search->round.work >= SHARED_FROM_WORK;
    size_t workers = is_shared ? search->workers : 1;
    uint64_t reopened = spw_meter_totals(meter).reopened;
    uint64_t quota = 2 * SHARED_FROM_WORK + (is_shared ? (uint64_t)search->work / 8 : 0);
    search->round.band_max = search->is_best_first ? SPW_COST_MAX : search->queue[0].band;
    search->round.quota = search->is_best_first || workers < search->workers ? quota : UINT64_MAX;
    search->round.work = search->round.bands = 0;
    /* Seeds that are yet to be dealt may be for any n-block. */
    size_t in_use = search->seeds.count ? search->graph.count : search->listed_count;
    search->round.lacks_scopes =
        search->workers > 1 && in_use < 4 * search->workers * search->graph.largest_scope;
    search->halt = false;
    spw_meter_phase(meter, search->dive_depth ? "diving" : "expanding", 0);
    SPW_TRY(spw_pool_run(search->context.pool, workers, spw_sdd_work, search, err));
    search->work += (spw_cost)search->round.work;
    if (!spw_domain_has(search->domain, SPW_UNIT_COST))
        fit_width(search, spw_meter_totals(meter).reopened - reopened);
    return SPW_OK;
}

static void show_progress(const spw_sdd_search *search)
{
    spw_meter *meter = search->context.meter;
    spw_cost least = SPW_MIN(spw_sdd_least_open(search), search->least_pruned);
    least = search->dive_depth || least == SPW_DEAD_END ? 0 : SPW_MIN(least, search->incumbent);
    meter->lower_bound = SPW_MAX(meter->lower_bound, SPW_MAX(least, search->proved));
    meter->upper_bound = SPW_MIN(search->incumbent, search->domain->upper_bound);
    meter->layer_states = (uint64_t)search->work;
}

static spw_status advance(spw_sdd_search *search, bool *finished, spw_error *err)
{
    if (search->backlog.count)
        return spw_sdd_deal_backlog(search, err);
    show_progress(search);
    spw_cost least = spw_sdd_least_open(search);
    bool dive_is_dear = search->dive_depth && search->work > search->last_work;
    if (least >= search->incumbent || dive_is_dear)
        return end_pass(search, finished, err);
    if (search->crowded)
        return spw_sdd_refine(search, err);
    if (search->by_layers && !search->has_fringe && least > search->depth)
        return turn_layer(search, err);
    return run_round(search, err);
}

spw_status spw_sdd_run(void *engine, spw_outcome *outcome, bool *finished, spw_error *err)
{
    spw_sdd_search *search = engine;
    *finished = false;
    while (!*finished && search->incumbent > search->proved) {
        if (spw_sdd_must_pause(search))
            return SPW_OK;
        SPW_TRY(advance(search, finished, err));
    }
    outcome->solved = search->incumbent != SPW_DEAD_END;
    if (outcome->solved) {
        spw_meter *meter = search->context.meter;
        meter->lower_bound = meter->upper_bound = search->proved = search->incumbent;
        /* A stop is taken as a pause, so that a resumed search has only the path left to find. */
        spw_status status = spw_sdd_trace(search, &outcome->path, err);
        *finished = status == SPW_OK;
        if (!*finished)
            return status == SPW_EINTERRUPTED ? SPW_OK : status;
    }
    return spw_sdd_report_tally(search, outcome, err);
}
