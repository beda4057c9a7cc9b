/* Short texts that are passed by value. */
#pragma once

#include <jansson.h>

typedef struct {
    char text[512]; /* enough for a sentence that names a value on every axis */
} spw_label;

__attribute__((format(printf, 1, 2))) spw_label spw_label_of(const char *format, ...);

/* A user's text, printable, and shortened if it is long. */
spw_label spw_label_value(const char *value);

/* Adds a word such as "memory=1G", and gives those of an object's members. */
void spw_label_append(spw_label *label, const char *name, const char *value);
spw_label spw_label_values(json_t *values);

/* As much as fits of the value as JSON, or `absent` for NULL. */
spw_label spw_label_json(const json_t *value, const char *absent);
