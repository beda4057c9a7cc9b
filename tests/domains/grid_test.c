#include <math.h>
#include <stdlib.h>

#include "base/file.h"
#include "tests/support/context.h"
#include "tests/support/job.h"
#include "tests/support/reading.h"
#include "tests/support/test.h"

extern const spw_format spw_grid_format;

#define HEAD "type octile\nheight 3\nwidth 4\nmap\n"
#define MAP HEAD "..@.\n.T..\n....\n"
#define SCENARIO "version 1\n0\tmaps/a.map\t4\t3\t0\t0\t3\t0\t7\n"

static spw_status read_grid(test_reading *reading, const spw_context *context, const char *scenario,
                            const char *map)
{
    *reading = test_reading_new(context->options, context->budget);
    reading->companion = spw_span_of(map);
    return test_read_bytes(reading, &spw_grid_format, spw_span_of(scenario));
}

static const char *const refusals[][3] = {
    { "version 2\n", MAP, "input:1: the version is 2" },
    { "version 1\n", MAP, "no scenario" },
    { MAP, MAP, "solve its .scen file" },
    { SCENARIO "0\ta.map\t4\t3\t0", MAP, "input:3: a scenario is" },
    { SCENARIO "0\ta.m", MAP, "input:3: a scenario is" },
    { SCENARIO "0", MAP, "input:3: a scenario is" },
    { SCENARIO "zero,a.map,four,three", MAP, "input:3: a scenario is" },
    { SCENARIO "0 a.map 4 3 0 0 0.5 1 2", MAP, "input:3: a scenario is" },
    { SCENARIO "#REF!,a.map,4,3,0,0,0,1,1", MAP, "input:3: #REF! is a spreadsheet's error" },
    { SCENARIO "0 a.map 4 3 0 0 0 1", MAP, "input:3: this row has a field fewer" },
    { "0,a.map,4,3,0,,0,1,1", MAP, "input:1: a cell among the six numbers is empty" },
    { "0\ta.map\t4\t3\t0\t\t0\t1\t1", MAP, "input:1: a cell among the six numbers is empty" },
    { "0 a.map 4 3 0 0 0 1 10 a.map 4 3 0 0 0 2 2", MAP, "input:1: the line names a second map" },
    { "bucket,map,width,height,y1,x1,goal y,goal x\n", MAP, "input:1: these headings are not" },
    { "map,w,h,sx,sy,gx,gy\na.map,4,3,0,,0,1\n", MAP, "input:2: the row lacks" },
    { "map,w,h,sx,sy,gx,gy\na.map,4,3,0,0,0,1,1\n", MAP, "input:2: the row lacks" },
    { "0 a.map 3 4 0 0 0 1 1", MAP, "for a map 3 wide and 4 high" },
    { SCENARIO, "", "not a Moving AI map" },
    { SCENARIO, "type hex\n", "a.map:1: the map's type" },
    { SCENARIO, "width 4\nmap\n", "before its height" },
    { SCENARIO, "height 4000000000\n", "from 1 to 65536" },
    { SCENARIO, "height 65536\nwidth 65536\nmap\n", "ends after 0 rows" },
    { SCENARIO, HEAD "....\n...\n", "a.map:6: the row has 3 cells" },
    { SCENARIO, MAP "....\n", "a.map:8: there are more rows" },
    { SCENARIO, HEAD "....\n..?.\n....\n", "a.map:6: the cell at x = 2" },
};

START_TEST(faults_are_named)
{
    spw_context *context = test_context("memory=16M");
    test_reading reading;
    ck_assert_int_eq(read_grid(&reading, context, refusals[_i][0], refusals[_i][1]), SPW_EINPUT);
    ck_assert_msg(strstr(reading.err.message, refusals[_i][2]), "%s", reading.err.message);
    test_reading_free(&reading);
    test_context_free(context);
}
END_TEST

