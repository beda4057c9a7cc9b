/* Fits a heuristic to one start. Which tiles get in each other's way depends on the board, so a few
 * partitions that are chosen for it do what many fixed ones would, for far fewer lookups. Every
 * partition of the catalogue is measured on a sample of the search, a table at a time. */
#include <math.h>

#include "domains/tiles/select/select.h"

#define PATHS_PER_TASK 256
#define BITS_IN_FLIGHT 64

/* About how much larger each f-layer is than the last. So a state whose h is 2 higher stands for a
 * search that is this much smaller. */
#define LAYER_GROWTH 7.0
#define F_MAX 512
/* A further view slows each expansion, so it must cut the search by this much. */
#define VIEW_COST 1.25
/* In a bidirectional search the two directions' classes multiply. */
#define BIDIRECTIONAL_VIEWS 2

typedef uint16_t f_values[SPW_TILES_SAMPLE_SIZE];

typedef struct {
    const spw_tiles *tiles;
    const spw_tiles_sample *sample;
    const spw_tiles_catalogue *catalogue;

    /* The part that is being measured. */
    spw_tiles_part part;
    int start_distance;
    f_values distances;

    f_values f[SPW_CATALOGUE_MAX]; /* of each sampled state, by each partition */
    float work[F_MAX];             /* the size of search that a state stands for, by its f */
} fitter;

/* ---- Measuring ---- */

/* Walks the path, and adds up the bits of the moves that are the part's. */
static int distance_after(const fitter *fit, const spw_tiles_path *path)
{
    const spw_tiles_part *part = &fit->part;
    uint8_t cells[SPW_PATTERN_TILES_MAX];
    spw_tiles_project(part, fit->tiles->start_cell, cells);
    int distance = fit->start_distance;
    for (size_t next = 0; next < path->length;) {
        spw_tiles_bit bits[BITS_IN_FLIGHT];
        size_t count = 0;
        for (; next < path->length && count < BITS_IN_FLIGHT; next++) {
            unsigned tile = part->tile_of[path->steps[next].slot];
            if (tile == SPW_NOT_IN_PART)
                continue;
            uint8_t to = part->turned[path->steps[next].to];
            bits[count] = spw_tiles_edge_bit(part->pattern, part->table, cells, tile, to);
            __builtin_prefetch(bits[count++].byte);
            cells[tile] = to;
        }
        while (count)
            distance += 1 - 2 * spw_tiles_falls(bits[--count]);
    }
    return distance;
}

static spw_status measure_paths(void *context, size_t worker, size_t task, spw_error *err)
{
    (void)worker;
    fitter *fit = context;
    for (size_t i = task * PATHS_PER_TASK; i < (task + 1) * PATHS_PER_TASK; i++)
        fit->distances[i] = (uint16_t)distance_after(fit, &fit->sample->paths[i]);
    return spw_meter_check(fit->tiles->context.meter, err);
}

/* Adds a part's distances to the f of every partition that has it. */
static spw_status measure_part(fitter *fit, spw_cells goal, spw_error *err)
{
    spw_pool *pool = fit->tiles->context.pool;
    SPW_TRY(spw_tiles_measure_part(&fit->part, fit->tiles->start_cell, fit->tiles->start_blank,
                                   &fit->start_distance, err));
    SPW_TRY(spw_pool_for(pool, spw_pool_size(pool), SPW_TILES_SAMPLE_SIZE / PATHS_PER_TASK,
                         measure_paths, fit, err));
    for (size_t index = 0; index < fit->catalogue->count; index++)
        if (spw_tiles_has_part(&fit->catalogue->partitions[index], goal))
            for (size_t i = 0; i < SPW_TILES_SAMPLE_SIZE; i++)
                fit->f[index][i] += fit->distances[i];
    return SPW_OK;
}

static bool is_first_with(const spw_tiles_catalogue *catalogue, size_t index, spw_cells goal)
{
    while (index--)
        if (spw_tiles_has_part(&catalogue->partitions[index], goal))
            return false;
    return true;
}

