/* Chooses among partitions by the search that they would leave of a sample. */
#include <math.h>

#include "domains/tiles/select/select.h"

#define F_MAX 512
/* In a bidirectional search the two directions' classes multiply. */
#define BIDIRECTIONAL_VIEWS 2

typedef struct {
    const spw_tiles *tiles;
    const spw_tiles_candidates *candidates;
    size_t most_tables;
    const bool *is_taken; /* optional: the candidates to pass over */
    float work[F_MAX];    /* the size of search that a state stands for, by its f */
} chooser;

typedef struct {
    size_t count, views[SPW_VIEWS_MAX]; /* indexes of candidates */
    double work;
} choice;

static chooser chooser_for(const spw_tiles *tiles, const spw_tiles_candidates *candidates,
                           size_t most_tables)
{
    chooser made = { tiles, candidates, .most_tables = most_tables };
    /* Only ratios matter, and these stay within a float's range. */
    for (int f = 0; f < F_MAX; f++)
        made.work[f] =
            (float)pow(SPW_TILES_LAYER_GROWTH, SPW_CLAMP(candidates->f[0][0] - f, -60, 60) / 2.0);
    return made;
}

static bool is_affordable(const chooser *self, const choice *chosen)
{
    spw_tiles_patterns patterns = { 0 };
    bool fits = true;
    for (size_t view = 0; view < chosen->count && fits; view++)
        fits = spw_tiles_patterns_add(&patterns, &self->tiles->heuristic,
                                      &self->candidates->partitions[chosen->views[view]],
                                      self->most_tables);
    return fits;
}

/* Puts in place `view` the partition that best completes the others. True if that is a gain. */
static bool improve(const chooser *self, choice *chosen, size_t view)
{
    spw_tiles_f_values others = { 0 }, *f = self->candidates->f;
    for (size_t other = 0; other < chosen->count; other++)
        for (size_t i = 0; other != view && i < SPW_TILES_SAMPLE_SIZE; i++)
            others[i] = SPW_MAX(others[i], f[chosen->views[other]][i]);

    choice trial = *chosen;
    trial.count = SPW_MAX(chosen->count, view + 1);
    bool gained = false;
    for (size_t index = 0; index < self->candidates->count; index++) {
        if (self->is_taken && self->is_taken[index])
            continue;
        trial.views[view] = index;
        trial.work = 0;
        for (size_t i = 0; i < SPW_TILES_SAMPLE_SIZE; i++)
            trial.work += self->work[SPW_MIN(SPW_MAX(others[i], f[index][i]), F_MAX - 1)];
        if (trial.work < chosen->work && is_affordable(self, &trial)) {
            *chosen = trial;
            gained = true;
        }
    }
    return gained;
}

/* Replaces each view in turn until none can be bettered. */
static choice settle(const chooser *self, choice chosen)
{
    for (size_t view = 0, settled = 0; settled < chosen.count; view = (view + 1) % chosen.count)
        settled = improve(self, &chosen, view) ? 1 : settled + 1;
    return chosen;
}

static double time_of(const choice *chosen)
{
    return chosen->work * spw_tiles_views_cost(chosen->count);
}

void spw_tiles_choose(const spw_tiles *tiles, const spw_tiles_candidates *candidates,
                      size_t most_tables, spw_tiles_heuristic *heuristic)
{
    chooser self = chooser_for(tiles, candidates, most_tables);
    choice chosen = { .work = INFINITY };
    size_t most_views = tiles->context.is_bidirectional ? BIDIRECTIONAL_VIEWS : SPW_VIEWS_MAX;
    for (size_t view = 0; view < most_views; view++) {
        choice wider = chosen;
        improve(&self, &wider, view);
        wider = settle(&self, wider);
        if (time_of(&wider) >= time_of(&chosen))
            break;
        chosen = wider;
    }

    /* Where tables are few, the first view can use them up, and leave it no good partner. */
    choice own = { .count = tiles->heuristic.view_count, .work = INFINITY };
    for (size_t view = 0; view < own.count; view++)
        own.views[view] = view;
    own = settle(&self, own);
    chosen = time_of(&own) < time_of(&chosen) ? own : chosen;
    heuristic->view_count = chosen.count;
    for (size_t view = 0; view < chosen.count; view++)
        heuristic->views[view] = candidates->partitions[chosen.views[view]];
}

void spw_tiles_shortlist(const spw_tiles *tiles, const spw_tiles_candidates *candidates,
                         size_t more, spw_tiles_patterns *tables)
{
    bool is_taken[SPW_CANDIDATES_MAX] = { false };
    chooser self = chooser_for(tiles, candidates, SPW_TABLES_MAX);
    self.is_taken = is_taken;
    size_t enough = tables->count + more;
    choice team = { .work = INFINITY };
    size_t most_picks =
        SPW_MIN(candidates->count, more * SPW_VIEWS_MAX); /* some need no new table */
    for (size_t picks = 0; picks < most_picks && tables->count < enough; picks++) {
        size_t view = picks % SPW_VIEWS_MAX;
        team.count = view;
        team.work = INFINITY;
        improve(&self, &team, view);
        is_taken[team.views[view]] = true;
        if (!spw_tiles_patterns_add(tables, &tiles->heuristic,
                                    &candidates->partitions[team.views[view]], SPW_TABLES_MAX))
            return;
    }
}
