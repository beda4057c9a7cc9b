/* Builds an edge table: a breadth-first search over bitmaps, then a pass over the edges.
 *
 * Every slide changes the colour of one taken cell, so the distances within a block are all odd or
 * all even. A round therefore writes blocks of one parity and reads only those of the other, and
 * needs no locks. Given the parity, bit 1 of two neighbours' distances tells which is the nearer.
 */
#include "domains/tiles/pdb/blocks.h"

#define BLOCKS_PER_TASK 1024
#define WORDS_MAX ((SPW_ORDERS_MAX + 63) / 64)
#define ARRANGEMENTS_MAX (SPW_ORDERS_MAX / SPW_PATTERN_TILES_MAX)

#define BIT_OF_EACH_BYTE UINT64_C(0x8040201008040201) /* bit n of byte n */
#define BYTES_TO_BITS UINT64_C(0x0102040810204080)    /* a factor that gathers bit 0 of each byte */

typedef struct {
    spw_meter *meter;
    spw_tiles_blocks *blocks;
    uint8_t *table;
    spw_cells dark; /* the cells of one colour, as on a chessboard */

    /* Each of these has `words` words for a block, and in them a bit for each order. */
    size_t words;
    uint64_t *seen;
    uint64_t *front; /* found in the block's last round */
    uint64_t *twos;  /* bit 1 of the distance */

    uint16_t *seen_count;
    bool *has_front;
    unsigned depth;
    atomic_bool grew;

    /* An arrangement's rank is the sum of each position's cell times its weight, less a discount.
     */
    uint32_t weights[SPW_PATTERN_TILES_MAX][ARRANGEMENTS_MAX], discounts[ARRANGEMENTS_MAX];
} builder;

uint64_t spw_tiles_pattern_build_bytes(const spw_tiles_pattern *pattern)
{
    /* Counting the blocks would be slow. No board has more than this many for ten sets. */
    size_t sets = spw_tiles_set_count(pattern);
    size_t blocks = sets * (spw_shape_cells(pattern->shape) >= 24 ? 17 : 26) / 10;
    size_t per_block = 3 * spw_div_up(pattern->orders, 64) * sizeof(uint64_t) + sizeof(uint16_t) +
                       sizeof(bool) + sizeof(spw_tiles_block);
    return blocks * per_block + sets * sizeof(uint32_t) + 2 * sizeof(spw_tiles_blocks);
}

static bool is_odd(const builder *build, spw_cells taken)
{
    return __builtin_parity((taken ^ build->blocks->pattern.goal) & build->dark);
}

/* Adds to `reached` the orders of this block that are one slide from the target's front. */
static void pull(const builder *build, const spw_tiles_slide *slide, spw_cells taken,
                 uint64_t *reached)
{
    const uint64_t *front = build->front + slide->target * build->words;
    if (slide->keeps_order) {
        for (size_t word = 0; word < build->words; word++)
            reached[word] |= front[word];
        return;
    }
    unsigned arrival = spw_cells_below(taken ^ spw_cell(slide->from), slide->to);
    const uint16_t *back = build->blocks->reorder[arrival][slide->position];
    for (size_t word = 0; word < build->words; word++) {
        for (uint64_t bits = front[word]; bits; bits &= bits - 1) {
            unsigned order = back[word * 64 + __builtin_ctzll(bits)];
            reached[order / 64] |= UINT64_C(1) << order % 64;
        }
    }
}

/* Finds the block's states at the current depth, and returns their number. */
static unsigned advance_block(builder *build, uint32_t block)
{
    uint64_t reached[WORDS_MAX] = { 0 };
    spw_tiles_slide slides[SPW_SLIDES_MAX];
    size_t count = spw_tiles_slides(build->blocks, block, slides);
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(build->front + slides[i].target * build->words);
    for (size_t i = 0; i < count; i++)
        if (build->has_front[slides[i].target])
            pull(build, &slides[i], build->blocks->blocks[block].taken, reached);

    unsigned found = 0;
    for (size_t word = 0, at = block * build->words; word < build->words; word++, at++) {
        uint64_t fresh = reached[word] & ~build->seen[at];
        build->front[at] = fresh;
        build->seen[at] |= fresh;
        build->twos[at] |= build->depth & 2 ? fresh : 0;
        found += (unsigned)__builtin_popcountll(fresh);
    }
    return found;
}

