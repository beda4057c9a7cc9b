#include "sdd/set.h"

#define SLOTS_PER_RECORD 2
/* Records whose slots are fetched together. */
#define GROUP 32

static size_t bytes_per_record(spw_record_shape shape)
{
    return shape.words * sizeof(uint64_t) + SLOTS_PER_RECORD * sizeof(uint32_t);
}

size_t spw_set_bytes(spw_record_shape shape, size_t capacity)
{
    return sizeof(spw_set) + capacity * bytes_per_record(shape);
}

spw_set *spw_set_init(void *memory, size_t bytes, spw_record_shape shape)
{
    spw_set *set = memory;
    size_t capacity = (bytes - sizeof *set) / bytes_per_record(shape);
    *set = (spw_set){ .shape = shape,
                      .records = (uint64_t *)(set + 1),
                      .capacity = (uint32_t)capacity,
                      .number_mask = (uint32_t)spw_low_bits(spw_bit_width(capacity)) };
    set->slots = (uint32_t *)(set->records + capacity * shape.words);
    memset(set->slots, 0, capacity * SLOTS_PER_RECORD * sizeof *set->slots);
    return set;
}

SPW_SPECIALISED uint64_t hash_of(spw_record_shape shape, const uint64_t *record)
{
    uint64_t hash = spw_mix(record[shape.lead] >> shape.mark_bits);
    for (size_t w = shape.lead + 1; w < shape.words; w++)
        hash = spw_mix(hash ^ record[w]);
    return hash;
}

SPW_SPECIALISED uint32_t *home_of(const spw_set *set, uint64_t hash)
{
    return set->slots + ((hash >> 32) * set->capacity * SLOTS_PER_RECORD >> 32);
}

SPW_SPECIALISED uint64_t *record_in(spw_record_shape shape, const spw_set *set, uint32_t slot)
{
    return set->records + (size_t)((slot & set->number_mask) - 1) * shape.words;
}

/* The slot of the record's state, or the empty one where it belongs. */
SPW_SPECIALISED uint32_t *probe(spw_record_shape shape, const spw_set *set, uint64_t hash,
                                const uint64_t *record)
{
    const uint32_t *end = set->slots + (size_t)set->capacity * SLOTS_PER_RECORD;
    uint32_t *slot = home_of(set, hash);
    for (; *slot; slot = slot + 1 == end ? set->slots : slot + 1)
        if ((*slot ^ (uint32_t)hash) <= set->number_mask &&
            spw_have_same_state(shape, record_in(shape, set, *slot), record))
            break;
    return slot;
}

SPW_SPECIALISED spw_additions add(spw_record_shape shape, spw_set *shared, const uint64_t *record,
                                  size_t count, spw_cost due)
{
    spw_set set = { .records = shared->records, /* so that these stay in registers */
                    .slots = shared->slots,
                    .count = shared->count,
                    .capacity = shared->capacity,
                    .number_mask = shared->number_mask };
    spw_additions added = { SPW_DEAD_END, 0 };
    for (size_t done = 0, group; done < count; done += group) {
        uint64_t hashes[GROUP];
        group = SPW_MIN(count - done, GROUP);
        for (size_t i = 0; i < group; i++) {
            hashes[i] = hash_of(shape, record + i * shape.words);
            __builtin_prefetch(home_of(&set, hashes[i]));
        }
        for (size_t i = 0; i < group; i++, record += shape.words) {
            uint32_t *slot = probe(shape, &set, hashes[i], record);
            spw_cost priority = spw_priority(record);
            if (*slot) {
                uint64_t *rival = record_in(shape, &set, *slot);
                if (shape.mark_bits)
                    rival[shape.lead] |= record[shape.lead];
                if (spw_priority(rival) <= priority)
                    continue;
                rival[0] |= SPW_BEATEN;
                added.reopened +=
                    (*slot & set.number_mask) <= shared->queued && spw_priority(rival) <= due;
            }
            memcpy(set.records + set.count * shape.words, record, shape.words * sizeof *record);
            added.least = SPW_MIN(added.least, priority);
            *slot = ((uint32_t)hashes[i] & ~set.number_mask) | ++set.count;
        }
    }
    shared->count = set.count;
    return added;
}

SPW_SPECIALISED spw_record_shape fixed(const spw_set *set, size_t words, size_t lead)
{
    return (spw_record_shape){ .words = words, .lead = lead, .mark_bits = set->shape.mark_bits };
}

spw_additions spw_set_add(spw_set *set, const uint64_t *records, size_t count, spw_cost due)
{
    if (set->shape.words == 2)
        return add(fixed(set, 2, 1), set, records, count, due);
    if (set->shape.words == 3 && set->shape.lead == 1)
        return add(fixed(set, 3, 1), set, records, count, due);
    if (set->shape.words == 3)
        return add(fixed(set, 3, 2), set, records, count, due);
    return add(set->shape, set, records, count, due);
}

uint64_t *spw_set_find(const spw_set *set, const uint64_t *record)
{
    uint32_t slot = *probe(set->shape, set, hash_of(set->shape, record), record);
    return slot ? record_in(set->shape, set, slot) : NULL;
}

SPW_SPECIALISED size_t copy(size_t words, const uint64_t *record, size_t all, uint64_t *out)
{
    size_t count = 0;
    for (; all > 0; all--, record += words) {
        spw_copy_words(out + count * words, record, words);
        count += !(record[0] & SPW_BEATEN);
    }
    return count;
}

size_t spw_set_copy(const spw_set *set, size_t first, size_t end, uint64_t *out)
{
    size_t words = set->shape.words;
    const uint64_t *records = set->records + first * words;
    return words == 2 ? copy(2, records, end - first, out) : copy(words, records, end - first, out);
}
