/* Drops the records that a closed list already has. */
#include "extsort/kernels.h"

/* Searching beats stepping when one side has this many times the records of the other. */
#define GALLOP_RATIO 8
#define VECTOR_GALLOP_RATIO 48

/* As spw_records_below, in time logarithmic in the answer. */
SPW_SPECIALISED size_t gallop(size_t words, uint64_t payload_mask, const uint64_t *records,
                              size_t count, const uint64_t *key)
{
    size_t low = 0, span = 16;
    while (span < count - low &&
           spw_record_less(words, records + (low + span - 1) * words, key, payload_mask)) {
        low += span;
        span *= 2;
    }
    for (span = SPW_MIN(span, count - low); span > 0; span /= 2) {
        bool less = spw_record_less(words, records + (low + span / 2) * words, key, payload_mask);
        low += (span - span / 2) & -(size_t)less;
    }
    return low;
}

static void keep_next(size_t words, spw_subtraction *rest, size_t count)
{
    if (count > 0 && rest->kept != rest->next)
        memmove(rest->records + rest->kept * words, rest->records + rest->next * words,
                count * words * sizeof(uint64_t));
    rest->kept += count;
    rest->next += count;
}

/* One step of a merge, without a branch. Returns whether `closed` is done with. */
SPW_SPECIALISED bool step(size_t words, const spw_layout *layout, spw_subtraction *rest,
                          const uint64_t *closed)
{
    const uint64_t *record = rest->records + rest->next * words;
    bool before = spw_record_less(words, record, closed, layout->payload_mask);
    bool after = spw_record_less(words, closed, record, layout->payload_mask);
    bool reopened =
        !before & !after & ((record[0] & layout->g_mask) < (closed[0] & layout->g_mask));
    spw_record_copy(words, rest->records + rest->kept * words, record);
    rest->kept += before | reopened;
    rest->reopened += reopened;
    rest->next += !after;
    return !before;
}

SPW_SPECIALISED void subtract(size_t words, spw_layout layout, const spw_kernels *kernels,
                              spw_subtraction *subtraction, const uint64_t *closed, size_t count)
{
    /* Only the records up to the end of `closed` have a say in the choice of method. */
    size_t waiting =
        gallop(words, layout.payload_mask, subtraction->records + subtraction->next * words,
               subtraction->count - subtraction->next, closed + (count - 1) * words);
    bool few_records = waiting < count / GALLOP_RATIO, few_closed = count < waiting / GALLOP_RATIO;
    size_t done = 0;
    if (kernels->subtract &&
        SPW_MIN(waiting, count) > SPW_MAX(waiting, count) / VECTOR_GALLOP_RATIO)
        done = kernels->subtract(&layout, subtraction, closed, count);

    spw_subtraction rest = *subtraction;
    while (done < count && rest.next < rest.count) {
        const uint64_t *record = rest.records + rest.next * words;
        if (few_records) {
            done += gallop(words, layout.payload_mask, closed + done * words, count - done, record);
            if (done == count)
                break;
        } else if (few_closed) {
            keep_next(words, &rest,
                      gallop(words, layout.payload_mask, record, rest.count - rest.next,
                             closed + done * words));
            if (rest.next == rest.count)
                break;
        }
        done += step(words, &layout, &rest, closed + done * words);
    }
    *subtraction = rest;
}

void spw_subtract(const spw_layout *layout, spw_cpu cpu, spw_subtraction *subtraction,
                  const uint64_t *closed, size_t count)
{
    if (count == 0 || subtraction->next == subtraction->count)
        return;
    const spw_kernels *kernels = spw_kernels_for(cpu, layout->words);
    if (layout->words == 1)
        subtract(1, *layout, kernels, subtraction, closed, count);
    else if (layout->words == 2)
        subtract(2, *layout, kernels, subtraction, closed, count);
    else if (layout->words == 3)
        subtract(3, *layout, kernels, subtraction, closed, count);
    else
        subtract(layout->words, *layout, kernels, subtraction, closed, count);
}

size_t spw_subtract_finish(const spw_layout *layout, spw_subtraction *subtraction)
{
    keep_next(layout->words, subtraction, subtraction->count - subtraction->next);
    return subtraction->kept;
}
