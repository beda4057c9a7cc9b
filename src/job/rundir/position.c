#include "job/rundir/position.h"

#include <inttypes.h>

#include "job/engines.h"
#include "job/scoped.h"

#define COSTS(X) X(initial_h) X(lower_bound) X(upper_bound)
#define MEASURES(X) X(wall_ns) X(search_ns) X(cpu_ns) X(peak_rss) X(peak_disk)

void spw_position_put(const spw_position *position, spw_writer *writer)
{
    const spw_tally *tally = &position->tally;
    spw_put(writer, position->run_id);
    spw_put(writer, position->fingerprint);
    spw_put_string(writer, position->engine->name);
    spw_put_string(writer, position->heuristic);
    spw_put(writer, position->rung);
    spw_put(writer, position->rung_ends);
#define PUT(name) spw_put(writer, (uint64_t)tally->name);
    COSTS(PUT)
    MEASURES(PUT)
#undef PUT
    spw_put(writer, sizeof tally->totals / sizeof(uint64_t));
#define PUT(name) spw_put(writer, tally->totals.name);
    SPW_COUNTERS(PUT)
#undef PUT
}

static spw_tally get_tally(spw_reader *reader)
{
    spw_tally tally;
#define GET(name) tally.name = (spw_cost)spw_get_at_most(reader, SPW_DEAD_END);
    COSTS(GET)
#undef GET
#define GET(name) tally.name = spw_get(reader);
    MEASURES(GET)
#undef GET
    /* An older release stored fewer counters. */
    uint64_t stored = spw_get_at_most(reader, sizeof tally.totals / sizeof(uint64_t)), read = 0;
#define GET(name) tally.totals.name = read++ < stored ? spw_get(reader) : 0;
    SPW_COUNTERS(GET)
#undef GET
    return tally;
}

spw_status spw_position_get(spw_position *position, spw_reader *reader, const char *path,
                            spw_error *err)
{
    spw_position found;
    found.run_id = spw_get(reader);
    found.fingerprint = spw_get(reader);
    SPW_SCOPED(spw_string_free) char *engine = spw_get_string(reader);
    SPW_SCOPED(spw_string_free) char *heuristic = found.heuristic = spw_get_string(reader);
    found.rung = (unsigned)spw_get_at_most(reader, UINT16_MAX);
    found.rung_ends = spw_get(reader);
    found.tally = get_tally(reader);

    SPW_TRY(spw_reader_status(reader, err));
    if (found.run_id != position->run_id || found.fingerprint != position->fingerprint || !engine)
        return spw_fail(err, SPW_ECORRUPT,
                        "%.800s: is the checkpoint of problem %016" PRIx64 " in run %016" PRIx64
                        ", not of %016" PRIx64 " in %016" PRIx64,
                        path, found.fingerprint, found.run_id, position->fingerprint,
                        position->run_id);
    SPW_TRY(spw_engine_find(engine, &found.engine, err));
    heuristic = position->heuristic; /* the one to free */
    *position = found;
    return SPW_OK;
}
