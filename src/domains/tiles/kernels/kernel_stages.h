/* The stages of kernel.h, written once for any width of vector. The including file defines KERNEL,
 * the name to give them; `lanes`, which holds LANES 32-bit numbers and takes C's operators; and:
 *
 *   unzip(a, b, &even, &odd)   parts a followed by b into its even and odd elements
 *   zip(even, odd, &a, &b)     undoes that
 *   odd_lanes(v)               a mask of the lanes whose bit 0 is set
 *   squeeze(v, mask)           the lanes in the mask, first and in order
 *   look_up(table, at)         table[at % 32]
 *   pick(list, n, which, bit)  list[(which >> bit) % n], where n is 2 or 4
 *   bit_index(v)               the index of the only set bit, which is below 31
 *   drop_if_less(v, a, b)      v - (a < b), for small a and b
 *
 * Lanes past the end of a list hold stale states. They are computed with, but never followed. */
#pragma once

#include "domains/tiles/kernels/kernel.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "records are read as 32-bit halves");

#define ITEM_MASK ((1U << SPW_TILES_ITEM_BITS) - 1)
#define MARKS ((1U << SPW_TILES_MOVES) - 1)
#define WIDE_PLANE 0x3fffffffU

#define PLANES(wide) ((wide) ? 4U : 2U)
#define FIELD_BITS(wide) ((wide) ? 5U : 4U)
#define FIELD_ONES(wide) ((wide) ? 0x02108421U : 0x11111111U)

SPW_SPECIALISED lanes splat(uint32_t value)
{
    return (lanes){ 0 } + value;
}

SPW_SPECIALISED lanes load(const void *from)
{
    lanes value;
    memcpy(&value, from, sizeof value);
    return value;
}

SPW_SPECIALISED void store(void *to, lanes value)
{
    memcpy(to, &value, sizeof value);
}

/* A mask of the lanes that are in use when `left` items remain. */
SPW_SPECIALISED unsigned live_lanes(size_t left)
{
    return LANES == 1 || left >= LANES ? (1U << LANES) - 1 : (1U << left) - 1;
}

SPW_SPECIALISED size_t count_lanes(unsigned mask)
{
    return LANES == 1 ? mask : (size_t)__builtin_popcount(mask);
}

/* Splits LANES records into planes, and returns their lowest 32 bits, which hold the marks. */
SPW_SPECIALISED lanes load_records(const uint64_t *records, lanes *planes, bool wide)
{
    const char *bytes = (const char *)records;
    lanes even[2], odd[2], word[4];
    unzip(load(bytes), load(bytes + sizeof(lanes)), &even[0], &odd[0]);
    if (!wide) {
        planes[0] = even[0] & ~MARKS;
        planes[1] = odd[0];
        return even[0];
    }
    unzip(load(bytes + 2 * sizeof(lanes)), load(bytes + 3 * sizeof(lanes)), &even[1], &odd[1]);
    unzip(even[0], even[1], &word[0], &word[2]);
    unzip(odd[0], odd[1], &word[1], &word[3]);
    planes[0] = (word[0] >> 4 | word[1] << 28) & WIDE_PLANE;
    planes[1] = word[1] >> 2;
    planes[2] = word[2] & WIDE_PLANE;
    planes[3] = word[2] >> 30 | word[3] << 2;
    return word[0];
}

SPW_SPECIALISED void store_records(uint64_t *records, const lanes *planes, uint32_t marks,
                                   bool wide)
{
    lanes even[2] = { planes[0] | marks }, odd[2] = { planes[1] };
    if (wide) {
        zip(planes[0] << 4 | marks, planes[2] | planes[3] << 30, &even[0], &even[1]);
        zip(planes[0] >> 28 | planes[1] << 2, planes[3] >> 2, &odd[0], &odd[1]);
    }
    for (unsigned half = 0; half < PLANES(wide) / 2; half++) {
        lanes first, second;
        zip(even[half], odd[half], &first, &second);
        store((char *)records + 2 * half * sizeof(lanes), first);
        store((char *)records + (2 * half + 1) * sizeof(lanes), second);
    }
}

SPW_SPECIALISED void load_planes(const spw_tiles_list *list, size_t at, lanes *planes, bool wide)
{
    for (unsigned plane = 0; plane < PLANES(wide); plane++)
        planes[plane] = load(list->planes[plane] + at);
}

