#include "bench/bucket.h"

#include "bench/bench.h"
#include "domains/tiles/tiles.h"

#define SCRAMBLE_MOVES 100000
#define UPHILL_MAX 32

typedef struct {
    uint64_t *records;
    size_t count, capacity;
} pile;

/* The states of one depth, by the moves that have raised h so far and by the blank's cell. */
typedef struct {
    pile piles[UPHILL_MAX + 1][SPW_TILES_CELLS_MAX];
} level;

typedef struct {
    spw_marked_sink sink;
    const spw_domain *domain;
    spw_layout layout;
    spw_cpu cpu;
    pile *targets; /* where children go, by class */
} search;

void *bench_resize(void *memory, size_t bytes)
{
    memory = realloc(memory, bytes + SPW_SORT_SLACK);
    must(memory ? SPW_OK : spw_fail_memory(&bench_err));
    return memory;
}

static spw_puzzle scrambled(unsigned side)
{
    side = SPW_CLAMP(side, SPW_TILES_SIDE_MIN, SPW_TILES_SIDE_MAX);
    spw_puzzle puzzle = { .shape = { side, side } };
    for (unsigned cell = 0; cell < side * side; cell++)
        puzzle.start[cell] = puzzle.goal[cell] = (uint8_t)cell;
    uint64_t seed = side;
    for (unsigned i = 0, blank = 0; i < SCRAMBLE_MOVES; i++) {
        int cell = spw_tiles_neighbour(puzzle.shape, blank, spw_random(&seed) % SPW_TILES_MOVES);
        if (cell >= 0) {
            puzzle.start[blank] = puzzle.start[cell];
            blank = (unsigned)cell;
            puzzle.start[blank] = 0;
        }
    }
    return puzzle;
}

static void put(spw_marked_sink *sink, uint32_t class, const uint64_t *records, size_t count)
{
    search *s = (search *)sink;
    pile *to = &s->targets[class];
    size_t words = s->layout.words;
    if (to->count + count >= to->capacity) {
        to->capacity = 2 * (to->count + count);
        to->records = bench_resize(to->records, to->capacity * words * sizeof *records);
    }
    memcpy(to->records + to->count * words, records, count * words * sizeof *records);
    to->count += count;
}

static void expand(search *s, pile from, spw_marked_batch batch, pile *downhill, pile *uphill)
{
    uint64_t *spare = bench_resize(NULL, from.count * s->layout.words * sizeof *spare);
    spw_records sorted = spw_sort(&s->layout, s->cpu, from.records, spare, from.count);
    batch.records = sorted.records;
    batch.count = sorted.count;
    s->targets = downhill;
    if (batch.h > 0)
        s->domain->expand_marked(s->domain, 0, &batch, &s->sink);
    batch.uphill = true;
    s->targets = uphill;
    if (uphill)
        s->domain->expand_marked(s->domain, 0, &batch, &s->sink);
    free(spare);
}

/* Goes down depth by depth from `start`, with at most `slack` moves that raise h. Returns the first
 * pile of `wanted` records, or an empty one. */
static pile sweep(search *s, spw_marked_batch start, unsigned slack, size_t wanted)
{
    level *levels = memset(bench_resize(NULL, 2 * sizeof *levels), 0, 2 * sizeof *levels);
    pile found = { 0 };
    s->targets = levels[0].piles[0];
    put(&s->sink, start.class, start.records, 1);
    for (spw_cost g = 0; g <= start.h + 2 * (spw_cost)slack + 1; g++) {
        level *now = &levels[g % 2], *next = &levels[(g + 1) % 2];
        for (unsigned up = 0; up <= slack; up++) {
            for (uint32_t class = 0; class < SPW_TILES_CELLS_MAX; class ++) {
                pile from = now->piles[up][class];
                now->piles[up][class] = (pile){ 0 };
                if (!found.count && from.count >= wanted) {
                    found = from;
                    continue;
                }
                spw_marked_batch batch = { .h = start.h + 2 * (spw_cost)up - g, .class = class };
                if (!found.count && from.count > 0)
                    expand(s, from, batch, next->piles[up],
                           up < slack ? next->piles[up + 1] : NULL);
                free(from.records);
            }
        }
    }
    free(levels);
    return found;
}

bench_bucket bench_find_bucket(const spw_context *context, unsigned side, const char *heuristic,
                               size_t count)
{
    spw_puzzle puzzle = scrambled(side);
    spw_domain *domain;
    must(spw_tiles_open(&puzzle, context, heuristic, 0, &domain, &bench_err));
    if (!domain->expand_marked)
        must(spw_fail(&bench_err, SPW_EINTERNAL, "%s has no marked expansion", heuristic));
    unsigned bits = domain->mark_bits;
    search s = { .sink = { put },
                 .domain = domain,
                 .cpu = (spw_cpu)context->options->cpu,
                 .layout = { .words = spw_marked_words(domain),
                             .payload_mask = spw_low_bits(bits),
                             .or_mask = spw_low_bits(bits) } };

    uint64_t record[SPW_RECORD_WORDS_MAX];
    spw_mark(domain, domain->start, 0, record);
    spw_marked_batch start = { .records = record };
    must(domain->evaluate(domain, 0, domain->start, 1, &start.h, &start.class, &bench_err));
    pile found = { 0 };
    for (unsigned slack = 0; !found.count && slack <= UPHILL_MAX; slack++)
        found = sweep(&s, start, slack, count);
    domain->close(domain);
    if (!found.count)
        must(spw_fail(&bench_err, SPW_EINTERNAL, "no bucket has %zu records", count));
    return (bench_bucket){ s.layout, found.records, count };
}
