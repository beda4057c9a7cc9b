/* `expand_marked` and `expand_paired` on the kernels: prepares their tables, and chains their
 * stages. */
#include "domains/tiles/kernels/kernel.h"
#include "domains/tiles/search.h"

#define SELF_CHECK_STATES (2 * SPW_TILES_LANES_MAX + 3)
/* A kernel expands a state in about the time that it takes to find fresh memory for it, or to spill
 * it. Up to this size the memory of tables that are done with serves for much of them. */
#define WORTH_KEEPING_BYTES (4096 * SPW_MIB)

/* One worker's. */
typedef struct {
    spw_tiles_list list;
    spw_tiles_fetch fetch;
    uint64_t children[2 * SPW_TILES_ROOM];
} buffers;

typedef struct {
    spw_tiles_step step;
    spw_tiles_probe probes[SPW_VIEWS_MAX];
} planned_move;

struct spw_tiles_plan {
    const spw_tiles_kernel *kernel;
    planned_move moves[SPW_PATTERN_CELLS_MAX][SPW_TILES_MOVES]; /* by the blank's cell */
    buffers *buffers;                                           /* by worker */
};

/* A heuristic, as it stands for all the states of a batch. */
typedef struct {
    const spw_tiles *tiles;
    spw_tiles_sums sums;
    unsigned first;             /* the bit of its first view, in a list's `falls` */
    uint32_t leaders, trailers; /* the views that equal h, and the others, a bit each */
} standing;

/* One move on one chunk of a batch. */
typedef struct {
    const spw_tiles_kernel *kernel;
    buffers *work;
    spw_marked_sink *sink;
    unsigned blank, move;
    const spw_tiles_step *step;
} pass;

static standing standing_of(const spw_tiles *tiles, uint32_t class, unsigned first)
{
    standing h = { tiles, spw_tiles_class_sums(tiles, class), .first = first };
    for (size_t view = 0; view < tiles->heuristic.view_count; view++)
        *(h.sums.of[view] == 0 ? &h.leaders : &h.trailers) |= 1U << (first + view);
    return h;
}

/* h falls if all the leaders do. */
static bool lowers(const standing *h, uint32_t falls)
{
    return (falls & h->leaders) == h->leaders;
}

static uint32_t class_after(const pass *run, const standing *h, uint32_t falls)
{
    spw_tiles_sums sums = spw_tiles_moved(h->tiles, h->sums, falls >> h->first);
    return spw_tiles_class(h->tiles, run->step->from, &sums);
}

static pass begin_passes(const spw_tiles *tiles, size_t worker, uint32_t class,
                         spw_marked_sink *sink)
{
    return (pass){ tiles->plan->kernel, &tiles->plan->buffers[worker], sink,
                   .blank = spw_tiles_class_blank(tiles, class) };
}

/* Lists the records of the chunk at `first` that can make `run->move`. False if it leaves the
 * board. */
static bool select_chunk(pass *run, const spw_tiles *tiles, const uint64_t *records, size_t first,
                         size_t count)
{
    if (tiles->neighbour[run->blank][run->move] < 0)
        return false;
    run->step = &tiles->plan->moves[run->blank][run->move].step;
    run->kernel->select(run->step, records + (first << run->step->wide),
                        SPW_MIN(count - first, SPW_TILES_CHUNK), &run->work->list);
    return true;
}

static void judge(const pass *run, const standing *h, uint32_t views)
{
    const planned_move *move = &h->tiles->plan->moves[run->blank][run->move];
    for (; views; views &= views - 1) {
        spw_tiles_probe probe = move->probes[__builtin_ctz(views) - h->first];
        probe.view += h->first;
        run->kernel->judge(run->step, &probe, &run->work->list, &run->work->fetch);
    }
}

/* Judges the leaders, and drops the states whose h goes the other way, so that later lookups are
 * spared. Those that `is_last` would drop are left to the filter of the play. */