/* Measures each part that the catalogue's table number `number` serves. */
static spw_status measure_table(fitter *fit, size_t number, const uint8_t *table, spw_error *err)
{
    const spw_tiles_catalogue *catalogue = fit->catalogue;
    for (size_t index = 0; index < catalogue->count; index++) {
        for (size_t part = 0; part < catalogue->partitions[index].count; part++) {
            spw_cells goal = catalogue->partitions[index].parts[part];
            if (!is_first_with(catalogue, index, goal))
                continue;
            fit->part = spw_tiles_part_of(fit->tiles, &catalogue->patterns, goal);
            fit->part.table = table;
            if (fit->part.pattern == &catalogue->patterns.at[number])
                SPW_TRY(measure_part(fit, goal, err));
        }
    }
    return SPW_OK;
}

static spw_status measure_catalogue(fitter *fit, spw_error *err)
{
    const spw_context *context = &fit->tiles->context;
    for (size_t index = 0; index < fit->catalogue->count; index++)
        for (size_t i = 0; i < SPW_TILES_SAMPLE_SIZE; i++)
            fit->f[index][i] = (uint16_t)fit->sample->paths[i].length;

    for (size_t number = 0; number < fit->catalogue->patterns.count; number++) {
        const void *table;
        SPW_TRY(
            spw_tiles_table_acquire(context, &fit->catalogue->patterns.at[number], &table, err));
        spw_status status = measure_table(fit, number, table, err);
        spw_table_release(context, table);
        SPW_TRY(status);
    }
    return SPW_OK;
}

/* ---- Choosing ---- */

typedef struct {
    size_t count, views[SPW_VIEWS_MAX]; /* indexes in the catalogue */
    double work;
} choice;

static bool is_affordable(const fitter *fit, const choice *chosen, size_t most_tables)
{
    spw_tiles_patterns patterns = { 0 };
    bool fits = true;
    for (size_t view = 0; view < chosen->count && fits; view++)
        fits =
            spw_tiles_patterns_add(&patterns, &fit->tiles->heuristic,
                                   &fit->catalogue->partitions[chosen->views[view]], most_tables);
    return fits;
}

/* Puts in place `view` the partition that best completes the others. True if that is a gain. */
static bool improve(const fitter *fit, choice *chosen, size_t view, size_t most_tables)
{
    f_values others = { 0 };
    for (size_t other = 0; other < chosen->count; other++)
        for (size_t i = 0; other != view && i < SPW_TILES_SAMPLE_SIZE; i++)
            others[i] = SPW_MAX(others[i], fit->f[chosen->views[other]][i]);

    choice trial = *chosen;
    trial.count = SPW_MAX(chosen->count, view + 1);
    bool gained = false;
    for (size_t index = 0; index < fit->catalogue->count; index++) {
        trial.views[view] = index;
        trial.work = 0;
        for (size_t i = 0; i < SPW_TILES_SAMPLE_SIZE; i++)
            trial.work += fit->work[SPW_MIN(SPW_MAX(others[i], fit->f[index][i]), F_MAX - 1)];
        if (trial.work < chosen->work && is_affordable(fit, &trial, most_tables)) {
            *chosen = trial;
            gained = true;
        }
    }
    return gained;
}

/* Replaces each view in turn until none can be bettered. */
static choice settle(const fitter *fit, choice chosen, size_t most_tables)
{
    for (size_t view = 0, settled = 0; settled < chosen.count; view = (view + 1) % chosen.count)
        settled = improve(fit, &chosen, view, most_tables) ? 1 : settled + 1;
    return chosen;
}

/* The views that promise the least search. They have no more tables than are affordable, or than
 * the sampled heuristic has. */
static choice choose(fitter *fit)
{
    const spw_tiles *tiles = fit->tiles;
    /* Only ratios matter, and these stay within a float's range. */
    for (int f = 0; f < F_MAX; f++)
        fit->work[f] = (float)pow(LAYER_GROWTH, SPW_CLAMP(fit->f[0][0] - f, -60, 60) / 2.0);
    size_t most_tables = spw_tiles_affordable_tables(&tiles->context, &fit->catalogue->patterns);
    most_tables = SPW_MAX(most_tables, tiles->patterns.count);

    choice chosen = { .work = INFINITY };
    size_t most_views = tiles->context.is_bidirectional ? BIDIRECTIONAL_VIEWS : SPW_VIEWS_MAX;
    for (size_t view = 0; view < most_views; view++) {
        choice wider = chosen;
        improve(fit, &wider, view, most_tables);
        wider = settle(fit, wider, most_tables);
        if (wider.work * VIEW_COST > chosen.work)
            break;
        chosen = wider;
    }

    /* Where tables are few, the first view can use them up, and leave it no good partner. */
    choice own = { .count = fit->catalogue->heuristic.view_count,
                   .views = { 0, 1 },
                   .work = INFINITY };
    own = settle(fit, own, most_tables);
    return own.work < chosen.work ? own : chosen;
}

