#include "job/report/result.h"

#include <jansson.h>
#include <stdlib.h>

#include "base/util.h"

#define EXIT_UNSOLVABLE 11

/* Copies `bytes` to `*end` in the block, moves `*end` past them, and returns where they are. */
static uint64_t append(spw_result *result, uint64_t *end, const void *data, size_t bytes)
{
    uint64_t offset = *end;
    if (bytes)
        memcpy((char *)result + offset, data, bytes);
    *end += bytes;
    return offset;
}

spw_result *spw_result_new(const spw_error *ending, const spw_path *path, const char *json,
                           const char *text)
{
    const spw_path steps = path ? *path : (spw_path){ 0 };
    size_t state_bytes = steps.state_count * sizeof *steps.states;
    size_t move_bytes = steps.length * sizeof *steps.moves;
    size_t message_bytes = strlen(ending->message) + 1, json_bytes = strlen(json) + 1;
    size_t text_bytes = strlen(text) + 1;
    size_t bytes = spw_round_up(
        sizeof(spw_result) + state_bytes + move_bytes + message_bytes + json_bytes + text_bytes, 8);
    spw_result *result = calloc(1, bytes);
    if (!result)
        return NULL;

    result->bytes = bytes;
    result->status = ending->status;
    result->solved = path != NULL;
    result->cost = steps.cost;
    result->length = steps.length;
    result->state_words = steps.state_count / (steps.length + 1);
    uint64_t end = offsetof(spw_result, states);
    append(result, &end, steps.states, state_bytes);
    result->moves_at = append(result, &end, steps.moves, move_bytes);
    result->message_at = append(result, &end, ending->message, message_bytes);
    result->json_at = append(result, &end, json, json_bytes);
    result->text_at = append(result, &end, text, text_bytes);
    return result;
}

void spw_result_free(spw_result *result)
{
    free(result);
}

spw_status spw_result_status(const spw_result *result)
{
    return (spw_status)result->status;
}

bool spw_result_solved(const spw_result *result)
{
    return result->solved;
}

int spw_result_exit_code(const spw_result *result)
{
    bool unsolvable = result->status == SPW_OK && !result->solved && !result->has_findings;
    return unsolvable ? EXIT_UNSOLVABLE : spw_exit_code(spw_result_status(result));
}

spw_cost spw_result_cost(const spw_result *result)
{
    return result->cost;
}

size_t spw_result_length(const spw_result *result)
{
    return result->length;
}

uint32_t spw_result_move(const spw_result *result, size_t index)
{
    uint32_t move = 0;
    if (index < result->length)
        memcpy(&move, (const char *)result + result->moves_at + index * sizeof move, sizeof move);
    return move;
}

const void *spw_result_state(const spw_result *result, size_t index)
{
    if (!result->solved || index > result->length)
        return NULL;
    return result->states + index * result->state_words;
}

const char *spw_result_message(const spw_result *result)
{
    return (const char *)result + result->message_at;
}

const char *spw_result_json(const spw_result *result)
{
    return (const char *)result + result->json_at;
}

const char *spw_result_text(const spw_result *result)
{
    return (const char *)result + result->text_at;
}

bool spw_result_number(const spw_result *result, const char *field, double *value)
{
    json_t *record = json_loads(spw_result_json(result), 0, NULL);
    const json_t *number = json_object_get(record, field);
    bool found = json_is_number(number);
    if (found)
        *value = json_number_value(number);
    json_decref(record);
    return found;
}
