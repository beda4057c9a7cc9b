/* Reads JSON records that come back to be verified, perhaps through other programs. */
#pragma once

#include <jansson.h>

#include "model/text.h"

/* Walks the objects in a text: one a line, spread over lines, or in an array. Begin with only
 * `lines.text` and `budget` set. */
typedef struct {
    spw_lines lines; /* its `number` is that of the line where `record` begins */
    spw_budget *budget;
    json_t
        *record; /* NULL after the last. A whole number in it is an integer, even if written 2.0 */
    size_t length; /* of its text, at `lines.offset` */
} spw_json_records;

/* Whether the text is empty or begins as JSON does. */
bool spw_json_records_recognise(const spw_text *text);

/* Replaces `record` by the next. A failure names the line, and leaves none. */
spw_status spw_json_records_next(spw_json_records *records, spw_error *err);

/* For a walk that is given up before the end. */
void spw_json_records_close(spw_json_records *records);
