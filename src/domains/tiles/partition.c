#include "domains/tiles/partition.h"

/* Partitions that beat the general rule, drawn row by row with a letter for each part and a dot for
 * the blank. Each also serves the goals whose blank is on an image of its dot. A name must always
 * mean the same partition, since a resumed search finds its heuristic by name. */
static const struct {
    unsigned side;
    const char *name, *picture;
} drawn[] = {
    { 4, "pdb:5-5-5", ".abb aabb aacb cccc" },
    { 4, "pdb:6-6-3", ".aaa aaac bbbc bbbc" },
    { 5, "pdb:4-4-4-4-4-4", ".aabb aacbb ddccc ddeff eeeff" },
    { 5, "pdb:5-5-5-5-4", ".aabb aaabb cceeb ccedd ceddd" },
    /* Korf and Felner's partition. */
    { 5, "pdb:6-6-6-6", ".aabb aaabb ccabb ccddd ccddd" },
    { 5, "pdb:6-6-6-6", "aaabb aaabb cc.bb ccddd ccddd" },
};

static spw_tiles_partition turn_partition(const spw_tiles_recipe *recipe, unsigned symmetry,
                                          spw_tiles_partition partition)
{
    for (size_t part = 0; part < partition.count; part++)
        partition.parts[part] =
            spw_tiles_turn_all(recipe->width, recipe->height, symmetry, partition.parts[part]);
    return partition;
}

static bool copy_picture(spw_tiles_recipe *recipe, const char *picture)
{
    spw_tiles_partition partition = { .count = recipe->partition.count };
    unsigned cell = 0, dot = 0;
    for (; *picture; cell += *picture++ != ' ') {
        if (*picture == '.')
            dot = cell;
        else if (*picture != ' ')
            partition.parts[*picture - 'a'] |= spw_cell(cell);
    }
    for (unsigned symmetry = 0; symmetry < SPW_TILES_SYMMETRIES_MAX; symmetry++) {
        if (spw_tiles_turn(recipe->width, recipe->height, symmetry, dot) == recipe->blank) {
            recipe->partition = turn_partition(recipe, symmetry, partition);
            return true;
        }
    }
    return false;
}

/* The general rule. Tiles that end near each other get in each other's way, so parts should be
 * compact: they are cut from a path that snakes along the board's length, in bands two cells thick,
 * or three for the last. */
static void cut_snake(spw_tiles_recipe *recipe, const unsigned *sizes)
{
    bool lying = recipe->width >= recipe->height;
    unsigned length = lying ? recipe->width : recipe->height;
    unsigned breadth = lying ? recipe->height : recipe->width;
    spw_cells *part = recipe->partition.parts;
    for (unsigned band = 0; band < breadth / 2; band++) {
        unsigned end = band + 1 < breadth / 2 ? 2 * band + 2 : breadth;
        for (unsigned step = 0; step < length; step++) {
            unsigned along = band % 2 ? length - 1 - step : step;
            for (unsigned across = 2 * band; across < end; across++) {
                unsigned cell = lying ? across * length + along : along * breadth + across;
                if (cell == recipe->blank)
                    continue;
                if ((unsigned)__builtin_popcount(*part) == *sizes) {
                    part++;
                    sizes++;
                }
                *part |= spw_cell(cell);
            }
        }
    }
}

/* Reads "pdb:A-B-C", and returns the number of sizes; 0 unless they are valid and sum to `tiles`.
 */
