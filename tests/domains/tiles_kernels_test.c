/* Every kernel's marked children, against the portable kernel's and the plain expansion's. */
#include <stdlib.h>

#include "domains/tiles/kernels/kernel.h"
#include "tests/support/context.h"
#include "tests/support/test.h"
#include "tests/support/tiles.h"

#define WORDS 11
#define MARK_BITS 4

typedef struct {
    uint64_t class, record[WORDS];
} item;

typedef struct {
    spw_marked_sink sink;
    size_t words, count;
    item *items;
} collection;

static collection new_collection(const spw_domain *domain, size_t room)
{
    collection made = { .words = spw_div_up(domain->state_bits + MARK_BITS, 64),
                        .items = calloc(room, sizeof(item)) };
    ck_assert_ptr_nonnull(made.items);
    return made;
}

static void collect(spw_marked_sink *sink, uint32_t class, const uint64_t *records, size_t count)
{
    collection *into = (collection *)sink;
    for (size_t i = 0; i < count; i++) {
        item *added = &into->items[into->count++];
        added->class = class;
        memcpy(added->record, records + i * into->words, into->words * sizeof *records);
    }
}

static void add_state(collection *into, const spw_domain *domain, uint32_t class,
                      const uint64_t *state, uint64_t marks)
{
    uint64_t record[WORDS + 1] = { marks };
    for (size_t word = 0; word < spw_state_words(domain); word++) {
        record[word] |= state[word] << MARK_BITS;
        record[word + 1] = state[word] >> (64 - MARK_BITS);
    }
    collect(&into->sink, class, record, 1);
}

static int compare_items(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(item));
}

/* A random walk that keeps each state with random marks, and the children that those allow. */
typedef struct {
    const spw_domain *domain;
    collection parents, children[2]; /* downhill, then uphill */
    uint64_t seed, marks, next[WORDS];
    spw_cost h;
    unsigned choices;
} walk;

static void see_child(void *visitor, const uint64_t *child, const spw_edge *edge)
{
    walk *tour = visitor;
    if (!(tour->marks >> edge->move & 1))
        add_state(&tour->children[edge->h > tour->h], tour->domain, edge->class, child,
                  8 >> edge->move);
    if (spw_random_below(&tour->seed, ++tour->choices) == 0)
        memcpy(tour->next, child, spw_state_words(tour->domain) * sizeof *child);
}

static walk take_walk(const spw_domain *domain, size_t steps)
{
    walk tour = { .domain = domain,
                  .parents = new_collection(domain, steps),
                  .children = { new_collection(domain, 4 * steps),
                                new_collection(domain, 4 * steps) } };
    memcpy(tour.next, domain->start, spw_state_words(domain) * sizeof(uint64_t));
    while (steps--) {
        spw_error err;
        uint64_t state[WORDS], coins = spw_random(&tour.seed);
        uint32_t class;
        memcpy(state, tour.next, sizeof state);
        ck_assert_ok(domain->evaluate(domain, 0, state, 1, &tour.h, &class, &err), err);
        tour.marks = coins & coins >> MARK_BITS & 15;
        tour.choices = 0;
        add_state(&tour.parents, domain, class, state, tour.marks);
        ck_assert_ok(spw_visit_children(domain, 0, state, see_child, &tour, &err), err);
    }
    qsort(tour.parents.items, tour.parents.count, sizeof(item), compare_items);
    return tour;
}

/* Each batch has memory of just its size, so that a sanitizer sees any reading past it. */
static collection expand_by_class(const spw_domain *domain, const collection *parents, bool uphill,
                                  size_t *longest)
{
    collection children = new_collection(domain, 4 * parents->count);
    children.sink.put = collect;
    for (size_t first = 0, count; first < parents->count; first += count) {
        const item *items = parents->items + first;
        for (count = 1; first + count < parents->count && items[count].class == items->class;)
            count++;
        uint64_t *records = malloc(count * parents->words * sizeof *records);
        ck_assert_ptr_nonnull(records);
        for (size_t i = 0; i < count; i++)
            memcpy(records + i * parents->words, items[i].record, parents->words * sizeof *records);
        spw_marked_batch batch = {
            .count = count, .records = records, .class = (uint32_t)items->class, .uphill = uphill
        };
        domain->expand_marked(domain, 1, &batch, &children.sink);
        free(records);
        *longest = SPW_MAX(*longest, count);
    }
    return children;
}

