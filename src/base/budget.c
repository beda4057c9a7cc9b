#include "base/budget.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/scoped.h"
#include "base/util.h"

#define MAPPED_FROM (64 * SPW_KIB)
#define MALLOC_OVERHEAD 24
#define SPARE_MIB 10 /* for the smallest search */

/* ---- Accounts ---- */

void spw_budget_init(spw_budget *budget, uint64_t limit, uint64_t overhead)
{
    *budget = (spw_budget){ limit, overhead, .cache_lock = PTHREAD_MUTEX_INITIALIZER };
}

void spw_budget_share(spw_budget *share, spw_budget *parent, uint64_t limit)
{
    *share = (spw_budget){ .limit = limit, .parent = parent };
}

static spw_budget *root_of(const spw_budget *budget)
{
    return budget->parent ? root_of(budget->parent) : (spw_budget *)budget;
}

uint64_t spw_budget_left(const spw_budget *budget)
{
    uint64_t used = budget->used, left = budget->limit - SPW_MIN(used, budget->limit);
    uint64_t above = budget->parent ? spw_budget_left(budget->parent) : left;
    return SPW_MIN(left, above);
}

void spw_budget_advise(const spw_budget *budget, uint64_t bytes, spw_error *err)
{
    budget = root_of(budget);
    /* Later steps ask for more. The advice at least doubles, so that few tries reach any need. */
    uint64_t so_far_mib = bytes / SPW_MIB + atomic_load(&budget->used) / SPW_MIB;
    uint64_t advice_mib =
        SPW_MAX(2 * spw_div_up(budget->limit, SPW_MIB), so_far_mib + so_far_mib / 2 + SPARE_MIB);
    spw_error_append(err, "; how much the whole run needs is not known: try --memory %lluM",
                     (unsigned long long)advice_mib);
}

static spw_status refuse(const spw_budget *budget, uint64_t bytes, const char *what, spw_error *err)
{
    spw_error_set(err, SPW_ENOMEM, "the memory budget of %s has no room for %s (%s)",
                  spw_size_text(root_of(budget)->limit).text, what, spw_size_text(bytes).text);
    spw_budget_advise(budget, bytes, err);
    return SPW_ENOMEM;
}

spw_status spw_budget_require(const spw_budget *budget, uint64_t bytes, const char *what,
                              spw_error *err)
{
    return bytes <= spw_budget_left(budget) ? SPW_OK : refuse(budget, bytes, what, err);
}

static bool charge(spw_budget *budget, uint64_t bytes)
{
    uint64_t used = budget->used;
    do {
        if (bytes > budget->limit - SPW_MIN(used, budget->limit))
            return false;
    } while (!atomic_compare_exchange_weak(&budget->used, &used, used + bytes));
    if (!budget->parent || charge(budget->parent, bytes))
        return true;
    budget->used -= bytes;
    return false;
}

void spw_budget_give(spw_budget *budget, uint64_t bytes)
{
    for (; budget; budget = budget->parent)
        budget->used -= bytes;
}

/* ---- The cache of mappings ---- */

/* It lies at the start of the memory that it describes, which is that of a huge page. */
typedef struct spw_mapping {
    struct spw_mapping *next;
    size_t bytes;
} mapping;

/* The caller holds the lock. */
static void keep(spw_budget *root, void *memory, size_t bytes)
{
    if (bytes >= SPW_HUGE_PAGE) {
        *(mapping *)memory = (mapping){ root->cache, bytes };
        root->cache = memory;
        root->cached_bytes += bytes;
    } else if (bytes) {
        munmap(memory, bytes);
    }
}

static void *take_cached(spw_budget *root, size_t bytes)
{
    SPW_HOLD(&root->cache_lock);
    mapping **link = &root->cache;
    while (*link && (*link)->bytes < bytes)
        link = &(*link)->next;
    char *memory = (char *)*link;
    if (memory) {
        size_t all = (*link)->bytes;
        *link = (*link)->next;
        /* The rest must begin on a huge page too. */
        size_t rest_at = SPW_MIN(spw_round_up(bytes, SPW_HUGE_PAGE), all);
        keep(root, memory + bytes, rest_at - bytes);
        keep(root, memory + rest_at, all - rest_at);
        root->cached_bytes -= all;
    }
    return memory;
}

static void shrink_cache(spw_budget *root, uint64_t bytes)
{
    if (root->cached_bytes <= bytes)
        return;
    SPW_HOLD(&root->cache_lock);
    while (root->cached_bytes > bytes) {
        mapping dropped = *root->cache;
        munmap(root->cache, dropped.bytes);
        root->cache = dropped.next;
        root->cached_bytes -= dropped.bytes; /* only now may the test above let others by */
    }
}

void spw_budget_drop_cache(spw_budget *budget)
{
    shrink_cache(root_of(budget), 0);
}

/* ---- Allocating ---- */

