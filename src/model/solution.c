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

spw_status spw_solution_report(const spw_path *path, spw_move_fn *move, json_t *record, FILE *text,
                               spw_error *err)
{
    json_t *moves = spw_solution_begin(path, record);
    if (!moves)
        return spw_fail_memory(err);
    for (size_t i = 0; i < path->length; i++) {
        if (json_array_append_new(moves, move(path->moves[i], text)) != 0)
            return spw_fail_memory(err);
        fputc(i + 1 < path->length ? ' ' : '\n', text);
    }
    return SPW_OK;
}

static json_t *move_number(uint32_t move, FILE *text)
{
    fprintf(text, "%" PRIu32, move);
    return json_integer(move);
}

spw_status spw_solution_report_numbers(const spw_problem *problem, const spw_context *context,
                                       const spw_path *path, json_t *record, FILE *text,
                                       spw_error *err)
{
    (void)problem, (void)context;
    return spw_solution_report(path, move_number, record, text, err);
}

static bool is_number(const json_t *value, int64_t number)
{
    if (json_is_integer(value))
        return json_integer_value(value) == number;
    return json_is_real(value) && json_real_value(value) == (double)number;
}

spw_status spw_solution_moves(const json_t *record, const json_t **moves, spw_error *err)
{
    *moves = json_object_get(record, "solution");
    if (!json_is_array(*moves))
        return spw_fail(err, SPW_EWRONG, "the solution is not a list of moves");
    const json_t *length = json_object_get(record, "length");
    if (length && !json_is_null(length) && !is_number(length, (int64_t)json_array_size(*moves)))
        return spw_fail(err, SPW_EWRONG, "the solution has %zu moves, which is not its length",
                        json_array_size(*moves));
    return SPW_OK;
}

spw_status spw_solution_ends(const json_t *record, bool at_goal, spw_cost cost, spw_error *err)
{
    if (!at_goal)
        return spw_fail(err, SPW_EWRONG, "the moves do not end at a goal");
    if (!is_number(json_object_get(record, "cost"), cost))
        return spw_fail(err, SPW_EWRONG, "the moves cost %" PRId64 ", which is not the stated cost",
                        cost);
    return SPW_OK;
}
