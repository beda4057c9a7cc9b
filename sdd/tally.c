/* Counts expansions by f; or, in an enumeration, by depth. */
#include "sdd/search.h"

/* Where costs vary, f is counted ever more coarsely to stay within this. */
#define ROWS_MAX 1024
/* A batch is summed in this many places before it goes to the tally. */
#define SUMS 16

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

static void keep_deepest(spw_sdd_worker *worker, const uint64_t *states, size_t count)
{
    spw_sdd_search *search = worker->search;
    size_t words = worker->expander.words;
    if (search->deepest_f != worker->expander.g[0])
        search->deepest_count = 0;
    search->deepest_f = worker->expander.g[0];
    size_t room = SPW_MIN(SPW_DEEPEST_MAX, SPW_DEEPEST_WORDS / words) - search->deepest_count;
    count = SPW_MIN(count, room);
    memcpy(search->deepest + search->deepest_count * words, states, count * words * sizeof *states);
    search->deepest_count += count;
}

spw_status spw_sdd_count(spw_sdd_worker *worker, size_t count, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    const spw_enumeration *enumeration = search->search->enumeration;
    spw_layer sums[SUMS + SPW_BATCH_MAX];
    size_t used = SUMS;
    memset(sums, 0, SUMS * sizeof *sums);
    for (size_t i = 0; i < count; i++) {
        spw_cost f = worker->expander.g[i] + (enumeration ? 0 : worker->expander.h[i]);
        spw_layer *sum = &sums[f & (SUMS - 1)];
        if (spw_sdd_is_seed(worker, i))
            continue;
        if (sum->states && sum->f != f)
            sums[used++] = (spw_layer){ f, 1 };
        else
            *sum = (spw_layer){ f, sum->states + 1 };
    }

    const uint64_t *states = enumeration ? spw_sdd_plain_states(worker, count) : NULL;
    spw_status status = SPW_OK;
    pthread_mutex_lock(&search->results_lock);
    for (size_t i = 0; i < used && status == SPW_OK; i++)
        if (sums[i].states)
            status = add(search, sums[i], err);
    if (enumeration)
        keep_deepest(worker, states, count);
    pthread_mutex_unlock(&search->results_lock);
    if (status != SPW_OK || !enumeration || !enumeration->visit)
        return status;
    return enumeration->visit(enumeration->context, worker->index, worker->expander.g[0], states,
                              count, err);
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
