/* Makes problems of the rows of a scenario file, or of a --board. */
#include <inttypes.h>

#include "domains/grid/atlas.h"
#include "domains/grid/problem.h"
#include "domains/grid/scenario.h"

static spw_status take_endpoint(const spw_lines *lines, const spw_map *map, const char *what,
                                const int64_t xy[2], spw_point *point, spw_error *err)
{
    if (!spw_map_contains(map, xy[0], xy[1]))
        return spw_fail_line(err, lines,
                             "the %s [%" PRId64 ", %" PRId64 "] is outside %s, which is %d wide "
                             "and %d high",
                             what, xy[0], xy[1], map->text->name, map->width, map->height);
    *point = (spw_point){ (int32_t)xy[0], (int32_t)xy[1] };
    if (map->terrain[spw_map_cell(map, *point)] == SPW_TERRAIN_BLOCKED)
        return spw_fail_line(
            err, lines,
            "the %s [%d, %d] is blocked in %s (x is the column and y the row, from "
            "0 at the top left)",
            what, point->x, point->y, map->text->name);
    return SPW_OK;
}

static spw_status take_ends(const spw_lines *lines, const int64_t ends[4], spw_route *route,
                            spw_error *err)
{
    SPW_TRY(take_endpoint(lines, route->map, "start", ends, &route->start, err));
    return take_endpoint(lines, route->map, "goal", ends + 2, &route->goal, err);
}

static spw_status add_row(spw_atlas *atlas, const spw_scenarios *file, const spw_scenario *row,
                          spw_error *err)
{
    spw_route route = { 0 };
    SPW_TRY(spw_atlas_find(atlas, &file->lines, row->map, &route.map, err));
    const spw_map *map = route.map;
    int64_t width = row->numbers[SPW_COLUMN_WIDTH], height = row->numbers[SPW_COLUMN_HEIGHT];
    if (width != map->width || height != map->height)
        return spw_fail_line(err, &file->lines,
                             "the scenario is for a map %" PRId64 " wide and %" PRId64
                             " high, but %s is %d wide and %d high",
                             width, height, map->text->name, map->width, map->height);
    spw_error fault;
    bool is_sound =
        take_ends(&file->lines, row->numbers + SPW_COLUMN_START_X, &route, &fault) == SPW_OK;
    return spw_grid_add_problem(atlas->input, &route, file->rows, is_sound ? NULL : fault.message,
                                err);
}

static spw_status read_file(spw_atlas *atlas, spw_error *err)
{
    const spw_text *text = atlas->input->text;
    spw_scenarios file = { .lines.text = text, .as_0_1 = atlas->input->as_0_1 };
    if (!file.as_0_1)
        SPW_TRY(spw_refuse_spreadsheet_errors(text, err));
    for (;;) {
        spw_scenario row;
        bool found;
        SPW_TRY(spw_scenarios_next(&file, &row, &found, err));
        if (!found)
            break;
        SPW_TRY(add_row(atlas, &file, &row, err));
    }
    return file.rows ? SPW_OK
                     : spw_fail(err, SPW_EINPUT, "%s: there is no scenario to solve", text->name);
}

static spw_status read_board(spw_atlas *atlas, spw_error *err)
{
    const spw_text *text = atlas->input->text;
    spw_lines lines = { .text = text };
    spw_span rest = { text->data, text->size }, more;
    int64_t ends[4];
    if (!atlas->input->options->map || !spw_scenario_numbers(&rest, ends, SPW_COUNT(ends)) ||
        spw_next_word(&rest, SPW_SCENARIO_SEPARATORS, &more))
        return spw_fail(err, SPW_EINPUT,
                        "on a grid, --board is \"START_X START_Y GOAL_X GOAL_Y\", and needs --map");
    spw_route route;
    SPW_TRY(spw_atlas_find(atlas, &lines, rest, &route.map, err));
    SPW_TRY(take_ends(&lines, ends, &route, err));
    return spw_grid_add_problem(atlas->input, &route, 1, NULL, err);
}

static spw_status read_scenarios(spw_input *input, spw_error *err)
{
    spw_atlas atlas = { .input = input };
    spw_status status = input->from_board ? read_board(&atlas, err) : read_file(&atlas, err);
    spw_atlas_free(&atlas);
    return status;
}

const spw_format spw_grid_format = { .name = "grid",
                                     .recognises = spw_scenarios_recognise,
                                     .read = read_scenarios };