START_TEST(each_map_is_loaded_once)
{
    spw_context *context = test_context(_i ? "map=other.map" : "");
    test_reading reading;
    ck_assert_ok(read_grid(&reading, context,
                           SCENARIO
                           "1,\"C:\\my maps\\b 2.map\",4,3,0,0,3,0,7\n2 maps/a.map 4 3 0 0 0 2 2",
                           MAP),
                 reading.err);
    ck_assert_uint_eq(reading.count, 3);
    ck_assert_str_eq(reading.problems[2]->id, "3");
    ck_assert(reading.problems[0]->fingerprint == reading.problems[1]->fingerprint);
    ck_assert(reading.problems[0]->fingerprint != reading.problems[2]->fingerprint);
    ck_assert_uint_eq(reading.text_count, _i ? 2 : 3);
    ck_assert_str_eq(reading.texts[reading.text_count - 1].name,
                     _i ? "other.map" : "C:/my maps/b 2.map");
    test_reading_free(&reading);
    test_context_free(context);
}
END_TEST

static const char *const spellings[] = {
    "Bucket,Map,Width,Height,Start X,Start Y,Goal X,Goal Y,Length\n0,a.map,4,3,0,2,3,1,\n",
    "bucket;map;height;width;start_row;start_col;goal_row;goal_col\n0;a.map;3;4;2;0;1;3\n",
    "length,gy,gx,sy,sx,height,width,map\n3.41,1,3,2,0,3,4,\"a.map\"\n",
    "\tbucket\tmap\tw\th\tsx\tsy\tgx\tgy\n7\t0\ta.map\t4\t3\t0\t2\t3\t1\n",
    "bucket map width height start y start x goal y goal x\n0 a.map 4 3 2 0 1 3\n",
    "# the columns are bucket map width height sx sy gx gy\n0 a.map 4 3 0 2 3 1\n",
    "# bucket map sx sy gx gy w h length\n0 a.map 0 2 3 1 4 3 3.41\n",
    "bucket map map width map height start x start y goal x goal y\n0 a.map 4 3 0 2 3 1\n",
    "Routes on a.map, week 3\n1\n0.0,a.map,4.0,3.0,0.0,2.0,3.0,1.0,3.41\n,,,\nTotal: 1\n",
    "0\ta.map\t\t4\t3\t\t0\t2\t\t3\t1\t3.41\n",
};

START_TEST(headings_say_what_the_columns_are)
{
    spw_context *context = test_context("");
    test_reading plain, other;
    ck_assert_ok(read_grid(&plain, context, "0 a.map 4 3 0 2 3 1 3.41", MAP), plain.err);
    ck_assert_ok(read_grid(&other, context, spellings[_i], MAP), other.err);
    ck_assert_uint_eq(other.count, 1);
    ck_assert(other.problems[0]->fingerprint == plain.problems[0]->fingerprint);
    test_reading_free(&plain);
    test_reading_free(&other);
    test_context_free(context);
}
END_TEST

START_TEST(paths_are_replayed_by_the_rules)
{
    static const char *const records[][2] = {
        { "[6.414214, [[0,0],[0,1],[0,2],[1,2],[2,2],[3,1],[3,0]]]", NULL },
        { "[6.414, [[0,0],[0,1],[0,2],[1,2],[2,2],[3,1],[3,0]]]", "length is 6.414214" },
        { "[0, []]", "from [0, 0]" },
        { "[0, [[0,0]]]", "not at the goal" },
        { "[3, [[0,0],[3,0]]]", "neighbouring" },
        { "[0, [[0,0],[0,0]]]", "neighbouring" },
        { "[1, [[0,0],[-1,0]]]", "a cell of the map" },
        { "[3, [[0,0],[1,0],[2,0],[3,0]]]", "blocked" },
        { "[3.828427, [[0,0],[1,0],[2,1],[3,0]]]", "cuts a corner" },
    };
    spw_context *context = test_context("");
    test_reading reading;
    ck_assert_ok(read_grid(&reading, context, SCENARIO, MAP), reading.err);
    const spw_problem *problem = reading.problems[0];
    for (size_t i = 0; i < SPW_COUNT(records); i++) {
        spw_error err = { 0 };
        json_t *pair = json_loads(records[i][0], 0, NULL);
        json_t *record = json_pack("{sOsO}", "cost", json_array_get(pair, 0), "solution",
                                   json_array_get(pair, 1));
        spw_status status = problem->type->verify(problem, context, record, &err);
        ck_assert_int_eq(status, records[i][1] ? SPW_EWRONG : SPW_OK);
        ck_assert_msg(!records[i][1] || strstr(err.message, records[i][1]), "%s", err.message);
        json_decref(record);
        json_decref(pair);
    }
    test_reading_free(&reading);
    test_context_free(context);
}
END_TEST

