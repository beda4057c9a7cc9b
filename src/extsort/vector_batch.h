/* A batch is one record in each lane of a vector, for records of one or two words. The file that
 * includes this one defines, for its instruction set:
 *
 *   lanes, lane_mask     a vector of 1 << LANE_BITS words, and a truth value for each
 *   lanes_of             a word in every lane
 *   lanes_load_where     touches only the marked lanes' memory; the others get all ones
 *   lanes_store_where
 *   lanes_less, lanes_min, lanes_max
 *                        in unsigned order, for words that were XORed with ORDER_BIAS
 *   lanes_less_wide      the same for records of two words
 *   lanes_order_wide     leaves the lesser of two such records in a, and the greater in b
 *   lanes_equal, lanes_select, mask_not, mask_xor, mask_count
 *   lanes_before         marks the lanes whose number is below a count, which may be negative
 *   lanes_with_bit       marks the lanes whose number has a bit
 *   lanes_swap           lane i takes lane i ^ bits
 *   lanes_ahead          lane i takes lane i + distance, or the last one
 *   lanes_to_front       the marked lanes and then the others, both in order
 *   lanes_zip            interleaves two vectors; lanes_unzip undoes it
 */
#pragma once

#define LANES ((size_t)1 << LANE_BITS)

/* With one word `high` goes unused, and the compiler drops the work on it. */
typedef struct {
    lanes low, high;
} batch;

SPW_SPECIALISED batch batch_of(size_t words, const uint64_t *record)
{
    return (batch){ lanes_of(record[0]), lanes_of(record[words - 1]) };
}

/* Goes to the form that comparisons need, or back. */
SPW_SPECIALISED batch batch_biased(batch v)
{
    return (batch){ v.low ^ lanes_of(ORDER_BIAS), v.high ^ lanes_of(ORDER_BIAS) };
}

SPW_SPECIALISED batch batch_load(size_t words, const uint64_t *from)
{
    batch v;
    memcpy(&v.low, from, sizeof v.low);
    memcpy(&v.high, from + (words - 1) * LANES, sizeof v.high);
    if (words == 2)
        lanes_unzip(&v.low, &v.high);
    return v;
}

SPW_SPECIALISED void batch_store(size_t words, uint64_t *to, batch v)
{
    if (words == 2)
        lanes_zip(&v.low, &v.high);
    memcpy(to, &v.low, sizeof v.low);
    if (words == 2)
        memcpy(to + LANES, &v.high, sizeof v.high);
}

/* Loads batch `index` of `count` records. The greatest record stands in for those past the end. */
SPW_SPECIALISED batch batch_load_padded(size_t words, const uint64_t *from, size_t count,
                                        size_t index)
{
    size_t first = index * LANES * words;
    ptrdiff_t left = (ptrdiff_t)(count * words - first);
    batch v = { .low = lanes_load_where(from + first, lanes_before(left)) };
    if (words == 2) {
        v.high = lanes_load_where(from + first + LANES, lanes_before(left - (ptrdiff_t)LANES));
        lanes_unzip(&v.low, &v.high);
    }
    return v;
}

/* Stores batch `index` of `count` records, and nothing past the end. */
SPW_SPECIALISED void batch_store_clipped(size_t words, uint64_t *to, size_t count, size_t index,
                                         batch v)
{
    size_t first = index * LANES * words;
    ptrdiff_t left = (ptrdiff_t)(count * words - first);
    if (words == 2)
        lanes_zip(&v.low, &v.high);
    lanes_store_where(to + first, lanes_before(left), v.low);
    if (words == 2)
        lanes_store_where(to + first + LANES, lanes_before(left - (ptrdiff_t)LANES), v.high);
}

SPW_SPECIALISED lane_mask batch_less(size_t words, batch a, batch b)
{
    return words == 1 ? lanes_less(a.low, b.low) : lanes_less_wide(a.low, a.high, b.low, b.high);
}

SPW_SPECIALISED lane_mask batch_same_key(size_t words, batch a, batch b, lanes payload_mask)
{
    lanes difference = (a.low ^ b.low) & ~payload_mask;
    if (words == 2)
        difference |= a.high ^ b.high;
    return lanes_equal(difference, lanes_of(0));
}

SPW_SPECIALISED batch batch_select(lane_mask where, batch chosen, batch otherwise)
{
    return (batch){ lanes_select(where, chosen.low, otherwise.low),
                    lanes_select(where, chosen.high, otherwise.high) };
}

SPW_SPECIALISED batch batch_swap(batch v, unsigned bits)
{
    return (batch){ lanes_swap(v.low, bits), lanes_swap(v.high, bits) };
}

SPW_SPECIALISED batch batch_to_front(batch v, lane_mask marked)
{
    return (batch){ lanes_to_front(v.low, marked), lanes_to_front(v.high, marked) };
}

SPW_SPECIALISED void batch_zip(batch *a, batch *b)
{
    lanes_zip(&a->low, &b->low);
    lanes_zip(&a->high, &b->high);
}

/* Leaves the lesser record of each lane in `a`, and the greater in `b`. In the lanes whose number
 * has `reversed_bit`, if that is not 0, it is the other way round. */
SPW_SPECIALISED void batch_order(size_t words, batch *a, batch *b, unsigned reversed_bit)
{
    batch min = *a, max = *b;
    if (words == 1) {
        min.low = lanes_min(a->low, b->low);
        max.low = lanes_max(a->low, b->low);
    } else {
        lanes_order_wide(&min.low, &min.high, &max.low, &max.high);
    }
    *a = reversed_bit ? batch_select(lanes_with_bit(reversed_bit), max, min) : min;
    *b = reversed_bit ? batch_select(lanes_with_bit(reversed_bit), min, max) : max;
}
