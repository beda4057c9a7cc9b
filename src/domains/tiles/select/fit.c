/* Fits a heuristic to one start. Which tiles get in each other's way depends on the board, so a few
 * partitions that are chosen for it do what many fixed ones would, for far fewer lookups. They are
 * chosen by what they estimate for a sample of the search.
 *
 * A wide fit goes on from there. Its catalogue has too many tables to read, let alone to build, so
 * it screens their partitions with tables of one tile less, and reads only the most promising. */
#include <math.h>

#include "domains/tiles/select/select.h"

/* A wide fit gives up a direction whose search is this many times the other's. */
#define HOPELESS 3.0

/* The fit of one direction. */
typedef struct {
    const spw_puzzle *puzzle;
    const spw_context *context;
    spw_tiles_heuristic named, best, trial;
    double effort;             /* of the best */
    spw_tiles_patterns tables; /* that the next choice may use */
} fitter;

typedef spw_status refit_fn(fitter *fit, spw_tiles *tiles, const spw_tiles_sample *sample,
                            spw_error *err);

static spw_status choose_among(fitter *fit, spw_tiles *tiles, const spw_tiles_sample *sample,
                               spw_tiles_candidates *candidates, spw_error *err)
{
    size_t most_tables = spw_tiles_affordable_tables(fit->context, &fit->tables);
    SPW_TRY(spw_tiles_estimate(tiles, sample, false, &tiles->arena, candidates, err));
    spw_tiles_choose(tiles, candidates, SPW_MAX(most_tables, tiles->patterns.count), &fit->trial);
    return SPW_OK;
}

static void list_narrow(const spw_tiles_heuristic *heuristic, spw_tiles_catalogue *catalogue)
{
    spw_tiles_heuristic narrow = *heuristic;
    narrow.is_wide = false;
    spw_tiles_catalogue_for(&narrow, catalogue);
    catalogue->heuristic.is_wide = heuristic->is_wide;
}

static spw_status refit_narrow(fitter *fit, spw_tiles *tiles, const spw_tiles_sample *sample,
                               spw_error *err)
{
    spw_tiles_catalogue catalogue;
    list_narrow(&fit->named, &catalogue);
    fit->tables = catalogue.patterns;
    spw_tiles_candidates candidates = { catalogue.count, .partitions = catalogue.partitions };
    return choose_among(fit, tiles, sample, &candidates, err);
}

static spw_status refit_wide(fitter *fit, spw_tiles *tiles, const spw_tiles_sample *sample,
                             spw_error *err)
{
    spw_tiles_catalogue catalogue;
    spw_tiles_candidates all, shortlist;
    spw_tiles_catalogue_for(&fit->named, &catalogue);
    SPW_TRY(
        spw_tiles_list_served(&tiles->heuristic, &catalogue.patterns, &tiles->arena, &all, err));
    SPW_TRY(spw_tiles_estimate(tiles, sample, true, &tiles->arena, &all, err));
    spw_tiles_shortlist(tiles, &all, SPW_WIDE_TABLES, &fit->tables);
    spw_arena_drop(&tiles->arena, all.f);
    SPW_TRY(spw_tiles_list_served(&tiles->heuristic, &fit->tables, &tiles->arena, &shortlist, err));
    return choose_among(fit, tiles, sample, &shortlist, err);
}

/* Samples the search under the trial, which may become the best. `refit` is optional, and makes the
 * next trial from that sample. */
static spw_status sample_trial(fitter *fit, refit_fn *refit, spw_error *err)
{
    SPW_SCOPED(spw_domain_close) spw_domain *domain = NULL;
    SPW_TRY(spw_tiles_open_with(fit->puzzle, fit->context, &fit->trial, &domain, err));
    spw_tiles *tiles = (spw_tiles *)domain;
    spw_meter_phase(fit->context->meter, "fitting the heuristic", 0);
    tiles->arena.what = "fitting a heuristic";
    spw_tiles_sample *sample;
    SPW_TRY(spw_tiles_take_sample(tiles, &tiles->arena, &sample, err));
    /* The logarithm of a long search's time, less a term that depends only on the solution's cost.
     */
    double effort = log(sample->weight) - (double)sample->f / 2 * log(SPW_TILES_LAYER_GROWTH) +
                    log(spw_tiles_views_cost(tiles->heuristic.view_count));
    if (effort < fit->effort) {
        fit->best = tiles->heuristic;
        fit->effort = effort;
    }
    return refit ? refit(fit, tiles, sample, err) : SPW_OK;
}

/* Tables stay in RAM for the next fit, unless a sample needs their room. */
static spw_status try_trial(fitter *fit, refit_fn *refit, spw_error *err)
{
    spw_status status = sample_trial(fit, refit, err);
    return spw_tables_give_way(fit->context, status) ? sample_trial(fit, refit, err) : status;
}

/* Fits the best so far again, and gauges the result. */
static spw_status fit_round(fitter *fit, refit_fn *refit, spw_error *err)
{
    fit->trial = fit->best;
    SPW_TRY(try_trial(fit, refit, err));
    return try_trial(fit, NULL, err);
}

/* With `is_race`, only the easier of the two directions will be searched. */
static spw_status fit_ways(const spw_puzzle *puzzle, const spw_context *context, bool is_race,
                           spw_tiles_heuristic both[2], double efforts[2], spw_error *err)
{
    fitter fits[2];
    for (size_t way = 0; way < 2; way++) {
        spw_tiles_catalogue catalogue;
        list_narrow(&both[way], &catalogue);
        fits[way] = (fitter){ puzzle, context, both[way], catalogue.heuristic, .effort = INFINITY };
        SPW_TRY(fit_round(&fits[way], refit_narrow, err));
    }
    for (size_t way = 0; way < 2 && both[0].is_wide; way++)
        if (!is_race || fits[way].effort < fits[!way].effort + log(HOPELESS))
            SPW_TRY(fit_round(&fits[way], refit_wide, err));
    for (size_t way = 0; way < 2; way++) {
        both[way] = fits[way].best;
        both[way].awaits_fit = false;
        both[way].name = spw_tiles_drawn_name(&both[way]);
        efforts[way] = fits[way].effort;
    }
    return SPW_OK;
}

/* A heuristic's errors differ at the two ends, so one direction's search can be many times as long
 * as the other's. */
spw_status spw_tiles_fit(const spw_puzzle *puzzle, const spw_context *context,
                         spw_tiles_heuristic *heuristic, spw_error *err)
{
    spw_tiles_heuristic both[2] = { *heuristic, *heuristic };
    double efforts[2];
    spw_tiles_heuristic_reverse(&both[1], spw_tiles_cell_of(puzzle->start, 0));
    SPW_TRY(fit_ways(puzzle, context, true, both, efforts, err));
    *heuristic = both[efforts[1] < efforts[0]];
    return SPW_OK;
}

spw_status spw_tiles_fit_both(const spw_puzzle *puzzle, const spw_context *context,
                              spw_tiles_heuristic both[2], spw_error *err)
{
    double efforts[2];
    return fit_ways(puzzle, context, false, both, efforts, err);
}
