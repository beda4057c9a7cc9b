#include "tests/fuzz/seeds.h"

#include <glob.h>

#include "tests/support/test.h"

#define PATTERN "tests/fuzz/seeds/*"

int fuzz_seed_count(void)
{
    glob_t found;
    int count = glob(PATTERN, 0, NULL, &found) == 0 ? (int)found.gl_pathc : 0;
    globfree(&found);
    return count;
}

fuzz_seed fuzz_seed_at(int index)
{
    glob_t found;
    ck_assert_int_eq(glob(PATTERN, 0, NULL, &found), 0);
    fuzz_seed seed;
    snprintf(seed.name, sizeof seed.name, "%s", basename(found.gl_pathv[index]));
    FILE *file = fopen(found.gl_pathv[index], "r");
    ck_assert_ptr_nonnull(file);
    seed.size = fread(seed.bytes, 1, sizeof seed.bytes, file);
    fclose(file);
    globfree(&found);
    return seed;
}
