/* Chooses and builds the heuristic, and the upper bound that goes with it. */
#include "domains/msa/lattice.h"

/* auto spends no more than this on pairs until a search has shown that it needs to. */
#define FIRST_RUNG_BYTES (256 * SPW_MIB)
#define RUNG_GROWTH_BITS 3
/* Filling this much of a pair's table takes about as long as one expansion. */
#define BYTES_PER_EXPANSION 256

/* Narrow beams forecast the search with pairs alone. auto adds triples if that is long,
 * sizes them in proportion, and keeps them if they close enough of the gap between the bounds. */
#define FIRST_WIDTH 4
#define SCOUT_WIDTH 16
#define TRIPLES_FROM_STATES 5e4
#define TRIPLE_BYTES_PER_STATE 32
#define LEAST_GAIN_DIVISOR 10

#define ANY_SLACK (-1)

typedef struct {
    spw_msa_shape shape;
    spw_toggle triples;
    int32_t slack;
} recipe;

static bool has_argument(const char *name, const char *prefix, int64_t least, int64_t most,
                         int64_t *value)
{
    return strncmp(name, prefix, strlen(prefix)) == 0 &&
           spw_span_integer(spw_span_of(name + strlen(prefix)), value) && *value >= least &&
           *value <= most;
}

static spw_status parse_name(const char *name, recipe *plan, spw_error *err)
{
    int64_t value;
    *plan = (recipe){ .shape = { SPW_MSA_WHOLE, .padded = true }, SPW_OFF, ANY_SLACK };
    if (strcmp(name, "blind") == 0)
        plan->shape = (spw_msa_shape){ 0 };
    else if (strcmp(name, "pairwise") == 0)
        plan->shape.padded = false;
    else if (has_argument(name, "pairwise:", 1, SPW_MSA_WHOLE - 1, &value))
        plan->shape = (spw_msa_shape){ .width = (uint32_t)value };
    else if (strcmp(name, "triples") == 0)
        plan->triples = SPW_ON;
    else if (has_argument(name, "triples:", 0, INT32_MAX, &value))
        *plan = (recipe){ plan->shape, SPW_ON, (int32_t)value };
    else if (strcmp(name, "padded") != 0)
        return spw_fail(err, SPW_EINPUT,
                        "alignment has no heuristic '%s': use auto, blind, pairwise[:WIDTH], "
                        "padded or triples[:SLACK]",
                        name);
    return SPW_OK;
}

static void write_name(spw_msa_lattice *lattice, const recipe *plan)
{
    char *name = lattice->heuristic;
    size_t size = sizeof lattice->heuristic;
    if (plan->triples == SPW_ON || lattice->triples.count > 0)
        snprintf(name, size, "triples:%d", lattice->triples.slack);
    else if (plan->shape.width == SPW_MSA_WHOLE)
        snprintf(name, size, "%s", plan->shape.padded ? "padded" : "pairwise");
    else if (plan->shape.width > 0)
        snprintf(name, size, "pairwise:%u", plan->shape.width);
    else
        snprintf(name, size, "blind");
    lattice->base.heuristic = name;
}

static uint64_t table_room(const spw_context *context)
{
    uint64_t left = spw_budget_left(context->budget);
    return left - SPW_MIN(left, spw_search_room(context));
}

static bool gains_by_padding(const spw_msa_problem *problem)
{
    return problem->gap_gap > 0 && problem->sequences.count > 2;
}

static spw_msa_shape strongest_within(const spw_msa_problem *problem, uint64_t bytes)
{
    spw_msa_shape shape = { SPW_MSA_WHOLE, gains_by_padding(problem) };
    if (spw_msa_pairs_bytes(problem, shape) > bytes)
        shape.padded = false;
    while (shape.width > 1 && spw_msa_pairs_bytes(problem, shape) > bytes)
        shape.width -= (shape.width + 7) / 8;
    return shape;
}

static recipe choose(const spw_msa_problem *problem, const spw_context *context, unsigned rung,
                     uint64_t *patience)
{
    uint64_t room = table_room(context);
    uint64_t allowance = FIRST_RUNG_BYTES << SPW_MIN(rung * RUNG_GROWTH_BITS, 30);
    spw_msa_shape now = strongest_within(problem, SPW_MIN(room, allowance));
    spw_msa_shape next = strongest_within(problem, SPW_MIN(room, allowance << RUNG_GROWTH_BITS));
    if (next.width != now.width || next.padded != now.padded)
        *patience = spw_msa_pairs_bytes(problem, next) / BYTES_PER_EXPANSION;

    bool complete = now.width == SPW_MSA_WHOLE && now.padded == gains_by_padding(problem);
    return (recipe){ now, complete && problem->sequences.count > 2 ? SPW_AUTO : SPW_OFF,
                     ANY_SLACK };
}

