#include "domains/tiles/select/ladder.h"

#include "domains/tiles/select/catalogue.h"
#include "model/problem.h"

/* The Manhattan distance solves any board up to this size faster than a table can be read. */
#define TABLE_FREE_CELLS 9
#define SMALLEST_PATTERN 4
/* On smaller boards no search is long enough to repay a fit, and with fewer tables it gains little.
 */
#define FIT_FROM_CELLS 20
#define FIT_FROM_TABLES 8

/* Rough costs in nanoseconds of one thread; only their ratios matter. Building is charged at half,
 * since later runs gain from it too. */
#define NS_PER_EXPANSION 100
#define NS_PER_FILE 1000000
#define NS_PER_BYTE_READ 1
#define NS_PER_BYTE_BUILT 25
#define NS_PER_FIT 1000000000
/* It takes less, but as it only halves the search, that must be several times as long. */
#define NS_PER_WIDE_FIT 30000000000

/* What it takes to have a recipe's tables in RAM. */
typedef struct {
    uint64_t bytes;         /* of all of them */
    uint64_t missing_bytes; /* of those not yet there */
    uint64_t build_bytes;   /* borrowed meanwhile */
    uint64_t ns;
} price;

static spw_table_state state_of(const spw_context *context, const spw_tiles_pattern *pattern)
{
    return spw_table_find(context, spw_tiles_pattern_key(pattern).text);
}

static price price_of(const spw_tiles_patterns *patterns, const spw_context *context)
{
    price total = { 0 };
    for (const spw_tiles_pattern *pattern = patterns->at; pattern < patterns->at + patterns->count;
         pattern++) {
        spw_table_state state = state_of(context, pattern);
        uint64_t bytes = pattern->table_bytes + 8 * SPW_KIB; /* with its header and padding */
        total.bytes += bytes;
        if (state == SPW_TABLE_LOADED)
            continue;
        total.missing_bytes += bytes;
        total.ns += NS_PER_FILE + bytes * NS_PER_BYTE_READ;
        if (state == SPW_TABLE_ABSENT) {
            total.build_bytes = SPW_MAX(total.build_bytes, spw_tiles_pattern_build_bytes(pattern));
            total.ns += bytes * NS_PER_BYTE_BUILT;
        }
    }
    return total;
}

static uint64_t room_for_tables(const spw_context *context)
{
    return spw_budget_left(context->budget) + spw_tables_idle_bytes(context);
}

size_t spw_tiles_affordable_tables(const spw_context *context, const spw_tiles_patterns *patterns)
{
    size_t largest = 1;
    for (size_t i = 0; i < patterns->count; i++)
        largest = SPW_MAX(largest, patterns->at[i].table_bytes);
    return SPW_MIN(room_for_tables(context) / 2 / largest, SPW_TABLES_MAX);
}

static price price_of_catalogue(const spw_tiles_recipe *recipe, const spw_context *context,
                                size_t *affordable)
{
    spw_tiles_catalogue catalogue;
    spw_tiles_catalogue_for(recipe, &catalogue);
    *affordable = spw_tiles_affordable_tables(context, &catalogue.patterns);
    return price_of(&catalogue.patterns, context);
}

/* A fit reads its catalogues a table at a time. Those of the two directions share most of their
 * tables, and nearly all unless they are wide. False if it could not keep enough of them. */
static bool price_fit(const spw_puzzle *puzzle, const spw_context *context, const char *prefix,
                      spw_tiles_recipe *recipe, price *cost)
{
    spw_error never;
    spw_tiles_name name =
        spw_tiles_sizes_name(prefix, spw_shape_cells(puzzle->shape) - 1, SPW_PATTERN_TILES_MAX);
    spw_tiles_recipe_named(puzzle, name.text, recipe, &never);
    size_t affordable;
    *cost = price_of_catalogue(recipe, context, &affordable);
    if (recipe->is_wide) {
        spw_tiles_recipe back = *recipe;
        spw_tiles_recipe_reverse(&back, spw_tiles_blank_cell(puzzle->start));
        uint64_t back_ns = price_of_catalogue(&back, context, &affordable).ns;
        cost->ns = SPW_MAX(cost->ns, back_ns);
    }
    cost->ns += recipe->is_wide ? NS_PER_WIDE_FIT : NS_PER_FIT;
    if (cost->bytes > room_for_tables(context)) /* each fit of each direction reads them again */
        cost->ns += cost->bytes * NS_PER_BYTE_READ * (recipe->is_wide ? 2 * SPW_WIDE_FITS - 1 : 1);
    return affordable >= FIT_FROM_TABLES;
}

