/* Lines and words of text that may have been pasted from a web page or a paper, whose spaces and
 * dashes are not ASCII. */
#pragma once

#include <ctype.h>

#include "model/text.h"

#define SPW_MSA_FOREIGN '\x7f'

typedef struct {
    char plain; /* ' ' for any space, '-' for any dash, and SPW_MSA_FOREIGN for other non-ASCII */
    spw_span written;
} spw_msa_character;

/* Takes a character from `rest`, which must have one. */
spw_msa_character spw_msa_take(spw_span *rest);

/* As spw_next_line, and it passes over blank lines. */
bool spw_msa_next_line(spw_lines *lines, spw_span *line);
/* The same, and it passes over lines that begin with '#' or ';'. */
bool spw_msa_next_content(spw_lines *lines, spw_span *line);

/* As spw_next_word. */
bool spw_msa_next_word(spw_span *rest, const char *separators, spw_span *word);

/* Whether every character is one of `characters`. */
bool spw_msa_consists_of(spw_span span, const char *characters);

static inline bool spw_msa_is_lower(char c)
{
    return c >= 'a' && c <= 'z';
}

static inline bool spw_msa_is_letter(char c)
{
    return spw_msa_is_lower(c) || (c >= 'A' && c <= 'Z');
}
