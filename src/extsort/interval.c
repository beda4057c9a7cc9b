#include "extsort/interval.h"

#define SUBTRACTION_BLOCKS 64

/* An interval may split a block of each run at either end, so leave half of it for progress. */
size_t spw_fan_in(const spw_store_shape *shape)
{
    return SPW_MIN(shape->buffer_records / shape->block_records / 2, SPW_FAN_IN_MAX);
}

static const spw_layout *layout_of(const spw_cutter *cutter)
{
    return &spw_store_shape_of(cutter->store)->layout;
}

/* Of the blocks at `positions`, the run whose block begins lowest; `run_count` if all have ended.
 */
static size_t lowest_run(const spw_cutter *cutter, const size_t *positions)
{
    const spw_layout *layout = layout_of(cutter);
    const uint64_t *lowest_key = NULL;
    size_t lowest = cutter->run_count;
    for (size_t r = 0; r < cutter->run_count; r++) {
        if (positions[r] == cutter->runs[r].count)
            continue;
        const uint64_t *key = spw_block_first(cutter->runs[r].blocks[positions[r]]);
        if (!lowest_key || spw_key_compare(layout, key, lowest_key) < 0) {
            lowest_key = key;
            lowest = r;
        }
    }
    return lowest;
}

static void copy_key(const spw_cutter *cutter, uint64_t *to, const uint64_t *from)
{
    memcpy(to, from, layout_of(cutter)->words * sizeof *to);
}

void spw_cutter_begin(spw_cutter *cutter, spw_store *store, spw_run *runs, size_t run_count)
{
    cutter->store = store;
    cutter->runs = runs;
    cutter->run_count = run_count;
    memset(cutter->next, 0, run_count * sizeof *cutter->next);
    size_t lowest = lowest_run(cutter, cutter->next);
    if (lowest < run_count)
        copy_key(cutter, cutter->floor, spw_block_first(runs[lowest].blocks[0]));
}

/* Gives the interval each run's blocks up to `stops`. The runs' own references go with them, but
 * for a block that the next interval needs too. */
static void hand_over(spw_cutter *cutter, const size_t *stops, spw_interval *interval)
{
    const spw_layout *layout = layout_of(cutter);
    copy_key(cutter, interval->low, cutter->floor);
    interval->block_count = interval->parts = 0;
    for (size_t r = 0; r < cutter->run_count; r++) {
        if (cutter->next[r] == stops[r])
            continue;
        while (cutter->next[r] < stops[r])
            interval->blocks[interval->block_count++] = cutter->runs[r].blocks[cutter->next[r]++];
        interval->ends[interval->parts++] = interval->block_count;

        spw_block **last = &interval->blocks[interval->block_count - 1];
        if (!interval->is_last &&
            spw_key_compare(layout, spw_block_last(*last, layout), interval->high) >= 0) {
            spw_blocks_retain(last, 1);
            cutter->next[r]--;
        }
    }
}

/* Compares the first key of a run's next block with the floor; positive if the run has ended. */
static int next_against_floor(const spw_cutter *cutter, size_t r)
{
    if (cutter->next[r] == cutter->runs[r].count)
        return 1;
    const spw_block *block = cutter->runs[r].blocks[cutter->next[r]];
    return spw_key_compare(layout_of(cutter), spw_block_first(block), cutter->floor);
}

static void drop_used_blocks(spw_cutter *cutter, size_t r)
{
    spw_run *run = &cutter->runs[r];
    run->count -= cutter->next[r];
    run->records = 0;
    for (size_t i = 0; i < run->count; i++) {
        run->blocks[i] = run->blocks[i + cutter->next[r]];
        run->records += run->blocks[i]->count;
    }
    cutter->next[r] = 0;
}

static spw_status unfold_fronts(spw_cutter *cutter, size_t worker, spw_error *err)
{
    for (size_t r = 0; r < cutter->run_count; r++) {
        spw_run *run = &cutter->runs[r];
        while (cutter->next[r] < run->count &&
               spw_block_is_indirect(run->blocks[cutter->next[r]])) {
            drop_used_blocks(cutter, r);
            SPW_TRY(spw_run_unfold(cutter->store, worker, run, 0, err));
        }
    }
    return SPW_OK;
}

spw_status spw_cutter_fold(spw_cutter *cutter, size_t worker, spw_error *err)
{
    for (size_t r = 0; r < cutter->run_count; r++) {
        drop_used_blocks(cutter, r);
        SPW_TRY(spw_run_fold(cutter->store, worker, &cutter->runs[r], 1, err));
    }
    return SPW_OK;
}

spw_status spw_cut(spw_cutter *cutter, size_t worker, uint64_t records, spw_interval *interval,
                   spw_error *err)
{
    SPW_TRY(unfold_fronts(cutter, worker, err));
    size_t stops[SPW_FAN_IN_MAX], blocks = 0;
    uint64_t taken = 0;
    for (size_t r = 0; r < cutter->run_count; r++) {
        stops[r] = cutter->next[r];
        if (next_against_floor(cutter, r) <= 0) {
            taken += cutter->runs[r].blocks[stops[r]++]->count;
            blocks++;
        }
    }
    /* A split block is read twice, so take several times as much besides, unless that would leave
     * other workers with nothing. */
    uint64_t besides = cutter->fair_share ? SPW_MIN(5 * taken, cutter->fair_share) : 5 * taken;
    if (blocks > 1)
        records = SPW_MAX(records, taken + besides);
    records = SPW_MIN(records, spw_store_shape_of(cutter->store)->buffer_records);

    for (size_t r; !(interval->is_last = (r = lowest_run(cutter, stops)) == cutter->run_count);) {
        const spw_block *block = cutter->runs[r].blocks[stops[r]];
        if (taken + block->count > records || blocks == SPW_INTERVAL_BLOCKS_MAX ||
            spw_block_is_indirect(block)) {
            copy_key(cutter, interval->high, spw_block_first(block));
            break;
        }
        taken += block->count;
        blocks++;
        stops[r]++;
    }
    hand_over(cutter, stops, interval);
    if (!interval->is_last)
        copy_key(cutter, cutter->floor, interval->high);
    return SPW_OK;
}

