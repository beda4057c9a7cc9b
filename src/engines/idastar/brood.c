/* Groups children by hashing, since nothing bounds the number of classes or of costs. */
#include <stdlib.h>

#include "base/util.h"
#include "engines/idastar/frames.h"

#define WHAT "the children of a slice of idastar"
#define INDEX_SIZE_MIN 64

static uint32_t *find(const spw_brood *brood, uint64_t f, uint64_t g, uint32_t class)
{
    for (size_t at = spw_mix(spw_mix(f ^ (uint64_t) class << 32) + g);; at++) {
        uint32_t *slot = &brood->index[at & (brood->index_size - 1)];
        if (!*slot)
            return slot;
        const spw_group *group = &brood->groups[*slot - 1];
        if (group->class == class && group->f == f && group->g == g)
            return slot;
    }
}

/* The index starts small for each brood, as it has to be cleared. */
static spw_status make_room_for_group(spw_brood *brood, spw_error *err)
{
    if (2 * brood->group_count < brood->index_size)
        return SPW_OK;
    size_t size = SPW_MAX(4 * brood->index_size, INDEX_SIZE_MIN);
    SPW_TRY(spw_reserve(brood->budget, &brood->groups, &brood->group_capacity, size / 2,
                        sizeof *brood->groups, WHAT, err));
    SPW_TRY(spw_reserve(brood->budget, &brood->index, &brood->index_capacity, size,
                        sizeof *brood->index, WHAT, err));
    brood->index_size = size;
    memset(brood->index, 0, size * sizeof *brood->index);
    for (const spw_group *group = brood->groups; group < brood->groups + brood->group_count;
         group++)
        *find(brood, group->f, group->g, group->class) = group->arrival + 1;
    return SPW_OK;
}

static spw_status make_room(spw_brood *brood, size_t count, spw_error *err)
{
    if (brood->count + count > UINT32_MAX)
        return spw_fail(err, SPW_EUNSUPPORTED, "the states have too many successors for idastar");
    SPW_TRY(spw_reserve(brood->budget, &brood->records, &brood->record_capacity,
                        (brood->count + count) * brood->words, sizeof *brood->records, WHAT, err));
    SPW_TRY(spw_reserve(brood->budget, &brood->pieces, &brood->piece_capacity,
                        brood->piece_count + 1, sizeof *brood->pieces, WHAT, err));
    return make_room_for_group(brood, err);
}

uint64_t *spw_brood_add(spw_brood *brood, uint64_t f, uint64_t g, uint32_t class, size_t count,
                        spw_error *err)
{
    if (make_room(brood, count, err) != SPW_OK)
        return NULL;
    uint32_t *slot = find(brood, f, g, class);
    if (!*slot) {
        uint32_t arrival = (uint32_t)brood->group_count++;
        brood->groups[arrival] = (spw_group){ .f = f, .g = g, .class = class, .arrival = arrival };
        *slot = arrival + 1;
    }
    brood->groups[*slot - 1].count += (uint32_t)count;
    brood->pieces[brood->piece_count++] = (spw_piece){ *slot - 1, (uint32_t)count };
    brood->count += count;
    return brood->records + (brood->count - count) * brood->words;
}

static int compare_groups(const void *left, const void *right)
{
    const spw_group *a = left, *b = right;
    if (a->f != b->f)
        return a->f < b->f ? -1 : 1;
    if (a->g != b->g)
        return a->g > b->g ? -1 : 1;
    return (a->class > b->class) - (a->class < b->class);
}

void spw_brood_fill(spw_brood *brood, spw_frame *frame)
{
    memcpy(frame->groups, brood->groups, brood->group_count * sizeof *brood->groups);
    qsort(frame->groups, brood->group_count, sizeof *frame->groups, compare_groups);
    uint32_t placed = 0;
    for (spw_group *group = frame->groups; group < frame->groups + brood->group_count; group++) {
        group->first = brood->groups[group->arrival].first = placed;
        placed += group->count;
    }

    const uint64_t *records = brood->records;
    for (const spw_piece *piece = brood->pieces; piece < brood->pieces + brood->piece_count;
         piece++) {
        uint32_t *next = &brood->groups[piece->group].first;
        memcpy(frame->records + *next * brood->words, records,
               piece->count * brood->words * sizeof *records);
        records += piece->count * brood->words;
        *next += piece->count;
    }
    brood->count = brood->piece_count = brood->group_count = brood->index_size = 0;
}

void spw_brood_free(spw_brood *brood)
{
    spw_free(brood->budget, brood->records, brood->record_capacity * sizeof *brood->records);
    spw_free(brood->budget, brood->pieces, brood->piece_capacity * sizeof *brood->pieces);
    spw_free(brood->budget, brood->groups, brood->group_capacity * sizeof *brood->groups);
    spw_free(brood->budget, brood->index, brood->index_capacity * sizeof *brood->index);
}
