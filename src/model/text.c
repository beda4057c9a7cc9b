/* Lines, words and numbers. Nothing here depends on the locale. */
#include "model/text.h"

#include <stdarg.h>
#include <string.h>

static bool is_space(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r');
}

spw_span spw_span_trim(spw_span span)
{
    while (span.length && is_space(span.start[0]))
        span = spw_span_from(span, 1);
    while (span.length && is_space(span.start[span.length - 1]))
        span.length--;
    return span;
}

spw_span spw_span_skip(spw_span span, const char *characters)
{
    while (span.length && strchr(characters, span.start[0]))
        span = spw_span_from(span, 1);
    return span;
}

spw_span spw_span_strip(spw_span span, const char *characters)
{
    while (span.length && strchr(characters, span.start[span.length - 1]))
        span.length--;
    return spw_span_skip(span, characters);
}

spw_span spw_span_before(spw_span span, const char *characters)
{
    for (const char *found; *characters; characters++)
        if ((found = memchr(span.start, *characters, span.length)))
            span = spw_span_between(span.start, found);
    return span;
}

spw_span spw_span_indented(spw_span line, const spw_text *text, const char *characters)
{
    for (; line.start > text->data && strchr(characters, line.start[-1]); line.length++)
        line.start--;
    return line;
}

bool spw_next_line(spw_lines *lines, spw_span *line)
{
    if (lines->offset >= lines->text->size)
        return false;
    const char *start = lines->text->data + lines->offset;
    size_t length = (size_t)(strchrnul(start, '\n') - start);
    lines->offset += length + 1;
    lines->number++;
    *line = spw_span_trim((spw_span){ start, length });
    return true;
}

static bool separates(char c, const char *separators)
{
    return is_space(c) || (separators && *separators && strchr(separators, c));
}

bool spw_next_word(spw_span *rest, const char *separators, spw_span *word)
{
    while (rest->length && separates(rest->start[0], separators))
        *rest = spw_span_from(*rest, 1);
    size_t length = 0;
    while (length < rest->length && !separates(rest->start[length], separators))
        length++;
    *word = (spw_span){ rest->start, length };
    *rest = spw_span_from(*rest, length);
    return length > 0;
}

static int lower(char c)
{
    return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
}

bool spw_span_same(spw_span a, spw_span b)
{
    if (a.length != b.length)
        return false;
    for (size_t i = 0; i < a.length; i++)
        if (lower(a.start[i]) != lower(b.start[i]))
            return false;
    return true;
}

bool spw_span_is(spw_span span, const char *word)
{
    return spw_span_same(span, spw_span_of(word));
}

bool spw_span_begins(spw_span span, const char *prefix)
{
    return spw_span_is((spw_span){ span.start, SPW_MIN(span.length, strlen(prefix)) }, prefix);
}

bool spw_span_contains(spw_span span, const char *part)
{
    while (span.length && !spw_span_begins(span, part))
        span = spw_span_from(span, 1);
    return span.length > 0;
}

bool spw_span_in(spw_span word, const char *choices)
{
    spw_span rest = spw_span_of(choices), choice;
    while (spw_next_word(&rest, "", &choice))
        if (spw_span_same(word, choice))
            return true;
    return false;
}

bool spw_span_integer(spw_span span, int64_t *value)
{
    bool negative = span.length && span.start[0] == '-';
    size_t first = negative || (span.length && span.start[0] == '+');
    int64_t sum = 0;
    for (size_t i = first; i < span.length; i++) {
        int digit = span.start[i] - '0';
        if (digit < 0 || digit > 9 || __builtin_mul_overflow(sum, 10, &sum) ||
            __builtin_add_overflow(sum, negative ? -digit : digit, &sum))
            return false;
    }
    if (first == span.length)
        return false;
    *value = sum;
    return true;
}

static bool is_whole_decimal(spw_span text, int64_t *value)
{
    size_t units = SPW_MIN(strspn(text.start, SPW_DIGITS), text.length), end = units;
    if (end < text.length && text.start[end] == '.')
        end += 1 + strspn(text.start + end + 1, SPW_DIGITS);
    int64_t shift = 0;
    if (end < text.length && ((text.start[end] != 'e' && text.start[end] != 'E') ||
                              !spw_span_integer(spw_span_from(text, end + 1), &shift)))
        return false;
    if (shift < 0 || shift > 2 || units > 9 ||
        !spw_span_integer((spw_span){ text.start, units }, value))
        return false;
    size_t at = units + 1;
    for (; shift > 0; shift--, at++)
        *value = *value * 10 + (at < end ? text.start[at] - '0' : 0);
    while (at < end && text.start[at] == '0')
        at++;
    return at >= end;
}

bool spw_span_whole(spw_span span, int64_t *value)
{
    if (spw_span_integer(span, value))
        return true;
    bool negative = span.length && span.start[0] == '-';
    if (!is_whole_decimal(spw_span_from(span, negative), value))
        return false;
    *value = negative ? -*value : *value;
    return true;
}

spw_status spw_refuse_spreadsheet_errors(const spw_text *text, spw_error *err)
{
    static const char *const errors[] = { "#DIV/0!", "#N/A",  "#NAME?", "#NULL!",
                                          "#NUM!",   "#REF!", "#VALUE!" };
    spw_lines lines = { .text = text };
    for (spw_span line, cell; spw_next_line(&lines, &line);) {
        spw_span rest = spw_span_from(line, spw_span_before(line, "#").length);
        spw_next_word(&rest, ",;|\"", &cell);
        for (size_t i = 0; i < SPW_COUNT(errors); i++)
            if (spw_span_is(cell, errors[i]))
                return spw_fail_line(err, &lines, "%s is a spreadsheet's error, not a number",
                                     errors[i]);
    }
    return SPW_OK;
}

void spw_error_set_line(spw_error *err, const spw_lines *lines, const char *format, ...)
{
    char cause[sizeof err->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    /* A long name is cut short so that the cause fits. */
    spw_error_set(err, SPW_EINPUT, "%.500s:%zu: %s", lines->text->name, SPW_MAX(lines->number, 1),
                  cause);
}
