#include "job/engines.h"

#include "ddd/ddd.h"
#include "engines/astar/astar.h"
#include "engines/hda/hda.h"
#include "engines/idastar/idastar.h"
#include "sdd/sdd.h"

static const struct {
    const spw_engine *engine;
    bool is_parallel;
    bool spans_ranks;
    bool enumerates;
} engines[] = {
    { .engine = &spw_ddd, .is_parallel = true, .spans_ranks = true, .enumerates = true },
    { .engine = &spw_astar },
    { .engine = &spw_pfa, .is_parallel = true, .spans_ranks = true, .enumerates = true },
    { .engine = &spw_hda, .is_parallel = true, .spans_ranks = true },
    { .engine = &spw_sdd, .is_parallel = true, .enumerates = true },
    { .engine = &spw_pbnf, .is_parallel = true },
    { .engine = &spw_idastar, .is_parallel = true },
};

spw_status spw_engine_find(const char *name, const spw_engine **engine, spw_error *err)
{
    char offered[128] = "auto";
    for (size_t i = 0; i < SPW_COUNT(engines); i++) {
        if (strcmp(engines[i].engine->name, name) == 0) {
            *engine = engines[i].engine;
            return SPW_OK;
        }
        size_t used = strlen(offered);
        snprintf(offered + used, sizeof offered - used, ", %s", engines[i].engine->name);
    }
    return spw_fail(err, SPW_EINPUT, "there is no --algorithm '%.60s': choose from %s", name,
                    offered);
}

spw_status spw_engine_require_ranks(const spw_engine *engine, size_t ranks, spw_error *err)
{
    char offered[128] = "auto";
    for (size_t i = 0; i < SPW_COUNT(engines); i++) {
        if (engines[i].engine == engine && (engines[i].spans_ranks || ranks == 1))
            return SPW_OK;
        size_t used = strlen(offered);
        if (engines[i].spans_ranks)
            snprintf(offered + used, sizeof offered - used, ", %s", engines[i].engine->name);
    }
    return spw_fail(err, SPW_EUNSUPPORTED,
                    "--algorithm %s runs in one process, not on %zu ranks: choose from %s",
                    engine->name, ranks, offered);
}

bool spw_engine_is_parallel(const spw_engine *engine)
{
    for (size_t i = 0; i < SPW_COUNT(engines); i++)
        if (engines[i].engine == engine)
            return engines[i].is_parallel;
    return false;
}

bool spw_engine_enumerates(const spw_engine *engine)
{
    for (size_t i = 0; i < SPW_COUNT(engines); i++)
        if (engines[i].engine == engine)
            return engines[i].enumerates;
    return false;
}

bool spw_engines_trust(spw_cpu cpu)
{
    for (size_t i = 0; i < SPW_COUNT(engines); i++) {
        const spw_engine *engine = engines[i].engine;
        if (engine->self_check && !engine->self_check(cpu))
            return false;
    }
    return true;
}
