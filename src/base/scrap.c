#include "base/scrap.h"

#include <sys/mman.h>

#include "base/util.h"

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
        size_t all = (*link)->bytes;
        *link = (*link)->next;
        /* The rest must begin on a huge page too. */
        size_t rest_at = SPW_MIN(spw_round_up(bytes, SPW_HUGE_PAGE), all);
        keep(scrap, memory + bytes, rest_at - bytes);
        keep(scrap, memory + rest_at, all - rest_at);
        scrap->bytes -= all;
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
        piece dropped = *scrap->first;
        munmap(scrap->first, dropped.bytes);
        scrap->first = dropped.next;
        scrap->bytes -= dropped.bytes; /* only now may the test above let others by */
    }
    pthread_mutex_unlock(&scrap->lock);
}
