/* The tiles' moves and heuristics, against boards that are moved by hand. */
#include <stdlib.h>

#include "tests/support/context.h"
#include "tests/support/test.h"
#include "tests/support/tiles.h"

#define WORDS 11

typedef struct {
    uint64_t state[WORDS];
    spw_cost h;
    uint32_t class;
} node;

/* A node's children, by move. */
typedef struct {
    size_t words;
    bool has[SPW_TILES_MOVES];
    node child[SPW_TILES_MOVES];
} family;

static node evaluated(const spw_domain *domain, const uint64_t *state)
{
    spw_error err;
    node result = { 0 };
    memcpy(result.state, state, spw_state_words(domain) * sizeof *state);
    ck_assert_ok(domain->evaluate(domain, 0, state, 1, &result.h, &result.class, &err), err);
    return result;
}

static void adopt(void *visitor, const uint64_t *child, const spw_edge *edge)
{
    family *children = visitor;
    if (edge->cost != 1 || children->has[edge->move])
        ck_abort_msg("move %u is repeated, or does not cost 1", edge->move);
    children->has[edge->move] = true;
    children->child[edge->move] = (node){ .h = edge->h, .class = edge->class };
    memcpy(children->child[edge->move].state, child, children->words * sizeof *child);
}

static family children_of(const spw_domain *domain, const node *parent)
{
    spw_error err;
    family children = { .words = spw_state_words(domain) };
    ck_assert_ok(spw_visit_children(domain, 0, parent->state, adopt, &children, &err), err);
    return children;
}

static void expect_board(const spw_domain *domain, const node *here, const uint8_t *board)
{
    spw_error err;
    uint32_t cells[SPW_TILES_CELLS_MAX];
    ck_assert_ok(domain->features(domain, 0, here->state, cells, &err), err);
    for (unsigned tile = 0; tile < domain->feature_count; tile++)
        if (cells[tile] >= domain->feature_sizes[tile] || board[cells[tile]] != tile)
            ck_abort_msg("tile %u is not on cell %u", tile, cells[tile]);
}

static spw_cost manhattan(const spw_puzzle *puzzle, const uint8_t *board)
{
    int width = (int)puzzle->shape.width, cells = width * (int)puzzle->shape.height, sum = 0;
    for (int cell = 0; cell < cells; cell++) {
        int home = (int)((const uint8_t *)memchr(puzzle->goal, board[cell], cells) - puzzle->goal);
        if (board[cell])
            sum += abs(cell / width - home / width) + abs(cell % width - home % width);
    }
    return sum;
}

/* Checks all that can be told from one node, and returns its children. */
static family check_node(const spw_puzzle *puzzle, const spw_domain *domain, const node *here,
                         const uint8_t *board)
{
    expect_board(domain, here, board);
    node fresh = evaluated(domain, here->state);
    if (fresh.h != here->h || fresh.class != here->class)
        ck_abort_msg("h %d and class %u came from the parent, but %d and %u from the state",
                     (int)here->h, here->class, (int)fresh.h, fresh.class);

    bool blind = strcmp(domain->heuristic, "blind") == 0, goal;
    bool tables = strncmp(domain->heuristic, "pdb", 3) == 0;
    spw_cost floor = blind ? 0 : manhattan(puzzle, board);
    if (tables ? here->h < floor : here->h != floor)
        ck_abort_msg("%s gives %d against %d", domain->heuristic, (int)here->h, (int)floor);

    spw_error err;
    ck_assert_ok(domain->is_goal(domain, 0, here->state, &goal, &err), err);
    if (goal != !memcmp(board, puzzle->goal, domain->feature_count))
        ck_abort_msg("the goal test is wrong");

    family children = children_of(domain, here);
    for (unsigned move = 0; move < SPW_TILES_MOVES; move++) {
        uint8_t moved[SPW_TILES_CELLS_MAX];
        memcpy(moved, board, domain->feature_count);
        if (children.has[move] != test_slide(puzzle, moved, move))
            ck_abort_msg("move %u is missing, or leaves the board", move);
        if (!children.has[move])
            continue;
        expect_board(domain, &children.child[move], moved);
        if (llabs(children.child[move].h - here->h) != !blind)
            ck_abort_msg("move %u does not change h by 1", move);
    }
    return children;
}

