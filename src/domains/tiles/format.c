/* The sliding tiles as a built-in domain, and their random instances. */
#include "domains/tiles/tiles.h"

/* The puzzle of a SPACE argument, with its start at the goal. */
static spw_status solved_puzzle(const char *space, const spw_options *options, spw_puzzle *puzzle,
                                spw_error *err)
{
    *puzzle = (spw_puzzle){ 0 };
    SPW_TRY(spw_tiles_parse_shape(space ? space : "", "tiles:", &puzzle->shape, err));
    const char *goal = options->goal ? options->goal : spw_tiles_goal_name(SPW_GOAL_BLANK_FIRST);
    SPW_TRY(spw_tiles_parse_goal(goal, puzzle->shape, puzzle->goal, err));
    memcpy(puzzle->start, puzzle->goal, sizeof puzzle->start);
    return SPW_OK;
}

/* Half of all shuffles are solvable, so drawing again keeps the choice uniform. */
static void shuffle(spw_puzzle *puzzle, uint64_t *seed)
{
    do
        spw_tiles_shuffle(puzzle->start, spw_shape_cells(puzzle->shape), seed);
    while (!spw_tiles_reaches(puzzle->shape, puzzle->start, puzzle->goal));
}

/* No move undoes the one before. */
static void walk(spw_puzzle *puzzle, int64_t moves, uint64_t *seed)
{
    for (int previous = -1; moves > 0;) {
        unsigned blank = spw_tiles_cell_of(puzzle->start, 0);
        unsigned move = (unsigned)spw_random_below(seed, SPW_TILES_MOVES);
        int cell = spw_tiles_neighbour(puzzle->shape, blank, move);
        if (cell < 0 || cell == previous)
            continue;
        spw_tiles_move_blank(puzzle->start, (unsigned)cell);
        previous = (int)blank;
        moves--;
    }
}

/* One board a line, under the goal, and under the size unless that is square. */
static spw_status generate(const char *space, const spw_generation *generation,
                           const spw_options *options, FILE *out, spw_error *err)
{
    spw_puzzle solved;
    SPW_TRY(solved_puzzle(space, options, &solved, err));
    spw_shape shape = solved.shape;
    if (shape.width != shape.height)
        fprintf(out, "size: %ux%u\n", shape.width, shape.height);
    fprintf(out, "goal: %s\n", spw_tiles_goal_text(shape, solved.goal).text);

    uint64_t seed = generation->seed;
    for (uint64_t i = 0; i < generation->count && !ferror(out); i++) {
        spw_puzzle puzzle = solved;
        if (generation->walk < 0)
            shuffle(&puzzle, &seed);
        else
            walk(&puzzle, generation->walk, &seed);
        fprintf(out, "%s\n", spw_tiles_board_text(shape, puzzle.start).text);
    }
    return SPW_OK;
}

static spw_status add_goal(const char *space, spw_input *input, spw_error *err)
{
    spw_puzzle puzzle;
    SPW_TRY(solved_puzzle(space, input->options, &puzzle, err));
    return spw_tiles_add_problem(input, &puzzle, 1, err);
}

static spw_status build_tables(const char *space, const spw_context *context, spw_error *err)
{
    spw_puzzle puzzle;
    SPW_TRY(solved_puzzle(space, context->options, &puzzle, err));
    return spw_tiles_build_tables(&puzzle, context, context->options->heuristic, err);
}

const spw_format spw_tiles_format = { .name = "tiles",
                                      .space = "tiles",
                                      .recognises = spw_tiles_recognises,
                                      .read = spw_tiles_read,
                                      .generate = generate,
                                      .add_goal = add_goal,
                                      .build_tables = build_tables,
                                      .audit_table = spw_tiles_audit_table };
