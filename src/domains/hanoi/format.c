/* An instance is each disc's peg, smallest disc first. A solution is a list of [from, to]. */
#include "domains/hanoi/hanoi.h"
#include "model/solution.h"

#define PEGS SPW_HANOI_PEGS

static json_t *move_pegs(uint32_t move, FILE *text)
{
    int from = (int)move / PEGS, to = (int)move % PEGS;
    fprintf(text, "%d>%d", from, to);
    return json_pack("[ii]", from, to);
}

/* Moves the smallest disc on either peg, if it is on `from`. */
static bool move_disc(spw_pieces *tower, json_int_t from, json_int_t to)
{
    uint8_t *peg = tower->at, *end = peg + tower->count;
    while (peg < end && *peg != from && *peg != to)
        peg++;
    if (peg == end || *peg != from || to == from || to < 0 || to >= PEGS)
        return false;
    *peg = (uint8_t)to;
    return true;
}

static spw_status play(spw_pieces *tower, json_t *move, size_t number, spw_error *err)
{
    json_int_t from, to;
    if (json_unpack(move, "[II!]", &from, &to) != 0 || !move_disc(tower, from, to))
        return spw_fail(err, SPW_EWRONG, "move %zu is not a legal [from, to]", number);
    return SPW_OK;
}

static const char *accept(spw_pieces *tower)
{
    for (unsigned disc = 0; disc < tower->count; disc++)
        if (tower->at[disc] >= PEGS)
            return "a peg is 0, 1, 2 or 3";
    return NULL;
}

/* Whether no disc lies on a smaller one, if the lists begin at the bottom or else at the top. */
static bool is_stacked(const spw_pieces *pegs, bool bottom_first)
{
    for (const spw_pieces *peg = pegs; peg < pegs + PEGS; peg++)
        for (unsigned i = 1; i < peg->count; i++)
            if ((peg->at[i] < peg->at[i - 1]) != bottom_first)
                return false;
    return true;
}

static const char *accept_lists(const spw_pieces *pegs, size_t count, spw_pieces *tower)
{
    if (count != PEGS)
        return "as a list of discs for each peg, a position needs four lists, the empty ones too";
    unsigned smallest = 1;
    tower->count = 0;
    for (size_t peg = 0; peg < PEGS; peg++) {
        tower->count += pegs[peg].count;
        smallest &= !memchr(pegs[peg].at, 0, pegs[peg].count);
    }
    if (tower->count == 0 || tower->count > SPW_HANOI_DISCS_MAX)
        return "the pegs' lists must hold from 1 to 32 discs";
    memset(tower->at, PEGS, tower->count);
    for (uint8_t peg = 0; peg < PEGS; peg++)
        for (unsigned i = 0; i < pegs[peg].count; i++) {
            unsigned disc = pegs[peg].at[i] - smallest;
            if (disc >= tower->count || tower->at[disc] != PEGS)
                return "the pegs' lists must hold each disc once, numbered from 1 or from 0";
            tower->at[disc] = peg;
        }
    return is_stacked(pegs, true) || is_stacked(pegs, false) ? NULL
                                                             : "a disc lies on a smaller one";
}

static spw_pieces usual_goal(unsigned discs)
{
    return (spw_pieces){ .count = discs };
}

/* Only the 2x2 board has such small numbers: as a row, a size line, or all of it on one line, which
 * its number and size may precede. With one tile mistyped, it still has three different ones. */
static bool could_be_tiles(const spw_pieces *tower)
{
    unsigned used = 0;
    for (unsigned disc = 0; disc < tower->count; disc++)
        used |= 1U << tower->at[disc];
    return tower->count <= 2 || (tower->count <= 7 && (used | 1) == 15) ||
           (tower->count == 4 && __builtin_popcount(used) == 3);
}

static void shuffle(spw_pieces *tower, int64_t walk, uint64_t *seed)
{
    for (unsigned disc = 0; walk < 0 && disc < tower->count; disc++)
        tower->at[disc] = (uint8_t)spw_random_below(seed, PEGS);
    while (walk > 0) {
        json_int_t move = (json_int_t)spw_random_below(seed, PEGS * PEGS);
        walk -= move_disc(tower, move / PEGS, move % PEGS);
    }
}

static spw_status print(const spw_problem *problem, const spw_domain *domain, const uint64_t *state,
                        FILE *text, spw_error *err)
{
    (void)domain, (void)err;
    for (unsigned disc = 0; disc < ((const spw_pieces_problem *)problem)->start.count; disc++)
        fprintf(text, "%s%u", disc ? " " : "", (unsigned)(*state >> 2 * disc) % PEGS);
    return SPW_OK;
}

static const spw_pieces_kind kind = { .name = "hanoi",
                                      .space = "hanoi4",
                                      .pieces = "discs",
                                      .most = SPW_HANOI_DISCS_MAX,
                                      .single_digits = true,
                                      .hides_a_loss = true,
                                      .type = { .open = spw_hanoi_open,
                                                .report = spw_solution_report,
                                                .verify = spw_pieces_verify,
                                                .settings = spw_pieces_settings,
                                                .write_move = move_pegs,
                                                .print = print },
                                      .play = play,
                                      .accept = accept,
                                      .accept_lists = accept_lists,
                                      .could_be_tiles = could_be_tiles,
                                      .usual_goal = usual_goal,
                                      .shuffle = shuffle };

static bool recognises(const spw_text *text)
{
    return spw_pieces_recognises(&kind, text);
}

/* Opens every rung that an instance with this goal may come to. */
static spw_status build_tables(const char *shape, const spw_context *context, spw_error *err)
{
    const spw_options *options = context->options;
    spw_pieces_problem solved = { 0 };
    SPW_TRY(spw_pieces_goal(&kind, shape, options->goal, &solved.goal, err));
    solved.start = solved.goal;
    for (unsigned rung = 0, has_next = true; has_next; rung++) {
        spw_domain *domain;
        SPW_TRY(spw_hanoi_open(&solved.problem, context, options->heuristic, rung, &domain, err));
        has_next = domain->expansion_limit > 0;
        domain->close(domain);
    }
    return SPW_OK;
}

const spw_format spw_hanoi_format = { .name = "hanoi",
                                      .space = "hanoi4",
                                      .kind = &kind,
                                      .recognises = recognises,
                                      .read = spw_pieces_read,
                                      .is_certain = spw_pieces_is_certain,
                                      .generate = spw_pieces_generate,
                                      .add_goal = spw_pieces_add_goal,
                                      .build_tables = build_tables,
                                      .audit_table = spw_hanoi_audit };
