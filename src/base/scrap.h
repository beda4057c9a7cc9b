/* Mapped memory that has been freed, and is kept to be used again. The kernel clears each fresh
 * page, and a virtual machine's host must find it too, which can take a fifth of a search in RAM.
 * Every call is safe from any thread. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    pthread_mutex_t lock;
    struct spw_piece *first;
    _Atomic uint64_t bytes;
} spw_scrap;

#define SPW_NO_SCRAP ((spw_scrap){ .lock = PTHREAD_MUTEX_INITIALIZER })

/* Takes over a mapping that begins on a huge page. What is less than a huge page is unmapped. */
void spw_scrap_add(spw_scrap *scrap, void *memory, size_t bytes);

/* A mapping of `bytes`, a multiple of the system's page, with any contents; or NULL. */
void *spw_scrap_take(spw_scrap *scrap, size_t bytes);

/* Unmaps pieces until no more than `bytes` are left. */
void spw_scrap_shrink(spw_scrap *scrap, uint64_t bytes);