static void narrow(const pass *run, const standing *h, bool uphill, bool is_last)
{
    for (uint32_t left = h->leaders; left;) {
        uint32_t views = uphill ? left : left & -left;
        judge(run, h, views);
        left &= ~views;
        if (left || !is_last)
            run->kernel->keep(run->step, &run->work->list,
                              (spw_tiles_filter){ views, views, uphill });
    }
}

/* Plays the move on the states in which just these of `all` views fall. */
static size_t play(const pass *run, uint32_t all, uint32_t falls)
{
    return run->kernel->play(run->step, &run->work->list, (spw_tiles_filter){ all, falls, false },
                             run->work->children);
}

/* The trailers only decide a child's class, so they are read only for the children that are wanted.
 * Each set of views that can fall together leads to a class. */
static void pass_marked(const pass *run, const standing *h, bool uphill)
{
    narrow(run, h, uphill, !h->trailers);
    judge(run, h, h->trailers);
    uint32_t all = h->leaders | h->trailers;
    size_t count, left = run->work->list.count;
    for (uint32_t falls = 0; left && falls <= all; falls++) {
        if (lowers(h, falls) == uphill || !(count = play(run, all, falls)))
            continue;
        run->sink->put(run->sink, class_after(run, h, falls), run->work->children, count);
        left -= count;
    }
}

static void expand_marked(const spw_domain *domain, size_t worker, const spw_marked_batch *batch,
                          spw_marked_sink *sink)
{
    const spw_tiles *tiles = spw_tiles_of(domain);
    pass run = begin_passes(tiles, worker, batch->class, sink);
    standing h = standing_of(tiles, batch->class, 0);
    for (size_t first = 0; first < batch->count; first += SPW_TILES_CHUNK)
        for (run.move = 0; run.move < SPW_TILES_MOVES; run.move++)
            if (select_chunk(&run, tiles, batch->records, first, batch->count))
                pass_marked(&run, &h, batch->uphill);
}

/* `h` has the domain's own heuristic, and then the one back to its start. Most moves raise an
 * estimate, so the one that must fall is read first. */
static void pass_paired(const pass *run, const standing h[2], const spw_paired_batch *batch)
{
    const standing *ahead = &h[batch->from_goal], *behind = &h[!batch->from_goal];
    if (batch->rise == 1) {
        judge(run, ahead, ahead->leaders);
        judge(run, behind, behind->leaders);
    } else {
        narrow(run, batch->rise ? behind : ahead, false, false);
        narrow(run, batch->rise ? ahead : behind, true, !ahead->trailers && !behind->trailers);
    }
    judge(run, ahead, ahead->trailers);
    judge(run, behind, behind->trailers);

    uint32_t all = ahead->leaders | ahead->trailers | behind->leaders | behind->trailers;
    size_t count, left = run->work->list.count;
    for (uint32_t falls = 0; left && falls <= all; falls++) {
        unsigned rise = !lowers(ahead, falls) + lowers(behind, falls);
        if (rise != batch->rise || !(count = play(run, all, falls)))
            continue;
        uint32_t class = spw_tiles_paired_class(h[0].tiles, class_after(run, &h[0], falls),
                                                class_after(run, &h[1], falls));
        run->sink->put(run->sink, class, run->work->children, count);
        left -= count;
    }
}

void spw_tiles_expand_paired(const spw_domain *domain, size_t worker, const spw_paired_batch *batch,
                             spw_marked_sink *sink)
{
    const spw_tiles *tiles = spw_tiles_of(domain);
    pass run = begin_passes(tiles, worker, batch->class, sink);
    const standing h[2] = { standing_of(tiles, batch->class % tiles->classes, 0),
                            standing_of(tiles->back, batch->class / tiles->classes * tiles->cells,
                                        (unsigned)tiles->heuristic.view_count) };
    for (size_t first = 0; first < batch->count; first += SPW_TILES_CHUNK)
        for (run.move = 0; run.move < SPW_TILES_MOVES; run.move++)
            if (select_chunk(&run, tiles, batch->records, first, batch->count))
                pass_paired(&run, h, batch);
}

