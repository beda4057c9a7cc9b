/* One function can describe a part of a manifest, and so both save it, given a writer, and restore
 * it, given a reader. In saving each value comes back as it was, so that nothing can fail: tests of
 * it pass, and arrays have no need to grow. */
#pragma once

#include "io/run.h"

typedef struct {
    spw_writer *writer;
    spw_reader *reader;
} spw_transfer;

/* Puts `value` and returns it; or returns what it gets, which may be at most `most`. */
static inline uint64_t spw_transfer_number(spw_transfer t, uint64_t value, uint64_t most)
{
    if (t.reader)
        return spw_get_at_most(t.reader, most);
    spw_put(t.writer, value);
    return value;
}

#define SPW_TRANSFER(t, field, most) ((field) = spw_transfer_number(t, field, most))

static inline size_t spw_transfer_count(spw_transfer t, size_t count)
{
    return t.reader ? spw_get_count(t.reader) : spw_transfer_number(t, count, SIZE_MAX);
}

static inline void spw_transfer_words(spw_transfer t, uint64_t *words, size_t count)
{
    if (t.reader)
        spw_get_words(t.reader, words, count);
    else
        spw_put_words(t.writer, words, count);
}

/* A run that is restored must be freed even if that fails. */
static inline spw_status spw_transfer_run(spw_transfer t, spw_store *store, spw_run *run,
                                          spw_error *err)
{
    if (t.reader)
        return spw_run_restore(store, t.reader, run, err);
    spw_run_save(store, run, t.writer);
    return SPW_OK;
}

/* The reader's first failure. A writer keeps its own until it is closed. */
static inline spw_status spw_transfer_status(spw_transfer t, spw_error *err)
{
    return t.reader ? spw_reader_status(t.reader, err) : SPW_OK;
}
