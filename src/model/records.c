#include "model/records.h"

#include <math.h>

/* What a byte of JSON text may come to as values in memory. */
#define BYTES_PER_CHARACTER 48
#define BETWEEN_RECORDS " \t\r\n[,]"

bool spw_json_records_recognise(const spw_text *text)
{
    char first = text->data[strspn(text->data, BETWEEN_RECORDS)];
    return first == '{' || first == '\0';
}

/* Data frames and spreadsheets write every number of a column as a real. Returns a new reference,
 * or NULL when out of memory. The parser limits the depth. */
static json_t *with_integers(json_t *value)
{
    double real = json_real_value(value);
    if (json_is_real(value) && real == floor(real) && fabs(real) <= 0x1p53)
        return json_integer((json_int_t)real);
    for (size_t i = 0; i < json_array_size(value); i++)
        if (json_array_set_new(value, i, with_integers(json_array_get(value, i))) != 0)
            return NULL;
    for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at))
        if (json_object_iter_set_new(value, at, with_integers(json_object_iter_value(at))) != 0)
            return NULL;
    return json_incref(value);
}

static void advance(spw_lines *lines, size_t bytes)
{
    lines->number += lines->number == 0;
    for (; bytes; bytes--)
        lines->number += lines->text->data[lines->offset++] == '\n';
}

static spw_status refuse(spw_json_records *records, const json_error_t *fault, spw_error *err)
{
    if (json_error_code(fault) == json_error_out_of_memory || !*fault->text)
        return spw_fail_memory(err);
    if (json_error_code(fault) == json_error_premature_end_of_input)
        return spw_fail_line(err, &records->lines, "not a JSON record: it is cut short");
    records->lines.number += fault->line > 1 ? (size_t)fault->line - 1 : 0;
    return spw_fail_line(err, &records->lines, "not a JSON record: at column %d, %s", fault->column,
                         fault->text);
}

/* Where a record ends is known only once it is parsed, so the parser sees no more than would fit.
 */
static spw_status parse(spw_json_records *records, spw_span rest, spw_error *err)
{
    size_t seen = SPW_MIN(rest.length, spw_budget_left(records->budget) / BYTES_PER_CHARACTER);
    json_error_t fault;
    json_t *parsed =
        json_loadb(rest.start, seen, JSON_REJECT_DUPLICATES | JSON_DISABLE_EOF_CHECK, &fault);
    size_t length = (size_t)fault.position;
    if (!parsed && seen < rest.length && length + sizeof(uint32_t) >= seen)
        SPW_TRY(spw_budget_require(records->budget, (seen + 1) * BYTES_PER_CHARACTER, "the record",
                                   err));
    if (!parsed)
        return refuse(records, &fault, err);
    spw_status status =
        spw_budget_take(records->budget, length * BYTES_PER_CHARACTER, "the record", err);
    if (status == SPW_OK) {
        records->length = length;
        records->record = with_integers(parsed);
        status = records->record ? SPW_OK : spw_fail_memory(err);
    }
    json_decref(parsed);
    return status;
}

spw_status spw_json_records_next(spw_json_records *records, spw_error *err)
{
    spw_lines *lines = &records->lines;
    advance(lines, records->length);
    spw_json_records_close(records);
    advance(lines, strspn(lines->text->data + lines->offset, BETWEEN_RECORDS));
    spw_span rest = { lines->text->data + lines->offset, lines->text->size - lines->offset };
    if (!rest.length)
        return SPW_OK;
    spw_status status = parse(records, rest, err);
    if (status != SPW_OK)
        spw_json_records_close(records);
    return status;
}

void spw_json_records_close(spw_json_records *records)
{
    json_decref(records->record);
    spw_budget_give(records->budget, records->length * BYTES_PER_CHARACTER);
    records->record = NULL;
    records->length = 0;
}