void spw_cut_remnant(spw_cutter *cutter, spw_interval *interval)
{
    size_t stops[SPW_FAN_IN_MAX];
    for (size_t r = 0; r < cutter->run_count; r++)
        stops[r] = cutter->next[r] + (next_against_floor(cutter, r) < 0);
    interval->is_last = true;
    hand_over(cutter, stops, interval);
}

void spw_cutter_end(spw_cutter *cutter)
{
    for (size_t r = 0; r < cutter->run_count; r++)
        drop_used_blocks(cutter, r);
    cutter->run_count = 0;
}

bool spw_interval_is_whole(const spw_layout *layout, const spw_interval *interval)
{
    if (interval->parts != 1)
        return false;
    const uint64_t *first = spw_block_first(interval->blocks[0]);
    const uint64_t *last = spw_block_last(interval->blocks[interval->block_count - 1], layout);
    return spw_key_compare(layout, first, interval->low) >= 0 &&
           (interval->is_last || spw_key_compare(layout, last, interval->high) < 0);
}

spw_status spw_interval_load(spw_store *store, size_t worker, spw_cpu cpu,
                             const spw_interval *interval, uint64_t *buffer, uint64_t *spare,
                             spw_records *merged, spw_error *err)
{
    const spw_layout *layout = &spw_store_shape_of(store)->layout;
    size_t ends[SPW_FAN_IN_MAX], parts = 0, count = 0, words = layout->words;
    spw_scan scan = spw_scan_begin(store, worker, interval->blocks, interval->block_count, err);
    for (size_t b = 0; spw_scan_next(&scan); b++) {
        size_t from = 0, to = scan.count;
        if (b == (parts ? interval->ends[parts - 1] : 0))
            from = spw_records_below(layout, scan.records, scan.count, interval->low);
        bool ends_part = b + 1 == interval->ends[parts];
        if (ends_part && !interval->is_last)
            to = spw_records_below(layout, scan.records, scan.count, interval->high);
        memcpy(buffer + count * words, scan.records + from * words,
               (to - from) * words * sizeof *buffer);
        count += to - from;
        if (ends_part)
            ends[parts++] = count;
    }
    SPW_TRY(spw_scan_end(&scan));
    *merged = spw_merge(layout, cpu, buffer, spare, ends, parts);
    return SPW_OK;
}

/* Lists the next blocks, from `*position` on, whose range holds a record that is still waiting. An
 * indirect block is listed alone. */
static size_t list_overlaps(const spw_layout *layout, const spw_run *closed, size_t *position,
                            const spw_subtraction *subtraction, spw_block **overlaps)
{
    size_t count = 0, next = subtraction->next;
    while (count < SUBTRACTION_BLOCKS && *position < closed->count) {
        spw_block *block = closed->blocks[*position];
        next += spw_records_below(layout, subtraction->records + next * layout->words,
                                  subtraction->count - next, spw_block_first(block));
        const uint64_t *record = subtraction->records + next * layout->words;
        if (next == subtraction->count) {
            *position = closed->count;
        } else if (spw_key_compare(layout, record, spw_block_last(block, layout)) > 0) {
            *position = spw_run_seek(layout, closed, record);
        } else if (count && (spw_block_is_indirect(block) || spw_block_is_indirect(overlaps[0]))) {
            break;
        } else {
            overlaps[count++] = block;
            ++*position;
        }
    }
    return count;
}

static spw_status subtract_blocks(spw_store *store, size_t worker, spw_cpu cpu,
                                  const spw_run *closed, spw_subtraction *subtraction,
                                  spw_error *err)
{
    const spw_layout *layout = &spw_store_shape_of(store)->layout;
    spw_block *overlaps[SUBTRACTION_BLOCKS];
    size_t position = 0;
    for (size_t count; (count = list_overlaps(layout, closed, &position, subtraction, overlaps));) {
        if (spw_block_is_indirect(overlaps[0])) {
            spw_entries entries;
            SPW_TRY(spw_indirect_read(store, worker, overlaps[0], &entries, err));
            spw_run inner = { entries.at, .count = entries.count };
            spw_status status = subtract_blocks(store, worker, cpu, &inner, subtraction, err);
            spw_store_release(store, entries.at, entries.count);
            SPW_TRY(status);
            continue;
        }
        spw_scan scan = spw_scan_begin(store, worker, overlaps, count, err);
        while (spw_scan_next(&scan))
            spw_subtract(layout, cpu, subtraction, scan.records, scan.count);
        SPW_TRY(spw_scan_end(&scan));
    }
    return SPW_OK;
}

spw_status spw_subtract_run(spw_store *store, size_t worker, spw_cpu cpu, const spw_run *closed,
                            spw_records *records, uint64_t *reopened, spw_error *err)
{
    spw_subtraction subtraction = { .records = records->records, .count = records->count };
    SPW_TRY(subtract_blocks(store, worker, cpu, closed, &subtraction, err));
    records->count = spw_subtract_finish(&spw_store_shape_of(store)->layout, &subtraction);
    *reopened += subtraction.reopened;
    return SPW_OK;
}
