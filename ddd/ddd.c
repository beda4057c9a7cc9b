/* The engine: chooses the method and the records' layout, and runs passes until one is decisive.
 *
 * Most searches are one pass. A second follows when a bound that was only a guess proves too low:
 * the levels' bound, or the greatest f that the bands' records can hold. */
#include "ddd/ddd.h"

#include <inttypes.h>

#include "ddd/packing.h"

#define TAG_BITS_MIN 3
#define TAG_BITS_MAX 8

/* A search by bands first allows for paths of 2^this dearest moves. */
#define PATH_LENGTH_BITS 12
#define UNKNOWN_MOVE_BITS 12

static const spw_ddd_method *choose_method(const spw_domain *domain)
{
    if (domain->expand_marked)
        return &spw_marked_layers;
    if (spw_domain_has(domain, SPW_UNIT_COST | SPW_CONSISTENT))
        return &spw_plain_layers;
    return spw_domain_has(domain, SPW_ACYCLIC) ? &spw_levels : &spw_bands;
}

/* ---- Passes ---- */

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

static spw_status make_sorter(spw_ddd_search *search, spw_error *err)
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
    return spw_sorter_new(search->search, &layout, &search->sorter, err);
}

static void end_pass(spw_ddd_search *search)
{
    if (!search->sorter)
        return;
    spw_buckets_free(spw_ddd_store(search), &search->closed);
    spw_buckets_free(spw_ddd_store(search), &search->seen);
    spw_sorter_free(search->sorter);
    search->sorter = NULL;
}

/* `bound` is at least the start's h. */
static spw_status begin_pass(spw_ddd_search *search, spw_cost bound, spw_error *err)
{
    end_pass(search);
    search->bound = bound;
    search->least_pruned = SPW_DEAD_END;
    search->expanded_mark = search->expanded;
    search->top = search->highest_top = search->f;
    search->width = search->widest = 1;
    size_payload(search);
    SPW_TRY(make_sorter(search, err));
    if (search->start_h == SPW_DEAD_END || search->best == 0)
        return SPW_OK;

    uint64_t record[SPW_RECORD_WORDS_MAX];
    spw_pack(search, search->domain->start, spw_payload(search, search->start_h, 0), record);
    spw_address address = search->method->address(search, search->start_h, 0, search->start_class);
    spw_status status = spw_sorter_put(search->sorter, 0, &address, record, 1, err);
    spw_sorter_release(search->sorter, 0);
    return status;
}

static spw_cost with_room_for_paths(spw_cost step)
{
    return SPW_MIN(step, SPW_COST_MAX >> PATH_LENGTH_BITS) << PATH_LENGTH_BITS |
           (spw_cost)spw_low_bits(PATH_LENGTH_BITS);
}

static spw_status begin_search(spw_ddd_search *search, spw_error *err)
{
    const spw_domain *domain = search->domain;
    bool is_goal = false;
    if (search->start_h == 0)
        SPW_TRY(domain->is_goal(domain, 0, domain->start, &is_goal, err));
    search->best = is_goal ? 0 : SPW_DEAD_END;
    memcpy(search->goal, domain->start, spw_state_words(domain) * sizeof *search->goal);

    spw_cost h = search->f = search->start_h == SPW_DEAD_END ? 0 : search->start_h;
    search->f_base = spw_domain_has(domain, SPW_CONSISTENT) ? h : 0;
    search->bound_is_proven = domain->upper_bound != SPW_DEAD_END;
    spw_cost step = domain->dearest_move < SPW_COST_MAX ? domain->dearest_move
                                                        : (spw_cost)1 << UNKNOWN_MOVE_BITS;
    spw_cost bound = search->bound_is_proven         ? domain->upper_bound
                     : search->method == &spw_levels ? h
                     : search->method == &spw_bands  ? h + with_room_for_paths(step)
                                                     : SPW_COST_MAX;
    return begin_pass(search, SPW_CLAMP(bound, h, SPW_COST_MAX), err);
}

/* The pass found no goal, and left something out. Aim for passes that at least double. */
static spw_status raise_bound(spw_ddd_search *search, spw_error *err)
{
    if (search->bound == SPW_COST_MAX)
        return spw_fail(err, SPW_EUNSUPPORTED,
                        "no solution costs %" PRId64 " or less, which is the most that a path may",
                        SPW_COST_MAX);
    spw_cost size = (spw_cost)spw_buckets_records(&search->closed, 0, search->closed.count);
    spw_cost least = search->f = SPW_MIN(search->least_pruned, SPW_COST_MAX);
    spw_cost slack = least - search->start_h;
    if (search->method == &spw_bands)
        slack = with_room_for_paths(slack);
    else if (size > 2 * search->last_pass_size)
        slack /= 4;
    search->last_pass_size = size;
    return begin_pass(search, SPW_MIN(least + slack, SPW_COST_MAX), err);
}

/* ---- Checkpoints ---- */

static spw_status flush(void *engine, spw_error *err)
{
    spw_sorter *sorter = ((spw_ddd_search *)engine)->sorter;
    SPW_TRY(spw_sorter_sort_piles(sorter, &sorter->open, false, err));
    return spw_store_flush(sorter->store, err);
}

static void save(void *engine, spw_writer *writer)
{
    spw_ddd_search *search = engine;
    spw_put(writer, search->method->number);
    spw_put(writer, search->domain->state_bits);
#define PUT(name) spw_put(writer, (uint64_t)search->name);
    SPW_DDD_POSITION(PUT)
    PUT(best)
    PUT(least_pruned)
#undef PUT
    spw_put(writer, search->goal_tag);
    spw_put_words(writer, search->goal, spw_state_words(search->domain));
    spw_buckets_save(spw_ddd_store(search), &search->sorter->open, writer);
    spw_buckets_save(spw_ddd_store(search), &search->closed, writer);
    spw_buckets_save(spw_ddd_store(search), &search->seen, writer);
}

