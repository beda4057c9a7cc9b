/* A puzzle as a problem: its solutions are the tiles that slide, in order. */
#include <inttypes.h>
#include <stdlib.h>
#include <xxhash.h>

#include "domains/tiles/tiles.h"
#include "model/solution.h"

typedef struct {
    spw_problem base;
    spw_puzzle puzzle;
} tiles_problem;

const spw_puzzle *spw_tiles_puzzle(const spw_problem *problem)
{
    return &((const tiles_problem *)problem)->puzzle;
}

static spw_status open_domain(const spw_problem *problem, const spw_context *context,
                              const char *heuristic, unsigned rung, spw_domain **domain,
                              spw_error *err)
{
    return spw_tiles_open(spw_tiles_puzzle(problem), context, heuristic, rung, domain, err);
}

static spw_status report(const spw_problem *problem, const spw_context *context,
                         const spw_path *path, json_t *record, FILE *text, spw_error *err)
{
    (void)context;
    json_t *solution = spw_solution_begin(path, record);
    if (!solution)
        return spw_fail_memory(err);

    /* A slide is undone by sliding the same tile. */
    spw_puzzle now = spw_tiles_facing(spw_tiles_puzzle(problem), path->is_backward);
    for (size_t i = 0; i < path->length; i++) {
        int cell = spw_tiles_neighbour(now.shape, spw_tiles_cell_of(now.start, 0), path->moves[i]);
        if (cell < 0)
            return spw_fail(err, SPW_EINTERNAL, "move %zu of the solution leaves the board", i + 1);
        uint8_t tile = spw_tiles_move_blank(now.start, (unsigned)cell);
        if (json_array_insert_new(solution, path->is_backward ? 0 : i, json_integer(tile)) != 0)
            return spw_fail_memory(err);
    }
    for (size_t i = 0; i < path->length; i++)
        fprintf(text, "%d%c", (int)json_integer_value(json_array_get(solution, i)),
                i + 1 == path->length ? '\n' : ' ');
    return SPW_OK;
}

static spw_status verify(const spw_problem *problem, const spw_context *context,
                         const json_t *record, spw_error *err)
{
    (void)context;
    const json_t *solution;
    SPW_TRY(spw_solution_moves(record, &solution, err));

    spw_puzzle now = *spw_tiles_puzzle(problem);
    int width = (int)now.shape.width, cells = (int)(spw_shape_cells(now.shape));
    size_t length = json_array_size(solution);
    for (size_t i = 0; i < length; i++) {
        json_int_t tile = json_integer_value(json_array_get(solution, i));
        if (tile < 1 || tile >= cells)
            return spw_fail(err, SPW_EWRONG, "move %zu is not a tile of this board", i + 1);
        int cell = (int)spw_tiles_cell_of(now.start, (unsigned)tile);
        int blank = (int)spw_tiles_cell_of(now.start, 0);
        if (abs(cell % width - blank % width) + abs(cell / width - blank / width) != 1)
            return spw_fail(err, SPW_EWRONG, "move %zu: tile %d is not beside the blank", i + 1,
                            (int)tile);
        spw_tiles_move_blank(now.start, (unsigned)cell);
    }
    if (memcmp(now.start, now.goal, (size_t)cells) != 0)
        return spw_fail(err, SPW_EWRONG, "the moves end at %s, not at the goal %s",
                        spw_tiles_board_text(now.shape, now.start).text,
                        spw_tiles_goal_text(now.shape, now.goal).text);
    return spw_solution_ends(record, true, (spw_cost)length, err);
}

static json_t *settings(const spw_problem *problem)
{
    const spw_puzzle *puzzle = spw_tiles_puzzle(problem);
    return json_pack("{ss so}", "goal", spw_tiles_goal_text(puzzle->shape, puzzle->goal).text,
                     "size", json_sprintf("%ux%u", puzzle->shape.width, puzzle->shape.height));
}

static spw_status print(const spw_problem *problem, const spw_domain *domain, const uint64_t *state,
                        FILE *text, spw_error *err)
{
    uint32_t cells[SPW_TILES_CELLS_MAX];
    uint8_t board[SPW_TILES_CELLS_MAX];
    SPW_TRY(domain->features(domain, 0, state, cells, err));
    for (size_t tile = 0; tile < domain->feature_count; tile++)
        board[cells[tile]] = (uint8_t)tile;
    fputs(spw_tiles_board_text(spw_tiles_puzzle(problem)->shape, board).text, text);
    return SPW_OK;
}

static const spw_problem_type tiles_type = { .open = open_domain,
                                             .report = report,
                                             .verify = verify,
                                             .settings = settings,
                                             .print = print,
                                             .enumerates_with = "manhattan" };

spw_status spw_tiles_add_problem(spw_input *input, const spw_puzzle *puzzle, int64_t number,
                                 spw_error *err)
{
    spw_shape shape = puzzle->shape;
    char why[sizeof err->message] = "";
    if (!spw_tiles_reaches(shape, puzzle->start, puzzle->goal))
        snprintf(why, sizeof why, "the board has the wrong parity for the goal %s; %s",
                 spw_tiles_goal_text(shape, puzzle->goal).text,
                 spw_tiles_goal_hint(shape, puzzle->start).text);

    uint64_t of_start = XXH3_64bits_withSeed(puzzle->start, spw_shape_cells(shape), shape.width);
    tiles_problem tiles = { .puzzle = *puzzle };
    tiles.base = (spw_problem){
        .type = &tiles_type,
        .bytes = sizeof tiles,
        .domain = "tiles",
        .fingerprint = XXH3_64bits_withSeed(puzzle->goal, spw_shape_cells(shape), of_start),
        .unsolvable = *why ? why : NULL,
    };
    snprintf(tiles.base.id, sizeof tiles.base.id, "%" PRId64, number);
    return input->add(input, &tiles.base, err);
}
