/* Chooses each stage: the states of one side that share b and g. */
#include "engines/bae/search.h"
#include "search/dives.h"

/* Dives before a bound's last layer are this much narrower, as wide ones have failed already. */
#define LAST_DIVE_THRIFT 16

static void raise_lower(spw_bae_search *search, spw_cost lower)
{
    if (lower <= search->lower)
        return;
    search->lower = lower;
    search->expanded_mark = search->expanded[0] + search->expanded[1];
}

static spw_status take_stage(spw_bae_search *search, size_t first, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    spw_address at = sorter->open.at[first]->address;
    return spw_buckets_move(search->store, &sorter->open, first,
                            spw_buckets_seek(&sorter->open, at.major, at.minor + 1), &sorter->stage,
                            NULL, err);
}

/* ---- Without marks ----
 *
 * Every child is stored, and is a probe too if the other side may have closed it. */

static spw_status choose_plain(spw_bae_search *search, spw_error *err)
{
    const spw_buckets *open = &search->sorter->open;
    size_t first[3] = { [2] = open->count };
    for (unsigned side = 0; side < 2; side++)
        first[side] =
            spw_buckets_seek(open, spw_bae_address((spw_bae_label){ .side = side }).major, 0);
    if (first[0] > 0)
        return take_stage(search, 0, err);
    /* A side finds only what the other has closed, so the roots come first. */
    for (unsigned side = 0; side < 2; side++)
        if (!search->expanded[side])
            return take_stage(search, first[side], err);
    if (first[0] == first[1] || first[1] == first[2]) {
        raise_lower(search, search->upper);
        return SPW_OK;
    }

    spw_cost b[2];
    for (unsigned side = 0; side < 2; side++)
        b[side] = spw_bae_label_of(&open->at[first[side]]->address).b;
    spw_cost lower = (b[0] + b[1] + 1) / 2;
    if (search->upper != SPW_DEAD_END &&
        spw_domain_has(search->domain, SPW_BIPARTITE | SPW_UNIT_COST))
        lower += (lower ^ search->upper) & 1;
    raise_lower(search, SPW_MIN(lower, search->upper));
    if (search->lower == search->upper)
        return SPW_OK;

    /* Half a layer proves nothing. After a whole one, the turn goes to the side that has done less.
     */
    if (b[search->side] > search->top[search->side]) {
        search->side = search->expanded[1] < search->expanded[0];
        search->top[search->side] = b[search->side];
    }
    return take_stage(search, first[search->side], err);
}

/* ---- With marks ----
 *
 * A move keeps b, or raises it by 2 or 4. A child that raises it is not stored: its closed parent
 * is read again when that layer grows. Marks keep a state from going back to any parent, so there
 * is nothing to subtract.
 *
 * Once the two top layers are high enough for a path that costs `lower`, a join looks for one.
 *
 * The last layer before a join is the largest by far, and is never read again if the next dives
 * find the path. So a large one is fleeting: each depth is joined as it closes, and then forgotten.
 */

static uint64_t layer_size(const spw_bae_search *search, spw_cost side, spw_cost below_top)
{
    spw_cost b = search->top[side] - below_top;
    return spw_buckets_between(&search->closed[side], b, b + 1);
}

/* How many times larger the next layer is likely to be. */
static double growth(const spw_bae_search *search, spw_cost side)
{
    return SPW_MAX((double)layer_size(search, side, 0) / (double)(layer_size(search, side, 2) + 1),
                   1.0);
}

static double forecast(const spw_bae_search *search, spw_cost side)
{
    return (double)layer_size(search, side, 0) * growth(search, side);
}

/* The layers that must be grown before a join is sure to find any path that costs `lower`. */
static spw_cost layers_lacking(const spw_bae_search *search)
{
    return search->lower - 1 - (search->top[0] + search->top[1]) / 2;
}

/* A dive grows all the layers that are lacking on one side, from its deepest states. A path that is
 * shallow on one side is deep on the other, so the sides take turns. Each dive is sized by the
 * next layer, and by how many more it might spare. */
static bool begin_dive(spw_bae_search *search, double spared)
{
    for (int tries = 0; tries < 2; tries++) {
        spw_cost side = tries ? !search->side : search->dives[1] < search->dives[0];
        spw_cost later = layers_lacking(search) - 1;
        double seeds = later ? spared * (double)later : spared / LAST_DIVE_THRIFT;
        for (spw_cost layer = 0; layer < layers_lacking(search); layer++)
            seeds /= growth(search, side);
        search->side = side;
        search->whole_top = search->top[side];
        search->least_g = search->dive_g[side] =
            spw_next_dive_in(&search->dives[side], search->dive_g[side],
                             SPW_MIN((uint64_t)seeds, layer_size(search, side, 0)),
                             &search->closed[side], search->top[side]);
        if (search->least_g)
            return true;
    }
    return false;
}

static uint64_t states_held(const spw_bae_search *search)
{
    return spw_buckets_total(&search->closed[0]) + spw_buckets_total(&search->closed[1]);
}

