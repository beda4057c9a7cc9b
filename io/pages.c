#include "io/pages.h"

#include <sys/mman.h>
#include <unistd.h>

#include "base/util.h"

/* Slabs double, so that a small search touches little memory and a large one gets huge pages. */
#define FIRST_SLAB_BYTES (256 * SPW_KIB)
#define LARGEST_SLAB_BYTES (32 * SPW_MIB)

typedef struct spw_slab {
    struct spw_slab *next;
    void *memory;
    size_t count;
    spw_page pages[];
} slab;

static size_t header_bytes(size_t count)
{
    return sizeof(slab) + count * sizeof(spw_page);
}

static size_t affordable(const spw_pages *pages)
{
    uint64_t left = spw_budget_left(pages->budget);
    return left > pages->reserve ? (left - pages->reserve) / (pages->page_bytes + sizeof(spw_page))
                                 : 0;
}

void spw_pages_init(spw_pages *pages, spw_budget *budget, size_t page_bytes, uint64_t reserve)
{
    *pages = (spw_pages){ .budget = budget, .page_bytes = page_bytes, .reserve = reserve };
    pages->limit = affordable(pages);
    TAILQ_INIT(&pages->free);
}

void spw_pages_destroy(spw_pages *pages)
{
    for (slab *old; (old = pages->slabs);) {
        pages->slabs = old->next;
        if (pages->has_shed) /* so it would get no huge pages */
            munmap(old->memory, old->count * pages->page_bytes);
        else
            spw_recycle(pages->budget, old->memory, old->count * pages->page_bytes);
        spw_free(pages->budget, old, header_bytes(old->count));
    }
    if (pages->has_shed)
        spw_budget_give(pages->budget, pages->count * pages->page_bytes);
}

static bool add_slab(spw_pages *pages)
{
    size_t bytes =
        SPW_CLAMP(pages->count * pages->page_bytes, FIRST_SLAB_BYTES, LARGEST_SLAB_BYTES);
    pages->limit = SPW_MIN(pages->limit, pages->count + affordable(pages));
    size_t count = SPW_MIN(spw_div_up(bytes, pages->page_bytes), pages->limit - pages->count);

    spw_error refusal;
    slab *made = count ? spw_alloc(pages->budget, header_bytes(count), "states", &refusal) : NULL;
    if (!made)
        return false;
    made->count = count;
    made->memory = spw_alloc_recycled(pages->budget, count * pages->page_bytes, "states", &refusal);
    if (!made->memory) {
        spw_free(pages->budget, made, header_bytes(count));
        return false;
    }
    made->next = pages->slabs;
    pages->slabs = made;
    pages->count += count;
    /* The first page of each huge page comes first, so that workers fault in different ones at
     * once, rather than all waiting for the same. */
    size_t stride = SPW_HUGE_PAGE / pages->page_bytes;
    for (size_t i = 0; i < count; i++) {
        made->pages[i].records = (uint64_t *)((char *)made->memory + i * pages->page_bytes);
        if (i % stride == 0)
            TAILQ_INSERT_HEAD(&pages->free, &made->pages[i], link);
        else
            TAILQ_INSERT_TAIL(&pages->free, &made->pages[i], link);
    }
    return true;
}

spw_page *spw_pages_take(spw_pages *pages)
{
    /* If the system refuses what the budget allows, make do with what there is. */
    if (TAILQ_EMPTY(&pages->free) && !add_slab(pages)) {
        pages->limit = pages->count;
        return NULL;
    }
    spw_page *page = TAILQ_FIRST(&pages->free);
    TAILQ_REMOVE(&pages->free, page, link);
    page->count = 0;
    LIST_INIT(&page->blocks);
    return page;
}

void spw_pages_give(spw_pages *pages, spw_page *page)
{
    /* The page freed last is the likeliest to be in the cache. */
    TAILQ_INSERT_HEAD(&pages->free, page, link);
}

bool spw_pages_shed(spw_pages *pages, spw_page *page)
{
    if (spw_budget_left(pages->budget) >= pages->reserve / 2 ||
        pages->page_bytes < (size_t)sysconf(_SC_PAGESIZE))
        return false;
    /* The kernel would fill the hole again to make a huge page. */
    for (const slab *each = pages->slabs; each && !pages->has_shed; each = each->next)
        madvise(each->memory, each->count * pages->page_bytes, MADV_NOHUGEPAGE);
    if (madvise(page->records, pages->page_bytes, MADV_DONTNEED) != 0)
        return false;
    spw_budget_give(pages->budget, pages->page_bytes);
    pages->has_shed = true;
    pages->limit = --pages->count;
    return true;
}

uint64_t spw_pages_safe_reserve(const spw_pages *pages)
{
    return pages->has_shed ? pages->budget->limit : pages->reserve / 8 * 5;
}
