#include "domains/tiles/board.h"

bool spw_tiles_split_shape(spw_span text, int64_t sides[2])
{
    static const char *const signs[] = { "x", "X", "*", "×" };
    for (size_t i = 0; i < SPW_COUNT(signs); i++) {
        const char *sign = memmem(text.start, text.length, signs[i], strlen(signs[i]));
        if (!sign)
            continue;
        spw_span left = { text.start, (size_t)(sign - text.start) };
        spw_span right = spw_span_from(text, left.length + strlen(signs[i]));
        return spw_span_integer(spw_span_trim(left), &sides[0]) &&
               spw_span_integer(spw_span_trim(right), &sides[1]);
    }
    return false;
}

spw_status spw_tiles_parse_shape(const char *text, const char *what, spw_shape *shape,
                                 spw_error *err)
{
    int64_t sides[2];
    if (!spw_tiles_split_shape(spw_span_of(text), sides) || !spw_tiles_is_side(sides[0]) ||
        !spw_tiles_is_side(sides[1]))
        return spw_fail(err, SPW_EINPUT,
                        "%s%.60s: a shape is WIDTHxHEIGHT, such as 4x3, with sides from %d to %d",
                        what, text, SPW_TILES_SIDE_MIN, SPW_TILES_SIDE_MAX);
    *shape = (spw_shape){ (unsigned)sides[0], (unsigned)sides[1] };
    return SPW_OK;
}

const char *spw_tiles_goal_name(spw_goal_kind kind)
{
    static const char *const names[] = { "blank-first", "blank-last", "snail", NULL };
    return names[kind];
}

spw_goal_kind spw_tiles_goal_named(spw_span name)
{
    spw_goal_kind kind = 0;
    while (kind < SPW_GOAL_OTHER && !spw_span_is(name, spw_tiles_goal_name(kind)))
        kind++;
    return kind;
}

/* Goes straight on from the top left, and turns right at the edge and at a filled cell. */
static void fill_snail(spw_shape shape, uint8_t *goal)
{
    static const unsigned clockwise[] = { SPW_BLANK_RIGHT, SPW_BLANK_DOWN, SPW_BLANK_LEFT,
                                          SPW_BLANK_UP };
    memset(goal, 0, spw_shape_cells(shape));
    unsigned cell = 0, turns = 0;
    for (unsigned tile = 1; shape.width && tile < spw_shape_cells(shape);) {
        int next = spw_tiles_neighbour(shape, cell, clockwise[turns % 4]);
        if (next < 0 || goal[next]) {
            turns++;
        } else {
            goal[cell] = (uint8_t)tile++;
            cell = (unsigned)next;
        }
    }
}

void spw_tiles_standard_goal(spw_goal_kind kind, spw_shape shape, uint8_t *goal)
{
    unsigned cells = spw_shape_cells(shape);
    if (kind == SPW_GOAL_SNAIL)
        fill_snail(shape, goal);
    else
        for (unsigned cell = 0; cell < cells; cell++)
            goal[cell] = (uint8_t)((cell + (kind == SPW_GOAL_BLANK_LAST)) % cells);
}

spw_goal_kind spw_tiles_goal_kind(spw_shape shape, const uint8_t *board)
{
    spw_goal_kind kind = 0;
    for (; kind < SPW_GOAL_OTHER; kind++) {
        uint8_t goal[SPW_TILES_CELLS_MAX];
        spw_tiles_standard_goal(kind, shape, goal);
        if (memcmp(goal, board, spw_shape_cells(shape)) == 0)
            break;
    }
    return kind;
}

unsigned spw_tiles_cell_of(const uint8_t *board, unsigned tile)
{
    return (unsigned)((const uint8_t *)memchr(board, (int)tile, SPW_TILES_CELLS_MAX) - board);
}

uint8_t spw_tiles_move_blank(uint8_t *board, unsigned cell)
{
    uint8_t tile = board[spw_tiles_cell_of(board, 0)] = board[cell];
    board[cell] = 0;
    return tile;
}

void spw_tiles_shuffle(uint8_t *items, unsigned count, uint64_t *seed)
{
    for (; count > 1; count--) {
        uint8_t *drawn = &items[spw_random_below(seed, count)], item = *drawn;
        *drawn = items[count - 1];
        items[count - 1] = item;
    }
}

/* A move is one transposition and one step of the blank, so the sum of the two keeps its parity.
 * Boards that agree on it are connected (Johnson and Story, 1879). */
static unsigned parity(spw_shape shape, const uint8_t *board)
{
    unsigned blank = spw_tiles_cell_of(board, 0), sum = blank / shape.width + blank % shape.width;
    for (unsigned later = 1; later < spw_shape_cells(shape); later++)
        for (unsigned earlier = 0; earlier < later; earlier++)
            sum += board[earlier] > board[later];
    return sum % 2;
}

bool spw_tiles_reaches(spw_shape shape, const uint8_t *from, const uint8_t *to)
{
    return parity(shape, from) == parity(shape, to);
}

spw_tiles_string spw_tiles_board_text(spw_shape shape, const uint8_t *board)
{
    spw_tiles_string string = { "" };
    for (size_t cell = 0, used = 0; cell < spw_shape_cells(shape); cell++)
        used += (size_t)snprintf(string.text + used, sizeof string.text - used, "%s%u",
                                 cell ? " " : "", board[cell]);
    return string;
}

spw_tiles_string spw_tiles_goal_text(spw_shape shape, const uint8_t *goal)
{
    const char *name = spw_tiles_goal_name(spw_tiles_goal_kind(shape, goal));
    spw_tiles_string string = spw_tiles_board_text(shape, goal);
    if (name)
        snprintf(string.text, sizeof string.text, "%s", name);
    return string;
}

spw_tiles_string spw_tiles_goal_hint(spw_shape shape, const uint8_t *board)
{
    spw_tiles_string hint = { "it can reach none of the standard goals" };
    size_t used = 0;
    for (spw_goal_kind kind = 0; kind < SPW_GOAL_OTHER; kind++) {
        uint8_t goal[SPW_TILES_CELLS_MAX];
        spw_tiles_standard_goal(kind, shape, goal);
        if (spw_tiles_reaches(shape, board, goal))
            used += (size_t)snprintf(hint.text + used, sizeof hint.text - used, "%s --goal %s",
                                     used ? " or" : "it can reach", spw_tiles_goal_name(kind));
    }
    return hint;
}
