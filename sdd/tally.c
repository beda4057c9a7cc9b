/* Counts expansions by f; or, in an enumeration, by depth. */
#include "sdd/search.h"

#include "base/scoped.h"

/* Where costs vary, f is counted ever more coarsely to stay within this. */
#define ROWS_MAX 1024

static void coarsen(spw_sdd_search *search)
{
    spw_tally_row *rows = search->tally;
    spw_cost mask = -((spw_cost)1 << ++search->tally_shift);
    size_t kept = 0;
    for (size_t i = 0; i < search->tally_count; i++) {
        rows[i].f &= mask;
        if (kept && rows[kept - 1].f == rows[i].f)
            rows[kept - 1].expanded += rows[i].expanded;
        else
            rows[kept++] = rows[i];
    }
    search->tally_count = kept;
}

static spw_status add(spw_sdd_search *search, spw_layer sum, spw_error *err)
{
    while (search->tally_count >= ROWS_MAX && !spw_sdd_has_unit_costs(search))
        coarsen(search);
    spw_cost f = sum.f & -((spw_cost)1 << search->tally_shift);
    size_t place = 0;
    for (size_t end = search->tally_count; place < end;) {
        size_t middle = (place + end) / 2;
        if (search->tally[middle].f < f)
            place = middle + 1;
        else
            end = middle;
    }
    if (place == search->tally_count || search->tally[place].f != f) {
        SPW_TRY(SPW_GROW(&search->arena, search->tally, search->tally_count + 1, err));
        memmove(search->tally + place + 1, search->tally + place,
                (search->tally_count++ - place) * sizeof *search->tally);
        search->tally[place] = (spw_tally_row){ .f = f };
    }
    search->tally[place].expanded += sum.states;
    search->tally[place].in_pass += sum.states;
    return SPW_OK;
}

spw_status spw_sdd_flush_counts(spw_sdd_worker *worker, spw_error *err)
{
    SPW_HOLD(&worker->search->results_lock);
    while (worker->sum_count)
        SPW_TRY(add(worker->search, worker->sums[--worker->sum_count], err));
    worker->tally_shift = worker->search->tally_shift;
    return SPW_OK;
}

static inline void note(spw_sdd_worker *worker, spw_cost f, uint64_t states)
{
    uint16_t *place = &worker->sum_of[(uint64_t)(f >> worker->tally_shift) % SPW_SUMS_MAX];
    f &= -((spw_cost)1 << worker->tally_shift);
    if (*place >= worker->sum_count || worker->sums[*place].f != f) {
        *place = (uint16_t)worker->sum_count++;
        worker->sums[*place] = (spw_layer){ f, 0 };
    }
    worker->sums[*place].states += states;
}

static void keep_deepest(spw_sdd_worker *worker, size_t count)
{
    spw_sdd_search *search = worker->search;
    size_t words = worker->expander.words,
           most = SPW_MIN(SPW_DEEPEST_MAX, SPW_DEEPEST_WORDS / words);
    SPW_HOLD(&search->results_lock);
    if (search->deepest_f != worker->expander.g[0])
        search->deepest_count = 0;
    search->deepest_f = worker->expander.g[0];
    count = SPW_MIN(count, most - search->deepest_count);
    memcpy(search->deepest + search->deepest_count * words, spw_sdd_plain_states(worker, count),
           count * words * sizeof(uint64_t));
    search->deepest_count += count;
    if (search->deepest_count == most)
        worker->sampled_depth = search->deepest_f + 1;
}

spw_status spw_sdd_count(spw_sdd_worker *worker, size_t count, spw_error *err)
{
    const spw_enumeration *enumeration = worker->search->search->enumeration;
    const spw_cost *g = worker->expander.g, *h = worker->expander.h;
    if (worker->sum_count + count > SPW_SUMS_MAX)
        SPW_TRY(spw_sdd_flush_counts(worker, err));
    if (!enumeration) {
        bool are_alike = worker->search->keeps == SPW_KEEP_MARKS;
        for (size_t i = 0, step = are_alike ? count : 1; i < count; i += step)
            note(worker, g[i] + h[i], step);
        return SPW_OK;
    }
    note(worker, *g, count);
    if (worker->sampled_depth != *g + 1)
        keep_deepest(worker, count);
    if (!enumeration->visit)
        return SPW_OK;
    return enumeration->visit(enumeration->context, worker->index, *g,
                              spw_sdd_plain_states(worker, count), count, err);
}

spw_status spw_sdd_note_depths(const spw_sdd_search *search, spw_cost under_way, spw_error *err)
{
    spw_outcome *counted = search->search->enumeration->counted;
    for (size_t i = counted->layer_count; i < search->tally_count && search->tally[i].f < under_way;
         i++)
        SPW_TRY(spw_outcome_add_layer(counted, search->context.budget, search->tally[i].f,
                                      search->tally[i].in_pass, err));
    return SPW_OK;
}

void spw_sdd_tally_pass(spw_sdd_search *search, bool is_complete)
{
    for (size_t i = 0; i < search->tally_count; i++) {
        spw_tally_row *row = &search->tally[i];
        if (is_complete && row->in_pass)
            row->in_last_pass = row->in_pass;
        row->in_pass = 0;
    }
}

spw_status spw_sdd_report_tally(const spw_sdd_search *search, spw_outcome *outcome, spw_error *err)
{
    outcome->has_layers =
        search->order != SPW_BY_F && spw_sdd_has_unit_costs(search) &&
        (spw_domain_has(search->domain, SPW_CONSISTENT) || search->search->enumeration);
    for (size_t i = 0; i < search->tally_count && search->tally[i].f < search->incumbent; i++) {
        const spw_tally_row *row = &search->tally[i];
        outcome->expanded_below_cost += row->expanded;
        if (outcome->has_layers && row->in_last_pass)
            SPW_TRY(spw_outcome_add_layer(outcome, search->context.budget, row->f,
                                          row->in_last_pass, err));
    }
    memcpy(outcome->deepest, search->deepest, sizeof search->deepest);
    outcome->deepest_count = search->deepest_count;
    return SPW_OK;
}
