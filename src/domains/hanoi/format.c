/* An instance is each disc's peg, smallest disc first. A solution is a list of [from, to]. */
#include "core/solution.h"
#include "domains/hanoi/hanoi.h"

#define PEGS SPW_HANOI_PEGS

static json_t *move_pegs(uint32_t move, FILE *text)
{
    int from = (int)move / PEGS, to = (int)move % PEGS;
    fprintf(text, "%d>%d", from, to);
    return json_pack("[ii]", from, to);
}

static spw_status report(const spw_problem *problem, const spw_context *context,
                         const spw_path *path, json_t *record, FILE *text, spw_error *err)
{
    (void)problem, (void)context;
    return spw_solution_report(path, move_pegs, record, text, err);
}

/* Moves the smallest disc on either peg, if it is on `from`. */
static bool play(spw_puzzle *tower, json_int_t from, json_int_t to)
{
    uint8_t *peg = tower->pieces, *end = peg + tower->count;
    while (peg < end && *peg != from && *peg != to)
        peg++;
    if (peg == end || *peg != from || to == from || to < 0 || to >= PEGS)
        return false;
    *peg = (uint8_t)to;
    return true;
}

static spw_status verify(const spw_problem *problem, const spw_context *context,
                         const json_t *record, spw_error *err)
{
    (void)context;
    const json_t *moves;
    SPW_TRY(spw_solution_moves(record, &moves, err));
    spw_puzzle tower = *(const spw_puzzle *)problem;
    for (size_t i = 0; i < json_array_size(moves); i++) {
        json_int_t from, to;
        if (json_unpack(json_array_get(moves, i), "[II!]", &from, &to) || !play(&tower, from, to))
            return spw_fail(err, SPW_EWRONG, "move %zu is not a legal [from, to]", i + 1);
    }
    bool at_goal = true;
    for (unsigned disc = 0; disc < tower.count; disc++)
        at_goal &= tower.pieces[disc] == 0;
    return spw_solution_ends(record, at_goal, (spw_cost)json_array_size(moves), err);
}

static const char *accept(spw_puzzle *tower)
{
    for (unsigned disc = 0; disc < tower->count; disc++)
        if (tower->pieces[disc] >= PEGS)
            return "a peg is 0, 1, 2 or 3";
    return NULL;
}

/* Only the 2x2 board has such small numbers: as a row, a size line, or all of it on one line, which
 * its number and size may precede. With one tile mistyped, it still has three different ones. */
static bool could_be_tiles(const spw_puzzle *tower)
{
    unsigned used = 0;
    for (unsigned disc = 0; disc < tower->count; disc++)
        used |= 1U << tower->pieces[disc];
    return tower->count <= 2 || (tower->count <= 7 && (used | 1) == 15) ||
           (tower->count == 4 && __builtin_popcount(used) == 3);
}

static void shuffle(spw_puzzle *tower, int64_t walk, uint64_t *seed)
{
    for (unsigned disc = 0; walk < 0 && disc < tower->count; disc++)
        tower->pieces[disc] = (uint8_t)spw_random_below(seed, PEGS);
    while (walk > 0) {
        json_int_t move = (json_int_t)spw_random_below(seed, PEGS * PEGS);
        walk -= play(tower, move / PEGS, move % PEGS);
    }
}

static spw_status print(const spw_problem *problem, const spw_domain *domain, const uint64_t *state,
                        FILE *text, spw_error *err)
{
    (void)domain, (void)err;
    for (unsigned disc = 0; disc < ((const spw_puzzle *)problem)->count; disc++)
        fprintf(text, "%s%u", disc ? " " : "", (unsigned)(*state >> 2 * disc) % PEGS);
    return SPW_OK;
}

static const spw_problem_type type = { .open = spw_hanoi_open,
                                       .report = report,
                                       .verify = verify,
                                       .free = spw_puzzle_free,
                                       .print = print };

static const spw_puzzle_kind kind = { .name = "hanoi",
                                      .space = "hanoi4",
                                      .pieces = "discs",
                                      .most = SPW_HANOI_DISCS_MAX,
                                      .single_digits = true,
                                      .type = &type,
                                      .accept = accept,
                                      .could_be_tiles = could_be_tiles };

static bool recognises(const spw_text *text)
{
    return spw_puzzle_recognises(&kind, text);
}

static spw_status read_towers(spw_input *input, spw_error *err)
{
    return spw_puzzle_read(&kind, input, err);
}

static spw_status generate(const char *shape, const spw_generation *generation,
                           const spw_options *options, FILE *out, spw_error *err)
{
    (void)options;
    return spw_puzzle_generate(&kind, shuffle, shape, generation, out, err);
}

static spw_status add_goal(const char *shape, spw_input *input, spw_error *err)
{
    return spw_puzzle_add_goal(&kind, shuffle, shape, input, err);
}

static spw_status build_tables(const char *shape, const spw_context *context, spw_error *err)
{
    unsigned discs;
    SPW_TRY(spw_puzzle_shape(&kind, shape, &discs, err));
    return spw_hanoi_build_tables(discs, context, err);
}

const spw_format spw_hanoi_format = { .name = "hanoi",
                                      .space = "hanoi4",
                                      .recognises = recognises,
                                      .read = read_towers,
                                      .generate = generate,
                                      .add_goal = add_goal,
                                      .build_tables = build_tables,
                                      .audit_table = spw_hanoi_audit };
