#include "domains/tiles/pdb/partition.h"

/* Partitions that beat the general rule. Each also serves the goals whose blank is on an image of
 * its dot. A name must always mean the same partition, since a resumed search finds its heuristic
 * by name. */
static const struct {
    const char *sizes, *picture;
} drawn[] = {
    { "5-5-5", ".abb/aabb/aacb/cccc" },
    { "6-6-3", ".aaa/aaac/bbbc/bbbc" },
    { "4-4-4-4-4-4", ".aabb/aacbb/ddccc/ddeff/eeeff" },
    { "5-5-5-5-4", ".aabb/aaabb/cceeb/ccedd/ceddd" },
    /* Korf and Felner's partition. */
    { "6-6-6-6", ".aabb/aaabb/ccabb/ccddd/ccddd" },
    { "6-6-6-6", "aaabb/aaabb/cc.bb/ccddd/ccddd" },
};

/* ---- Pictures: the goal row by row, with a letter for each part and a dot for the blank ---- */

/* Reads one picture of the heuristic's shape, and returns what follows it; NULL if it is no
 * picture.
 */
static const char *read_picture(const spw_tiles_heuristic *heuristic, const char *text,
                                spw_tiles_partition *partition, unsigned *dot)
{
    *partition = (spw_tiles_partition){ 0 };
    unsigned dots = 0;
    for (unsigned cell = 0; cell < spw_shape_cells(heuristic->shape); cell++, text++) {
        if (cell > 0 && cell % heuristic->shape.width == 0 && *text++ != '/')
            return NULL;
        if (*text == '.') {
            *dot = cell;
            dots++;
        } else if (*text >= 'a' && *text < 'a' + SPW_PARTS_MAX) {
            size_t part = (size_t)(*text - 'a');
            partition->parts[part] |= spw_cell(cell);
            partition->count = SPW_MAX(partition->count, part + 1);
        } else {
            return NULL;
        }
    }
    for (size_t part = 0; part < partition->count; part++)
        if (!partition->parts[part] ||
            spw_cell_count(partition->parts[part]) > SPW_PATTERN_TILES_MAX)
            return NULL;
    return dots == 1 ? text : NULL;
}

static bool read_pictures(spw_tiles_heuristic *heuristic, const char *text)
{
    for (heuristic->view_count = 0; heuristic->view_count < SPW_VIEWS_MAX; text++) {
        unsigned dot;
        text = read_picture(heuristic, text, &heuristic->views[heuristic->view_count++], &dot);
        if (!text || dot != heuristic->blank)
            return false;
        if (*text != '+')
            return !*text;
    }
    return false;
}

static char letter_of(const spw_tiles_partition *partition, unsigned cell)
{
    for (size_t part = 0; part < partition->count; part++)
        if (partition->parts[part] & spw_cell(cell))
            return (char)('a' + part);
    return '.';
}

spw_tiles_name spw_tiles_drawn_name(const spw_tiles_heuristic *heuristic)
{
    spw_tiles_name name = { "" };
    char *end = stpcpy(name.text, heuristic->is_backward ? "rev:" : "pdb:");
    for (size_t view = 0; view < heuristic->view_count; view++) {
        for (unsigned cell = 0; cell < spw_shape_cells(heuristic->shape); cell++) {
            if (cell % heuristic->shape.width == 0 && (view || cell))
                *end++ = cell ? '/' : '+';
            *end++ = letter_of(&heuristic->views[view], cell);
        }
    }
    return name;
}

/* ---- Sizes: one partition by rule, and its reflection ---- */

static spw_tiles_partition turn_partition(const spw_tiles_heuristic *heuristic, unsigned symmetry,
                                          spw_tiles_partition partition)
{
    for (size_t part = 0; part < partition.count; part++)
        partition.parts[part] =
            spw_tiles_turn_all(heuristic->shape, symmetry, partition.parts[part]);
    return partition;
}

