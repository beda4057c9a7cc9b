/* Proves an edge table right, with no search, reading its bits as the heuristic does.
 *
 * The table's own bits give each abstract state a label. The labels are the true distances if the
 * goal has 0, neighbours differ by 1, and every other state has a lower neighbour. The table is
 * right if, besides, every bit points to the lower label. */
#include "domains/tiles/pdb/blocks.h"
#include "domains/tiles/tiles.h"

#define UNREACHED UINT8_MAX

typedef struct {
    spw_meter *meter;
    spw_tiles_blocks *blocks;
    const uint8_t *table;
    uint8_t *labels; /* by block, then order */
} auditor;

typedef uint8_t placement[SPW_PATTERN_TILES_MAX];

/* The cell of each tile, in each order of a block. */
static void place_tiles(const spw_tiles_blocks *blocks, uint32_t block, placement *cells)
{
    spw_cells left = blocks->blocks[block].taken;
    for (unsigned position = 0; left; position++, left &= left - 1)
        for (unsigned order = 0; order < blocks->pattern.orders; order++)
            cells[order][blocks->tile_at[order][position]] = (uint8_t)spw_lowest_cell(left);
}

/* Finds and prefetches the table's bit for a slide, in each order. */
static void find_bits(const auditor *audit, const spw_tiles_slide *slide, placement *cells,
                      spw_tiles_bit *restrict bits)
{
    const spw_tiles_blocks *blocks = audit->blocks;
    for (unsigned order = 0; order < blocks->pattern.orders; order++) {
        bits[order] = spw_tiles_edge_bit(&blocks->pattern, audit->table, cells[order],
                                         blocks->tile_at[order][slide->position], slide->to);
        __builtin_prefetch(bits[order].byte);
    }
}

static uint8_t *labels_of(const auditor *audit, uint32_t block)
{
    return audit->labels + (size_t)block * audit->blocks->pattern.orders;
}

/* Labels the goal's block by walking, and each other block from the first neighbour to reach it. */
static spw_status label_states(auditor *audit, spw_arena *arena, spw_error *err)
{
    const spw_tiles_blocks *blocks = audit->blocks;
    uint32_t *queue;
    bool *queued;
    SPW_TRY(SPW_NEW(arena, audit->labels, blocks->count * blocks->pattern.orders, err));
    SPW_TRY(SPW_NEW(arena, queue, blocks->count, err));
    SPW_TRY(SPW_NEW(arena, queued, blocks->count, err));
    placement cells[SPW_ORDERS_MAX];
    memset(audit->labels, UNREACHED, blocks->count * blocks->pattern.orders);
    place_tiles(blocks, blocks->goal, cells);
    for (unsigned order = 0; order < blocks->pattern.orders; order++) {
        int distance = spw_tiles_pattern_distance(&blocks->pattern, audit->table, cells[order],
                                                  blocks->pattern.blank);
        labels_of(audit, blocks->goal)[order] = distance < 0 ? UNREACHED : (uint8_t)distance;
    }

    queue[0] = blocks->goal;
    queued[blocks->goal] = true;
    for (size_t head = 0, tail = 1; head < tail; head++) {
        const uint8_t *here = labels_of(audit, queue[head]);
        spw_tiles_slide slides[SPW_SLIDES_MAX];
        size_t count = spw_tiles_slides(blocks, queue[head], slides);
        place_tiles(blocks, queue[head], cells);
        for (const spw_tiles_slide *slide = slides; slide < slides + count; slide++) {
            if (queued[slide->target])
                continue;
            queued[slide->target] = true;
            queue[tail++] = slide->target;
            spw_tiles_bit bits[SPW_ORDERS_MAX];
            find_bits(audit, slide, cells, bits);
            uint8_t *there = labels_of(audit, slide->target);
            for (unsigned order = 0; order < blocks->pattern.orders; order++)
                if (here[order] != UNREACHED)
                    there[slide->reorder[order]] =
                        (uint8_t)(here[order] + 1 - 2 * spw_tiles_falls(bits[order]));
        }
        audit->meter->phase_done++;
        SPW_TRY(spw_meter_check(audit->meter, err));
    }
    return SPW_OK;
}

static spw_status refuse(const auditor *audit, const char *fault, spw_error *err)
{
    return spw_fail(err, SPW_ECORRUPT, "the table \"%s\" is wrong: %s",
                    spw_tiles_pattern_key(&audit->blocks->pattern).text, fault);
}

static spw_status check_block(void *context, size_t worker, size_t task, spw_error *err)
{
    (void)worker;
    const auditor *audit = context;
    const spw_tiles_blocks *blocks = audit->blocks;
    uint32_t block = (uint32_t)task;
    const uint8_t *here = labels_of(audit, block);
    placement cells[SPW_ORDERS_MAX];
    place_tiles(blocks, block, cells);

    bool descends[SPW_ORDERS_MAX] = { false };
    spw_tiles_slide slides[SPW_SLIDES_MAX];
    size_t count = spw_tiles_slides(blocks, block, slides);
    for (const spw_tiles_slide *slide = slides; slide < slides + count; slide++) {
        const uint8_t *there = labels_of(audit, slide->target);
        /* The way back reads the same bits, so one way is enough. */
        bool reads = slide->from < slide->to;
        spw_tiles_bit bits[SPW_ORDERS_MAX];
        if (reads)
            find_bits(audit, slide, cells, bits);
        for (unsigned order = 0; order < blocks->pattern.orders; order++) {
            if (here[order] == UNREACHED)
                continue;
            int label = there[slide->reorder[order]], rise = label - here[order];
            if (label == UNREACHED || rise * rise != 1 ||
                (reads && spw_tiles_falls(bits[order]) != (rise < 0)))
                return refuse(audit, "two ways to one state give it different distances", err);
            descends[order] |= rise < 0;
        }
    }

    for (unsigned order = 0; order < blocks->pattern.orders; order++) {
        bool is_goal = block == blocks->goal && order == 0;
        if (is_goal != (here[order] == 0))
            return refuse(audit, "the distance is not 0 for the goal and the goal alone", err);
        if (!is_goal && here[order] != UNREACHED && !descends[order])
            return refuse(audit, "a state has no move towards the goal", err);
    }
    audit->meter->phase_done++;
    return spw_meter_check(audit->meter, err);
}

spw_status spw_tiles_audit_table(const spw_context *context, const char *key, const void *table,
                                 size_t bytes, spw_error *err)
{
    if (strncmp(key, SPW_PATTERN_KEY_PREFIX, strlen(SPW_PATTERN_KEY_PREFIX)) != 0)
        return SPW_OK;
    spw_tiles_pattern pattern;
    if (!spw_tiles_pattern_from_key(key, &pattern))
        return spw_fail(err, SPW_ECORRUPT, "the table \"%s\" names no pattern of tiles", key);
    if (bytes != pattern.table_bytes)
        return spw_fail(err, SPW_ECORRUPT, "the table \"%s\" has %zu bytes in place of %zu", key,
                        bytes, pattern.table_bytes);

    SPW_SCRATCH(arena, context->budget, "checking a pattern database");
    auditor audit = { .meter = context->meter, .table = table };
    SPW_TRY(spw_tiles_blocks_new(&pattern, &arena, &audit.blocks, err));
    size_t count = audit.blocks->count;
    spw_meter_phase(context->meter, "checking tables", 2 * count);
    SPW_TRY(label_states(&audit, &arena, err));
    return spw_pool_for(context->pool, spw_pool_size(context->pool), count, check_block, &audit,
                        err);
}