static spw_status restore(spw_ddd_search *search, spw_reader *reader, spw_error *err)
{
    uint64_t method = spw_get(reader), state_bits = spw_get(reader);
    SPW_TRY(spw_reader_status(reader, err));
    if (method != search->method->number || state_bits != search->domain->state_bits)
        return spw_fail(err, SPW_EINPUT,
                        "the domain's properties or state size have changed since the checkpoint");
#define GET(name) search->name = (spw_cost)spw_get_at_most(reader, SPW_DEAD_END);
    SPW_DDD_POSITION(GET)
    GET(best)
    GET(least_pruned)
#undef GET
    search->goal_tag = spw_get(reader);
    spw_get_words(reader, search->goal, spw_state_words(search->domain));
    SPW_TRY(spw_reader_status(reader, err));
    SPW_TRY(make_sorter(search, err));
    SPW_TRY(spw_buckets_restore(spw_ddd_store(search), reader, &search->sorter->open, err));
    SPW_TRY(spw_buckets_restore(spw_ddd_store(search), reader, &search->closed, err));
    return spw_buckets_restore(spw_ddd_store(search), reader, &search->seen, err);
}

/* ---- The engine ---- */

static void publish_bounds(const spw_ddd_search *search)
{
    spw_meter *meter = search->search->context.meter;
    spw_cost best = search->best, lower = SPW_MIN(search->f, best);
    spw_cost upper = SPW_MIN(best, search->domain->upper_bound);
    if (lower > meter->lower_bound)
        meter->lower_bound = lower;
    if (upper < meter->upper_bound)
        meter->upper_bound = upper;
}

/* Sweeps a stage, or begins a pass, or finds that the search is `*over`. */
static spw_status step(spw_ddd_search *search, bool *over, spw_error *err)
{
    if (search->best > search->f)
        SPW_TRY(search->method->choose(search, err));
    publish_bounds(search);
    if (search->best > search->f && search->sorter->stage.count)
        return spw_ddd_expand_stage(search, err);

    if (search->best == SPW_DEAD_END && search->bound_is_proven)
        return spw_fail(err, SPW_EDOMAIN, "no solution is within the domain's upper bound");
    *over = search->best != SPW_DEAD_END || search->least_pruned == SPW_DEAD_END;
    return *over ? SPW_OK : raise_bound(search, err);
}

static spw_status conclude(spw_ddd_search *search, spw_outcome *outcome, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    spw_buckets_free(sorter->store, &sorter->stage);
    spw_buckets_free(sorter->store, &sorter->open);
    spw_buckets_free(sorter->store, &search->seen);
    outcome->solved = search->best != SPW_DEAD_END;
    if (outcome->solved) {
        search->search->context.meter->lower_bound = search->best;
        SPW_TRY(spw_ddd_trace(search, &outcome->path, err));
    }
    return spw_ddd_count(search, outcome, err);
}

static spw_status run(void *engine, spw_outcome *outcome, bool *finished, spw_error *err)
{
    spw_ddd_search *search = engine;
    *finished = false;
    search->sorter->halt = false;
    do
        SPW_TRY(step(search, finished, err));
    while (!*finished && (search->best <= search->f || !spw_sorter_must_yield(search->sorter)));
    publish_bounds(search);
    if (!*finished)
        return SPW_OK;

    /* If a stop cuts it short, the resumed search concludes again. */
    spw_status status = conclude(search, outcome, err);
    if (status != SPW_OK) {
        *finished = false;
        spw_outcome_free(outcome, search->search->context.budget);
    }
    return status == SPW_EINTERRUPTED ? SPW_OK : status;
}

static size_t search_bytes(const spw_search *whole)
{
    return sizeof(spw_ddd_search) + spw_pool_size(whole->context.pool) * sizeof(spw_expander *);
}

static void close_search(void *engine)
{
    spw_ddd_search *search = engine;
    end_pass(search);
    for (size_t worker = 0; worker < spw_pool_size(search->search->context.pool); worker++)
        spw_expander_free(search->expanders[worker]);
    spw_free(search->search->context.budget, search, search_bytes(search->search));
}

static spw_status set_up(spw_ddd_search *search, spw_reader *saved, spw_error *err)
{
    const spw_domain *domain = search->domain;
    for (size_t worker = 0; worker < spw_pool_size(search->search->context.pool); worker++)
        SPW_TRY(spw_expander_new(search, worker, &search->expanders[worker], err));
    SPW_TRY(
        domain->evaluate(domain, 0, domain->start, 1, &search->start_h, &search->start_class, err));
    SPW_TRY(saved ? restore(search, saved, err) : begin_search(search, err));
    publish_bounds(search);
    return SPW_OK;
}

static spw_status open_search(const spw_search *whole, spw_reader *saved, void **engine,
                              spw_error *err)
{
    spw_ddd_search *search = spw_alloc(whole->context.budget, search_bytes(whole), "a search", err);
    if (!search)
        return spw_error_status(err);
    search->search = whole;
    search->domain = whole->domain;
    search->method = choose_method(whole->domain);
    if (set_up(search, saved, err) != SPW_OK) {
        close_search(search);
        return spw_error_status(err);
    }
    *engine = search;
    return SPW_OK;
}

const spw_engine spw_ddd = { .name = "ddd",
                             .open = open_search,
                             .run = run,
                             .flush = flush,
                             .save = save,
                             .close = close_search,
                             .self_check = spw_sort_self_check };
