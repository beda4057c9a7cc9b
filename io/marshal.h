/* One function can describe a part of a manifest, and so both save it, given a writer, and restore
 * it, given a reader. In saving each value comes back as it was, so that nothing can fail: tests of
 * it pass, and arrays have no need to grow. */
#pragma once

#include "io/run.h"

typedef struct {
    spw_writer *writer;
    spw_reader *reader;
} spw_marshal;

/* Puts `value` and returns it; or returns what it gets, which may be at most `most`. */
static inline uint64_t spw_marshal_number(spw_marshal m, uint64_t value, uint64_t most)
{
    if (m.reader)
        return spw_get_at_most(m.reader, most);
    spw_put(m.writer, value);
    return value;
}

#define SPW_MARSHAL(m, field, most) ((field) = spw_marshal_number(m, field, most))

static inline size_t spw_marshal_count(spw_marshal m, size_t count)
{
    return m.reader ? spw_get_count(m.reader) : spw_marshal_number(m, count, SIZE_MAX);
}

static inline void spw_marshal_words(spw_marshal m, uint64_t *words, size_t count)
{
    if (m.reader)
        spw_get_words(m.reader, words, count);
    else
        spw_put_words(m.writer, words, count);
}

/* A run that is restored must be freed even if that fails. */
static inline spw_status spw_marshal_run(spw_marshal m, spw_store *store, spw_run *run,
                                         spw_error *err)
{
    if (m.reader)
        return spw_run_restore(store, m.reader, run, err);
    spw_run_save(store, run, m.writer);
    return SPW_OK;
}

/* The reader's first failure. A writer keeps its own until it is closed. */
static inline spw_status spw_marshal_status(spw_marshal m, spw_error *err)
{
    return m.reader ? spw_reader_status(m.reader, err) : SPW_OK;
}
