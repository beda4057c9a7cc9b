/* A pass searches under a bound on f, which also sizes its records. Another follows when a bound
 * that was only a guess proves too low. A* by layers needs one pass, and by bands nearly always. */
#include "ddd/packing.h"
#include "search/bounds.h"

#define TAG_BITS_MIN 3
#define TAG_BITS_MAX 8

/* A search by bands first allows for paths of 2^this dearest moves. */
#define PATH_LENGTH_BITS 12
#define UNKNOWN_MOVE_BITS 12

/* Sizes the payload to hold any f up to the bound, in as few words as will do. */
static void size_payload(spw_ddd_search *search)
{
    const spw_domain *domain = search->domain;
    bool by_layers = search->method->by_layers;
    if (by_layers && spw_domain_has(domain, SPW_UNDIRECTED))
        return;
    unsigned f_bits = by_layers ? 0 : spw_bit_width((uint64_t)(search->bound - search->f_base));
    unsigned least = SPW_MIN(f_bits + TAG_BITS_MIN, 64);
    unsigned room = (unsigned)spw_round_up(domain->state_bits + least, 64) - domain->state_bits;
    unsigned spare = SPW_MIN(room, 64) - f_bits, tag_bits = SPW_MIN(spare, TAG_BITS_MAX);
    if (search->method == &spw_bands && !search->bound_is_proven) {
        /* Bits that come free make another pass less likely. */
        f_bits = SPW_MIN(f_bits + SPW_MIN(spare - tag_bits, PATH_LENGTH_BITS), 62);
        search->bound = SPW_MIN(search->f_base + (spw_cost)spw_low_bits(f_bits), SPW_COST_MAX);
    }
    search->f_bits = f_bits;
    search->tag_bits = tag_bits;
}

static spw_status fold_tables(void *owner, spw_error *err)
{
    spw_ddd_search *search = owner;
    spw_store *store = spw_ddd_store(search);
    for (size_t i = 0; i < search->relay_count; i++) {
        SPW_TRY(spw_buckets_fold(store, 0, &search->relays[i].open, err));
        SPW_TRY(spw_buckets_fold(store, 0, &search->relays[i].seen, err));
    }
    SPW_TRY(spw_buckets_fold(store, 0, &search->seen, err));
    return spw_buckets_fold(store, 0, &search->closed, err);
}

spw_status spw_ddd_make_sorter(spw_ddd_search *search, spw_error *err)
{
    const spw_domain *domain = search->domain;
    bool marks = search->method->by_marks;
    search->payload_bits =
        marks ? domain->mark_bits : (unsigned)(search->f_bits + search->tag_bits);
    uint64_t payload_mask = spw_low_bits(search->payload_bits);
    spw_layout layout = {
        .words = spw_div_up(domain->state_bits + search->payload_bits, 64),
        .payload_mask = payload_mask,
        .or_mask = marks ? payload_mask : 0,
        .g_mask = marks ? 0 : payload_mask & ~spw_low_bits((unsigned)search->tag_bits),
    };
    SPW_TRY(spw_sorter_new(&search->search->context, search->search->disk, &layout, &search->sorter,
                           err));
    search->sorter->fold_owned = fold_tables;
    search->sorter->owner = search;
    return SPW_OK;
}

void spw_ddd_end_pass(spw_ddd_search *search)
{
    if (!search->sorter)
        return;
    while (search->relay_count)
        spw_frontier_drop_relay(search, search->relay_count - 1);
    spw_buckets_free(spw_ddd_store(search), &search->closed);
    spw_buckets_free(spw_ddd_store(search), &search->seen);
    spw_sorter_free(search->sorter);
    search->sorter = NULL;
}

static spw_status open_start(spw_ddd_search *search, spw_error *err)
{
    uint64_t record[SPW_RECORD_WORDS_MAX];
    spw_pack(search, search->domain->start, spw_ddd_payload(search, search->start_h, 0), record);
    spw_address address = search->method->address(search, search->start_h, 0, search->start_class);
    spw_status status = spw_sorter_put(search->sorter, 0, &address, record, 1, err);
    spw_sorter_release(search->sorter, 0);
    return status;
}

static spw_status open_pass(spw_ddd_search *search, spw_error *err)
{
    if (search->start_h != SPW_DEAD_END && search->best != 0 && spw_ddd_comm(search)->rank == 0)
        SPW_TRY(open_start(search, err));
    SPW_TRY(spw_sorter_settle(search->sorter, err));
    return search->is_frontier && !search->search->enumeration
               ? spw_frontier_take_relay(search, true, err)
               : SPW_OK;
}