static void begin_whole_layer(spw_bae_search *search, spw_cost side)
{
    uint64_t states = (uint64_t)forecast(search, side), ranks = search->context.comm->ranks;
    spw_meter *meter = search->context.meter;
    meter->expansions_foreseen = spw_meter_totals(meter).expanded + states / ranks;
    uint64_t most = search->domain->states_worth_keeping;
    search->is_fleeting = most && states / ranks >= most && layers_lacking(search) == 1;
    spw_store_forecast(search->store,
                       (states_held(search) + (search->is_fleeting ? 0 : states)) / ranks);
    search->side = side;
    search->whole_top = search->top[side];
    search->dives[0] = search->dives[1] = 0;
}

/* Whether a side has run out of states, all of them nearer than `lower`. */
static bool is_cut_off(const spw_bae_search *search, spw_cost side)
{
    const spw_buckets *closed = &search->closed[side];
    spw_cost last = closed->at[closed->count - 1]->address.major;
    return last + 4 <= search->top[side] && last < search->lower;
}

/* Drops what has been closed above `whole_top`. */
static void drop_unkept(spw_bae_search *search)
{
    spw_buckets *closed = &search->closed[search->side];
    spw_buckets_drop(search->store, closed, spw_buckets_seek(closed, search->whole_top + 1, 0),
                     closed->count);
}

/* Undoes a fleeting layer; or a dive, whose states lack the marks of the parents that it did not
 * reach. */
static void take_back(spw_bae_search *search)
{
    drop_unkept(search);
    search->top[search->side] = search->whole_top;
    search->least_g = search->is_fleeting = 0;
}

/* After a join that found nothing. */
static void end_join(spw_bae_search *search)
{
    bool was_dive = search->least_g;
    if (was_dive || search->is_fleeting)
        take_back(search);
    if (was_dive)
        return;
    bool is_hopeless = is_cut_off(search, 0) || is_cut_off(search, 1);
    raise_lower(search, is_hopeless ? SPW_DEAD_END : search->lower + 2);
    search->dives[0] = search->dives[1] = 0;
}

void spw_bae_show_layer(const spw_bae_search *search)
{
    double last = (double)layer_size(search, search->side, 2);
    spw_meter *meter = search->context.meter;
    meter->layer_forecast =
        (uint64_t)(last * last / (double)(layer_size(search, search->side, 4) + 1));
    meter->layer_states = layer_size(search, search->side, 0) / search->context.comm->ranks;
    /* A frontier search is to make its own dives at this bound, which may succeed. */
    spw_notes *notes = search->search->notes;
    notes->swept_f = search->lower - 2;
    notes->swept_states = states_held(search);
}

static void begin_pass(spw_bae_search *search)
{
    search->seed_g = search->joined_g = 0;
    if ((search->is_joining = layers_lacking(search) <= 0))
        return;
    spw_cost smaller = forecast(search, 1) < forecast(search, 0);
    if (!search->least_g && !begin_dive(search, forecast(search, smaller)))
        begin_whole_layer(search, smaller);
    search->top[search->side] += 2;
    search->seed_g = search->least_g;
    spw_bae_show_layer(search);
}

/* The first open bucket that can be swept. The next depth of a growing layer waits for its
 * climbers. */
static size_t first_due(const spw_bae_search *search)
{
    const spw_buckets *open = &search->sorter->open;
    spw_address next = spw_bae_address((spw_bae_label){
        .side = (unsigned)search->side, .b = search->top[search->side], .g = search->seed_g });
    if (search->is_joining || spw_buckets_seek(open, next.major, next.minor) > 0)
        return 0;
    return spw_buckets_seek(open, next.major, next.minor + 1);
}

static spw_status choose_marked(spw_bae_search *search, spw_error *err)
{
    const spw_buckets *open = &search->sorter->open;
    while (search->lower < search->upper) {
        spw_cost depths = search->is_joining ? search->lower : search->top[search->side];
        if (first_due(search) < open->count)
            return take_stage(search, first_due(search), err);
        bool is_fleeting = search->is_fleeting && !search->is_joining;
        if (is_fleeting && search->joined_g < search->seed_g) {
            SPW_TRY(spw_bae_join_latest(search, err));
            continue;
        }
        if (is_fleeting)
            drop_unkept(search);
        if (open->count || search->seed_g < depths) {
            SPW_TRY((search->is_joining ? spw_bae_open_joiners
                                        : spw_bae_open_climbers)(search, search->seed_g++, err));
            continue;
        }
        if (search->is_joining)
            end_join(search);
        if (search->lower < search->upper)
            begin_pass(search);
    }
    return SPW_OK;
}

spw_status spw_bae_choose(spw_bae_search *search, spw_error *err)
{
    if (search->lower >= search->upper)
        return SPW_OK;
    return search->by_marks ? choose_marked(search, err) : choose_plain(search, err);
}
