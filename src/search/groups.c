#include "search/groups.h"

#include "base/util.h"
#include "model/domain.h"

/* An entry of `place_of` is a place, plus SPW_GROUP_PLACES for each record after the first. */
#define RUN_MAX ((UINT16_MAX + 1) / SPW_GROUP_PLACES)

SPW_SPECIALISED uint16_t enter(spw_groups *groups, uint64_t key, size_t count)
{
    size_t place = (key * UINT64_C(0x9e3779b97f4a7c15) >> 48) % SPW_GROUP_PLACES;
    while (groups->table[place].count && groups->table[place].key != key)
        place = (place + 1) % SPW_GROUP_PLACES;
    if (!groups->table[place].count) {
        groups->table[place].key = key;
        groups->places[groups->count++] = (uint16_t)place;
    }
    groups->table[place].count += (uint32_t)count;
    return (uint16_t)place;
}

SPW_SPECIALISED void note(spw_groups *groups, const uint64_t *keys, size_t stride, uint64_t mask,
                          size_t count)
{
    uint16_t *place_of = groups->place_of + groups->runs;
    for (size_t i = 0; i < count; i++)
        place_of[i] = enter(groups, keys[i * stride] & mask, 1);
    groups->records += count;
    groups->runs += count;
}

void spw_groups_note_run(spw_groups *groups, uint64_t key, size_t count)
{
    groups->records += count;
    for (size_t length; count > 0; count -= length) {
        length = SPW_MIN(count, RUN_MAX);
        groups->place_of[groups->runs++] =
            (uint16_t)(enter(groups, key, length) + (length - 1) * SPW_GROUP_PLACES);
    }
}

void spw_groups_note(spw_groups *groups, const uint64_t *keys, size_t count)
{
    note(groups, keys, 1, UINT64_MAX, count);
}

SPW_SPECIALISED void scatter(size_t words, spw_groups *groups, const uint64_t *records,
                             uint64_t *out)
{
    const uint16_t *place_of = groups->place_of;
    for (size_t i = 0, count = groups->records; i < count; i++)
        spw_copy_words(out + groups->table[place_of[i]].count++ * words, records + i * words,
                       words);
}

static void scatter_runs(size_t words, spw_groups *groups, const uint64_t *records, uint64_t *out)
{
    for (size_t i = 0; i < groups->runs; i++) {
        uint32_t *next = &groups->table[groups->place_of[i] % SPW_GROUP_PLACES].count;
        uint32_t length = groups->place_of[i] / SPW_GROUP_PLACES + 1;
        memcpy(out + *next * words, records, length * words * sizeof *records);
        records += length * words;
        *next += length;
    }
}

void spw_groups_arrange(spw_groups *groups, const uint64_t *records, size_t words, uint64_t *out)
{
    uint32_t first = 0;
    for (size_t i = 0; i < groups->count; i++) {
        uint32_t count = groups->table[groups->places[i]].count;
        groups->table[groups->places[i]].count = first;
        first += count;
    }
    if (groups->runs < groups->records)
        scatter_runs(words, groups, records, out);
    else if (words == 2)
        scatter(2, groups, records, out);
    else
        scatter(words, groups, records, out);
}

void spw_groups_clear(spw_groups *groups)
{
    while (groups->count)
        groups->table[groups->places[--groups->count]].count = 0;
    groups->records = groups->runs = 0;
}

void spw_groups_gather(spw_groups *groups, uint64_t *records, size_t count, size_t words,
                       uint64_t mask, uint64_t *spare)
{
    for (; count > 0; spw_groups_clear(groups)) {
        while (groups->records < count && spw_groups_have_room(groups))
            note(groups, records + groups->records * words, words, mask,
                 SPW_MIN(count - groups->records, SPW_BATCH_MAX));
        spw_groups_arrange(groups, records, words, spare);
        records = mempcpy(records, spare, groups->records * words * sizeof *records);
        count -= groups->records;
    }
}