spw_status spw_budget_take(spw_budget *budget, uint64_t bytes, const char *what, spw_error *err)
{
    if (!charge(budget, bytes))
        return refuse(budget, bytes, what, err);
    shrink_cache(root_of(budget), spw_budget_left(root_of(budget)));
    return SPW_OK;
}

static size_t whole_pages(size_t bytes)
{
    return bytes > SIZE_MAX / 2 ? bytes : spw_round_up(bytes, (size_t)sysconf(_SC_PAGESIZE));
}

/* Huge pages need an aligned address, so map more than `bytes` and trim both ends. */
static void *map(size_t bytes)
{
    size_t slack = bytes >= SPW_HUGE_PAGE ? SPW_HUGE_PAGE : 0;
    char *start =
        mmap(NULL, bytes + slack, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED)
        return NULL;
    if (!slack)
        return start;
    size_t head = -(uintptr_t)start % SPW_HUGE_PAGE;
    if (head)
        munmap(start, head);
    munmap(start + head + bytes, slack - head);
    madvise(start + head, bytes, MADV_HUGEPAGE); /* a refusal costs only speed */
    return start + head;
}

typedef enum {
    FROM_HEAP,
    MAPPED,
    RECYCLED_OR_MAPPED
} source;

static void *fresh(size_t bytes, source from)
{
    return from == FROM_HEAP ? calloc(1, bytes ? bytes : 1) : map(whole_pages(bytes));
}

static void *allocate(spw_budget *budget, size_t bytes, source from, const char *what,
                      spw_error *err)
{
    size_t cost = from == FROM_HEAP ? bytes + MALLOC_OVERHEAD : whole_pages(bytes);
    if (!charge(budget, cost)) {
        refuse(budget, cost, what, err);
        return NULL;
    }
    spw_budget *root = root_of(budget);
    bool may_reuse = from == RECYCLED_OR_MAPPED && cost >= SPW_HUGE_PAGE;
    void *memory = may_reuse ? take_cached(root, cost) : NULL;
    shrink_cache(root, spw_budget_left(root));
    if (!memory)
        memory = fresh(bytes, from);
    if (!memory && root->cached_bytes) { /* the system's limit may be below the budget */
        spw_budget_drop_cache(budget);
        memory = fresh(bytes, from);
    }
    if (!memory) {
        spw_budget_give(budget, cost);
        spw_error_set(err, SPW_ENOMEM,
                      "the system refused %s for %s, although --memory %s allows it: lower "
                      "--memory, or raise the system's limit",
                      spw_size_text(bytes).text, what, spw_size_text(root_of(budget)->limit).text);
    }
    return memory;
}

void *spw_alloc(spw_budget *budget, size_t bytes, const char *what, spw_error *err)
{
    return allocate(budget, bytes, bytes >= MAPPED_FROM ? MAPPED : FROM_HEAP, what, err);
}

void *spw_alloc_pages(spw_budget *budget, size_t bytes, const char *what, spw_error *err)
{
    return allocate(budget, bytes, MAPPED, what, err);
}

void *spw_alloc_recycled(spw_budget *budget, size_t bytes, const char *what, spw_error *err)
{
    return allocate(budget, bytes, RECYCLED_OR_MAPPED, what, err);
}

void spw_recycle(spw_budget *budget, void *memory, size_t bytes)
{
    if (!memory)
        return;
    spw_budget *root = root_of(budget);
    SPW_HOLD(&root->cache_lock);
    keep(root, memory, whole_pages(bytes));
    spw_budget_give(budget, whole_pages(bytes));
}

void spw_free_pages(spw_budget *budget, void *memory, size_t bytes)
{
    if (!memory)
        return;
    munmap(memory, whole_pages(bytes));
    spw_budget_give(budget, whole_pages(bytes));
}

void spw_free(spw_budget *budget, void *memory, size_t bytes)
{
    if (bytes >= MAPPED_FROM) {
        spw_free_pages(budget, memory, bytes);
    } else if (memory) {
        free(memory);
        spw_budget_give(budget, bytes + MALLOC_OVERHEAD);
    }
}

spw_status spw_reserve(spw_budget *budget, void *array, size_t *capacity, size_t count,
                       size_t item_size, const char *what, spw_error *err)
{
    if (count <= *capacity)
        return SPW_OK;
    size_t wanted = SPW_MAX(count, *capacity + *capacity / 2 + 1), bytes;
    if (__builtin_mul_overflow(wanted, item_size, &bytes))
        bytes = SIZE_MAX;
    void *grown = spw_alloc(budget, bytes, what, err), *old;
    if (!grown)
        return spw_error_status(err);
    memcpy(&old, array, sizeof old);
    if (old)
        memcpy(grown, old, *capacity * item_size);
    spw_free(budget, old, *capacity * item_size);
    memcpy(array, &grown, sizeof grown);
    *capacity = wanted;
    return SPW_OK;
}
