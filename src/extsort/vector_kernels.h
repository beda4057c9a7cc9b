/* The kernels for one and two words, written once for every vector width. */
#pragma once

#include "extsort/vector_network.h"

#define BLOCK_RECORDS (8 * LANES)
#define PREFETCH_WORDS 512

/* Stores a batch whole at both ends of the `size` unfilled records at `gap`, with its low records
 * first, and returns where the gap begins after that. `size` is not between one batch and two. */
SPW_SPECIALISED uint64_t *distribute(size_t words, batch v, lane_mask low, uint64_t *gap,
                                     size_t size)
{
    v = batch_to_front(v, low);
    batch_store(words, gap, v);
    batch_store(words, gap + (size - LANES) * words, v);
    return gap + mask_count(low) * words;
}

SPW_SPECIALISED size_t partition(size_t words, const uint64_t *from, uint64_t *to, size_t count,
                                 const uint64_t *pivot)
{
    batch bound = batch_biased(batch_of(words, pivot)), v = batch_load(words, from);
    size_t odd = count % LANES;
    /* Lanes beyond the odd records land in the middle of the batch, where neither end counts them.
     */
    lane_mask low =
        batch_less(words, batch_biased(v), bound) | mask_not(lanes_before((ptrdiff_t)odd));
    uint64_t *gap = distribute(words, v, low, to, count) - (LANES - odd) * words;
    from += odd * words;
    for (size_t left = count - odd; left > 0; left -= LANES, from += LANES * words) {
        v = batch_load(words, from);
        gap = distribute(words, v, batch_less(words, batch_biased(v), bound), gap, left);
    }
    return (size_t)(gap - to) / words;
}

/* Sets a block aside from each end to make room, and then always reads from the end that has less.
 * What was set aside fills the last gap. */
SPW_SPECIALISED size_t partition_in_place(size_t words, uint64_t *records, uint64_t *spare,
                                          size_t count, const uint64_t *pivot)
{
    const size_t block = BLOCK_RECORDS * words, aside = 2 * BLOCK_RECORDS + count % BLOCK_RECORDS;
    uint64_t *gap = records, *unread = records + block;
    uint64_t *unread_end = unread + (count - aside) * words;
    memcpy(spare, records, block * sizeof *spare);
    memcpy(spare + block, unread_end, (aside * words - block) * sizeof *spare);
    batch bound = batch_biased(batch_of(words, pivot));
    for (size_t left = count; left > aside;) {
        bool forward = (size_t)(unread - gap) <= block;
        const uint64_t *from = forward ? unread : unread_end - LANES * words;
        ptrdiff_t direction = forward ? 1 : -1;
        unread += forward ? block : 0;
        unread_end -= forward ? 0 : block;
        for (size_t i = 0; i < BLOCK_RECORDS / LANES; i++, left -= LANES) {
            for (size_t w = 0; w < LANES * words; w += SPW_CACHE_LINE / sizeof *from)
                __builtin_prefetch(from + direction * PREFETCH_WORDS + w);
            batch v = batch_load(words, from);
            gap = distribute(words, v, batch_less(words, batch_biased(v), bound), gap, left);
            from += direction * (ptrdiff_t)(LANES * words);
        }
    }
    return (size_t)(gap - records) / words + partition(words, spare, gap, aside, pivot);
}

/* Leaves in `a` the least two batches of `a` and `b`, sorted, and counts those that were of `b`. */
SPW_SPECIALISED size_t take_least(size_t words, batch a[2], const batch b[2])
{
    size_t taken = 0;
    SPW_UNROLLED
    for (size_t i = 0; i < 2; i++) {
        batch own = batch_biased(a[i]), other = batch_swap(batch_biased(b[1 - i]), LANES - 1);
        lane_mask take = batch_less(words, other, own);
        a[i] = batch_select(take, other, own);
        taken += mask_count(take);
    }
    /* They now rise and then fall, which is what a bitonic merge sorts. */
    SPW_UNROLLED
    for (size_t step = 0; step <= LANE_BITS; step++) {
        batch_order(words, &a[0], &a[1], 0);
        batch_zip(&a[0], &a[1]);
    }
    a[0] = batch_biased(a[0]);
    a[1] = batch_biased(a[1]);
    return taken;
}