static bool is_wide(const spw_tiles *tiles)
{
    return tiles->field_bits == 5;
}

static unsigned plane_of(const spw_tiles *tiles, unsigned slot)
{
    return is_wide(tiles) ? slot / 6 : (slot + 1) / 8;
}

static unsigned shift_of(const spw_tiles *tiles, unsigned slot)
{
    return is_wide(tiles) ? slot % 6 * 5 : (slot + 1) % 8 * 4;
}

static unsigned place_of(const spw_tiles *tiles, unsigned slot)
{
    return plane_of(tiles, slot) + shift_of(tiles, slot);
}

static void list_mates(const spw_tiles *tiles, const spw_tiles_view *view, unsigned slot,
                       spw_tiles_lookup *lookup)
{
    const spw_tiles_part *part = &view->parts[view->part_of[slot]];
    uint32_t planes = 0, shifts = view->part_of[slot] * SPW_TILES_ITEM_BITS;
    for (unsigned item = SPW_TILES_MATES; item--;) {
        unsigned tile = item + (item >= part->tile_of[slot]);
        unsigned mate = tile < part->pattern->tiles ? part->slots[tile] : slot;
        planes = planes << SPW_TILES_ITEM_BITS | plane_of(tiles, mate);
        shifts = shifts << SPW_TILES_ITEM_BITS | shift_of(tiles, mate);
    }
    lookup->mate_planes[place_of(tiles, slot)] = planes;
    lookup->mate_shifts[place_of(tiles, slot)] = shifts;
}

static spw_tiles_probe plan_tables(const spw_tiles *tiles, unsigned number,
                                   const spw_tiles_step *step, spw_tiles_lookup *lookup)
{
    const spw_tiles_view *view = &tiles->views[number];
    spw_tiles_probe probe = { .view = number, .lookup = lookup };
    for (unsigned index = 0; index < view->part_count; index++) {
        const spw_tiles_part *part = &view->parts[index];
        unsigned from = part->turned[step->from], to = part->turned[step->to];
        for (unsigned cell = 0; cell < tiles->cells; cell++)
            if (cell != step->from)
                lookup->numbers[cell] |= spw_tiles_off_edge(part->turned[cell], from, to)
                                         << index * SPW_TILES_ITEM_BITS;
        for (unsigned tile = 0; tile < part->pattern->tiles; tile++) {
            unsigned place = place_of(tiles, part->slots[tile]);
            list_mates(tiles, view, part->slots[tile], lookup);
            lookup->slices[place] = part->table + spw_tiles_slice(part->pattern, tile, from, to);
            probe.inverted |= (uint32_t)(from > to) << place;
        }
    }
    return probe;
}

/* `lookups` has one for each view, or is NULL for the Manhattan distance. */
static planned_move plan_move(const spw_tiles *tiles, unsigned blank, unsigned move,
                              spw_tiles_lookup *lookups)
{
    planned_move plan = { .step = { .wide = is_wide(tiles),
                                    .move = move,
                                    .from = (unsigned)tiles->neighbour[blank][move],
                                    .to = blank,
                                    .cells = tiles->cells } };
    for (unsigned slot = 0; slot < tiles->slots; slot++) {
        plan.step.tops[plane_of(tiles, slot)] |= 1U
                                                 << (shift_of(tiles, slot) + tiles->field_bits - 1);
        if (spw_tiles_nears_home(tiles, slot, plan.step.from, blank))
            plan.probes[0].inverted |= 1U << place_of(tiles, slot);
    }
    for (unsigned view = 0; lookups && view < tiles->heuristic.view_count; view++)
        plan.probes[view] = plan_tables(tiles, view, &plan.step, &lookups[view]);
    return plan;
}