static bool copy_drawn(spw_tiles_heuristic *heuristic, const char *sizes)
{
    for (size_t i = 0; i < SPW_COUNT(drawn); i++) {
        spw_tiles_partition partition;
        unsigned dot;
        if (strcmp(drawn[i].sizes, sizes) != 0 ||
            !read_picture(heuristic, drawn[i].picture, &partition, &dot))
            continue;
        for (unsigned symmetry = 0; symmetry < SPW_TILES_SYMMETRIES_MAX; symmetry++) {
            if (spw_tiles_turn(heuristic->shape, symmetry, dot) == heuristic->blank) {
                heuristic->views[0] = turn_partition(heuristic, symmetry, partition);
                return true;
            }
        }
    }
    return false;
}

/* The general rule. Tiles that end near each other get in each other's way, so parts should be
 * compact: they are cut from a path that snakes along the board's length, in bands two cells thick,
 * or three for the last. */
static void cut_snake(spw_tiles_heuristic *heuristic, const unsigned *sizes)
{
    bool lying = heuristic->shape.width >= heuristic->shape.height;
    unsigned length = lying ? heuristic->shape.width : heuristic->shape.height;
    unsigned breadth = lying ? heuristic->shape.height : heuristic->shape.width;
    spw_cells *part = heuristic->views[0].parts;
    for (unsigned band = 0; band < breadth / 2; band++) {
        unsigned end = band + 1 < breadth / 2 ? 2 * band + 2 : breadth;
        for (unsigned step = 0; step < length; step++) {
            unsigned along = band % 2 ? length - 1 - step : step;
            for (unsigned across = 2 * band; across < end; across++) {
                unsigned cell = lying ? across * length + along : along * breadth + across;
                if (cell == heuristic->blank)
                    continue;
                if (spw_cell_count(*part) == *sizes) {
                    part++;
                    sizes++;
                }
                *part |= spw_cell(cell);
            }
        }
    }
}

/* The reflection is the image under the symmetry that fixes the goal's blank and changes most
 * parts. It needs the same tables. */
void spw_tiles_heuristic_reflect(spw_tiles_heuristic *heuristic)
{
    heuristic->view_count = 1;
    unsigned symmetries = spw_tiles_symmetries(heuristic->shape);
    size_t most_new = 0;
    for (unsigned symmetry = 1; symmetry < symmetries; symmetry++) {
        if (spw_tiles_turn(heuristic->shape, symmetry, heuristic->blank) != heuristic->blank)
            continue;
        spw_tiles_partition turned = turn_partition(heuristic, symmetry, heuristic->views[0]);
        size_t new_parts = 0;
        for (size_t part = 0; part < turned.count; part++)
            new_parts += !spw_tiles_has_part(&heuristic->views[0], turned.parts[part]);
        if (new_parts > most_new) {
            most_new = new_parts;
            heuristic->views[1] = turned;
            heuristic->view_count = 2;
        }
    }
}

/* Reads "A-B-C", and returns the number of sizes; 0 unless they are valid and sum to `tiles`. */
static size_t count_sizes(const char *digit, unsigned tiles, unsigned sizes[SPW_PARTS_MAX])
{
    unsigned sum = 0;
    for (size_t part = 0; part < SPW_PARTS_MAX; part++, digit += 2) {
        if (*digit < '1' || *digit > '0' + SPW_PATTERN_TILES_MAX)
            return 0;
        sizes[part] = (unsigned)(*digit - '0');
        sum += sizes[part];
        if (digit[1] != '-')
            return !digit[1] && sum == tiles ? part + 1 : 0;
    }
    return 0;
}

static bool divide_by_sizes(spw_tiles_heuristic *heuristic)
{
    const char *text = heuristic->sizes.text;
    unsigned sizes[SPW_PARTS_MAX] = { 0 }, tiles = spw_shape_cells(heuristic->shape) - 1;
    heuristic->views[0] = (spw_tiles_partition){ .count = count_sizes(text, tiles, sizes) };
    if (!heuristic->views[0].count)
        return false;
    heuristic->is_snaked = !copy_drawn(heuristic, text);
    if (heuristic->is_snaked)
        cut_snake(heuristic, sizes);
    spw_tiles_heuristic_reflect(heuristic);
    return true;
}

void spw_tiles_heuristic_reverse(spw_tiles_heuristic *heuristic, unsigned blank)
{
    heuristic->is_backward = true;
    heuristic->blank = blank;
    divide_by_sizes(heuristic);
}