static spw_status advance_blocks(void *context, size_t worker, size_t task, spw_error *err)
{
    (void)worker;
    builder *build = context;
    const spw_tiles_blocks *blocks = build->blocks;
    size_t end = SPW_MIN((task + 1) * BLOCKS_PER_TASK, blocks->count), total = 0;
    for (uint32_t block = (uint32_t)task * BLOCKS_PER_TASK; block < end; block++) {
        if (is_odd(build, blocks->blocks[block].taken) != build->depth % 2)
            continue;
        bool done = build->seen_count[block] == blocks->pattern.orders;
        unsigned found = done ? 0 : advance_block(build, block);
        build->has_front[block] = found > 0;
        build->seen_count[block] += (uint16_t)found;
        total += found;
    }
    if (total)
        build->grew = true;
    build->meter->phase_done += total;
    return spw_meter_check(build->meter, err);
}

/* ---- Writing the table ----
 *
 * The tiles that stay put during a slide are in some arrangement. Arrangements are numbered as the
 * orders that have tile 0 first, which are the first of all. */

static void weigh_arrangements(builder *build)
{
    const spw_tiles_blocks *blocks = build->blocks;
    const spw_tiles_pattern *pattern = &blocks->pattern;
    uint32_t weight[SPW_PATTERN_TILES_MAX] = { 0, 1 };
    for (unsigned tile = 2; tile < pattern->tiles; tile++)
        weight[tile] = weight[tile - 1] * (spw_shape_cells(pattern->shape) - tile);
    for (unsigned i = 0; i < blocks->pattern.orders / pattern->tiles; i++) {
        const uint8_t *tile_at = blocks->tile_at[i];
        for (unsigned position = 1; position < pattern->tiles; position++) {
            build->weights[position][i] = weight[tile_at[position]];
            for (unsigned lower = 1; lower < position; lower++)
                if (tile_at[lower] < tile_at[position])
                    build->discounts[i] += weight[tile_at[position]];
        }
    }
}

/* The rank in a slice of each arrangement of the tiles that stand on `others`. */
static void rank_arrangements(const builder *build, spw_cells others, unsigned low, unsigned high,
                              uint32_t *restrict ranks)
{
    for (unsigned i = 0; i < ARRANGEMENTS_MAX; i++)
        ranks[i] = -build->discounts[i];
    for (unsigned position = 1; others; position++, others &= others - 1) {
        uint32_t cell = spw_tiles_off_edge(spw_lowest_cell(others), low, high);
        for (unsigned i = 0; i < ARRANGEMENTS_MAX; i++)
            ranks[i] += cell * build->weights[position][i];
    }
}

/* Bit 1 of the distance in each order of a block, a byte each. */
static void spread_twos(const builder *build, spw_cells taken, unsigned blank, uint64_t *bytes)
{
    const uint8_t *bits =
        (const uint8_t *)(build->twos +
                          build->words * spw_tiles_block_of(build->blocks, taken, blank));
    for (size_t i = 0; i < build->words * 8; i++) {
        uint64_t own_bit = bits[i] * SPW_BYTE_ONES & BIT_OF_EACH_BYTE;
        bytes[i] = (own_bit + 0x7f * SPW_BYTE_ONES) >> 7 & SPW_BYTE_ONES;
    }
}

/* For a slide from `low` to `high` past tiles on `others`, gives each of their arrangements a byte
 * in `movers`, with a bit for each tile whose slide lowers the distance. */
static void judge_slide(const builder *build, spw_cells others, unsigned low, unsigned high,
                        uint8_t *movers)
{
    const spw_tiles_blocks *blocks = build->blocks;
    unsigned tiles = blocks->pattern.tiles, arrangements = blocks->pattern.orders / tiles;
    uint32_t ranks[ARRANGEMENTS_MAX];
    rank_arrangements(build, others, low, high, ranks);
    for (unsigned i = 0; i < arrangements; i++)
        __builtin_prefetch(movers + ranks[i], 1);

    uint64_t twos[2][WORDS_MAX * 8];
    spread_twos(build, others | spw_cell(low), high, twos[0]);
    spread_twos(build, others | spw_cell(high), low, twos[1]);
    const uint8_t *before = (const uint8_t *)twos[0], *after = (const uint8_t *)twos[1];
    const uint16_t *order_before = blocks->reorder[0][spw_cells_below(others, low)];
    const uint16_t *order_after = blocks->reorder[0][spw_cells_below(others, high)];
    /* A fall from an even distance borrows from bit 1, and one from an odd does not. */
    unsigned odd = is_odd(build, others | spw_cell(low)) ? UINT8_MAX : 0;
    for (unsigned i = 0; i < arrangements; i++) {
        unsigned changes = 0;
#pragma GCC unroll 8
        for (unsigned mover = tiles; mover--;) {
            unsigned order = mover * arrangements + i;
            changes = 2 * changes + (before[order_before[order]] ^ after[order_after[order]]);
        }
        movers[ranks[i]] = (uint8_t)(changes ^ odd);
    }
}

