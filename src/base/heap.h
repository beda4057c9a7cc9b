/* A binary heap in its owner's array. The owner keeps the count, and describes the heap afresh for
 * each call, so that the compiler sees the constants and inlines the callbacks. */
#pragma once

#include <stdbool.h>

#include "base/util.h"

typedef struct {
    void *items;
    size_t item_size;
    bool (*precedes)(const void *owner, const void *a, const void *b);
    void (*placed)(void *owner, const void *item, size_t place); /* may be NULL */
    void *owner;
    bool has_many_ties; /* which changes only the speed */
} spw_heap;

SPW_SPECIALISED void *spw_heap_at(spw_heap heap, size_t place)
{
    return (char *)heap.items + place * heap.item_size;
}

SPW_SPECIALISED void spw_heap_put(spw_heap heap, size_t place, const void *item)
{
    memcpy(spw_heap_at(heap, place), item, heap.item_size);
    if (heap.placed)
        heap.placed(heap.owner, item, place);
}

/* Puts an item at `hole` or above. To add one, the hole is the old count; to improve one, its
 * place. The item must lie outside the heap. */
SPW_SPECIALISED void spw_heap_raise(spw_heap heap, size_t hole, const void *item)
{
    for (; hole && heap.precedes(heap.owner, item, spw_heap_at(heap, (hole - 1) / 2));
         hole = (hole - 1) / 2)
        spw_heap_put(heap, hole, spw_heap_at(heap, (hole - 1) / 2));
    spw_heap_put(heap, hole, item);
}

/* Removes the first item, which leaves `count`. The last one nearly always belongs near the bottom,
 * so the hole sinks all the way first; but among many ties it pays to stop early. */
SPW_SPECIALISED void spw_heap_remove_first(spw_heap heap, size_t count)
{
    size_t hole = 0;
    for (size_t child = 1; child < count; child = 2 * hole + 1) {
        child += heap.precedes(heap.owner, spw_heap_at(heap, child + 1), spw_heap_at(heap, child));
        if (heap.has_many_ties &&
            !heap.precedes(heap.owner, spw_heap_at(heap, child), spw_heap_at(heap, count)))
            break;
        spw_heap_put(heap, hole, spw_heap_at(heap, child));
        hole = child;
    }
    if (hole != count && heap.has_many_ties)
        spw_heap_put(heap, hole, spw_heap_at(heap, count));
    else if (hole != count)
        spw_heap_raise(heap, hole, spw_heap_at(heap, count));
}
