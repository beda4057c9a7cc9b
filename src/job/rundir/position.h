/* Where an instance stands: the job's header in its manifest. */
#pragma once

#include "io/sealed.h"
#include "search/engine.h"

/* What an instance has spent and proved, over all its engines and resumed parts. */
typedef struct {
    spw_totals totals;
    spw_cost initial_h, lower_bound, upper_bound; /* SPW_DEAD_END where there is none */
    uint64_t wall_ns, search_ns, cpu_ns;
    uint64_t peak_rss, peak_disk;
} spw_tally;

typedef struct {
    uint64_t run_id, fingerprint;
    const spw_engine *engine;
    char *heuristic; /* the exact name; NULL until a domain has been opened */
    unsigned rung;
    uint64_t rung_ends; /* the expansions at which the next rung is due; 0 for never */
    spw_tally tally;
} spw_position;

void spw_position_put(const spw_position *position, spw_writer *writer);

/* Fails unless the manifest at `path` has the run and fingerprint that `position` holds. After
 * success the caller frees `heuristic`; after a failure `position` is unchanged. */
spw_status spw_position_get(spw_position *position, spw_reader *reader, const char *path,
                            spw_error *err);