/* Task 2 * cell is the edge to the cell's right, and the next is the edge below it. Ranks come in
 * no useful order, so the edge's bits are first gathered in a byte for each rank. */
static spw_status write_edge(void *context, size_t worker, size_t task, spw_error *err)
{
    const builder *build = context;
    const spw_tiles_pattern *pattern = &build->blocks->pattern;
    unsigned low = (unsigned)task / 2, way = task % 2 ? SPW_BLANK_DOWN : SPW_BLANK_RIGHT;
    int high = spw_tiles_neighbour(pattern->shape, low, way);
    if (high < 0)
        return SPW_OK;
    uint64_t *movers = build->seen + worker * pattern->slice_bytes;
    movers[pattern->slice_bytes - 1] = 0; /* the padding */
    for (spw_cells others = spw_cell(pattern->tiles - 1) - 1; others <= pattern->board;
         others = spw_next_set(others)) {
        if (!(others & (spw_cell(low) | spw_cell(high))))
            judge_slide(build, others, low, high, (uint8_t *)movers);
        if (!others)
            break;
    }
    for (unsigned mover = 0; mover < pattern->tiles; mover++) {
        uint8_t *slice = build->table + spw_tiles_slice(pattern, mover, low, high);
        for (size_t i = 0; i < pattern->slice_bytes; i++)
            slice[i] = (uint8_t)((movers[i] >> mover & SPW_BYTE_ONES) * BYTES_TO_BITS >> 56);
    }
    build->meter->phase_done += pattern->slice_bytes * pattern->tiles;
    return spw_meter_check(build->meter, err);
}

static spw_status search_and_write(builder *build, spw_pool *pool, spw_error *err)
{
    const spw_tiles_blocks *blocks = build->blocks;
    const spw_tiles_pattern *pattern = &blocks->pattern;
    size_t cells = spw_shape_cells(pattern->shape);
    size_t tasks = spw_div_up(blocks->count, BLOCKS_PER_TASK);
    size_t workers = SPW_MIN(spw_pool_size(pool), tasks);
    spw_meter_phase(build->meter, "building tables",
                    blocks->count * blocks->pattern.orders + pattern->table_bytes);

    for (unsigned cell = 0; cell < cells; cell++)
        if ((cell / pattern->shape.width + cell % pattern->shape.width) % 2)
            build->dark |= spw_cell(cell);
    build->seen[blocks->goal * build->words] = build->front[blocks->goal * build->words] = 1;
    build->seen_count[blocks->goal] = 1;
    build->has_front[blocks->goal] = true;
    do {
        build->depth++;
        build->grew = false;
        SPW_TRY(spw_pool_for(pool, workers, tasks, advance_blocks, build, err));
    } while (build->grew);

    /* The writers work where `seen` and `front` were, which is room for at least one. */
    weigh_arrangements(build);
    workers = SPW_MIN(workers, 2 * blocks->count * build->words / pattern->slice_bytes);
    return spw_pool_for(pool, workers, 2 * cells, write_edge, build, err);
}

spw_status spw_tiles_pattern_build(const spw_context *context, void *pattern, void *table,
                                   spw_error *err)
{
    SPW_SCRATCH(arena, context->budget, "building a pattern database");
    builder build = { .meter = context->meter, .table = table };
    SPW_TRY(spw_tiles_blocks_new(pattern, &arena, &build.blocks, err));
    size_t count = build.blocks->count;
    build.words = spw_div_up(build.blocks->pattern.orders, 64);
    SPW_TRY(SPW_NEW(&arena, build.seen, 3 * count * build.words, err));
    build.front = build.seen + count * build.words;
    build.twos = build.front + count * build.words;
    SPW_TRY(SPW_NEW(&arena, build.seen_count, count, err));
    SPW_TRY(SPW_NEW(&arena, build.has_front, count, err));
    return search_and_write(&build, context->pool, err);
}
