#include "base/budget.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/util.h"

#define MAPPED_FROM (64 * SPW_KIB)
#define MALLOC_OVERHEAD 24
#define SPARE_MIB 10 /* for the smallest search */

void spw_budget_init(spw_budget *budget, uint64_t limit, uint64_t overhead)
{
    budget->limit = limit;
    atomic_init(&budget->used, overhead);
    budget->scrap = SPW_NO_SCRAP;
}

static uint64_t left_after(const spw_budget *budget, uint64_t used)
{
    return used < budget->limit ? budget->limit - used : 0;
}

uint64_t spw_budget_left(const spw_budget *budget)
{
    return left_after(budget, atomic_load(&budget->used));
}

void spw_budget_advise(const spw_budget *budget, uint64_t bytes, spw_error *err)
{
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
                  spw_size_text(budget->limit).text, what, spw_size_text(bytes).text);
    spw_budget_advise(budget, bytes, err);
    return SPW_ENOMEM;
}

spw_status spw_budget_require(const spw_budget *budget, uint64_t bytes, const char *what,
                              spw_error *err)
{
    return bytes <= spw_budget_left(budget) ? SPW_OK : refuse(budget, bytes, what, err);
}

static spw_status charge(spw_budget *budget, uint64_t bytes, const char *what, spw_error *err)
{
    uint64_t used = atomic_load(&budget->used);
    do {
        if (bytes > left_after(budget, used))
            return refuse(budget, bytes, what, err);
    } while (!atomic_compare_exchange_weak(&budget->used, &used, used + bytes));
    return SPW_OK;
}

spw_status spw_budget_take(spw_budget *budget, uint64_t bytes, const char *what, spw_error *err)
{
    SPW_TRY(charge(budget, bytes, what, err));
    spw_scrap_shrink(&budget->scrap, spw_budget_left(budget));
    return SPW_OK;
}

void spw_budget_give(spw_budget *budget, uint64_t bytes)
{
    atomic_fetch_sub(&budget->used, bytes);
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
    if (charge(budget, cost, what, err) != SPW_OK)
        return NULL;
    void *memory = from == RECYCLED_OR_MAPPED ? spw_scrap_take(&budget->scrap, cost) : NULL;
    spw_scrap_shrink(&budget->scrap, spw_budget_left(budget));
    if (!memory)
        memory = fresh(bytes, from);
    if (!memory && budget->scrap.bytes) { /* the system's limit may be below the budget */
        spw_budget_drop_scrap(budget);
        memory = fresh(bytes, from);
    }
    if (!memory) {
        spw_budget_give(budget, cost);
        spw_error_set(err, SPW_ENOMEM,
                      "the system refused %s for %s, although --memory %s allows it: lower "
                      "--memory, or raise the system's limit",
                      spw_size_text(bytes).text, what, spw_size_text(budget->limit).text);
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
    spw_scrap_add(&budget->scrap, memory, whole_pages(bytes));
    spw_budget_give(budget, whole_pages(bytes));
}

void spw_budget_drop_scrap(spw_budget *budget)
{
    spw_scrap_shrink(&budget->scrap, 0);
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
