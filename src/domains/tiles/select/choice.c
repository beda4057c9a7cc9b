/* Chooses the heuristic and the direction of a search: by name, from the ladder, or by fits. */
#include <math.h>

#include "domains/tiles/select/fit.h"

typedef struct {
    const spw_puzzle *puzzle;
    const spw_context *context;
    spw_tiles_recipe best;
    double least_effort;
} contest;

/* Samples the search with `trial`, which may become the best. Given a catalogue, it then makes
 * `trial` a fit to that sample. */
static spw_status gauge(contest *trials, const spw_tiles_catalogue *catalogue,
                        spw_tiles_recipe *trial, spw_error *err)
{
    const spw_context *context = trials->context;
    spw_domain *domain = NULL;
    spw_tiles_open_recipe(trials->puzzle, context, trial, &domain, err);
    if (!domain)
        return spw_error_status(err);
    const spw_tiles *tiles = spw_tiles_of(domain);
    spw_meter_phase(context->meter, "fitting the heuristic", 0);
    spw_tiles_sample *sample;
    spw_status status = spw_tiles_take_sample(tiles, &sample, err);
    if (status == SPW_OK) {
        double effort = spw_tiles_effort(tiles, sample);
        if (effort < trials->least_effort) {
            trials->best = *trial;
            trials->least_effort = effort;
        }
        if (catalogue)
            status = spw_tiles_fit(tiles, sample, catalogue, trial, err);
        spw_free(context->budget, sample, sample->bytes);
    }
    domain->close(domain);
    return status;
}

/* The catalogue's tables stay in RAM for the next fit, unless a sample needs their room. */
static spw_status fit_one_way(contest *trials, const spw_tiles_recipe *recipe, spw_error *err)
{
    spw_tiles_catalogue catalogue;
    spw_tiles_catalogue_for(recipe, &catalogue);
    spw_tiles_recipe trial = catalogue.recipe;
    for (int fits = recipe->is_wide ? SPW_WIDE_FITS : 1; fits >= 0; fits--) {
        spw_status status = gauge(trials, fits ? &catalogue : NULL, &trial, err);
        if (spw_tables_give_way(trials->context, status))
            status = gauge(trials, fits ? &catalogue : NULL, &trial, err);
        SPW_TRY(status);
    }
    return SPW_OK;
}

/* A heuristic's errors differ at the two ends, so one direction's search can be many times as long
 * as the other's. */
static spw_status fit_recipe(const spw_puzzle *puzzle, const spw_context *context,
                             spw_tiles_recipe *recipe, spw_error *err)
{
    contest trials = { puzzle, context, .least_effort = INFINITY };
    SPW_TRY(fit_one_way(&trials, recipe, err));
    spw_tiles_recipe_reverse(recipe, spw_tiles_blank_cell(puzzle->start));
    SPW_TRY(fit_one_way(&trials, recipe, err));
    *recipe = trials.best;
    recipe->awaits_fit = false;
    recipe->name = spw_tiles_drawn_name(recipe);
    return SPW_OK;
}

spw_status spw_tiles_open(const spw_puzzle *puzzle, const spw_context *context,
                          const char *heuristic, unsigned rung, spw_domain **domain, spw_error *err)
{
    spw_tiles_recipe recipe;
    uint64_t expansion_limit = 0;
    if (heuristic)
        SPW_TRY(spw_tiles_recipe_named(puzzle, heuristic, &recipe, err));
    else
        recipe = spw_tiles_climb(puzzle, context, &rung, &expansion_limit);
    if (recipe.awaits_fit)
        SPW_TRY(fit_recipe(puzzle, context, &recipe, err));
    SPW_TRY(spw_tiles_open_recipe(puzzle, context, &recipe, domain, err));
    (*domain)->expansion_limit = expansion_limit;
    (*domain)->rung = rung;
    return SPW_OK;
}
