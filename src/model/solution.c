#include "model/solution.h"

#include <inttypes.h>

json_t *spw_solution_begin(const spw_path *path, json_t *record)
{
    json_t *moves = json_array();
    if (json_object_set_new(record, "solution", moves) != 0 ||
        json_object_set_new(record, "length", json_integer((json_int_t)path->length)) != 0)
        return NULL;
    return moves;
}

static json_t *move_number(uint32_t move, FILE *text)
{
    fprintf(text, "%" PRIu32, move);
    return json_integer(move);
}

spw_status spw_solution_report(const spw_problem *problem, const spw_context *context,
                               const spw_path *path, json_t *record, FILE *text, spw_error *err)
{
    (void)context;
    const spw_problem_type *type = problem->type;
    json_t *moves = spw_solution_begin(path, record);
    for (size_t i = 0; moves && i < path->length; i++) {
        json_t *move = (type->write_move ? type->write_move : move_number)(path->moves[i], text);
        if (json_array_append_new(moves, move) != 0)
            return spw_fail_memory(err);
        fputc(i + 1 < path->length ? ' ' : '\n', text);
    }
    return moves ? SPW_OK : spw_fail_memory(err);
}

bool spw_record_contradicts(const json_t *record, const char *key, double number)
{
    const json_t *value = json_object_get(record, key);
    return json_is_number(value) ? json_number_value(value) != number
                                 : value && !json_is_null(value);
}

spw_status spw_solution_check_length(const json_t *record, size_t moves, spw_error *err)
{
    if (spw_record_contradicts(record, "length", (double)moves))
        return spw_fail(err, SPW_EWRONG, "the solution has %zu moves, which is not its length",
                        moves);
    return SPW_OK;
}

spw_status spw_solution_moves(const json_t *record, const json_t **moves, spw_error *err)
{
    *moves = json_object_get(record, "solution");
    if (!json_is_array(*moves))
        return spw_fail(err, SPW_EWRONG, "the solution is not a list of moves");
    return spw_solution_check_length(record, json_array_size(*moves), err);
}

spw_status spw_solution_ends(const json_t *record, bool at_goal, spw_cost cost, spw_error *err)
{
    if (!at_goal)
        return spw_fail(err, SPW_EWRONG, "the moves do not end at a goal");
    const json_t *stated = json_object_get(record, "cost");
    if (json_is_integer(stated) ? json_integer_value(stated) != cost
                                : !json_is_real(stated) || json_real_value(stated) != (double)cost)
        return spw_fail(err, SPW_EWRONG, "the moves cost %" PRId64 ", which is not the stated cost",
                        cost);
    return SPW_OK;
}
