/* Sealed files: small records of a run, such as a checkpoint's manifest, that replace their old
 * selves atomically and cannot be misread. A file is a magic number, a version and a stream of
 * values, in checksummed frames. Errors are sticky: write or read freely, and check at the end. */
#pragma once

#include "base/error.h"

typedef struct spw_writer spw_writer;
typedef struct spw_reader spw_reader;

typedef struct {
    char magic[9];    /* eight bytes */
    uint32_t version; /* the one written, and the newest that can be read */
} spw_file_kind;

/* Writes to "PATH.new", and fails with SPW_EDISK rather than let it exceed `max_bytes`. */
spw_status spw_writer_open(const char *path, const spw_file_kind *kind, uint64_t max_bytes,
                           spw_writer **writer, spw_error *err);
void spw_put(spw_writer *writer, uint64_t value);
void spw_put_bytes(spw_writer *writer, const void *data, size_t bytes);
void spw_put_words(spw_writer *writer, const uint64_t *words, size_t count); /* 8 bytes each */
void spw_put_string(spw_writer *writer, const char *string);                 /* may be NULL */
/* Spoils the file, for a caller that could not get what it had to put. */
void spw_writer_fail(spw_writer *writer, const spw_error *failure);
/* Makes the file durable under its name, or removes it and reports the first failure. Frees
 * `writer` either way. */
spw_status spw_writer_close(spw_writer *writer, spw_error *err);

/* Checks the whole file first. Damage is SPW_ECORRUPT, with the file and offset. */
spw_status spw_reader_open(const char *path, const spw_file_kind *kind, spw_reader **reader,
                           spw_error *err);
uint32_t spw_reader_version(const spw_reader *reader);
uint64_t spw_reader_size(const spw_reader *reader); /* of the file */
/* After a failure these give zeros and NULL. */
uint64_t spw_get(spw_reader *reader);
uint64_t spw_get_at_most(spw_reader *reader, uint64_t most); /* a larger value is a failure */
/* A number of things that follow, so at most the bytes left. */
size_t spw_get_count(spw_reader *reader);
void spw_get_bytes(spw_reader *reader, void *data, size_t bytes);
void spw_get_words(spw_reader *reader, uint64_t *words, size_t count);
char *spw_get_string(spw_reader *reader); /* the caller frees it */
/* The first failure so far. */
spw_status spw_reader_status(const spw_reader *reader, spw_error *err);
void spw_reader_close(spw_reader *reader);

/* For SPW_SCOPED. */
static inline void spw_reader_release(spw_reader **reader)
{
    spw_reader_close(*reader);
}
