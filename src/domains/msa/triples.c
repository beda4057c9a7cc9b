#include "domains/msa/triples.h"

#include <math.h>

/* Above any triple's bound, with room to add a column's cost. */
#define BEYOND (INT32_MAX - 4 * SPW_MSA_PAIR_COST_MAX)

typedef struct {
    spw_msa_triples *triples;
    const spw_msa_pairs *pairs;
    size_t stride;           /* more than any row's positions */
    spw_msa_window *windows; /* `stride` for each pair */
    int32_t *lines;          /* LINES of `stride` for each worker */
} builder;

#define LINES 5

/* A cell is within the slack if its cost from the start, which `line` rolls forward, and the
 * table's cost to the goal add up to little enough. */
static spw_status find_windows(void *context, size_t worker, size_t task, spw_error *err)
{
    const builder *b = context;
    const spw_msa_pair *pair = &b->pairs->pairs[task];
    int32_t *line = b->lines + worker * LINES * b->stride, gap = b->pairs->costs->gap;
    int64_t most = (int64_t)pair->plain[0] + b->triples->slack;
    for (uint32_t y = 0; y < pair->width; y++)
        line[y] = (int32_t)y * gap;

    for (uint32_t x = 0; x <= pair->first->length; x++) {
        SPW_TRY(spw_meter_check(b->pairs->context->meter, err));
        const int32_t *onward = pair->plain + (size_t)x * pair->width;
        uint32_t first = 0, last = pair->width - 1;
        while (line[first] + onward[first] > most)
            first++;
        while (line[last] + onward[last] > most)
            last--;
        b->windows[task * b->stride + x] = (spw_msa_window){ first, last + 1 - first };

        const int32_t *letters = b->pairs->costs->letters[pair->first->symbols[x]];
        int32_t diagonal = line[0];
        line[0] += gap;
        for (uint32_t y = 1; y < pair->width; y++) {
            int32_t both = diagonal + letters[pair->second->symbols[y - 1]];
            diagonal = line[y];
            line[y] = SPW_MIN(both, SPW_MIN(diagonal, line[y - 1]) + gap);
        }
    }
    return SPW_OK;
}

static void list_triples(spw_msa_triples *triples, size_t rows)
{
    for (size_t l = 2; l < rows; l++)
        for (size_t j = 1; j < l; j++)
            for (size_t i = 0; i < j; i++)
                triples->at[triples->count++] = (spw_msa_triple){
                    .rows = { (uint8_t)i, (uint8_t)j, (uint8_t)l },
                    .pairs = { (uint8_t)spw_msa_pair_index(i, j), (uint8_t)spw_msa_pair_index(i, l),
                               (uint8_t)spw_msa_pair_index(j, l) },
                };
}

/* Returns the size of the tables, and if there is `memory` places them in it. */
static size_t lay_out(const builder *b, char *memory)
{
    size_t bytes = 0;
    for (spw_msa_triple *t = b->triples->at; t < b->triples->at + b->triples->count; t++) {
        size_t slabs = b->pairs->rows[t->rows[0]].length + 1;
        t->slabs = memory ? (spw_msa_slab *)(memory + bytes) : NULL;
        bytes += slabs * sizeof *t->slabs;
        for (size_t x = 0; x < slabs; x++) {
            spw_msa_window y = b->windows[t->pairs[0] * b->stride + x];
            spw_msa_window z = b->windows[t->pairs[1] * b->stride + x];
            if (memory)
                t->slabs[x] = (spw_msa_slab){ y, z, (uint16_t *)(memory + bytes) };
            bytes += spw_round_up((size_t)y.count * z.count * sizeof(uint16_t), sizeof(void *));
        }
    }
    return bytes;
}

/* Gives the sum of the pairs' bounds at (x, y), for `z`'s positions and one more. */
static void load_pairs(const builder *b, const spw_msa_triple *t, uint32_t x, uint32_t y,
                       spw_msa_window z, int32_t *restrict line)
{
    const spw_msa_pair *xy = &b->pairs->pairs[t->pairs[0]], *xz = &b->pairs->pairs[t->pairs[1]];
    size_t count = 0;
    if (x <= xy->first->length && y <= xy->second->length) {
        int32_t fixed = xy->plain[(size_t)x * xy->width + y];
        const int32_t *with_x = xz->plain + (size_t)x * xz->width + z.first;
        const int32_t *with_y =
            b->pairs->pairs[t->pairs[2]].plain + (size_t)y * xz->width + z.first;
        count = SPW_MIN(z.count + 1, xz->width - z.first);
        for (size_t i = 0; i < count; i++)
            line[i] = fixed + with_x[i] + with_y[i];
    }
    for (size_t i = count; i <= z.count; i++)
        line[i] = BEYOND;
}

/* As load_pairs, with the excesses added. */
static void load_bounds(const builder *b, const spw_msa_triple *t, uint32_t x, uint32_t y,
                        spw_msa_window z, int32_t *restrict line)
{
    load_pairs(b, t, x, y, z, line);
    const spw_msa_slab *slab = &t->slabs[x];
    if (x > b->pairs->rows[t->rows[0]].length || y - slab->y.first >= slab->y.count)
        return;
    const uint16_t *excess = slab->excess + (size_t)(y - slab->y.first) * slab->z.count;
    size_t end = SPW_MIN(z.first + z.count + 1, slab->z.first + slab->z.count);
    for (size_t at = SPW_MAX(z.first, slab->z.first); at < end; at++)
        line[at - z.first] += excess[at - slab->z.first];
}

