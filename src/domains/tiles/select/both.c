/* The two heuristics of a bidirectional search: one towards the goal, and one towards the start. */
#include "domains/tiles/select/select.h"

#define JOINT "+rev:"

/* Pictures are of one end's cells, so they leave the other end the Manhattan distance. */
spw_tiles_heuristic spw_tiles_opposite(const spw_puzzle *puzzle,
                                       const spw_tiles_heuristic *heuristic)
{
    spw_tiles_heuristic opposite = *heuristic;
    if (!heuristic->views[0].count || strchr(heuristic->sizes.text, '.'))
        opposite = (spw_tiles_heuristic){ .shape = puzzle->shape, .view_count = 1 };
    const uint8_t *end = heuristic->is_backward ? puzzle->goal : puzzle->start;
    opposite.blank = spw_tiles_cell_of(end, 0);
    if (opposite.views[0].count)
        spw_tiles_heuristic_reverse(&opposite, opposite.blank);
    opposite.is_backward = !heuristic->is_backward;
    return opposite;
}

static spw_status read_name(const spw_puzzle *puzzle, const char *name, spw_tiles_heuristic both[2],
                            spw_error *err)
{
    const char *joint = strncmp(name, "pdb:", 4) == 0 ? strstr(name, JOINT) : NULL;
    if (!joint) {
        SPW_TRY(spw_tiles_heuristic_named(puzzle, name, &both[0], err));
        both[1] = spw_tiles_opposite(puzzle, &both[0]);
        return SPW_OK;
    }
    spw_tiles_name first;
    snprintf(first.text, sizeof first.text, "%.*s", (int)(joint - name), name);
    SPW_TRY(spw_tiles_heuristic_named(puzzle, first.text, &both[0], err));
    SPW_TRY(spw_tiles_heuristic_named(puzzle, joint + 1, &both[1], err));
    if (both[0].view_count + both[1].view_count > SPW_PAIRED_VIEWS_MAX)
        return spw_fail(
            err, SPW_EINPUT,
            "the heuristic \"%.400s\" has more than %d partitions in its two directions", name,
            SPW_PAIRED_VIEWS_MAX);
    return SPW_OK;
}

spw_status spw_tiles_open_both(const spw_puzzle *puzzle, const spw_context *context,
                               const char *name, spw_domain **domain, spw_error *err)
{
    spw_tiles_heuristic both[2];
    SPW_TRY(read_name(puzzle, name, both, err));
    bool names_both = both[0].awaits_fit || strstr(name, JOINT);
    if (both[0].awaits_fit)
        SPW_TRY(spw_tiles_fit_both(puzzle, context, both, err));

    SPW_SCOPED(spw_domain_close) spw_domain *opened = NULL;
    SPW_TRY(spw_tiles_open_with(puzzle, context, &both[0], &opened, err));
    spw_tiles *tiles = (spw_tiles *)opened;
    if (both[0].view_count)
        SPW_TRY(spw_tiles_open_back(tiles, puzzle, &both[1], err));
    if (names_both) {
        char *whole;
        SPW_TRY(SPW_NEW(&tiles->arena, whole, 2 * sizeof both[0].name, err));
        stpcpy(stpcpy(stpcpy(whole, both[0].name.text), "+"), both[1].name.text);
        opened->heuristic = whole;
    }
    return spw_domain_keep(&opened, domain);
}
