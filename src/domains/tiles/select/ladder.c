/* The automatic choice of a heuristic: a ladder from the Manhattan distance to the largest tables
 * that the budget holds. A search stays on a rung for about as long as the next would take to get.
 */
#include "domains/tiles/select/select.h"

/* The Manhattan distance solves any board up to this size faster than a table can be read. */
#define TABLE_FREE_CELLS 9
#define SMALLEST_PATTERN 4
/* On smaller boards no search is long enough to repay a fit, and with fewer tables it gains little.
 */
#define FIT_FROM_CELLS 20
#define FIT_FROM_TABLES 8
#define FIT_RUNG (SPW_PATTERN_TILES_MAX - SMALLEST_PATTERN + 2)

/* Rough costs, in the units of spw_tiles_price. */
#define NS_PER_EXPANSION 100
#define NS_PER_FIT 1000000000
/* It takes less, but as it only halves the search, that must be several times as long. */
#define NS_PER_WIDE_FIT 14000000000

static uint64_t room_for_tables(const spw_context *context)
{
    return spw_budget_left(context->budget) + spw_tables_idle_bytes(context);
}

/* A device holds a heuristic's tables in one buffer, which may have a quarter of its memory. */
static uint64_t room_on_device(const spw_context *context)
{
    return context->device ? context->options->device_memory / 4 : UINT64_MAX;
}

size_t spw_tiles_affordable_tables(const spw_context *context, const spw_tiles_patterns *patterns)
{
    size_t largest = 1;
    for (size_t i = 0; i < patterns->count; i++)
        largest = SPW_MAX(largest, patterns->at[i].table_bytes);
    uint64_t room = room_for_tables(context) / (context->is_bidirectional ? 4 : 2);
    return SPW_MIN(SPW_MIN(room, room_on_device(context)) / largest, SPW_TABLES_MAX);
}

/* A fit reads its catalogues a table at a time. Those of the two directions share most of their
 * tables, and nearly all unless they are wide. A wide fit reads only some, but is charged for a
 * whole catalogue: it needs its small tables too, and may gain little. False if it could not keep
 * enough of them. */
static bool add_fit(spw_tiles_ladder *ladder, const spw_puzzle *puzzle, const spw_context *context,
                    const char *prefix)
{
    spw_tiles_heuristic heuristic =
        spw_tiles_heuristic_sized(puzzle, prefix, SPW_PATTERN_TILES_MAX);
    ladder->rungs[ladder->count] = heuristic;
    spw_tiles_catalogue catalogue;
    spw_tiles_catalogue_for(&heuristic, &catalogue);
    spw_tiles_price cost = spw_tiles_price_of(&catalogue.patterns, context);
    if (heuristic.is_wide) {
        spw_tiles_heuristic_reverse(&heuristic, spw_tiles_cell_of(puzzle->start, 0));
        spw_tiles_catalogue_for(&heuristic, &catalogue);
        uint64_t back_ns = spw_tiles_price_of(&catalogue.patterns, context).ns;
        cost.ns = SPW_MAX(cost.ns, back_ns);
    }
    if (spw_tiles_affordable_tables(context, &catalogue.patterns) < FIT_FROM_TABLES)
        return false;
    if (cost.bytes > room_for_tables(context)) /* the second direction reads them again */
        cost.ns += cost.bytes * SPW_NS_PER_BYTE_READ;
    ladder->ns[ladder->count++] = cost.ns + (heuristic.is_wide ? NS_PER_WIDE_FIT : NS_PER_FIT);
    return true;
}

