/* Users' text in JSON. */
#pragma once

#include <jansson.h>

/* A JSON string of `text`, with U+FFFD for each byte that is not valid UTF-8; JSON's null for NULL.
 * Returns NULL when out of memory. */
json_t *spw_json_text(const char *text);

/* As json_dumps, which leaves out a key in silence if its buffer fails to grow there. */
char *spw_json_dump(const json_t *value, size_t flags);
