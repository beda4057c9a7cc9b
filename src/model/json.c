#include "model/json.h"

#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define REPLACEMENT "\xef\xbf\xbd"

/* `checker` converts to UTF-32, which like JSON has nothing above U+10FFFF. */
static size_t valid_length(iconv_t checker, const char *text)
{
    char scratch[1024], *in = (char *)text, *out = scratch;
    size_t left = strnlen(text, sizeof scratch / 8), room = sizeof scratch;
    iconv(checker, &in, &left, &out, &room);
    return (size_t)(in - text);
}

json_t *spw_json_text(const char *text)
{
    json_t *string = text ? json_string(text) : json_null();
    if (string || !text)
        return string;
    iconv_t checker = iconv_open("UTF-32", "UTF-8");
    if ((intptr_t)checker == -1)
        return NULL;
    char *repaired = malloc(strlen(text) * strlen(REPLACEMENT) + 1), *end = repaired;
    while (repaired && *text) {
        size_t length = valid_length(checker, text);
        end = length ? mempcpy(end, text, length) : stpcpy(end, REPLACEMENT);
        text += length ? length : 1;
    }
    string = repaired ? json_stringn(repaired, (size_t)(end - repaired)) : NULL;
    free(repaired);
    iconv_close(checker);
    return string;
}

char *spw_json_dump(const json_t *value, size_t flags)
{
    /* Most records fit the first guess. */
    for (size_t room = 4096, length;; room = length) {
        char *text = malloc(room + 1);
        length = text ? json_dumpb(value, text, room, flags) : 0;
        if (length > 0 && length <= room) {
            text[length] = '\0';
            return text;
        }
        free(text);
        if (length == 0)
            return NULL;
    }
}