static void expect_same(const collection *a, const collection *b)
{
    ck_assert_uint_gt(a->count, 0);
    ck_assert_uint_eq(a->count, b->count);
    ck_assert(memcmp(a->items, b->items, a->count * sizeof(item)) == 0);
}

static const struct {
    unsigned width, height;
    const char *heuristic;
    uint64_t goal_seed;
    size_t steps, words;
} cases[] = {
    { 2, 2, "manhattan", 1, 100, 1 },
    { 3, 2, "pdb:3-2", 2, 12000, 1 },
    { 3, 3, "pdb:6-2", 0, 1000, 1 },
    { 3, 3, "pdb:4-4", 3, 1000, 1 },
    { 4, 4, "manhattan", 4, 1000, 1 },
    { 4, 4, "pdb:5-5-5", 0, 1000, 1 },
    { 4, 4, "pdb:4-4-4-3", 5, 1000, 1 },
    { 6, 3, "pdb:5-3-3-3-2-1", 6, 1000, 2 },
    { 5, 5, "manhattan", 7, 2000, 2 },
    { 5, 5, "pdb:4-4-4-4-4-4", 0, 3000, 2 },
    { 3, 3, "pdb:.aa/abb/abb+.ab/aab/abb+.aa/baa/bbb", 0, 2000, 1 },
    { 4, 4, "fit:4-4-4-3", 10, 2000, 1 },
    { 6, 3,
      "pdb:.abbcc/aabdce/ddddee+.aaaab/cccddb/ceeddb+.abcde/aabcde/abbcde+.aabbc/ddabcc/deeeec", 0,
      3000, 2 },
    { 9, 3, "manhattan", 8, 1000, 3 },
    { 10, 10, "manhattan", 9, 3000, 11 },
};

static void check_kernel(const char *options, size_t index)
{
    spw_context *context = test_context(options), *twin = test_context("cpu=portable threads=2");
    spw_puzzle puzzle =
        test_puzzle(cases[index].width, cases[index].height, cases[index].goal_seed);
    test_scramble(&puzzle, 3000, index);
    spw_domain *domain = test_open_tiles(&puzzle, context, cases[index].heuristic);
    spw_domain *portable = test_open_tiles(&puzzle, twin, cases[index].heuristic);
    ck_assert_uint_eq(domain->mark_bits, MARK_BITS);
    walk tour = take_walk(domain, cases[index].steps);
    ck_assert_uint_eq(tour.parents.words, cases[index].words);

    size_t longest = 0;
    for (int uphill = 0; uphill < 2; uphill++) {
        collection got = expand_by_class(domain, &tour.parents, uphill, &longest);
        collection wanted = expand_by_class(portable, &tour.parents, uphill, &longest);
        expect_same(&got, &wanted);
        collection *plain = &tour.children[uphill];
        qsort(got.items, got.count, sizeof(item), compare_items);
        qsort(plain->items, plain->count, sizeof(item), compare_items);
        expect_same(&got, plain);
        free(got.items);
        free(wanted.items);
        free(plain->items);
    }
    if (cases[index].steps > 10 * SPW_TILES_CHUNK)
        ck_assert_uint_gt(longest, SPW_TILES_CHUNK);
    free(tour.parents.items);
    domain->close(domain);
    portable->close(portable);
    test_context_free(context);
    test_context_free(twin);
}

START_TEST(portable_kernel_agrees)
{
    check_kernel("cpu=portable threads=2", _i);
}
END_TEST

START_TEST(avx2_kernel_agrees)
{
    check_kernel("cpu=avx2 threads=2", _i);
}
END_TEST

START_TEST(avx512_kernel_agrees)
{
    check_kernel("cpu=avx512 threads=2", _i);
}
END_TEST

void test_cases(TCase *tests)
{
    test_add_long_loop(tests, portable_kernel_agrees, SPW_COUNT(cases), 5);
    if (test_has_cpu(SPW_CPU_AVX2, "the tiles' AVX2 kernel"))
        test_add_long_loop(tests, avx2_kernel_agrees, SPW_COUNT(cases), 5);
    if (test_has_cpu(SPW_CPU_AVX512, "the tiles' AVX-512 kernel"))
        test_add_long_loop(tests, avx512_kernel_agrees, SPW_COUNT(cases), 5);
}