static size_t read_sizes(const char *name, unsigned tiles, unsigned sizes[SPW_PARTS_MAX])
{
    if (strncmp(name, "pdb:", 4) != 0)
        return 0;
    unsigned sum = 0;
    const char *digit = name + 4;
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

static spw_status refuse_name(const spw_puzzle *puzzle, const char *name, spw_error *err)
{
    unsigned cells = puzzle->width * puzzle->height;
    if (cells > SPW_PATTERN_CELLS_MAX)
        return spw_fail(err, SPW_EINPUT,
                        "a %ux%u board has no heuristic \"%.100s\": use auto, blind or manhattan "
                        "(pattern databases need a board of at most %d cells)",
                        puzzle->width, puzzle->height, name, SPW_PATTERN_CELLS_MAX);
    return spw_fail(err, SPW_EINPUT,
                    "a %ux%u board has no heuristic \"%.100s\": use auto, blind, manhattan, or "
                    "pattern databases such as %s (up to %d patterns of up to %d tiles, with %u "
                    "tiles in all)",
                    puzzle->width, puzzle->height, name,
                    spw_tiles_pdb_name(cells - 1, SPW_PATTERN_TILES_MAX).text, SPW_PARTS_MAX,
                    SPW_PATTERN_TILES_MAX, cells - 1);
}

spw_status spw_tiles_recipe_named(const spw_puzzle *puzzle, const char *name,
                                  spw_tiles_recipe *recipe, spw_error *err)
{
    unsigned cells = puzzle->width * puzzle->height, sizes[SPW_PARTS_MAX] = { 0 };
    *recipe = (spw_tiles_recipe){ .width = puzzle->width,
                                  .height = puzzle->height,
                                  .blind = strcmp(name, "blind") == 0 };
    snprintf(recipe->name.text, sizeof recipe->name.text, "%s", name);
    while (puzzle->goal[recipe->blank])
        recipe->blank++;
    if (recipe->blind || strcmp(name, "manhattan") == 0)
        return SPW_OK;

    recipe->partition.count = read_sizes(name, cells - 1, sizes);
    if (!recipe->partition.count || cells > SPW_PATTERN_CELLS_MAX)
        return refuse_name(puzzle, name, err);
    for (size_t i = 0; i < SPW_COUNT(drawn); i++)
        if (drawn[i].side == puzzle->width && strcmp(drawn[i].name, name) == 0 &&
            copy_picture(recipe, drawn[i].picture))
            return SPW_OK;
    cut_snake(recipe, sizes);
    return SPW_OK;
}

spw_tiles_name spw_tiles_pdb_name(unsigned tiles, unsigned largest)
{
    spw_tiles_name name = { "pdb:" };
    char *end = name.text + strlen(name.text);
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

static bool has_part(const spw_tiles_partition *partition, spw_cells cells)
{
    for (size_t part = 0; part < partition->count; part++)
        if (partition->parts[part] == cells)
            return true;
    return false;
}

bool spw_tiles_reflect(const spw_tiles_recipe *recipe, spw_tiles_partition *image)
{
    unsigned symmetries = spw_tiles_symmetries(recipe->width, recipe->height);
    size_t most_new = 0;
    for (unsigned symmetry = 1; symmetry < symmetries; symmetry++) {
        if (spw_tiles_turn(recipe->width, recipe->height, symmetry, recipe->blank) != recipe->blank)
            continue;
        spw_tiles_partition turned = turn_partition(recipe, symmetry, recipe->partition);
        size_t new_parts = 0;
        for (size_t part = 0; part < turned.count; part++)
            new_parts += !has_part(&recipe->partition, turned.parts[part]);
        if (new_parts > most_new) {
            most_new = new_parts;
            *image = turned;
        }
    }
    return most_new > 0;
}

size_t spw_tiles_recipe_patterns(const spw_tiles_recipe *recipe,
                                 spw_tiles_pattern patterns[SPW_PARTS_MAX])
{
    size_t count = 0;
    for (size_t part = 0; part < recipe->partition.count; part++) {
        patterns[count] = spw_tiles_pattern_of(recipe->width, recipe->height,
                                               recipe->partition.parts[part], recipe->blank);
        spw_tiles_pattern_normalise(&patterns[count]);
        count += spw_tiles_find_pattern(patterns, &patterns[count]) == count;
    }
    return count;
}