/* ---- Whole searches ---- */

#define ROUTES_MAX 2048

typedef struct {
    double lengths[ROUTES_MAX]; /* infinite where there is no path */
    size_t count, seen;
    double tolerance, bytes_written;
} expectation;

static void compare_result(void *context, spw_result *result)
{
    expectation *expected = context;
    double length = expected->lengths[expected->seen++], cost = INFINITY, written = 0;
    spw_result_number(result, "cost", &cost);
    spw_result_number(result, "bytes_written", &written);
    expected->bytes_written += written;
    if (spw_result_status(result) != SPW_OK ||
        (cost != length && fabs(cost - length) > expected->tolerance))
        ck_abort_msg("expected %f: %.900s", length, spw_result_json(result));
    spw_result_free(result);
}

static void solve_all(const char *path, const char *settings, expectation *expected)
{
    spw_error err;
    spw_job *job;
    spw_options *options = test_options("%s", settings);
    ck_assert_ok(spw_job_new(options, &job, &err), err);
    ck_assert_ok(spw_job_add_file(job, path, &err), err);
    spw_observer observer = { sizeof observer, expected, .on_result = compare_result };
    ck_assert_ok(spw_job_run(job, &observer, &err), err);
    ck_assert_uint_eq(expected->seen, expected->count);
    spw_job_free(job);
    spw_options_free(options);
}

#define SIDE_MAX 24

typedef struct {
    int width, height;
    char cells[SIDE_MAX][SIDE_MAX + 1];
} small_map;

/* Dijkstra's algorithm in floating point, with a scan for the nearest cell. */
static double shortest(const small_map *map, int start, int goal)
{
    double distance[SIDE_MAX * SIDE_MAX];
    bool done[SIDE_MAX * SIDE_MAX] = { false };
    int cells = map->width * map->height;
    for (int cell = 0; cell < SIDE_MAX * SIDE_MAX; cell++)
        distance[cell] = cell == start ? 0 : INFINITY;
    for (int at = start; at != goal && distance[at] < INFINITY;) {
        int x = at % map->width, y = at / map->width;
        char here = map->cells[y][x];
        for (int v = SPW_MAX(y - 1, 0); v <= y + 1 && v < map->height; v++)
            for (int u = SPW_MAX(x - 1, 0); u <= x + 1 && u < map->width; u++)
                if (map->cells[v][u] == here && map->cells[y][u] == here &&
                    map->cells[v][x] == here)
                    distance[v * map->width + u] =
                        fmin(distance[v * map->width + u], distance[at] + hypot(u - x, v - y));
        done[at] = true;
        at = goal;
        for (int cell = 0; cell < cells; cell++)
            if (!done[cell] && distance[cell] < distance[at])
                at = cell;
    }
    return distance[goal];
}

static FILE *create(char path[PATH_MAX], const char *name, int number)
{
    spw_error err;
    ck_assert_ok(spw_format_path(path, &err, "%s/%d%s", test_directory(), number, name), err);
    FILE *file = fopen(path, "w");
    ck_assert_ptr_nonnull(file);
    return file;
}

static void add_random_map(FILE *scenario, int number, uint64_t *seed, expectation *expected)
{
    small_map map = { .width = 1 + (int)spw_random_below(seed, SIDE_MAX),
                      .height = 1 + (int)spw_random_below(seed, SIDE_MAX) };
    char path[PATH_MAX];
    FILE *file = create(path, ".map", number);
    fprintf(file, "type octile\nheight %d\nwidth %d\nmap\n", map.height, map.width);
    for (int y = 0; y < map.height; y++) {
        for (int x = 0; x < map.width; x++)
            map.cells[y][x] = "...........W@@@@@@"[spw_random_below(seed, 11 + number % 8)];
        fprintf(file, "%s\n", map.cells[y]);
    }
    fclose(file);

    for (int route = 0; route < 8; route++) {
        int w = map.width, start = (int)spw_random_below(seed, w * map.height);
        int goal = (int)spw_random_below(seed, w * map.height);
        if (map.cells[start / w][start % w] == '@' || map.cells[goal / w][goal % w] == '@')
            continue;
        fprintf(scenario, "0 %d.map %d %d %d %d %d %d 0\n", number, w, map.height, start % w,
                start / w, goal % w, goal / w);
        expected->lengths[expected->count++] = shortest(&map, start, goal);
    }
}