/* Each step reloads both sides, so it waits only for the last step's count, not for its network. */
SPW_SPECIALISED void merge(size_t words, const uint64_t *from, uint64_t *to, size_t middle,
                           size_t count)
{
    const size_t stride = 2 * LANES;
    size_t i = 0, j = middle;
    for (; i + stride <= middle && j + stride <= count; to += stride * words) {
        batch a[2] = { batch_load(words, from + i * words),
                       batch_load(words, from + (i + LANES) * words) };
        batch b[2] = { batch_load(words, from + j * words),
                       batch_load(words, from + (j + LANES) * words) };
        size_t taken = take_least(words, a, b);
        batch_store(words, to, a[0]);
        batch_store(words, to + LANES * words, a[1]);
        i += stride - taken;
        j += taken;
    }
    size_t left = middle - i + count - j;
    for (; left > 0 && i < middle && j < count; to += stride * words) {
        batch a[2], b[2];
        SPW_UNROLLED
        for (size_t k = 0; k < 2; k++) {
            a[k] = batch_load_padded(words, from + i * words, middle - i, k);
            b[k] = batch_load_padded(words, from + j * words, count - j, k);
        }
        size_t taken = take_least(words, a, b);
        batch_store_clipped(words, to, left, 0, a[0]);
        batch_store_clipped(words, to, left, 1, a[1]);
        /* Padding is taken only in place of a record that equals it. */
        i = SPW_MIN(i + stride - taken, middle);
        j += taken;
        left -= SPW_MIN(left, stride);
    }
    if (left > 0)
        memcpy(to, from + (i < middle ? i : j) * words, left * words * sizeof *to);
}

SPW_SPECIALISED size_t combine(size_t words, spw_layout layout, uint64_t *records, size_t count)
{
    size_t kept = count > 0;
    batch previous = batch_load(words, records);
    for (size_t i = 1; i < count; i += LANES) {
        batch v = batch_load(words, records + i * words);
        lane_mask valid = lanes_before((ptrdiff_t)(count - i));
        lane_mask repeats =
            batch_same_key(words, v, previous, lanes_of(layout.payload_mask)) & valid;
        previous = batch_load(words, records + (i + LANES - 1) * words);

        /* `reach` has the bits that a lane takes from the one `distance` ahead. */
        lanes given = lanes_select(repeats, lanes_of(layout.or_mask), lanes_of(0));
        lanes reach = lanes_ahead(given, 1);
        SPW_UNROLLED
        for (unsigned step = 0; step < LANE_BITS; step++) {
            v.low |= lanes_ahead(v.low, 1U << step) & reach;
            reach &= lanes_ahead(reach, 1U << step);
        }
        records[(kept - 1) * words] |= (uint64_t)(v.low & given)[0];

        lane_mask firsts = mask_xor(repeats, valid);
        batch_store(words, records + kept * words, batch_to_front(v, firsts));
        kept += mask_count(firsts);
    }
    return kept;
}

/* Compares each batch of records with every closed record in its span of keys. */
SPW_SPECIALISED size_t subtract(size_t words, spw_layout layout, spw_subtraction *subtraction,
                                const uint64_t *closed, size_t count)
{
    if (count < LANES)
        return 0;
    spw_subtraction rest = *subtraction;
    const uint64_t *group = closed, *last_group = closed + (count - LANES) * words;
    for (; rest.next + LANES <= rest.count; rest.next += LANES) {
        const uint64_t *last = rest.records + (rest.next + LANES - 1) * words;
        if (spw_record_less(words, closed + (count - 1) * words, last, layout.payload_mask))
            break;
        batch v = batch_load(words, rest.records + rest.next * words);
        /* Word 0 of each record's closed copy, where `found` says that it has one. */
        lanes copies = v.low;
        lane_mask found = lanes_before(0);
        for (;; group = SPW_MIN(group + LANES * words, last_group)) {
            SPW_UNROLLED
            for (size_t k = 0; k < LANES; k++) {
                batch other = batch_of(words, group + k * words);
                lane_mask same = batch_same_key(words, v, other, lanes_of(layout.payload_mask));
                copies = lanes_select(same, other.low, copies);
                found |= same;
            }
            if (!spw_record_less(words, group + (LANES - 1) * words, last, layout.payload_mask))
                break;
        }
        lanes g_mask = lanes_of(layout.g_mask), bias = lanes_of(ORDER_BIAS);
        lane_mask reopened = lanes_less((v.low & g_mask) ^ bias, (copies & g_mask) ^ bias);
        lane_mask keep = reopened | mask_not(found);
        batch_store(words, rest.records + rest.kept * words, batch_to_front(v, keep));
        rest.kept += mask_count(keep);
        rest.reopened += mask_count(reopened);
    }
    *subtraction = rest;
    return (size_t)(group - closed) / words;
}

static size_t narrow_partition_in_place(size_t words, uint64_t *records, uint64_t *spare,
                                        size_t count, const uint64_t *pivot)
{
    return words == 1 ? partition_in_place(1, records, spare, count, pivot)
                      : partition_in_place(2, records, spare, count, pivot);
}

static size_t narrow_subtract(const spw_layout *layout, spw_subtraction *subtraction,
                              const uint64_t *closed, size_t count)
{
    return layout->words == 1 ? subtract(1, *layout, subtraction, closed, count)
                              : subtract(2, *layout, subtraction, closed, count);
}

#define DEFINE_VECTOR_KERNELS(name, words)                                     \
    SPW_DEFINE_KERNELS(name, words, .leaf_records = REGISTERS / (words)*LANES, \
                       .partition_in_place = narrow_partition_in_place,        \
                       .subtract = narrow_subtract)

DEFINE_VECTOR_KERNELS(one_word, 1);
DEFINE_VECTOR_KERNELS(two_words, 2);
