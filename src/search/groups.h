/* A counting sort for records that have few distinct keys. A zeroed table is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SPW_GROUP_PLACES 1024

typedef struct {
    struct {
        uint64_t key;
        uint32_t count; /* 0 if the place is free; once arranged, where the group ends */
    } table[SPW_GROUP_PLACES];
    uint16_t places[SPW_GROUP_PLACES]; /* of the groups, in the order in which they began */
    uint16_t *place_of; /* and length of each run; the owner provides one for each record */
    size_t count, records, runs;
} spw_groups;

/* Whether the keys of SPW_BATCH_MAX more records are sure to find places. */
static inline bool spw_groups_have_room(const spw_groups *groups)
{
    return groups->count <= SPW_GROUP_PLACES / 2;
}

/* Takes the keys of the next `count` records. */
void spw_groups_note(spw_groups *groups, const uint64_t *keys, size_t count);

/* Likewise for records that all have one key, which is far quicker. */
void spw_groups_note_run(spw_groups *groups, uint64_t key, size_t count);

/* Copies the records that were noted to `out`, one group after another. */
void spw_groups_arrange(spw_groups *groups, const uint64_t *records, size_t words, uint64_t *out);

typedef struct {
    uint64_t key;
    size_t first, count; /* of the records in `out` */
} spw_arranged;

/* Group `i`, once they are arranged. */
static inline spw_arranged spw_groups_at(const spw_groups *groups, size_t i)
{
    size_t place = groups->places[i], first = i ? groups->table[groups->places[i - 1]].count : 0;
    return (spw_arranged){ groups->table[place].key, first, groups->table[place].count - first };
}

void spw_groups_clear(spw_groups *groups);

/* Brings together, in place, the records whose first words agree under `mask`, or as many at a time
 * as there are places for. The table is empty before and after. */
void spw_groups_gather(spw_groups *groups, uint64_t *records, size_t count, size_t words,
                       uint64_t mask, uint64_t *spare);