spw_status spw_ddd_relay_start(spw_ddd_search *search, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    spw_relay now = { sorter->open,  search->seen, search->progress, search->f, search->top,
                      search->width, false };
    sorter->open = search->seen = (spw_buckets){ 0 };
    search->progress = 0;
    search->width = 1;
    if (search->method == &spw_bands)
        search->f = search->top = search->start_h;
    spw_status status = open_pass(search, err);

    spw_buckets_free(sorter->store, &sorter->open);
    sorter->open = now.open;
    search->seen = now.seen;
    search->progress = now.progress;
    search->f = now.f;
    search->top = now.top;
    search->width = now.width;
    return status;
}

/* `bound` is at least the start's h. */
static spw_status begin_pass(spw_ddd_search *search, spw_cost bound, spw_error *err)
{
    spw_ddd_end_pass(search);
    search->bound = bound;
    search->least_pruned = SPW_DEAD_END;
    search->progress = search->held = search->dives = search->least_g = 0;
    search->top = search->highest_top = search->f;
    search->width = search->widest = 1;
    search->search->context.meter->layer_states = 0;
    search->search->context.meter->layer_forecast = (uint64_t)search->expected;
    size_payload(search);
    SPW_TRY(spw_ddd_make_sorter(search, err));
    return open_pass(search, err);
}

static spw_cost with_room_for_paths(spw_cost step)
{
    return SPW_MIN(step, SPW_COST_MAX >> PATH_LENGTH_BITS) << PATH_LENGTH_BITS |
           (spw_cost)spw_low_bits(PATH_LENGTH_BITS);
}

spw_status spw_ddd_begin(spw_ddd_search *search, spw_error *err)
{
    const spw_domain *domain = search->domain;
    bool is_goal = false;
    if (search->start_h == 0)
        SPW_TRY(domain->is_goal(domain, 0, domain->start, &is_goal, err));
    search->best = search->agreed_best = is_goal ? 0 : SPW_DEAD_END;
    memcpy(search->goal, domain->start, spw_state_words(domain) * sizeof *search->goal);

    spw_cost h = search->f = search->start_h == SPW_DEAD_END ? 0 : search->start_h;
    search->f_base = spw_domain_has(domain, SPW_CONSISTENT) ? h : 0;
    spw_cost step = domain->dearest_move < SPW_COST_MAX ? domain->dearest_move
                                                        : (spw_cost)1 << UNKNOWN_MOVE_BITS;
    /* A sweep by depth expands all that its bound allows, so a loose one is no use to it. */
    bool by_depth = search->method->by_depth && !search->search->enumeration;
    search->bound_is_proven = domain->upper_bound != SPW_DEAD_END && !by_depth;
    const spw_notes *notes = search->search->notes;
    /* Elsewhere layers may grow slowly, and the early passes are needed to find the bound's stride.
     */
    if (by_depth && search->method->by_marks && notes->swept_f > h) {
        search->f = notes->swept_f;
        search->expected = (spw_cost)notes->swept_states;
    }
    spw_cost bound = search->bound_is_proven                     ? domain->upper_bound
                     : search->method == &spw_levels || by_depth ? search->f
                     : search->method == &spw_bands              ? h + with_room_for_paths(step)
                                                                 : SPW_COST_MAX;
    return begin_pass(search, SPW_CLAMP(bound, h, SPW_COST_MAX), err);
}

/* How far to raise the bound for the next pass to be SPW_PASS_GROWTH times this one, at the rate at
 * which this one grew. Integers keep the ranks in step. */
static spw_cost choose_step(const spw_ddd_search *search)
{
    if (!search->last_progress)
        return 0;
    spw_cost step = search->bound - search->last_bound;
    spw_cost gain = search->progress - search->last_progress;
    if (gain >= search->last_progress * (SPW_PASS_GROWTH * SPW_PASS_GROWTH - 1))
        return step / 2;
    return gain >= search->last_progress * (SPW_PASS_GROWTH - 1) / 2 ? step : 2 * step;
}

spw_status spw_ddd_raise_bound(spw_ddd_search *search, spw_error *err)
{
    if (search->bound == SPW_COST_MAX)
        return spw_fail_too_dear(err);
    spw_cost least = SPW_MIN(search->least_pruned, SPW_COST_MAX), step = choose_step(search);
    spw_cost bound = search->method == &spw_bands
                         ? least + with_room_for_paths(least - search->start_h)
                         : SPW_MAX(least, search->bound + SPW_MIN(step, SPW_COST_MAX));
    /* Bands go in order of f, so they must climb from the start's again. */
    if (search->method == &spw_bands)
        spw_ddd_begin_layer(search, search->start_h);
    else if (search->f < least)
        spw_ddd_begin_layer(search, least);

    double growth = (double)search->progress / (double)SPW_MAX(search->last_progress, 1);
    search->expected = (spw_cost)((double)search->progress * SPW_CLAMP(growth, SPW_PASS_GROWTH, 8));
    search->last_progress = search->progress;
    search->last_bound = search->bound;
    return begin_pass(search, SPW_MIN(bound, SPW_COST_MAX), err);
}