static size_t rank_board(const uint8_t *board, unsigned cells)
{
    size_t rank = 0;
    for (unsigned unused = (1U << cells) - 1; unused; unused &= ~(1U << *board++))
        rank = rank * __builtin_popcount(unused) + __builtin_popcount(unused >> *board >> 1);
    return rank;
}

static const struct {
    unsigned width, height;
    const char *heuristic;
    size_t states;
} spaces[] = {
    { 2, 2, "pdb:3", 12 },      { 2, 2, "pdb:1-1-1", 12 },    { 3, 2, "blind", 360 },
    { 3, 2, "manhattan", 360 }, { 3, 2, "pdb:5", 360 },       { 2, 3, "pdb:4-1", 360 },
    { 2, 3, "pdb:2-3", 360 },   { 4, 2, "pdb:6-1", 20160 },   { 2, 4, "pdb:4-3", 20160 },
    { 3, 2, "fit:3-2", 360 },   { 4, 2, "fit:3-2-2", 20160 }, { 3, 3, "pdb:4-4", 181440 },
};

/* A breadth-first search from the goal, over the whole space. */
static void check_space(size_t index, uint64_t seed)
{
    spw_context *context = test_context("");
    spw_puzzle puzzle = test_puzzle(spaces[index].width, spaces[index].height, seed);
    spw_domain *domain = test_open_tiles(&puzzle, context, spaces[index].heuristic);
    unsigned cells = spw_shape_cells(puzzle.shape);
    bool exact = !strchr(spaces[index].heuristic, '-') && strchr(spaces[index].heuristic, ':');

    struct visit {
        uint64_t state;
        uint32_t class;
        uint8_t h, distance, board[9];
    } *queue = calloc(spaces[index].states + SPW_TILES_MOVES, sizeof *queue);
    bool *seen = calloc(2 * spaces[index].states, sizeof *seen);
    ck_assert(queue && seen);
    node goal = evaluated(domain, domain->start);
    queue[0] = (struct visit){ goal.state[0], goal.class, (uint8_t)goal.h, 0, { 0 } };
    memcpy(queue[0].board, puzzle.goal, cells);
    seen[rank_board(puzzle.goal, cells)] = true;

    size_t count = 1;
    for (struct visit *at = queue; at < queue + count; at++) {
        if (exact ? at->h != at->distance : at->h > at->distance)
            ck_abort_msg("h is %d at distance %d", at->h, at->distance);
        family children =
            check_node(&puzzle, domain, &(node){ { at->state }, at->h, at->class }, at->board);
        for (unsigned move = 0; move < SPW_TILES_MOVES; move++) {
            const node *child = &children.child[move];
            struct visit next = {
                child->state[0], child->class, (uint8_t)child->h, (uint8_t)(at->distance + 1), { 0 }
            };
            memcpy(next.board, at->board, cells);
            if (test_slide(&puzzle, next.board, move) && !seen[rank_board(next.board, cells)]) {
                seen[rank_board(next.board, cells)] = true;
                queue[count++] = next;
            }
        }
    }
    ck_assert_uint_eq(count, spaces[index].states);
    free(queue);
    free(seen);
    domain->close(domain);
    test_context_free(context);
}

START_TEST(heuristics_never_exceed_the_true_distance)
{
    unsigned goals = spaces[_i].states < 1000 ? 8 : 1;
    for (unsigned goal = 0; goal < goals; goal++)
        check_space(_i, goals > 1 ? goal : (unsigned)_i);
}
END_TEST

static void check_walk(const spw_puzzle *puzzle, const char *heuristic, unsigned steps)
{
    spw_context *context = test_context("");
    spw_domain *domain = test_open_tiles(puzzle, context, heuristic);
    ck_assert_str_eq(domain->heuristic, heuristic);
    ck_assert_uint_eq(domain->expansion_limit, 0);
    uint8_t board[SPW_TILES_CELLS_MAX];
    memcpy(board, puzzle->start, sizeof board);
    node here = evaluated(domain, domain->start);
    for (uint64_t seed = steps; steps--;) {
        family children = check_node(puzzle, domain, &here, board);
        unsigned move = spw_random(&seed) % SPW_TILES_MOVES;
        if (test_slide(puzzle, board, move))
            here = children.child[move];
    }
    domain->close(domain);
    test_context_free(context);
}

START_TEST(every_shape_moves_as_a_board_does)
{
    for (unsigned height = SPW_TILES_SIDE_MIN; height <= SPW_TILES_SIDE_MAX; height++) {
        spw_puzzle puzzle = test_puzzle(_i, height, height);
        test_scramble(&puzzle, 5000, height);
        check_walk(&puzzle, "manhattan", 60);
        check_walk(&puzzle, "blind", 20);
    }
}
END_TEST