/* ---- Trials ---- */

typedef struct {
    const spw_puzzle *puzzle;
    const spw_context *context;
    spw_tiles_heuristic best;
    double least_effort;
} trials;

/* Samples the search under `trial`, which may become the best. Given a catalogue, it then makes
 * `trial` a fit to that sample. */
static spw_status try_heuristic(trials *all, const spw_tiles_catalogue *catalogue,
                                spw_tiles_heuristic *trial, spw_error *err)
{
    SPW_SCOPED(spw_domain_close) spw_domain *domain = NULL;
    SPW_TRY(spw_tiles_open_with(all->puzzle, all->context, trial, &domain, err));
    spw_tiles *tiles = (spw_tiles *)domain;
    spw_meter_phase(all->context->meter, "fitting the heuristic", 0);
    tiles->arena.what = "fitting a heuristic";
    spw_tiles_sample *sample;
    SPW_TRY(spw_tiles_take_sample(tiles, &tiles->arena, &sample, err));
    /* The logarithm of a long search's time, less a term that depends only on the solution's cost.
     */
    double effort = log(sample->weight) - (double)sample->f / 2 * log(LAYER_GROWTH) +
                    (double)tiles->heuristic.view_count * log(VIEW_COST);
    if (effort < all->least_effort) {
        all->best = tiles->heuristic;
        all->least_effort = effort;
    }
    if (!catalogue)
        return SPW_OK;

    fitter *fit;
    SPW_TRY(SPW_NEW(&tiles->arena, fit, 1, err));
    fit->tiles = tiles;
    fit->sample = sample;
    fit->catalogue = catalogue;
    SPW_TRY(measure_catalogue(fit, err));
    choice chosen = choose(fit);
    trial->view_count = chosen.count;
    for (size_t view = 0; view < chosen.count; view++)
        trial->views[view] = catalogue->partitions[chosen.views[view]];
    return SPW_OK;
}

/* The catalogue's tables stay in RAM for the next fit, unless a sample needs their room. */
static spw_status fit_one_way(trials *all, const spw_tiles_heuristic *heuristic, spw_error *err)
{
    spw_tiles_catalogue catalogue;
    spw_tiles_catalogue_for(heuristic, &catalogue);
    spw_tiles_heuristic trial = catalogue.heuristic;
    for (int fits = heuristic->is_wide ? SPW_WIDE_FITS : 1; fits >= 0; fits--) {
        spw_status status = try_heuristic(all, fits ? &catalogue : NULL, &trial, err);
        if (spw_tables_give_way(all->context, status))
            status = try_heuristic(all, fits ? &catalogue : NULL, &trial, err);
        SPW_TRY(status);
    }
    return SPW_OK;
}

static spw_tiles_heuristic best_of(const trials *all)
{
    spw_tiles_heuristic best = all->best;
    best.awaits_fit = false;
    best.name = spw_tiles_drawn_name(&best);
    return best;
}

/* A heuristic's errors differ at the two ends, so one direction's search can be many times as long
 * as the other's. */
spw_status spw_tiles_fit(const spw_puzzle *puzzle, const spw_context *context,
                         spw_tiles_heuristic *heuristic, spw_error *err)
{
    trials all = { puzzle, context, .least_effort = INFINITY };
    SPW_TRY(fit_one_way(&all, heuristic, err));
    spw_tiles_heuristic_reverse(heuristic, spw_tiles_cell_of(puzzle->start, 0));
    SPW_TRY(fit_one_way(&all, heuristic, err));
    *heuristic = best_of(&all);
    return SPW_OK;
}

spw_status spw_tiles_fit_both(const spw_puzzle *puzzle, const spw_context *context,
                              spw_tiles_heuristic both[2], spw_error *err)
{
    for (size_t way = 0; way < 2; way++) {
        trials all = { puzzle, context, .least_effort = INFINITY };
        SPW_TRY(fit_one_way(&all, &both[way], err));
        both[way] = best_of(&all);
    }
    return SPW_OK;
}
