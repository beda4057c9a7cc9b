/* The sliding tiles as a built-in domain, and their random instances. */
#include "domains/tiles/domain.h"
#include "domains/tiles/problem.h"
#include "domains/tiles/read/reader.h"
#include "domains/tiles/read/scan.h"

/* The puzzle of a SPACE argument, with its start at the goal. */
static spw_status solved_puzzle(const char *space, const spw_options *options, spw_shape *shape,
                                spw_puzzle *puzzle, spw_error *err)
{
    SPW_TRY(spw_tiles_parse_shape(space ? space : "", "tiles:", shape, err));
    *puzzle = (spw_puzzle){ .width = shape->width, .height = shape->height };
    const char *goal = options->goal ? options->goal : spw_tiles_goal_name(SPW_GOAL_BLANK_FIRST);
    SPW_TRY(spw_tiles_parse_goal(goal, *shape, puzzle->goal, err));
    memcpy(puzzle->start, puzzle->goal, sizeof puzzle->start);
    return SPW_OK;
}

static void swap_cells(uint8_t *board, unsigned a, unsigned b)
{
    uint8_t tile = board[a];
    board[a] = board[b];
    board[b] = tile;
}

/* Half of all shuffles are solvable, so drawing again keeps the choice uniform. */
static void shuffle(spw_shape shape, spw_puzzle *puzzle, uint64_t *seed)
{
    do
        for (unsigned left = spw_shape_cells(shape); left > 1; left--)
            swap_cells(puzzle->start, left - 1, (unsigned)spw_random_below(seed, left));
    while (!spw_tiles_reaches(shape, puzzle->start, puzzle->goal));
}

/* No move undoes the one before. */
static void walk(spw_puzzle *puzzle, int64_t moves, uint64_t *seed)
{
    unsigned blank = spw_tiles_blank_cell(puzzle->start);
    for (int previous = -1; moves > 0;) {
        unsigned move = (unsigned)spw_random_below(seed, SPW_TILES_MOVES);
        int cell = spw_tiles_neighbour(puzzle->width, puzzle->height, blank, move);
        if (cell < 0 || cell == previous)
            continue;
        swap_cells(puzzle->start, blank, (unsigned)cell);
        previous = (int)blank;
        blank = (unsigned)cell;
        moves--;
    }
}

/* One board a line, under the goal, and under the size unless that is square. */
static spw_status generate(const char *space, const spw_generation *generation,
                           const spw_options *options, FILE *out, spw_error *err)
{
    spw_shape shape;
    spw_puzzle solved;
    SPW_TRY(solved_puzzle(space, options, &shape, &solved, err));
    if (shape.width != shape.height)
        fprintf(out, "size: %ux%u\n", shape.width, shape.height);
    fprintf(out, "goal: %s\n", spw_tiles_goal_text(shape, solved.goal).text);

    uint64_t seed = generation->seed;
    for (uint64_t i = 0; i < generation->count && !ferror(out); i++) {
        spw_puzzle puzzle = solved;
        if (generation->walk < 0)
            shuffle(shape, &puzzle, &seed);
        else
            walk(&puzzle, generation->walk, &seed);
        fprintf(out, "%s\n", spw_tiles_board_text(shape, puzzle.start).text);
    }
    return SPW_OK;
}

static spw_status add_goal(const char *space, spw_input *input, spw_error *err)
{
    spw_shape shape;
    spw_puzzle puzzle;
    SPW_TRY(solved_puzzle(space, input->options, &shape, &puzzle, err));
    return spw_tiles_add_problem(input, &puzzle, 1, err);
}

static spw_status build_tables(const char *space, const spw_context *context, spw_error *err)
{
    spw_shape shape;
    spw_puzzle puzzle;
    SPW_TRY(solved_puzzle(space, context->options, &shape, &puzzle, err));
    const char *heuristic = context->options->heuristic;
    bool automatic = !heuristic || strcmp(heuristic, "auto") == 0;
    return spw_tiles_build_tables(&puzzle, context, automatic ? NULL : heuristic, err);
}

const spw_format spw_tiles_format = { .name = "tiles",
                                      .space = "tiles",
                                      .recognises = spw_tiles_recognises,
                                      .read = spw_tiles_read,
                                      .generate = generate,
                                      .add_goal = add_goal,
                                      .build_tables = build_tables,
                                      .audit_table = spw_tiles_audit_table };