static const struct {
    unsigned width, height;
    const char *heuristic;
} larger[] = {
    { 3, 3, "pdb:3-3-2" },        { 4, 4, "pdb:4-4-4-3" },     { 5, 3, "pdb:4-4-3-3" },
    { 2, 10, "pdb:4-3-3-3-3-3" }, { 4, 5, "pdb:4-3-3-3-3-3" }, { 5, 5, "pdb:4-4-4-4-4-4" },
};

START_TEST(tables_suit_any_goal)
{
    for (uint64_t seed = 0; seed < (test_is_sanitized() ? 1 : 4); seed++) {
        spw_puzzle puzzle = test_puzzle(larger[_i].width, larger[_i].height, seed);
        check_walk(&puzzle, larger[_i].heuristic, 50);
        test_scramble(&puzzle, 5000, seed);
        check_walk(&puzzle, larger[_i].heuristic, 200);
    }
}
END_TEST

START_TEST(a_board_and_its_mirror_image_have_one_estimate)
{
    spw_context *context = test_context("");
    for (uint64_t seed = 0; seed < 50; seed++) {
        spw_puzzle puzzles[2] = { test_puzzle(4, 4, 0), test_puzzle(4, 4, 0) };
        test_scramble(&puzzles[0], 500, seed);
        for (unsigned cell = 0; cell < 16; cell++) {
            unsigned tile = puzzles[0].start[cell];
            puzzles[1].start[cell % 4 * 4 + cell / 4] = (uint8_t)(tile % 4 * 4 + tile / 4);
        }
        spw_cost h[2];
        for (size_t i = 0; i < 2; i++) {
            spw_domain *domain = test_open_tiles(&puzzles[i], context, "pdb:4-4-4-3");
            h[i] = evaluated(domain, domain->start).h;
            domain->close(domain);
        }
        ck_assert_int_eq(h[0], h[1]);
    }
    test_context_free(context);
}
END_TEST

typedef struct {
    size_t count, offers;
    uint32_t wanted[3];
    bool found;
} watcher;

static void watch(void *listener, const uint32_t *values)
{
    watcher *watching = listener;
    watching->offers++;
    watching->found |= !memcmp(values, watching->wanted, watching->count * sizeof *values);
}

START_TEST(abstract_moves_cover_the_real_ones)
{
    spw_error err;
    spw_context *context = test_context("");
    spw_puzzle puzzle = test_puzzle(4, 3, 1);
    spw_domain *domain = test_open_tiles(&puzzle, context, "manhattan");
    uint8_t *board = puzzle.start;
    for (uint64_t seed = 0, round = 0; round < 2000; round++) {
        watcher watching = { .count = 1 + round % 3 };
        uint32_t tiles[3], cells[3];
        for (size_t i = 0; i < 3; i++) {
            tiles[i] = (uint32_t)((round / 3 + 5 * i) % 12);
            cells[i] = (uint32_t)((uint8_t *)memchr(board, (int)tiles[i], 12) - board);
        }
        if (!test_slide(&puzzle, board, spw_random(&seed) % SPW_TILES_MOVES))
            continue;
        for (size_t i = 0; i < 3; i++)
            watching.wanted[i] = (uint32_t)((uint8_t *)memchr(board, (int)tiles[i], 12) - board);
        ck_assert_ok(
            domain->abstract_moves(domain, tiles, cells, watching.count, watch, &watching, &err),
            err);
        if (!watching.found || (tiles[0] == 0 && watching.offers > SPW_TILES_MOVES))
            ck_abort_msg("round %d: the move is missed, or the blank has too many", (int)round);
    }
    domain->close(domain);
    test_context_free(context);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, heuristics_never_exceed_the_true_distance, 0,
                        SPW_COUNT(spaces) - test_is_sanitized());
    tcase_add_loop_test(tests, every_shape_moves_as_a_board_does, SPW_TILES_SIDE_MIN,
                        SPW_TILES_SIDE_MAX + 1);
    tcase_add_loop_test(tests, tables_suit_any_goal, 0, SPW_COUNT(larger));
    tcase_add_test(tests, a_board_and_its_mirror_image_have_one_estimate);
    tcase_add_test(tests, abstract_moves_cover_the_real_ones);
}
