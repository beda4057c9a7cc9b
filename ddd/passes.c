/* A pass searches under a bound on f, which also sizes its records. Another follows when a bound
 * that was only a guess proves too low. A* by layers needs one pass, and by bands nearly always. */
#include "ddd/packing.h"
#include "search/bounds.h"
#include "search/dives.h"

#define TAG_BITS_MIN 3
#define TAG_BITS_MAX 8

/* A search by bands first allows for paths of 2^this dearest moves. */
#define PATH_LENGTH_BITS 12
#define UNKNOWN_MOVE_BITS 12

/* Sizes the payload to hold any f up to the bound, in as few words as will do. */
static void size_payload(spw_ddd_search *search)
{
    const spw_domain *domain = search->domain;
    bool by_layers = search->is_layered;
    if (by_layers && spw_domain_has(domain, SPW_UNDIRECTED))
        return;
    unsigned f_bits = by_layers ? 0 : spw_bit_width((uint64_t)(search->bound - search->f_base));
    unsigned least = SPW_MIN(f_bits + TAG_BITS_MIN, 64);
    unsigned room = (unsigned)spw_round_up(domain->state_bits + least, 64) - domain->state_bits;
    unsigned spare = SPW_MIN(room, 64) - f_bits, tag_bits = SPW_MIN(spare, TAG_BITS_MAX);
    if (search->method == SPW_BY_BANDS && !search->bound_is_proven) {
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
    spw_store *store = search->store;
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
    bool marks = search->by_marks;
    search->payload_bits =
        marks ? domain->mark_bits : (unsigned)(search->f_bits + search->tag_bits);
    uint64_t payload_mask = spw_low_bits(search->payload_bits);
    spw_layout layout = {
        .words = spw_div_up(domain->state_bits + search->payload_bits, 64),
        .payload_mask = payload_mask,
        .or_mask = marks ? payload_mask : 0,
        .g_mask = marks ? 0 : payload_mask & ~spw_low_bits((unsigned)search->tag_bits),
    };
    spw_sorter *sorter;
    SPW_TRY(spw_sorter_new(&search->context, search->search->disk, &layout, &sorter, err));
    sorter->fold_owned = fold_tables;
    sorter->owner = search;
    sorter->visits_are_light = search->by_marks;
    sorter->class_period = domain->class_period;
    search->sorter = sorter;
    search->store = sorter->store;
    search->words = layout.words;
    return SPW_OK;
}

void spw_ddd_drop_frontier(spw_ddd_search *search)
{
    search->sorter->is_gathered = false;
    spw_buckets_free(search->store, &search->sorter->stage);
    spw_buckets_free(search->store, &search->sorter->open);
    spw_buckets_free(search->store, &search->seen);
}

static void drop_all_buckets(spw_ddd_search *search)
{
    while (search->relay_count)
        spw_frontier_drop_relay(search, search->relay_count - 1);
    spw_ddd_drop_frontier(search);
    spw_buckets_free(search->store, &search->closing);
    spw_buckets_free(search->store, &search->closed);
}

void spw_ddd_end_pass(spw_ddd_search *search)
{
    if (!search->sorter)
        return;
    drop_all_buckets(search);
    spw_sorter_free(search->sorter);
    search->sorter = NULL;
}

/* A new sorter takes a millisecond or two, so the last one serves while the records are alike. */
static spw_status renew_sorter(spw_ddd_search *search, spw_error *err)
{
    spw_cost f_bits = search->f_bits, tag_bits = search->tag_bits;
    size_payload(search);
    if (search->sorter && search->f_bits == f_bits && search->tag_bits == tag_bits) {
        drop_all_buckets(search);
        return SPW_OK;
    }
    spw_ddd_end_pass(search);
    return spw_ddd_make_sorter(search, err);
}

static spw_status add_start(spw_ddd_search *search, spw_buckets *table, spw_error *err)
{
    spw_cost h = search->start_h;
    if (h != SPW_DEAD_END && search->best != 0 && search->context.comm->rank == 0) {
        uint64_t record[SPW_RECORD_WORDS_MAX];
        spw_pack(search, search->domain->start, spw_ddd_payload(search, h, 0), record);
        spw_address address = search->method == SPW_BY_BANDS
                                  ? (spw_address){ .major = h }
                                  : spw_ddd_address(search, h, 0, search->start_class);
        SPW_TRY(spw_buckets_add_records(search->store, 0, table, address,
                                        (spw_records){ record, 1 }, SPW_NEED_SOON, err));
    }
    return spw_buckets_census(search->store, search->context.comm, table, err);
}

spw_status spw_ddd_relay_start(spw_ddd_search *search, spw_error *err)
{
    if (search->search->enumeration)
        return SPW_OK;
    spw_cost f = search->method == SPW_BY_BANDS ? search->start_h : search->f;
    search->relays[0] = (spw_relay){ .f = f, .top = f, .width = 1, .pinned = true };
    search->relay_count = 1;
    return add_start(search, &search->relays[0].open, err);
}

/* `bound` is at least the start's h. */
static spw_status begin_pass(spw_ddd_search *search, spw_cost bound, spw_error *err)
{
    search->bound = bound;
    search->least_pruned = SPW_DEAD_END;
    search->progress = search->held = search->dives = search->least_g = 0;
    search->top = search->highest_top = search->f;
    search->width = search->widest = 1;
    search->context.meter->layer_states = 0;
    search->context.meter->layer_forecast = (uint64_t)search->expected;
    SPW_TRY(renew_sorter(search, err));
    if (search->is_frontier)
        SPW_TRY(spw_ddd_relay_start(search, err));
    return add_start(search, &search->sorter->open, err);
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
    search->best = is_goal ? 0 : SPW_DEAD_END;
    spw_copy_words(search->goal.state, domain->start, spw_state_words(domain));

    spw_cost h = search->f = search->start_h == SPW_DEAD_END ? 0 : search->start_h;
    search->f_base = spw_domain_has(domain, SPW_CONSISTENT) ? h : 0;
    spw_cost step = domain->dearest_move < SPW_COST_MAX ? domain->dearest_move
                                                        : (spw_cost)1 << UNKNOWN_MOVE_BITS;
    /* A sweep by depth expands all that its bound allows, so a loose one is no use to it. */
    bool by_depth = search->method == SPW_BY_DEPTHS && !search->search->enumeration;
    search->bound_is_proven = domain->upper_bound != SPW_DEAD_END && !by_depth;
    const spw_notes *notes = search->search->notes;
    /* Elsewhere layers may grow slowly, and the early passes are needed to find the bound's stride.
     */
    if (by_depth && search->by_marks && notes->swept_f > h) {
        search->f = notes->swept_f;
        search->expected = (spw_cost)notes->swept_states;
    }
    spw_cost bound = search->bound_is_proven                       ? domain->upper_bound
                     : search->method == SPW_BY_LEVELS || by_depth ? search->f
                     : search->method == SPW_BY_BANDS              ? h + with_room_for_paths(step)
                                                                   : SPW_COST_MAX;
    return begin_pass(search, SPW_CLAMP(bound, h, SPW_COST_MAX), err);
}

spw_status spw_ddd_raise_bound(spw_ddd_search *search, spw_error *err)
{
    if (search->bound == SPW_COST_MAX)
        return spw_fail_too_dear(err);
    spw_cost least = SPW_MIN(search->least_pruned, SPW_COST_MAX);
    spw_cost stride = spw_next_stride(search->bound - search->last_bound,
                                      (uint64_t)search->last_progress, (uint64_t)search->progress);
    spw_cost bound = search->method == SPW_BY_BANDS
                         ? least + with_room_for_paths(least - search->start_h)
                         : SPW_MAX(least, search->bound + stride);
    /* Bands go in order of f, so they must climb from the start's again. */
    if (search->method == SPW_BY_BANDS)
        spw_ddd_begin_layer(search, search->start_h);
    else if (search->f < least)
        spw_ddd_begin_layer(search, least);

    double growth = (double)search->progress / (double)SPW_MAX(search->last_progress, 1);
    search->expected = (spw_cost)((double)search->progress * SPW_CLAMP(growth, SPW_PASS_GROWTH, 8));
    search->last_progress = search->progress;
    search->last_bound = search->bound;
    return begin_pass(search, SPW_MIN(bound, SPW_COST_MAX), err);
}
