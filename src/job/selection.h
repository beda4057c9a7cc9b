/* --id: a list of instances' ids and ranges of them, as in "1,5-9". */
#pragma once

#include "base/arena.h"
#include "model/text.h"

/* It starts zeroed, and then selects every instance. */
typedef struct {
    struct spw_wanted *items;
    size_t count;
} spw_selection;

/* `list` may be NULL, and outlives the selection. */
spw_status spw_selection_parse(spw_selection *selection, const char *list, spw_arena *arena,
                               spw_error *err);

/* Notes which items `id` matches. */
bool spw_selection_takes(spw_selection *selection, const char *id);

/* Fails if some item has matched no id. */
spw_status spw_selection_check(const spw_selection *selection, spw_error *err);
