/* A cached table is known by its space's name and version, and people forget to raise the version.
 * No estimate is too high if goals have 0, and no predecessor is farther than its move allows. */
#include "domains/space/pattern.h"

#define SAMPLED_ENTRIES 1024

typedef struct {
    const spw_pattern *pattern;
    spw_pattern_table table;
    spw_cost distance; /* of the state whose predecessors are being tested */
    bool fits;
} trial;

static void test_predecessor(spw_children *children)
{
    trial *self = children->engine;
    uint64_t rank;
    spw_error ignored;
    if (children->count)
        self->fits &=
            spw_pattern_rank(self->pattern, children->states, &rank, &ignored) == SPW_OK &&
            spw_pattern_distance(self->table, rank) <= self->distance + children->edges->cost;
}

/* A callback that fails counts against the table here. The builder will say why, if it fails too.
 */
static bool read_state(const spw_pattern *pattern, uint64_t rank, uint64_t *state, bool *goal)
{
    spw_error ignored;
    return spw_pattern_unrank(pattern, rank, state, &ignored) == SPW_OK &&
           spw_space_is_goal(pattern->abstract, state, goal, &ignored) == SPW_OK;
}

static bool entry_fits(const spw_pattern *pattern, spw_pattern_table table, uint64_t rank)
{
    trial self = { pattern, table, spw_pattern_distance(table, rank), true };
    if (self.distance == SPW_DEAD_END)
        return true; /* it may be a gap in the numbering */
    uint64_t state[SPW_STATE_WORDS_MAX], predecessor[SPW_STATE_WORDS_MAX];
    bool goal;
    if (!read_state(pattern, rank, state, &goal) || (goal && self.distance > 0))
        return false;
    spw_edge edge;
    spw_error ignored;
    spw_children children = {
        spw_space_words(pattern->abstract), 0, 1, predecessor, &edge, test_predecessor, &self
    };
    if (spw_space_expand(pattern->abstract, state, 1, &children, &ignored) != SPW_OK)
        return false;
    test_predecessor(&children);
    return self.fits;
}

/* Goals are too rare to be sampled. Moves that cost nothing can put other states at 0 too. */
static bool has_a_goal_at_0(const spw_pattern *pattern, spw_pattern_table table)
{
    bool has_zero = false;
    for (uint64_t rank = 0; rank < pattern->entries; rank++) {
        if (spw_pattern_distance(table, rank) != 0)
            continue;
        uint64_t state[SPW_STATE_WORDS_MAX];
        bool goal;
        if (read_state(pattern, rank, state, &goal) && goal)
            return entry_fits(pattern, table, rank);
        has_zero = true;
    }
    return !has_zero;
}

bool spw_pattern_seems_current(const spw_pattern *pattern, spw_pattern_table table)
{
    uint64_t seed = 0;
    bool takes_all = pattern->entries <= SAMPLED_ENTRIES;
    for (uint64_t i = 0; i < SPW_MIN(pattern->entries, SAMPLED_ENTRIES); i++)
        if (!entry_fits(pattern, table, takes_all ? i : spw_random_below(&seed, pattern->entries)))
            return false;
    return has_a_goal_at_0(pattern, table);
}
