#include "domains/msa/read/words.h"

/* A byte-order mark is a space where files were joined. */
#define SPACES "\u00a0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"
#define DASHES "\u2010\u2011\u2012\u2013\u2014\u2212"

spw_msa_character spw_msa_take(spw_span *rest)
{
    spw_span written = { rest->start, 1 };
    while (written.length < rest->length && (written.start[written.length] & 0xc0) == 0x80)
        written.length++;
    *rest = spw_span_from(*rest, written.length);
    char c = *written.start;
    if (written.length == 1)
        c = (char)(c >= '\t' && c <= '\r' ? ' ' : c);
    else if (memmem(SPACES, strlen(SPACES), written.start, written.length))
        c = ' ';
    else
        c = memmem(DASHES, strlen(DASHES), written.start, written.length) ? '-' : SPW_MSA_FOREIGN;
    return (spw_msa_character){ c, written };
}

/* Takes characters for as long as they separate words, or for as long as they do not. */
static void skip(spw_span *rest, const char *separators, bool separating)
{
    for (spw_span after = *rest; after.length; *rest = after) {
        char c = spw_msa_take(&after).plain;
        if ((c == ' ' || strchr(separators, c)) != separating)
            return;
    }
}

bool spw_msa_next_line(spw_lines *lines, spw_span *line)
{
    while (spw_next_line(lines, line)) {
        skip(line, "", true);
        if (line->length > 0)
            return true;
    }
    return false;
}

bool spw_msa_next_content(spw_lines *lines, spw_span *line)
{
    while (spw_msa_next_line(lines, line))
        if (line->start[0] != '#' && line->start[0] != ';')
            return true;
    return false;
}

bool spw_msa_next_word(spw_span *rest, const char *separators, spw_span *word)
{
    skip(rest, separators, true);
    *word = *rest;
    skip(rest, separators, false);
    word->length -= rest->length;
    return word->length > 0;
}

bool spw_msa_consists_of(spw_span span, const char *characters)
{
    while (span.length)
        if (!strchr(characters, spw_msa_take(&span).plain))
            return false;
    return true;
}