static spw_tiles_name sizes_for(unsigned tiles, unsigned largest)
{
    spw_tiles_name name = { "" };
    char *end = name.text;
    for (unsigned parts = (unsigned)spw_div_up(tiles, largest); parts; parts--) {
        /* Full patterns gain more than a last small one loses, down to half their size. */
        unsigned size = (unsigned)spw_div_up(tiles, parts);
        if (tiles >= largest + (parts - 1) * (largest + 1) / 2)
            size = largest;
        *end++ = (char)('0' + size);
        if (parts > 1)
            *end++ = '-';
        tiles -= size;
    }
    return name;
}

/* ---- Names ---- */

static spw_status refuse_name(spw_tiles_heuristic plain, const char *name, spw_error *err)
{
    unsigned cells = spw_shape_cells(plain.shape);
    if (cells > SPW_PATTERN_CELLS_MAX)
        return spw_fail(err, SPW_EINPUT,
                        "a %ux%u board has no heuristic \"%.100s\": use auto, blind or manhattan "
                        "(pattern databases need a board of at most %d cells)",
                        plain.shape.width, plain.shape.height, name, SPW_PATTERN_CELLS_MAX);
    const spw_tiles_name sizes = plain.sizes = sizes_for(cells - 1, SPW_PATTERN_TILES_MAX);
    divide_by_sizes(&plain);
    return spw_fail(err, SPW_EINPUT,
                    "a %ux%u board has no heuristic \"%.100s\": use auto, blind, manhattan, or "
                    "pattern databases such as pdb:%s, rev:%s, fit:%s, wide:%s or %s (up to %d "
                    "partitions, each into "
                    "up to %d patterns of up to %d tiles, with %u tiles in all)",
                    plain.shape.width, plain.shape.height, name, sizes.text, sizes.text, sizes.text,
                    sizes.text, spw_tiles_drawn_name(&plain).text, SPW_VIEWS_MAX, SPW_PARTS_MAX,
                    SPW_PATTERN_TILES_MAX, cells - 1);
}

static bool begins(const char *name, const char *prefix)
{
    return strncmp(name, prefix, strlen(prefix)) == 0;
}

spw_status spw_tiles_heuristic_named(const spw_puzzle *puzzle, const char *name,
                                     spw_tiles_heuristic *heuristic, spw_error *err)
{
    *heuristic = (spw_tiles_heuristic){ .shape = puzzle->shape,
                                        .is_backward = begins(name, "rev:"),
                                        .awaits_fit = begins(name, "fit:") || begins(name, "wide:"),
                                        .is_wide = begins(name, "wide:"),
                                        .view_count = strcmp(name, "blind") != 0 };
    snprintf(heuristic->name.text, sizeof heuristic->name.text, "%s", name);
    heuristic->blank = spw_tiles_cell_of(heuristic->is_backward ? puzzle->start : puzzle->goal, 0);
    if (!heuristic->view_count || strcmp(name, "manhattan") == 0)
        return SPW_OK;

    bool is_pdb = heuristic->is_backward || begins(name, "pdb:");
    if ((is_pdb || heuristic->awaits_fit) &&
        spw_shape_cells(heuristic->shape) <= SPW_PATTERN_CELLS_MAX) {
        const char *parts = strchr(name, ':') + 1;
        snprintf(heuristic->sizes.text, sizeof heuristic->sizes.text, "%s", parts);
        if (divide_by_sizes(heuristic) || (is_pdb && read_pictures(heuristic, parts)))
            return SPW_OK;
    }
    return refuse_name(*heuristic, name, err);
}

spw_tiles_heuristic spw_tiles_heuristic_sized(const spw_puzzle *puzzle, const char *prefix,
                                              unsigned largest)
{
    spw_tiles_name name;
    spw_tiles_heuristic heuristic;
    stpcpy(stpcpy(name.text, prefix), sizes_for(spw_shape_cells(puzzle->shape) - 1, largest).text);
    spw_tiles_heuristic_named(puzzle, name.text, &heuristic, &(spw_error){ 0 });
    return heuristic;
}
