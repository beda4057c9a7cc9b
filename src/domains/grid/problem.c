/* A route as a problem: its solutions are lists of cells, and its costs real lengths. */
#include <math.h>
#include <stdlib.h>
#include <xxhash.h>

#include "domains/grid/grid.h"
#include "model/json.h"
#include "model/solution.h"

/* Lets a cost that was printed to six decimals pass. */
#define COST_TOLERANCE 1e-6

static const spw_route *route_of(const spw_problem *problem)
{
    return (const spw_route *)problem;
}

static json_t *cost_value(const spw_problem *problem, spw_cost cost)
{
    (void)problem;
    return json_real((double)cost / (double)SPW_GRID_STRAIGHT);
}

static spw_status report(const spw_problem *problem, const spw_context *context,
                         const spw_path *path, json_t *record, FILE *text, spw_error *err)
{
    (void)context;
    json_t *solution = spw_solution_begin(path, record);
    if (!solution)
        return spw_fail_memory(err);

    spw_point at = route_of(problem)->start;
    for (size_t i = 0;; i++) {
        if (json_array_append_new(solution, json_pack("[ii]", at.x, at.y)) != 0)
            return spw_fail_memory(err);
        fprintf(text, "%d,%d%c", at.x, at.y, i == path->length ? '\n' : ' ');
        if (i == path->length)
            return SPW_OK;
        at.x += spw_grid_steps[path->moves[i]].x;
        at.y += spw_grid_steps[path->moves[i]].y;
    }
}

static bool read_cell(const spw_map *map, json_t *cell, spw_point *point)
{
    json_int_t x, y;
    if (json_unpack(cell, "[II!]", &x, &y) != 0 || !spw_map_contains(map, x, y))
        return false;
    *point = (spw_point){ (int32_t)x, (int32_t)y };
    return true;
}

static uint8_t terrain_at(const spw_map *map, int32_t x, int32_t y)
{
    return map->terrain[spw_map_cell(map, (spw_point){ x, y })];
}

/* What is wrong with a step from an open cell; NULL if nothing is. */
static const char *fault_of_step(const spw_map *map, spw_point from, spw_point to)
{
    uint8_t terrain = terrain_at(map, from.x, from.y);
    if (SPW_MAX(abs(to.x - from.x), abs(to.y - from.y)) != 1)
        return "does not go to a neighbouring cell";
    if (terrain_at(map, to.x, to.y) != terrain)
        return "enters a blocked cell";
    if (terrain_at(map, to.x, from.y) != terrain || terrain_at(map, from.x, to.y) != terrain)
        return "cuts a corner";
    return NULL;
}

static spw_status verify(const spw_problem *problem, const spw_context *context,
                         const json_t *record, spw_error *err)
{
    (void)context;
    if (problem->fault)
        return spw_fail(err, SPW_EWRONG, "nothing solves this instance: %.900s", problem->fault);
    const spw_route *route = route_of(problem);
    const json_t *solution = json_object_get(record, "solution");
    spw_point at, next;
    if (!read_cell(route->map, json_array_get(solution, 0), &at) || at.x != route->start.x ||
        at.y != route->start.y)
        return spw_fail(err, SPW_EWRONG, "the solution is not a list of cells from [%d, %d]",
                        route->start.x, route->start.y);

    size_t moves = json_array_size(solution) - 1, diagonals = 0;
    SPW_TRY(spw_solution_check_length(record, moves, err));
    for (size_t i = 1; i <= moves; i++, at = next) {
        if (!read_cell(route->map, json_array_get(solution, i), &next))
            return spw_fail(err, SPW_EWRONG, "move %zu does not go to a cell of the map", i);
        const char *fault = fault_of_step(route->map, at, next);
        if (fault)
            return spw_fail(err, SPW_EWRONG, "move %zu, from [%d, %d] to [%d, %d], %s", i, at.x,
                            at.y, next.x, next.y, fault);
        diagonals += at.x != next.x && at.y != next.y;
    }
    if (at.x != route->goal.x || at.y != route->goal.y)
        return spw_fail(err, SPW_EWRONG, "the path ends at [%d, %d], not at the goal [%d, %d]",
                        at.x, at.y, route->goal.x, route->goal.y);

    double length = (double)(moves - diagonals) + (double)diagonals * M_SQRT2;
    const json_t *cost = json_object_get(record, "cost");
    if (!json_is_number(cost) || fabs(json_number_value(cost) - length) > COST_TOLERANCE)
        return spw_fail(err, SPW_EWRONG, "the path's length is %.6f, which is not the cost claimed",
                        length);
    return SPW_OK;
}

static json_t *settings(const spw_problem *problem)
{
    return json_pack("{so}", "map", spw_json_text(route_of(problem)->map->text->name));
}

static spw_status print(const spw_problem *problem, const spw_domain *domain, const uint64_t *state,
                        FILE *text, spw_error *err)
{
    (void)problem;
    uint32_t cell[2];
    SPW_TRY(domain->features(domain, 0, state, cell, err));
    fprintf(text, "%u,%u", cell[0], cell[1]);
    return SPW_OK;
}

static const spw_problem_type grid_type = { .open = spw_grid_open,
                                            .report = report,
                                            .verify = verify,
                                            .settings = settings,
                                            .cost_value = cost_value,
                                            .print = print };

spw_status spw_grid_add_problem(spw_input *input, spw_route route, size_t number, const char *fault,
                                spw_error *err)
{
    spw_point ends[] = { route.start, route.goal };
    route.problem = (spw_problem){
        .type = &grid_type,
        .bytes = sizeof route,
        .domain = "grid",
        .fingerprint = XXH3_64bits_withSeed(ends, sizeof ends, route.map->fingerprint),
        .fault = fault,
    };
    snprintf(route.problem.id, sizeof route.problem.id, "%zu", number);
    return input->add(input, &route.problem, err);
}