static size_t list_rungs(const spw_puzzle *puzzle, const spw_context *context, bool with_wide,
                         spw_tiles_recipe *recipes, price *prices)
{
    spw_error never; /* every name here suits the puzzle */
    spw_tiles_recipe_named(puzzle, "manhattan", &recipes[0], &never);
    prices[0] = (price){ 0 };
    unsigned cells = spw_shape_cells(puzzle->shape);
    if (cells <= TABLE_FREE_CELLS || cells > SPW_PATTERN_CELLS_MAX)
        return 1;

    uint64_t room = room_for_tables(context);
    size_t count = 1;
    for (unsigned largest = SMALLEST_PATTERN; largest <= SPW_PATTERN_TILES_MAX; largest++) {
        spw_tiles_name name = spw_tiles_sizes_name("pdb:", cells - 1, largest);
        spw_tiles_recipe_named(puzzle, name.text, &recipes[count], &never);
        spw_tiles_patterns patterns = spw_tiles_recipe_patterns(&recipes[count]);
        price cost = prices[count] = price_of(&patterns, context);
        count += cost.bytes + SPW_MAX(cost.build_bytes, spw_search_room(context)) <= room;
    }
    if (cells < FIT_FROM_CELLS ||
        !price_fit(puzzle, context, "fit:", &recipes[count], &prices[count]))
        return count;
    count++;
    return count +
           (with_wide && price_fit(puzzle, context, "wide:", &recipes[count], &prices[count]));
}

size_t spw_tiles_ladder(const spw_puzzle *puzzle, const spw_context *context, bool with_wide,
                        spw_tiles_recipe recipes[SPW_RUNGS_MAX])
{
    price prices[SPW_RUNGS_MAX];
    return list_rungs(puzzle, context, with_wide, recipes, prices);
}

/* The rung to take after `rung`: the next, unless a higher one costs little more. */
static size_t next_rung(const price *prices, size_t count, size_t rung)
{
    size_t next = rung + 1;
    for (size_t higher = next + 1; higher < count; higher++)
        if (prices[higher].ns <= 2 * prices[next].ns)
            next = higher;
    return next;
}

spw_tiles_recipe spw_tiles_climb(const spw_puzzle *puzzle, const spw_context *context,
                                 unsigned *rung, uint64_t *expansion_limit)
{
    spw_tiles_recipe recipes[SPW_RUNGS_MAX];
    price prices[SPW_RUNGS_MAX];
    /* The wide catalogue takes longer to list than an easy board to solve. */
    size_t count = list_rungs(puzzle, context, *rung > 0, recipes, prices), chosen = count - 1;

    /* The first attempt takes the best tables in RAM. For a later one, those have just failed. */
    while (prices[chosen].ns)
        chosen--;
    if (*rung)
        chosen = SPW_MIN(next_rung(prices, count, SPW_MAX(chosen, *rung - 1)), count - 1);
    *rung = (unsigned)chosen;

    *expansion_limit = 0;
    if (chosen + 1 < count)
        *expansion_limit = 1 + prices[next_rung(prices, count, chosen)].ns / NS_PER_EXPANSION;
    return recipes[chosen];
}

spw_status spw_tiles_table_acquire(const spw_context *context, const spw_tiles_pattern *pattern,
                                   const void **table, spw_error *err)
{
    if (spw_budget_left(context->budget) <
            pattern->table_bytes + spw_tiles_pattern_build_bytes(pattern) &&
        state_of(context, pattern) == SPW_TABLE_ABSENT)
        spw_tables_trim(context);
    spw_tiles_pattern copy = *pattern;
    spw_tiles_key key = spw_tiles_pattern_key(pattern);
    spw_table_spec spec = { .key = key.text,
                            .bytes = pattern->table_bytes,
                            .build = spw_tiles_pattern_build,
                            .builder = &copy };
    return spw_table_acquire(context, &spec, table, err);
}

spw_status spw_tiles_shelf_acquire(spw_tiles_shelf *shelf, const spw_tiles_recipe *recipe,
                                   const spw_context *context, spw_error *err)
{
    /* Hold the tables that are in RAM before making room for the rest. */
    shelf->patterns = spw_tiles_recipe_patterns(recipe);
    const spw_tiles_pattern *patterns = shelf->patterns.at;
    for (size_t i = 0; i < shelf->patterns.count; i++)
        if (state_of(context, &patterns[i]) == SPW_TABLE_LOADED)
            SPW_TRY(spw_tiles_table_acquire(context, &patterns[i], &shelf->tables[i], err));

    price cost = price_of(&shelf->patterns, context);
    if (!cost.missing_bytes)
        return SPW_OK;
    spw_tables_trim(context);
    SPW_TRY(spw_budget_require(context->budget, cost.missing_bytes + cost.build_bytes,
                               "the pattern databases", err));
    for (size_t i = 0; i < shelf->patterns.count; i++)
        if (!shelf->tables[i])
            SPW_TRY(spw_tiles_table_acquire(context, &patterns[i], &shelf->tables[i], err));
    return SPW_OK;
}

void spw_tiles_shelf_release(spw_tiles_shelf *shelf, const spw_context *context)
{
    for (size_t i = 0; i < shelf->patterns.count; i++)
        spw_table_release(context, shelf->tables[i]);
}
