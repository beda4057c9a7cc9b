/* On the tuned path a layer is searched in dives, each from about as many seeds as all before it.
 * The seeds are the uphill buckets. Waves count them, so that any number of workers take the same
 * dives. The three dives of search/dives.h cost hda a fifth more expansions over a dozen of Korf's
 * boards. */
#include "engines/hda/search.h"

#define DIVE_SEEDS_MIN 15

/* Nodes are due one stage before the bucket that they will add to. */
uint64_t spw_hda_stage_of(const spw_hda_search *hda, spw_address address)
{
    uint64_t f = address.major;
    spw_cost h = address.minor;
    if (address.class != SPW_UPHILL)
        return spw_hda_stage(hda, f, h + (address.class == SPW_STRAY));
    uint64_t dive = atomic_load_explicit(&hda->dive, memory_order_relaxed);
    bool is_let_in = f == spw_hda_stage_f(hda, dive) && h <= spw_hda_stage_h(dive);
    return spw_hda_stage(hda, f, is_let_in ? h + 2 : -1);
}

spw_hda_seeds spw_hda_count_seeds(const spw_hda_worker *w)
{
    spw_hda_seeds seeds = { .next_h = UINT64_MAX };
    spw_cost f = (spw_cost)w->hda->floor, first_h = (spw_cost)w->hda->waves.seed_h;
    for (size_t i = spw_buckets_seek(&w->open, f, first_h);
         i < w->open.count && w->open.at[i]->address.major == f; i++) {
        spw_address address = w->open.at[i]->address;
        if (address.class != SPW_UPHILL)
            continue;
        if (address.minor - first_h >= SPW_SEED_COUNTS) {
            seeds.next_h = address.minor;
            break;
        }
        seeds.counts[address.minor - first_h] = spw_bucket_records(w->open.at[i]);
    }
    return seeds;
}

/* It takes the deepest that are left, until the layer's count passes a power of two. */
void spw_hda_widen_dive(spw_hda_search *hda, const spw_hda_seeds *seeds)
{
    spw_waves *waves = &hda->waves;
    uint64_t enough = 2 * spw_floor_pow2(waves->seeds | DIVE_SEEDS_MIN);
    for (size_t i = 0; i < SPW_SEED_COUNTS && waves->seeds < enough; i++, waves->seed_h++)
        waves->seeds += seeds->counts[i];
    if (waves->seeds >= enough || seeds->next_h == UINT64_MAX)
        hda->dive = spw_hda_stage(hda, hda->floor, (spw_cost)waves->seed_h - 1);
    else
        waves->seed_h = seeds->next_h;
}
