/* The kernels in plain C, for records of any width. */
#include "extsort/kernels.h"

#define LEAF_BITS 4
#define LEAF_RECORDS (1 << LEAF_BITS)
#define NARROW_WORDS 2

/* Puts two narrow records in order, without a branch. */
SPW_SPECIALISED void order_pair(size_t words, uint64_t *low, uint64_t *high)
{
    if (words == 1) {
        uint64_t a = *low, b = *high;
        *low = SPW_MIN(a, b);
        *high = SPW_MAX(b, a);
        return;
    }
    uint64_t swap = -(uint64_t)spw_record_less(words, high, low, 0);
    for (size_t w = 0; w < words; w++) {
        uint64_t difference = (low[w] ^ high[w]) & swap;
        low[w] ^= difference;
        high[w] ^= difference;
    }
}

/* Pads up to 1 << bits narrow records with the greatest one, and sorts them with a network. */
SPW_SPECIALISED void sort_padded(size_t words, const uint64_t *from, uint64_t *to, size_t count,
                                 unsigned bits)
{
    uint64_t v[LEAF_RECORDS * NARROW_WORDS];
    memset(v, 0xff, (words << bits) * sizeof *v);
    memcpy(v, from, count * words * sizeof *v);
    SPW_ODD_EVEN_NETWORK(bits, i, j)
    order_pair(words, v + i * words, v + j * words);
    memcpy(to, v, count * words * sizeof *v);
}

/* Counts the records that go before each, so that a wide record moves only once. */
SPW_SPECIALISED void sort_wide_leaf(size_t words, const uint64_t *from, uint64_t *to, size_t count)
{
    uint64_t copy[LEAF_RECORDS * SPW_RECORD_WORDS_MAX];
    if (from == to)
        from = memcpy(copy, from, count * words * sizeof *from);
    size_t ranks[LEAF_RECORDS];
    for (size_t i = 0; i < count; i++) {
        size_t rank = i;
        for (size_t j = 0; j < i; j++) {
            bool less = spw_record_less(words, from + i * words, from + j * words, 0);
            ranks[j] += less;
            rank -= less;
        }
        ranks[i] = rank;
    }
    for (size_t i = 0; i < count; i++)
        spw_record_copy(words, to + ranks[i] * words, from + i * words);
}

SPW_SPECIALISED void sort_leaf(size_t words, const uint64_t *from, uint64_t *to, size_t count)
{
    if (words > NARROW_WORDS)
        sort_wide_leaf(words, from, to, count);
    else if (count <= LEAF_RECORDS / 2)
        sort_padded(words, from, to, count, LEAF_BITS - 1);
    else
        sort_padded(words, from, to, count, LEAF_BITS);
}

SPW_SPECIALISED size_t partition(size_t words, const uint64_t *restrict from, uint64_t *restrict to,
                                 size_t count, const uint64_t *restrict pivot)
{
    size_t below = 0;
    /* The unfilled part of `to` runs from `below` to `below + gap`. */
    for (size_t gap = count; gap-- > 0; from += words) {
        size_t less = spw_record_less(words, from, pivot, 0);
        spw_record_copy(words, to + (below + (gap & (less - 1))) * words, from);
        below += less;
    }
    return below;
}

SPW_SPECIALISED void merge(size_t words, const uint64_t *from, uint64_t *to, size_t middle,
                           size_t count)
{
    const uint64_t *a = from, *a_end = from + middle * words;
    const uint64_t *b = a_end, *b_end = from + count * words;
    /* Each step waits for the one before, so work from both ends at once. */
    for (uint64_t *to_end = to + count * words; a < a_end && b < b_end; to += words) {
        bool take_b = spw_record_less(words, b, a, 0);
        bool take_a_last = spw_record_less(words, b_end - words, a_end - words, 0);
        to_end -= words;
        spw_record_copy(words, to, spw_record_pick(take_b, b, a));
        spw_record_copy(words, to_end, spw_record_pick(take_a_last, a_end, b_end) - words);
        a += !take_b * words;
        b += take_b * words;
        a_end -= take_a_last * words;
        b_end -= !take_a_last * words;
    }
    memcpy(to, a, (size_t)(a_end - a) * sizeof *to);
    memcpy(to, b, (size_t)(b_end - b) * sizeof *to);
}

SPW_SPECIALISED size_t combine(size_t words, spw_layout layout, uint64_t *records, size_t count)
{
    size_t kept = 0;
    uint64_t first = 0;  /* word 0 of the key's first copy, with what the others have added */
    uint64_t repeat = 0; /* all ones if the record has the key of the one before */
    for (size_t i = 0; i < count; i++) {
        const uint64_t *record = records + i * words;
        first = (first & repeat) | (record[0] & (layout.or_mask | ~repeat));
        repeat = -(uint64_t)spw_same_key(words, record, record + (i + 1 < count ? words : 0),
                                         layout.payload_mask);
        spw_record_copy(words - 1, records + kept * words + 1, record + 1);
        records[kept * words] = first;
        kept += 1 + repeat;
    }
    return kept + (count > 0); /* the last record was compared with itself */
}

SPW_DEFINE_KERNELS(one_word, 1, .leaf_records = LEAF_RECORDS);
SPW_DEFINE_KERNELS(two_words, 2, .leaf_records = LEAF_RECORDS);
SPW_DEFINE_KERNELS(three_words, 3, .leaf_records = LEAF_RECORDS);
SPW_DEFINE_KERNELS(four_words, 4, .leaf_records = LEAF_RECORDS);
SPW_DEFINE_KERNELS(any_words, words, .leaf_records = LEAF_RECORDS);

const spw_kernels *spw_kernels_portable(size_t words)
{
    static const spw_kernels *const narrow[] = { &one_word, &two_words, &three_words, &four_words };
    return words <= SPW_COUNT(narrow) ? narrow[words - 1] : &any_words;
}
