/* In a build without ddd/'s engine, its searches run in RAM, and their records say so. */
#include "ddd/ddd.h"
#include "inram/astar.h"

static spw_status open_in_ram(const spw_search *search, spw_reader *saved, void **engine,
                              spw_error *err)
{
    return spw_astar.open(search, saved, engine, err);
}

static spw_status run_in_ram(void *engine, spw_outcome *outcome, bool *finished, spw_error *err)
{
    return spw_astar.run(engine, outcome, finished, err);
}

static void close_in_ram(void *engine)
{
    spw_astar.close(engine);
}

__attribute__((weak)) const spw_engine spw_ddd = {
    .name = "astar", .open = open_in_ram, .run = run_in_ram, .close = close_in_ram
};
