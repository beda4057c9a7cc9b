#include "core/scrap.h"

#include <sys/mman.h>

#include "core/util.h"

/* It lies at the start of the memory that it describes. */
typedef struct spw_piece {
    struct spw_piece *next;
    size_t bytes;
} piece;

static void keep(spw_scrap *scrap, void *memory, size_t bytes)
{
    if (bytes < SPW_HUGE_PAGE) {
        if (bytes)
            munmap(memory, bytes);
        return;
    }
    piece *kept = memory;
    *kept = (piece){ scrap->first, bytes };
    scrap->first = kept;
    scrap->bytes += bytes;
}

static piece detach(spw_scrap *scrap, piece **link)
{
    piece detached = **link;
    *link = detached.next;
    scrap->bytes -= detached.bytes;
    return detached;
}

void spw_scrap_add(spw_scrap *scrap, void *memory, size_t bytes)
{
    pthread_mutex_lock(&scrap->lock);
    keep(scrap, memory, bytes);
    pthread_mutex_unlock(&scrap->lock);
}

void *spw_scrap_take(spw_scrap *scrap, size_t bytes)
{
    if (bytes < SPW_HUGE_PAGE)
        return NULL;
    pthread_mutex_lock(&scrap->lock);
    piece **link = &scrap->first;
    while (*link && (*link)->bytes < bytes)
        link = &(*link)->next;
    char *memory = (char *)*link;
    if (memory) {
        /* The rest must begin on a huge page too. */
        size_t all = detach(scrap, link).bytes;
        size_t rest_at = SPW_MIN(spw_round_up(bytes, SPW_HUGE_PAGE), all);
        keep(scrap, memory + bytes, rest_at - bytes);
        keep(scrap, memory + rest_at, all - rest_at);
    }
    pthread_mutex_unlock(&scrap->lock);
    return memory;
}

void spw_scrap_shrink(spw_scrap *scrap, uint64_t bytes)
{
    if (scrap->bytes <= bytes)
        return;
    pthread_mutex_lock(&scrap->lock);
    while (scrap->bytes > bytes) {
        piece *dropped = scrap->first;
        munmap(dropped, detach(scrap, &scrap->first).bytes);
    }
    pthread_mutex_unlock(&scrap->lock);
}
