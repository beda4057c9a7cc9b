#include "domains/space/problem.h"

#include <inttypes.h>
#include <xxhash.h>

#include "base/scoped.h"
#include "domains/space/adapter.h"
#include "model/solution.h"

static spw_status open_space(const spw_problem *problem, const spw_context *context,
                             const char *heuristic, unsigned rung, spw_domain **domain,
                             spw_error *err)
{
    (void)rung;
    const spw_space_problem *self = (const spw_space_problem *)problem;
    bool informed = self->space.heuristic || self->space.pattern_count;
    bool blind = heuristic && strcmp(heuristic, "blind") == 0;
    if (heuristic && !blind && !(informed && strcmp(heuristic, "own") == 0))
        return spw_fail(err, SPW_EINPUT, "%s has no heuristic \"%s\"; it has %s", self->space.name,
                        heuristic, informed ? "auto, own and blind" : "auto and blind");
    return spw_adapter_open(&self->space, self->start, blind, context, domain, err);
}

typedef struct {
    json_int_t move;
    spw_cost cost; /* negative until the move is found */
    uint64_t child[SPW_STATE_WORDS_MAX];
} move_search;

static void note_if_wanted(spw_children *children)
{
    move_search *search = children->engine;
    if (children->count && children->edges->move == search->move) {
        search->cost = children->edges->cost;
        memcpy(search->child, children->states, children->words * sizeof *search->child);
    }
}

/* Plays `move` on `state`. `*cost` is negative if the state has no such move. */
static spw_status play(const spw_space *space, uint64_t *state, const json_t *move, spw_cost *cost,
                       spw_error *err)
{
    move_search search = { json_is_integer(move) ? json_integer_value(move) : -1, -1, { 0 } };
    uint64_t child[SPW_STATE_WORDS_MAX];
    spw_edge edge;
    spw_children children = { .words = spw_space_words(space),
                              .capacity = 1,
                              .states = child,
                              .edges = &edge,
                              .drain = note_if_wanted,
                              .engine = &search };
    SPW_TRY(spw_space_expand(space, state, 1, &children, err));
    note_if_wanted(&children);
    memcpy(state, search.child, children.words * sizeof *state);
    *cost = search.cost;
    return SPW_OK;
}

static spw_status verify(const spw_problem *problem, const spw_context *context,
                         const json_t *record, spw_error *err)
{
    (void)context;
    const spw_space_problem *self = (const spw_space_problem *)problem;
    const json_t *moves;
    SPW_TRY(spw_solution_moves(record, &moves, err));
    uint64_t state[SPW_STATE_WORDS_MAX];
    memcpy(state, self->start, spw_space_words(&self->space) * sizeof *state);
    spw_cost total = 0;
    for (size_t i = 0; i < json_array_size(moves); i++) {
        spw_cost cost;
        SPW_TRY(play(&self->space, state, json_array_get(moves, i), &cost, err));
        if (cost < 0)
            return spw_fail(err, SPW_EWRONG, "move %zu is not one of its state's moves", i + 1);
        if ((total += cost) > SPW_COST_MAX)
            return spw_fail(err, SPW_EWRONG, "the moves cost more than SPW_COST_MAX");
    }
    bool goal;
    SPW_TRY(spw_space_is_goal(&self->space, state, &goal, err));
    return spw_solution_ends(record, goal, total, err);
}

static spw_status print(const spw_problem *problem, const spw_domain *domain, const uint64_t *state,
                        FILE *text, spw_error *err)
{
    (void)domain;
    const spw_space *space = &((const spw_space_problem *)problem)->space;
    if (space->print)
        return spw_space_called(space, "print", space->print(space->context, state, text), err);
    for (size_t i = 0; i < space->state_size; i++)
        fprintf(text, "%s%02x", i ? " " : "", ((const uint8_t *)state)[i]);
    return SPW_OK;
}

static spw_status visit(const spw_problem *problem, spw_cost depth, const uint64_t *states,
                        size_t count, spw_error *err)
{
    const spw_space *space = &((const spw_space_problem *)problem)->space;
    int code = space->visit(space->context, states, count, (uint64_t)depth);
    if (code == 0)
        return SPW_OK;
    return spw_fail(err, SPW_EDOMAIN, "%s: the visit callback failed with %d at depth %" PRId64,
                    space->name, code, depth);
}

static const spw_problem_type space_type = {
    .open = open_space, .report = spw_solution_report, .verify = verify, .print = print
};

spw_status spw_space_problem_init(spw_space_problem *problem, const spw_space *space,
                                  const void *start, const char *id, spw_error *err)
{
    spw_space copy;
    SPW_TRY(spw_space_copy(&copy, space, err));
    if (!start)
        return spw_fail(err, SPW_EINPUT, "%s: the start is NULL", copy.name);
    if (strlen(id) >= sizeof problem->base.id)
        return spw_fail(err, SPW_EINPUT, "%s: an id may have at most %zu bytes", copy.name,
                        sizeof problem->base.id - 1);
    *problem = (spw_space_problem){ .space = copy };
    memcpy(problem->start, start, copy.state_size);

    /* The properties shape what a search stores, so they may not change on resume either. */
    uint64_t seed = (uint64_t)copy.properties << 32 | copy.version;
    seed = XXH3_64bits_withSeed(copy.name, strlen(copy.name), seed);
    problem->base =
        (spw_problem){ .type = &space_type,
                       .bytes = offsetof(spw_space_problem, start) +
                                spw_space_words(&copy) * sizeof(uint64_t),
                       .domain = copy.name,
                       .fingerprint = XXH3_64bits_withSeed(start, copy.state_size, seed),
                       .is_users = true,
                       .visit = copy.visit ? visit : NULL };
    snprintf(problem->base.id, sizeof problem->base.id, "%s", id);
    return SPW_OK;
}

static spw_status read_line(const spw_program *program, const spw_space *space, spw_input *input,
                            const spw_lines *lines, spw_span line, size_t number, spw_error *err)
{
    SPW_SCOPED(spw_arena_free)
    spw_arena arena = { .budget = input->budget, .what = "a line of the input" };
    char *copy;
    SPW_TRY(SPW_NEW(&arena, copy, line.length + 1, err));
    memcpy(copy, line.start, line.length);
    uint64_t state[SPW_STATE_WORDS_MAX] = { 0 };
    const char *fault = program->parse(space->context, copy, state);
    if (fault)
        return spw_fail_line(err, lines, "%s", fault);

    char id[24];
    snprintf(id, sizeof id, "%zu", number);
    spw_space_problem problem;
    SPW_TRY(spw_space_problem_init(&problem, space, state, id, err));
    return input->add(input, &problem.base, err);
}

spw_status spw_program_read(const spw_program *program, spw_input *input, spw_error *err)
{
    spw_program copy;
    spw_space space;
    SPW_TRY(spw_struct_copy(&copy, sizeof copy, offsetof(spw_program, parse) + sizeof copy.parse,
                            program, "spw_program", err));
    SPW_TRY(spw_space_copy(&space, copy.space, err));
    if (!copy.parse)
        return spw_fail(err, SPW_EINPUT, "%s: a program requires parse", space.name);

    size_t count = 0;
    spw_lines lines = { .text = input->text };
    for (spw_span line; spw_next_line(&lines, &line);)
        if (line.length && (input->from_board || line.start[0] != '#'))
            SPW_TRY(read_line(&copy, &space, input, &lines, line, ++count, err));
    return count ? SPW_OK : spw_fail(err, SPW_EINPUT, "%s: holds no instance", input->text->name);
}