spw_tiles_ladder spw_tiles_ladder_for(const spw_puzzle *puzzle, const spw_context *context,
                                      bool with_wide)
{
    spw_tiles_ladder ladder = { .count = 1 };
    spw_tiles_heuristic_named(puzzle, "manhattan", &ladder.rungs[0], &(spw_error){ 0 });
    unsigned cells = spw_shape_cells(puzzle->shape);
    if (cells <= TABLE_FREE_CELLS || cells > SPW_PATTERN_CELLS_MAX)
        return ladder;

    uint64_t room = room_for_tables(context);
    for (unsigned largest = SMALLEST_PATTERN; largest <= SPW_PATTERN_TILES_MAX; largest++) {
        ladder.rungs[ladder.count] = spw_tiles_heuristic_sized(puzzle, "pdb:", largest);
        spw_tiles_patterns patterns = spw_tiles_heuristic_patterns(&ladder.rungs[ladder.count]);
        if (context->is_bidirectional) {
            spw_tiles_heuristic back = spw_tiles_opposite(puzzle, &ladder.rungs[ladder.count]);
            spw_tiles_patterns_add(&patterns, &back, &back.views[0], SPW_TABLES_MAX);
        }
        spw_tiles_price cost = spw_tiles_price_of(&patterns, context);
        if (cost.bytes + SPW_MAX(cost.build_bytes, spw_search_room(context)) <= room &&
            cost.bytes <= room_on_device(context))
            ladder.ns[ladder.count++] = cost.ns;
    }
    if (cells >= FIT_FROM_CELLS && add_fit(&ladder, puzzle, context, "fit:") && with_wide)
        add_fit(&ladder, puzzle, context, "wide:");
    return ladder;
}

/* The rung to take after `rung`: the next, unless a higher one costs little more. */
static size_t next_rung(const spw_tiles_ladder *ladder, size_t rung)
{
    size_t next = rung + 1;
    for (size_t higher = next + 1; higher < ladder->count; higher++)
        if (ladder->ns[higher] <= 2 * ladder->ns[next])
            next = higher;
    return next;
}

spw_tiles_heuristic spw_tiles_climb(const spw_puzzle *puzzle, const spw_context *context,
                                    unsigned *rung, uint64_t *expansion_limit)
{
    /* The wide catalogue takes longer to list than an easy board to solve. */
    spw_tiles_ladder ladder = spw_tiles_ladder_for(puzzle, context, *rung > 0);
    size_t top = ladder.count - 1, chosen = top;

    /* The first attempt takes the best tables in RAM. For a later one, those have just failed. */
    while (ladder.ns[chosen])
        chosen--;
    if (*rung)
        chosen = SPW_MIN(next_rung(&ladder, SPW_MAX(chosen, *rung - 1)), top);
    *rung = (unsigned)chosen;
    *expansion_limit =
        chosen < top ? 1 + ladder.ns[next_rung(&ladder, chosen)] / NS_PER_EXPANSION : 0;
    return ladder.rungs[chosen];
}

static spw_status open_named(const spw_puzzle *puzzle, const spw_context *context, const char *name,
                             spw_domain **domain, spw_error *err)
{
    if (context->is_bidirectional)
        return spw_tiles_open_both(puzzle, context, name, domain, err);
    spw_tiles_heuristic heuristic;
    SPW_TRY(spw_tiles_heuristic_named(puzzle, name, &heuristic, err));
    if (heuristic.awaits_fit)
        SPW_TRY(spw_tiles_fit(puzzle, context, &heuristic, err));
    return spw_tiles_open_with(puzzle, context, &heuristic, domain, err);
}

/* Whether the rung is a fit, and there is room for one each way. Below those a search is too short
 * to repay a second set of tables. */
static bool suits_both_ends(const spw_puzzle *puzzle, spw_context context, unsigned rung)
{
    if (rung < FIT_RUNG)
        return false;
    context.is_bidirectional = true;
    return spw_tiles_ladder_for(puzzle, &context, false).count > FIT_RUNG;
}

spw_status spw_tiles_open(const spw_puzzle *puzzle, const spw_context *context, const char *name,
                          unsigned rung, spw_domain **domain, spw_error *err)
{
    spw_tiles_name chosen;
    uint64_t expansion_limit = 0;
    if (!name)
        chosen = spw_tiles_climb(puzzle, context, &rung, &expansion_limit).name;
    bool may_pair = suits_both_ends(puzzle, *context, rung); /* before the tables take their room */
    SPW_TRY(open_named(puzzle, context, name ? name : chosen.text, domain, err));
    (*domain)->suits_both_ends = may_pair;
    (*domain)->expansion_limit = expansion_limit;
    (*domain)->rung = rung;
    return SPW_OK;
}
