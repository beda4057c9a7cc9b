/* An instance is a permutation from 0 or from 1, top first. A solution is the size of each flip. */
#include "domains/pancake/pancake.h"
#include "model/solution.h"

static void swap(spw_pieces *pile, size_t a, size_t b)
{
    uint8_t held = pile->at[a];
    pile->at[a] = pile->at[b];
    pile->at[b] = held;
}

static void flip(spw_pieces *pile, size_t count)
{
    for (size_t place = 0; place < count / 2; place++)
        swap(pile, place, count - 1 - place);
}

static spw_status play(spw_pieces *pile, json_t *move, size_t number, spw_error *err)
{
    json_int_t count = json_integer_value(move);
    if (count < 2 || count > pile->count)
        return spw_fail(err, SPW_EWRONG, "move %zu is not a flip of 2 to %u pancakes", number,
                        pile->count);
    flip(pile, (size_t)count);
    return SPW_OK;
}

static const char *accept(spw_pieces *pile)
{
    bool from_one = !memchr(pile->at, 0, pile->count), seen[SPW_PIECES_MAX] = { false };
    for (unsigned place = 0; place < pile->count; place++) {
        uint8_t pancake = pile->at[place] -= from_one;
        if (pancake >= pile->count || seen[pancake])
            return "a stack of n pancakes has each of 1 to n, or of 0 to n - 1, once";
        seen[pancake] = true;
    }
    return NULL;
}

/* A permutation may be a rectangle of tiles, a square after its number, or a row of a grid. */
static bool could_be_tiles(const spw_pieces *pile)
{
    for (unsigned side = 2; side * side <= pile->count; side++)
        if (pile->count % side == 0 || pile->count == side * side + 1)
            return true;
    return pile->count <= 10;
}

static spw_pieces usual_goal(unsigned count)
{
    spw_pieces pile = { .count = count };
    for (unsigned place = 0; place < count; place++)
        pile.at[place] = (uint8_t)place;
    return pile;
}

static void shuffle(spw_pieces *pile, int64_t walk, uint64_t *seed)
{
    for (unsigned place = 0; walk < 0 && place < pile->count; place++)
        swap(pile, place, spw_random_below(seed, place + 1));
    for (; walk > 0 && pile->count > 1; walk--)
        flip(pile, 2 + spw_random_below(seed, pile->count - 1));
}

static spw_status print(const spw_problem *problem, const spw_domain *domain, const uint64_t *state,
                        FILE *text, spw_error *err)
{
    const spw_pieces *goal = &((const spw_pieces_problem *)problem)->goal;
    uint32_t places[SPW_PIECES_MAX], pile[SPW_PIECES_MAX] = { 0 };
    SPW_TRY(domain->features(domain, 0, state, places, err));
    for (uint32_t pancake = 0; pancake < domain->feature_count; pancake++)
        pile[places[pancake]] = goal->at[pancake] + 1U;
    for (size_t place = 0; place < domain->feature_count; place++)
        fprintf(text, "%s%u", place ? " " : "", pile[place]);
    return SPW_OK;
}

static const spw_pieces_kind kind = { .name = "pancake",
                                      .space = "pancake",
                                      .pieces = "pancakes",
                                      .most = SPW_PIECES_MAX,
                                      .written_from = 1,
                                      .type = { .open = spw_pancake_open,
                                                .report = spw_solution_report,
                                                .verify = spw_pieces_verify,
                                                .settings = spw_pieces_settings,
                                                .print = print },
                                      .play = play,
                                      .accept = accept,
                                      .could_be_tiles = could_be_tiles,
                                      .usual_goal = usual_goal,
                                      .shuffle = shuffle };

static bool recognises(const spw_text *text)
{
    return spw_pieces_recognises(&kind, text);
}

const spw_format spw_pancake_format = { .name = "pancake",
                                        .space = "pancake",
                                        .kind = &kind,
                                        .recognises = recognises,
                                        .read = spw_pieces_read,
                                        .is_certain = spw_pieces_is_certain,
                                        .generate = spw_pieces_generate,
                                        .add_goal = spw_pieces_add_goal };