static const char *const searches[] = {
    "algorithm=astar check=on",
    "algorithm=astar heuristic=blind",
    "algorithm=ddd",
    "algorithm=ddd heuristic=blind threads=2",
};

START_TEST(random_maps_agree_with_dijkstra)
{
    static expectation expected;
    expected = (expectation){ .tolerance = 1e-9 };
    char path[PATH_MAX];
    FILE *scenario = create(path, ".scen", 0);
    uint64_t seed = (uint64_t)_i;
    for (int number = 0; number < (test_is_sanitized() ? 16 : 48); number++)
        add_random_map(scenario, number, &seed, &expected);
    fclose(scenario);
    size_t unreachable = 0;
    for (size_t i = 0; i < expected.count; i++)
        unreachable += expected.lengths[i] == INFINITY;
    ck_assert(unreachable > 0 && unreachable < expected.count / 2);
    solve_all(path, searches[_i], &expected);
}
END_TEST

/* A wall across an open map, with one gap or none, makes the search fill a whole side. */
START_TEST(a_search_that_spills_is_right)
{
    enum {
        SIDE = 64,
        WALL = SIDE - 2
    };
    bool has_gap = _i;
    char path[PATH_MAX];
    FILE *file = create(path, ".map", 0);
    fprintf(file, "type octile\nheight %d\nwidth %d\nmap\n", SIDE, SIDE);
    for (int y = 0; y < SIDE; y++)
        for (int x = 0; x <= SIDE; x++)
            fputc(x == SIDE ? '\n' : y == WALL && !(has_gap && x == WALL) ? '@' : '.', file);
    fclose(file);
    file = create(path, ".scen", 0);
    fprintf(file, "0 0.map %d %d 0 0 0 %d 0\n", SIDE, SIDE, SIDE - 1);
    fclose(file);

    static expectation expected;
    expected = (expectation){ .count = 1, .tolerance = 1e-9 };
    expected.lengths[0] = has_gap ? (WALL - 1) * M_SQRT2 + 3 + WALL : INFINITY;
    solve_all(path, "algorithm=ddd store-memory=16K", &expected);
    ck_assert(expected.bytes_written > 0);
}
END_TEST

START_TEST(published_scenarios_have_their_lengths)
{
    static const char *const names[] = { "arena", "den312d", "lak303d" };
    static expectation expected;
    expected = (expectation){ .tolerance = 1e-3 };
    char path[PATH_MAX], line[256];
    snprintf(path, sizeof path, "../shared/data/grid/%s.map.scen", names[_i]);
    FILE *file = fopen(path, "r");
    ck_assert_ptr_nonnull(file);
    while (fgets(line, sizeof line, file))
        if (strchr(line, '\t'))
            expected.lengths[expected.count++] = strtod(strrchr(line, '\t'), NULL);
    fclose(file);
    solve_all(path, "", &expected);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, faults_are_named, 0, SPW_COUNT(refusals));
    tcase_add_loop_test(tests, each_map_is_loaded_once, 0, 2);
    tcase_add_loop_test(tests, headings_say_what_the_columns_are, 0, SPW_COUNT(spellings));
    tcase_add_test(tests, paths_are_replayed_by_the_rules);
    tcase_add_loop_test(tests, random_maps_agree_with_dijkstra, 0, SPW_COUNT(searches));
    tcase_add_loop_test(tests, a_search_that_spills_is_right, 0, 2);
    if (test_has_shared("published grid scenarios"))
        tcase_add_loop_test(tests, published_scenarios_have_their_lengths, 0,
                            test_is_sanitized() ? 1 : 3);
}
