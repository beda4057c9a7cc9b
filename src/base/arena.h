/* Arrays that are freed all at once, so that their owner need not remember their sizes. They come
 * from the budget. An arena is for one thread at a time, and may be moved by assignment. */
#pragma once

#include "base/budget.h"
#include "base/scoped.h"

/* Begin with `budget` and `what`, which names the memory's use as for spw_alloc. */
typedef struct {
    spw_budget *budget;
    const char *what;
    struct spw_arena_block *newest;
} spw_arena;

/* Declares an arena that is freed at the end of its scope. */
#define SPW_SCRATCH(name, budget, what) \
    SPW_SCOPED(spw_arena_free) spw_arena name = { budget, what, NULL }

/* Points `array` at `count` zeroed items, which share no cache line with any others. Each array
 * costs up to three lines more, so an arena is not for many small ones. */
#define SPW_NEW(arena, array, count, err) \
    spw_arena_take(arena, &(array), count, sizeof *(array), err)

/* Makes room for `count` items in an array that is NULL or from this arena. It may move. New items
 * are zero. */
#define SPW_GROW(arena, array, count, err) \
    spw_arena_grow(arena, &(array), count, sizeof *(array), err)

/* The same, given the address of the array's pointer. A failure leaves that as it was. */
spw_status spw_arena_take(spw_arena *arena, void *array, size_t count, size_t item_size,
                          spw_error *err);
spw_status spw_arena_grow(spw_arena *arena, void *array, size_t count, size_t item_size,
                          spw_error *err);

/* Frees one array early. NULL is ignored. */
void spw_arena_drop(spw_arena *arena, void *array);

/* Leaves the arena empty. It may lie inside one of its own arrays. */
void spw_arena_free(spw_arena *arena);
