#include "core/json.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* The length of the valid UTF-8 character at `text`, or 0 if there is none. */
static size_t character_length(const unsigned char *text)
{
    static const uint32_t least[] = { 0, 0, 0x80, 0x800, 0x10000 };
    if (text[0] < 0x80)
        return 1;
    if (text[0] < 0xc0 || text[0] >= 0xf8)
        return 0;

    size_t length = text[0] < 0xe0 ? 2 : text[0] < 0xf0 ? 3 : 4;
    uint32_t code = text[0] & (0x7f >> length);
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (text[i] & 0x3f);
    }
    int surrogate = code >= 0xd800 && code <= 0xdfff;
    return code < least[length] || code > 0x10ffff || surrogate ? 0 : length;
}

json_t *spw_json_text(const char *text)
{
    static const char replacement[] = "\xef\xbf\xbd";
    if (!text)
        return json_null();
    json_t *string = json_string(text);
    if (string)
        return string;

    char *repaired = malloc(strlen(text) * strlen(replacement) + 1), *end = repaired;
    if (!repaired)
        return NULL;
    while (*text) {
        size_t length = character_length((const unsigned char *)text);
        end = length ? mempcpy(end, text, length) : stpcpy(end, replacement);
        text += length ? length : 1;
    }
    string = json_stringn(repaired, (size_t)(end - repaired));
    free(repaired);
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