/* Writes the lanes in `mask` at `at`, and returns their number. */
SPW_SPECIALISED size_t append(spw_tiles_list *list, size_t at, const lanes *planes, unsigned mask,
                              bool wide)
{
    for (unsigned plane = 0; plane < PLANES(wide); plane++)
        store(list->planes[plane] + at, squeeze(planes[plane], mask));
    return count_lanes(mask);
}

/* The lowest bit of the field that holds the sliding tile, if that is in this plane; else 0. */
SPW_SPECIALISED lanes find_slider(const spw_tiles_step *step, const lanes *planes, unsigned plane,
                                  bool wide)
{
    unsigned top = FIELD_BITS(wide) - 1;
    uint32_t below_tops = FIELD_ONES(wide) * ((1U << top) - 1);
    lanes difference = planes[plane] ^ step->from * FIELD_ONES(wide);
    /* Adding carries into a field's top bit unless its lower bits are all zero. */
    return (~(((difference & below_tops) + below_tops) | difference) & step->tops[plane]) >> top;
}

SPW_SPECIALISED lanes slider_place(const spw_tiles_step *step, const lanes *planes, bool wide)
{
    lanes found = splat(0);
    for (unsigned plane = 0; plane < PLANES(wide); plane++)
        found |= find_slider(step, planes, plane, wide) << plane;
    return bit_index(found) & (SPW_TILES_PLACES - 1);
}

/* The rank of spw_tiles_edge_bit. */
SPW_SPECIALISED lanes rank_mates(const spw_tiles_step *step, const spw_tiles_lookup *lookup,
                                 const lanes *planes, lanes place, bool wide)
{
    lanes in_plane = look_up(lookup->mate_planes, place);
    lanes shifts = look_up(lookup->mate_shifts, place);
    lanes item = shifts >> SPW_TILES_MATES * SPW_TILES_ITEM_BITS, numbers[SPW_TILES_MATES];
#pragma GCC unroll 8
    for (unsigned mate = 0; mate < SPW_TILES_MATES; mate++) {
        unsigned bit = mate * SPW_TILES_ITEM_BITS;
        lanes cell = pick(planes, PLANES(wide), in_plane, bit) >> (shifts >> bit & ITEM_MASK);
        numbers[mate] = look_up(lookup->numbers, wide ? cell : cell & 15) >> item & ITEM_MASK;
    }
    lanes rank = splat(0);
#pragma GCC unroll 8
    for (int mate = SPW_TILES_MATES - 1; mate >= 0; mate--) {
        lanes digit = numbers[mate];
#pragma GCC unroll 8
        for (int earlier = 0; earlier < mate; earlier++)
            digit = drop_if_less(digit, numbers[earlier], numbers[mate]);
        rank = rank * (step->cells - 2 - mate) + digit;
    }
    return rank;
}

SPW_SPECIALISED void select_as(const spw_tiles_step *step, const uint64_t *records, size_t count,
                               spw_tiles_list *list, bool wide)
{
    size_t words = PLANES(wide) / 2, whole = count - count % LANES, listed = 0;
    unsigned move = step->move;
    lanes planes[SPW_TILES_PLANES_MAX];
    for (size_t at = 0; at < whole; at += LANES) {
        lanes marks = load_records(records + at * words, planes, wide);
        listed += append(list, listed, planes, odd_lanes(~marks >> move), wide);
    }
    if (whole < count) {
        uint64_t tail[2 * LANES] = { 0 };
        memcpy(tail, records + whole * words, (count - whole) * words * sizeof *tail);
        lanes marks = load_records(tail, planes, wide);
        listed += append(list, listed, planes,
                         odd_lanes(~marks >> move) & live_lanes(count - whole), wide);
    }
    list->count = listed;
    memset(list->falls, 0, listed * sizeof *list->falls);
}

/* Notes bit 0 of each lane as the verdict on the probe's view. */
SPW_SPECIALISED void note_falls(spw_tiles_list *list, size_t at, spw_tiles_probe probe, lanes bits)
{
    store(list->falls + at, load(list->falls + at) | (bits & 1) << probe.view);
}

SPW_SPECIALISED void judge_by_place(spw_tiles_step step, spw_tiles_probe probe,
                                    spw_tiles_list *list, bool wide)
{
    for (size_t at = 0, count = list->count; at < count; at += LANES) {
        lanes planes[SPW_TILES_PLANES_MAX];
        load_planes(list, at, planes, wide);
        note_falls(list, at, probe, splat(probe.inverted) >> slider_place(&step, planes, wide));
    }
}

