/* The memory budget. Whatever grows with the input or the search is allocated here, so that the
 * process's peak resident size stays under --memory. Every call is safe from any thread. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "base/error.h"

typedef struct spw_budget {
    uint64_t limit;            /* --memory, or a share's part of it */
    _Atomic uint64_t used;     /* includes what the process held before the budget began */
    struct spw_budget *parent; /* of a share */

    /* Recycled mappings, which count as free and are unmapped as their room is taken. The kernel
     * clears each fresh page, and a virtual machine's host must find it too, which can take a fifth
     * of a search in RAM. A share uses its parent's. */
    pthread_mutex_t cache_lock;
    struct spw_mapping *cache;
    _Atomic uint64_t cached_bytes;
} spw_budget;

/* `overhead` is the part of `limit` that is spoken for: code, stacks and small allocations. */
void spw_budget_init(spw_budget *budget, uint64_t limit, uint64_t overhead);

/* A share is a budget of up to `limit` bytes, whose every use is charged to `parent` too. It sets
 * nothing aside there, and needs no freeing. */
void spw_budget_share(spw_budget *share, spw_budget *parent, uint64_t limit);

uint64_t spw_budget_left(const spw_budget *budget);

/* Adds to the failure in `err` which --memory to try, when `bytes` more were wanted. */
void spw_budget_advise(const spw_budget *budget, uint64_t bytes, spw_error *err);

/* Fails with that advice unless `bytes` are left. `what` names their use, as in "the pattern
 * databases". Call it with a step's whole need first, so that the advice covers the step. */
spw_status spw_budget_require(const spw_budget *budget, uint64_t bytes, const char *what,
                              spw_error *err);

/* Accounts for memory that is allocated elsewhere, such as inside a library. */
spw_status spw_budget_take(spw_budget *budget, uint64_t bytes, const char *what, spw_error *err);
void spw_budget_give(spw_budget *budget, uint64_t bytes);

/* Zeroed memory, or NULL with `err` set. From 64 KiB up it is mapped: page-aligned, touched only on
 * use, and returned to the system when freed. From 2 MiB up it asks for huge pages. */
void *spw_alloc(spw_budget *budget, size_t bytes, const char *what, spw_error *err);

/* As spw_alloc, but page-aligned at any size, as direct I/O needs. */
void *spw_alloc_pages(spw_budget *budget, size_t bytes, const char *what, spw_error *err);

/* `bytes` is the size that was asked for. NULL is ignored. */
void spw_free(spw_budget *budget, void *memory, size_t bytes);
void spw_free_pages(spw_budget *budget, void *memory, size_t bytes);

/* As spw_alloc_pages, for a caller that needs no zeroes: it may be memory that was recycled. */
void *spw_alloc_recycled(spw_budget *budget, size_t bytes, const char *what, spw_error *err);

/* As spw_free_pages, but the memory may stay resident until spw_budget_drop_cache, which must be
 * called before the budget ends. */
void spw_recycle(spw_budget *budget, void *memory, size_t bytes);
void spw_budget_drop_cache(spw_budget *budget);

/* Makes room for `count` items in a growing array. `array` is the address of its pointer, which
 * starts NULL with `*capacity` 0. New items are zero. Free it at capacity * item_size bytes. */
spw_status spw_reserve(spw_budget *budget, void *array, size_t *capacity, size_t count,
                       size_t item_size, const char *what, spw_error *err);