/* Works out the excesses at (x, y) from the bounds after x, y or both have moved. */
static void fill_line(const builder *b, const spw_msa_triple *t, uint32_t x, uint32_t y,
                      int32_t *lines)
{
    const spw_msa_slab *slab = &t->slabs[x];
    int32_t *base = lines, *after_x = base + b->stride, *after_y = after_x + b->stride;
    int32_t *after_xy = after_y + b->stride, *onward = after_xy + b->stride;
    load_pairs(b, t, x, y, slab->z, base);
    load_bounds(b, t, x + 1, y, slab->z, after_x);
    load_bounds(b, t, x, y + 1, slab->z, after_y);
    load_bounds(b, t, x + 1, y + 1, slab->z, after_xy);

    const spw_msa_costs *costs = b->pairs->costs;
    const spw_msa_row *first = &b->pairs->rows[t->rows[0]], *second = &b->pairs->rows[t->rows[1]];
    const spw_msa_row *third = &b->pairs->rows[t->rows[2]];
    const int32_t *with_x = costs->letters[first->symbols[x]];
    const int32_t *with_y = costs->letters[second->symbols[y]];
    int32_t xy = with_x[second->symbols[y]], gaps = 2 * costs->gap, alone = gaps + costs->gap_gap;
    for (size_t i = 0; i < slab->z.count; i++)
        onward[i] = SPW_MIN(SPW_MIN(after_x[i], after_y[i]) + alone, after_xy[i] + xy + gaps);
    if (x == first->length && y == second->length && slab->z.first + slab->z.count > third->length)
        onward[slab->z.count - 1] = 0;

    uint16_t *excess = slab->excess + (size_t)(y - slab->y.first) * slab->z.count;
    int32_t best = base[slab->z.count];
    for (size_t i = slab->z.count; i-- > 0;) {
        uint8_t symbol = third->symbols[slab->z.first + i];
        int32_t xz = with_x[symbol], yz = with_y[symbol];
        int32_t two = SPW_MIN(after_x[i + 1] + xz, after_y[i + 1] + yz) + gaps;
        int32_t others = SPW_MIN(SPW_MIN(two, after_xy[i + 1] + xy + xz + yz), onward[i]);
        best = SPW_MIN(best + alone, others);
        excess[i] = (uint16_t)SPW_MIN(best - base[i], UINT16_MAX);
    }
}

static spw_status fill_triple(void *context, size_t worker, size_t task, spw_error *err)
{
    const builder *b = context;
    const spw_msa_triple *t = &b->triples->at[task];
    for (uint32_t x = b->pairs->rows[t->rows[0]].length + 1; x-- > 0;) {
        const spw_msa_slab *slab = &t->slabs[x];
        for (uint32_t y = slab->y.first + slab->y.count; y-- > slab->y.first;) {
            SPW_TRY(spw_meter_check(b->pairs->context->meter, err));
            fill_line(b, t, x, y, b->lines + worker * LINES * b->stride);
        }
        b->pairs->context->meter->phase_done += sizeof(uint16_t) * slab->y.count * slab->z.count;
    }
    return SPW_OK;
}

spw_status spw_msa_triples_build(spw_msa_triples *triples, const spw_msa_pairs *pairs,
                                 int32_t slack, uint64_t allowance, spw_error *err)
{
    const spw_context *context = pairs->context;
    SPW_SCRATCH(scratch, context->budget, "the tables of triples");
    triples->arena = scratch;
    triples->slack = slack;
    list_triples(triples, pairs->row_count);

    builder b = { .triples = triples, .pairs = pairs };
    for (size_t i = 0; i < pairs->row_count; i++)
        b.stride = SPW_MAX(b.stride, spw_round_up(pairs->rows[i].length + 2, SPW_CACHE_LINE));
    size_t workers = spw_pool_size(context->pool), bytes;
    SPW_TRY(SPW_NEW(&scratch, b.windows, pairs->pair_count * b.stride, err));
    SPW_TRY(SPW_NEW(&scratch, b.lines, workers * LINES * b.stride, err));
    spw_meter_phase(context->meter, "aligning triples", 0);
    for (;;) {
        SPW_TRY(spw_pool_for(context->pool, workers, pairs->pair_count, find_windows, &b, err));
        bytes = lay_out(&b, NULL);
        if (bytes <= allowance)
            break;
        if (triples->slack == 0) {
            triples->count = 0;
            return SPW_OK;
        }
        /* The size grows no faster than about the square of the slack. */
        triples->slack = (int32_t)(0.9 * sqrt((double)allowance / (double)bytes) * triples->slack);
    }
    char *memory;
    SPW_TRY(SPW_NEW(&triples->arena, memory, bytes, err));
    lay_out(&b, memory);
    spw_meter_phase(context->meter, "aligning triples", bytes);
    return spw_pool_for(context->pool, workers, triples->count, fill_triple, &b, err);
}