SPW_SPECIALISED void request_bytes(const spw_tiles_lookup *lookup, spw_tiles_fetch *fetch,
                                   size_t first, size_t end)
{
    for (size_t i = first; i < end; i++) {
        const uint8_t *address = lookup->slices[fetch->place[i]] + fetch->rank[i] / 8;
        __builtin_prefetch(address, 0, 3);
        fetch->address[i] = address;
    }
}

SPW_SPECIALISED void judge_by_table(spw_tiles_step step, spw_tiles_probe probe,
                                    spw_tiles_list *list, spw_tiles_fetch *fetch, bool wide)
{
    size_t count = list->count, requested = 0;
    for (size_t at = 0; at < count; at += LANES) {
        lanes planes[SPW_TILES_PLANES_MAX];
        load_planes(list, at, planes, wide);
        lanes place = slider_place(&step, planes, wide);
        store(fetch->place + at, place);
        store(fetch->rank + at, rank_mates(&step, probe.lookup, planes, place, wide));
        /* One vector behind, so that this never waits for the arithmetic above. */
        if (at) {
            request_bytes(probe.lookup, fetch, at - LANES, at);
            requested = at;
        }
    }
    request_bytes(probe.lookup, fetch, requested, count);

    for (size_t i = 0; i < count; i++)
        fetch->byte[i] = *fetch->address[i];
    for (size_t at = 0; at < count; at += LANES) {
        lanes bit = load(fetch->byte + at) >> (load(fetch->rank + at) & 7);
        note_falls(list, at, probe, bit ^ splat(probe.inverted) >> load(fetch->place + at));
    }
}

SPW_SPECIALISED unsigned passing_lanes(lanes falls, spw_tiles_filter filter, size_t left)
{
    /* Only 0 borrows from the top bit. */
    unsigned equal = odd_lanes((((falls & filter.views) ^ filter.falls) - 1) >> 31);
    return (filter.unless ? ~equal : equal) & live_lanes(left);
}

SPW_SPECIALISED void keep_as(spw_tiles_list *list, spw_tiles_filter filter, bool wide)
{
    size_t kept = 0;
    for (size_t at = 0, count = list->count; at < count; at += LANES) {
        lanes planes[SPW_TILES_PLANES_MAX], falls = load(list->falls + at);
        load_planes(list, at, planes, wide);
        unsigned mask = passing_lanes(falls, filter, count - at);
        store(list->falls + kept, squeeze(falls, mask));
        kept += append(list, kept, planes, mask, wide);
    }
    list->count = kept;
}

SPW_SPECIALISED size_t play_as(spw_tiles_step step, const spw_tiles_list *list,
                               spw_tiles_filter filter, uint64_t *restrict children, bool wide)
{
    size_t count = 0;
    for (size_t at = 0; at < list->count; at += LANES) {
        unsigned mask = passing_lanes(load(list->falls + at), filter, list->count - at);
        lanes planes[SPW_TILES_PLANES_MAX];
        load_planes(list, at, planes, wide);
        for (unsigned plane = 0; plane < PLANES(wide); plane++) {
            lanes change = find_slider(&step, planes, plane, wide) * (step.from ^ step.to);
            planes[plane] = squeeze(planes[plane] ^ change, mask);
        }
        store_records(children + count * PLANES(wide) / 2, planes, spw_tiles_mark_back(step.move),
                      wide);
        count += count_lanes(mask);
    }
    return count;
}

static void select_stage(const spw_tiles_step *step, const uint64_t *records, size_t count,
                         spw_tiles_list *list)
{
    if (step->wide)
        select_as(step, records, count, list, true);
    else
        select_as(step, records, count, list, false);
}

static void judge_stage(const spw_tiles_step *step, const spw_tiles_probe *probe,
                        spw_tiles_list *list, spw_tiles_fetch *fetch)
{
    if (probe->lookup && step->wide)
        judge_by_table(*step, *probe, list, fetch, true);
    else if (probe->lookup)
        judge_by_table(*step, *probe, list, fetch, false);
    else if (step->wide)
        judge_by_place(*step, *probe, list, true);
    else
        judge_by_place(*step, *probe, list, false);
}

static void keep_stage(const spw_tiles_step *step, spw_tiles_list *list, spw_tiles_filter filter)
{
    if (step->wide)
        keep_as(list, filter, true);
    else
        keep_as(list, filter, false);
}

static size_t play_stage(const spw_tiles_step *step, const spw_tiles_list *list,
                         spw_tiles_filter filter, uint64_t *children)
{
    return step->wide ? play_as(*step, list, filter, children, true)
                      : play_as(*step, list, filter, children, false);
}

const spw_tiles_kernel KERNEL = { select_stage, judge_stage, keep_stage, play_stage };