spw_cost spw_msa_estimate(const spw_msa_lattice *lattice, const uint32_t *at)
{
    const spw_msa_pairs *pairs = &lattice->pairs;
    int32_t longest = 0, padding[SPW_MSA_PAIRS_MAX], excesses = 0;
    for (size_t i = 0; i < pairs->row_count; i++)
        longest = SPW_MAX(longest, (int32_t)(pairs->rows[i].length - at[i]));

    spw_cost sum = 0;
    for (size_t j = 1; j < pairs->row_count; j++)
        for (size_t i = 0; i < j; i++) {
            size_t p = spw_msa_pair_index(i, j);
            const spw_msa_pair *pair = &pairs->pairs[p];
            int32_t plain = spw_msa_plain_bound(pairs, pair, at[i], at[j]), padded = 0;
            if (pair->padded)
                padded = pair->padded[(size_t)at[i] * pair->width + at[j]] + pairs->toll * longest;
            padding[p] = SPW_MAX(padded - plain, 0);
            sum += plain + padding[p];
        }

    /* A triple's excess and its pairs' padding may count the same gaps, so the larger stands. */
    for (size_t n = 0; n < lattice->triples.count; n++) {
        const spw_msa_triple *t = &lattice->triples.at[n];
        int32_t excess = spw_msa_excess(&t->slabs[at[t->rows[0]]], at[t->rows[1]], at[t->rows[2]]);
        for (int side = 0; side < 3; side++)
            excess -= padding[t->pairs[side]];
        excesses += SPW_MAX(excess, 0);
    }
    return sum + spw_msa_triples_share(excesses, pairs->row_count);
}

static spw_cost start_estimate(const spw_msa_lattice *lattice)
{
    const uint32_t start[SPW_MSA_SEQUENCES_MAX] = { 0 };
    return spw_msa_estimate(lattice, start);
}

/* Builds triples with all the slack that the upper bound leaves, or as much as `bytes` hold. */
static spw_status add_triples(spw_msa_lattice *lattice, const spw_context *context, uint64_t bytes,
                              spw_error *err)
{
    spw_cost slack = lattice->base.upper_bound;
    for (size_t p = 0; p < lattice->pairs.pair_count; p++)
        slack -= lattice->pairs.pairs[p].plain[0];
    return spw_msa_triples_build(&lattice->triples, &lattice->pairs,
                                 (int32_t)SPW_MIN(slack, INT32_MAX), bytes, context, err);
}

static spw_status add_triples_if_they_pay(spw_msa_lattice *lattice, const spw_context *context,
                                          double forecast, spw_error *err)
{
    if (forecast < TRIPLES_FROM_STATES)
        return SPW_OK;
    double room = (double)table_room(context);
    uint64_t bytes = (uint64_t)SPW_MIN(room, TRIPLE_BYTES_PER_STATE * forecast);
    spw_cost before = start_estimate(lattice), gap = lattice->base.upper_bound - before;
    spw_status status = add_triples(lattice, context, bytes, err);
    if (status != SPW_OK || lattice->triples.bytes > bytes ||
        start_estimate(lattice) - before <= gap / LEAST_GAIN_DIVISOR)
        spw_msa_triples_free(&lattice->triples, context->budget);
    return status == SPW_ENOMEM ? SPW_OK : status;
}

spw_status spw_msa_build_heuristic(spw_msa_lattice *lattice, const spw_msa_problem *problem,
                                   const spw_context *context, const char *name, unsigned rung,
                                   spw_error *err)
{
    recipe plan;
    if (name)
        SPW_TRY(parse_name(name, &plan, err));
    else
        plan = choose(problem, context, rung, &lattice->base.patience);
    SPW_TRY(spw_msa_pairs_build(&lattice->pairs, problem, plan.shape, context, err));

    /* With more rows a forecast needs a wider beam, and the triples at stake cost more. */
    size_t scout_width = SPW_MAX(SCOUT_WIDTH, 6 * lattice->pairs.pair_count), widest = SIZE_MAX;
    /* With no estimate nearly every state is below any bound, so a tight one saves little. */
    if (plan.shape.width == 0)
        scout_width = widest = SCOUT_WIDTH;
    spw_msa_beams beams = { .width = FIRST_WIDTH };
    SPW_TRY(spw_msa_tighten_bound(lattice, context, &beams, scout_width, err));

    if (plan.slack != ANY_SLACK)
        SPW_TRY(spw_msa_triples_build(&lattice->triples, &lattice->pairs, plan.slack, UINT64_MAX,
                                      context, err));
    else if (plan.triples == SPW_ON)
        SPW_TRY(add_triples(lattice, context, table_room(context), err));
    else if (plan.triples == SPW_AUTO)
        SPW_TRY(add_triples_if_they_pay(lattice, context, beams.forecast, err));
    write_name(lattice, &plan);
    context->meter->lower_bound = SPW_MAX(context->meter->lower_bound, start_estimate(lattice));

    if (lattice->triples.count > 0)
        beams = (spw_msa_beams){ .width = SCOUT_WIDTH };
    return spw_msa_tighten_bound(lattice, context, &beams, widest, err);
}
