/* Taking in a user's structs, and calling the callbacks in them. */
#pragma once

#include "model/domain.h"

#define SPW_SPACE_NAME_MAX 200
#define SPW_PATTERNS_MAX 64
#define SPW_PATTERN_ENTRIES_MAX (UINT64_C(1) << 48)

/* Copies a struct that begins with its `size` into this release's version of it, with zeros for the
 * members that the caller's lacks. `least` is where its optional members begin. */
spw_status spw_struct_copy(void *copy, size_t size, size_t least, const void *given,
                           const char *type, spw_error *err);

/* These validate, and copy as above. A pattern's copy points to `abstract`. */
spw_status spw_space_copy(spw_space *copy, const spw_space *given, spw_error *err);
spw_status spw_pattern_copy(spw_pattern *copy, spw_space *abstract, const spw_pattern *given,
                            spw_error *err);

static inline size_t spw_space_words(const spw_space *space)
{
    return (space->state_size + 7) / 8;
}

/* Turns what one of `space`'s callbacks returned into a status. */
static inline spw_status spw_space_called(const spw_space *space, const char *callback, int code,
                                          spw_error *err)
{
    if (__builtin_expect(code == 0, 1))
        return SPW_OK;
    return spw_fail(err, SPW_EDOMAIN, "%s: the %s callback failed with %d", space->name, callback,
                    code);
}

spw_status spw_space_is_goal(const spw_space *space, const void *state, bool *goal, spw_error *err);

/* Adds the successors of `count` states to `children`, with h and class 0, and leaves the last of
 * them undrained. A cost that is out of range, or breaks SPW_UNIT_COST, is SPW_EDOMAIN. */
spw_status spw_space_expand(const spw_space *space, const uint64_t *states, size_t count,
                            spw_children *children, spw_error *err);

/* As spw_domain's abstract_moves. */
spw_status spw_space_abstract_moves(const spw_space *space, const uint32_t *variables,
                                    const uint32_t *values, size_t count, spw_emit_fn *emit,
                                    void *listener, spw_error *err);
