/* The in-memory half of the external sort: operations on arrays of records. They allocate nothing,
 * cannot fail, and give the same result on every CPU. */
#pragma once

#include "base/cpu.h"
#include "io/record.h"

/* An array that these write to has this many bytes after its last record, which they may clobber.
 */
#define SPW_SORT_SLACK 256

typedef struct {
    uint64_t *records;
    size_t count;
} spw_records;

/* Sorts `records` and combines the copies of each key. `spare` is as large as `records`. Both are
 * clobbered, and the result begins at the start of one of them. */
spw_records spw_sort(const spw_layout *layout, spw_cpu cpu, uint64_t *records, uint64_t *spare,
                     size_t count);

/* As spw_sort, for `parts` sorted stretches laid end to end, each with no key twice. Part i ends
 * before record ends[i], and may be empty. Clobbers `ends`. */
spw_records spw_merge(const spw_layout *layout, spw_cpu cpu, uint64_t *records, uint64_t *spare,
                      size_t *ends, size_t parts);

/* A subtraction in progress: records below `kept` stay, and those from `next` on await their turn.
 * Begin with just `records` and `count`, sorted and with no key twice. */
typedef struct {
    uint64_t *records;
    size_t count, kept, next;
    uint64_t reopened; /* records that stay although `closed` has their key, with a greater g */
} spw_subtraction;

/* Drops each record that has a copy in `closed` whose g is no greater. Call it with the successive
 * stretches of one sorted sequence with no key twice; `closed` is only read, and has no slack. */
void spw_subtract(const spw_layout *layout, spw_cpu cpu, spw_subtraction *subtraction,
                  const uint64_t *closed, size_t count);

/* Keeps the records that are still waiting, and returns how many are left in all. */
size_t spw_subtract_finish(const spw_layout *layout, spw_subtraction *subtraction);

/* Whether `cpu`'s kernels agree with the portable ones on a fixed pattern. Takes under 100 us. */
bool spw_sort_self_check(spw_cpu cpu);
