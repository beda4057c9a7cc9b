#include "tests/support/tiles.h"

#include "tests/support/test.h"

spw_puzzle test_puzzle(unsigned width, unsigned height, uint64_t seed)
{
    spw_puzzle puzzle = { .shape = { width, height } };
    bool shuffled = seed != 0;
    for (unsigned cell = 0; cell < width * height; cell++) {
        uint64_t other = shuffled ? spw_random_below(&seed, cell + 1) : cell;
        puzzle.goal[cell] = puzzle.goal[other];
        puzzle.goal[other] = (uint8_t)cell;
    }
    memcpy(puzzle.start, puzzle.goal, sizeof puzzle.start);
    return puzzle;
}

bool test_slide(const spw_puzzle *puzzle, uint8_t *board, unsigned move)
{
    unsigned blank = 0;
    while (board[blank])
        blank++;
    int from = spw_tiles_neighbour(puzzle->shape, blank, move);
    if (from >= 0) {
        board[blank] = board[from];
        board[from] = 0;
    }
    return from >= 0;
}

void test_scramble(spw_puzzle *puzzle, unsigned moves, uint64_t seed)
{
    while (moves)
        moves -= test_slide(puzzle, puzzle->start, spw_random(&seed) % SPW_TILES_MOVES);
}

spw_domain *test_open_tiles(const spw_puzzle *puzzle, const spw_context *context,
                            const char *heuristic)
{
    spw_error err;
    spw_domain *domain = NULL;
    ck_assert_ok(spw_tiles_open(puzzle, context, heuristic, 0, &domain, &err), err);
    return domain;
}

spw_domain *test_open_manhattan(void *puzzle, const spw_context *context)
{
    return test_open_tiles(puzzle, context, "manhattan");
}