typedef struct {
    spw_marked_sink sink;
    size_t words;
    uint64_t hash;
} hashing_sink;

static void hash_children(spw_marked_sink *sink, uint32_t class, const uint64_t *records,
                          size_t count)
{
    hashing_sink *hasher = (hashing_sink *)sink;
    for (size_t i = 0; i < count * hasher->words; i++)
        hasher->hash = spw_mix(hasher->hash + class) ^ records[i];
}

/* Takes up `kernel`, and hashes what it makes of some shuffled boards. The kernels need neither a
 * true class nor a board that can be solved. */
static uint64_t try_kernel(const spw_tiles *tiles, const spw_tiles_kernel *kernel)
{
    hashing_sink hasher = { { hash_children }, 1 + is_wide(tiles), 0 };
    uint64_t records[2 * SELF_CHECK_STATES] = { 0 }, seed = 0;
    uint8_t cells[SPW_TILES_CELLS_MAX];
    memcpy(cells, tiles->home, sizeof cells);
    for (size_t i = 0; i < SELF_CHECK_STATES; i++) {
        spw_tiles_shuffle(cells, tiles->slots, &seed);
        records[i * hasher.words] = 1U << i % SPW_TILES_MOVES;
        spw_tiles_pack(tiles, cells, SPW_TILES_MOVES, records + i * hasher.words);
    }
    spw_marked_batch batch = { .count = SELF_CHECK_STATES,
                               .records = records,
                               .class = tiles->heuristic.blank,
                               .uphill = true };
    tiles->plan->kernel = kernel;
    expand_marked(&tiles->domain, 0, &batch, &hasher.sink);
    return hasher.hash;
}

static const spw_tiles_kernel *kernel_for(spw_cpu cpu)
{
#if defined(__x86_64__)
    if (cpu == SPW_CPU_AVX512 || cpu == SPW_CPU_AVX2)
        return cpu == SPW_CPU_AVX512 ? &spw_tiles_kernel_avx512 : &spw_tiles_kernel_avx2;
#endif
    (void)cpu;
    return &spw_tiles_kernel_portable;
}

spw_status spw_tiles_use_kernel(spw_tiles *tiles, spw_error *err)
{
    size_t lookups_per_move = tiles->patterns.count ? tiles->heuristic.view_count : 0;
    struct spw_tiles_plan *plan;
    spw_tiles_lookup *lookups;
    SPW_TRY(SPW_NEW(&tiles->arena, plan, 1, err));
    SPW_TRY(SPW_NEW(&tiles->arena, plan->buffers, spw_pool_size(tiles->context.pool), err));
    SPW_TRY(
        SPW_NEW(&tiles->arena, lookups, tiles->cells * SPW_TILES_MOVES * lookups_per_move, err));
    tiles->plan = plan;
    for (unsigned blank = 0; blank < tiles->cells; blank++)
        for (unsigned move = 0; move < SPW_TILES_MOVES; move++, lookups += lookups_per_move)
            if (tiles->neighbour[blank][move] >= 0)
                plan->moves[blank][move] =
                    plan_move(tiles, blank, move, lookups_per_move ? lookups : NULL);

    uint64_t expected = try_kernel(tiles, &spw_tiles_kernel_portable);
    if (try_kernel(tiles, kernel_for(tiles->context.options->cpu)) != expected)
        return spw_fail(err, SPW_EINTERNAL,
                        "the tiles' vector kernel disagrees with the portable one on this machine: "
                        "use --cpu portable");
    tiles->domain.expand_marked = expand_marked;
    tiles->domain.class_period = tiles->patterns.count ? tiles->cells : 0; /* by the blank's cell */
    tiles->domain.states_worth_keeping = WORTH_KEEPING_BYTES / (sizeof(uint64_t) << is_wide(tiles));
    return SPW_OK;
}
