#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "model/table_file.h"
#include "model/table_shm.h"
#include "tests/support/context.h"
#include "tests/support/test.h"

#define KEY "test 1 squares"
#define FIXTURE "tests/model/fixtures/version-1.table"
#define FIXTURE_BYTES 40
#define LARGE_BYTES (9 * SPW_MIB + 5)

/* Shared with the processes that a test forks. */
typedef struct {
    _Atomic int builds, warnings;
    _Atomic int awaited; /* children hold their table until this many more have it */
    char warning[1024];
    useconds_t delay;
    bool die;
} witness;

static witness *seen;

static uint8_t byte_at(size_t index)
{
    return (uint8_t)(index * index + (index >> 20));
}

static spw_status build(const spw_context *context, void *bytes, void *table, spw_error *err)
{
    seen->builds++;
    if (seen->die)
        raise(SIGKILL);
    usleep(seen->delay);
    for (size_t i = 0; i < *(size_t *)bytes; i++)
        ((uint8_t *)table)[i] += byte_at(i); /* right only if it was zeroed */
    return spw_meter_check(context->meter, err);
}

static void note_warning(void *context, const char *warning)
{
    (void)context;
    seen->warnings++;
    snprintf(seen->warning, sizeof seen->warning, "%s", warning);
}

static spw_context *open_context(const char *options)
{
    if (!seen)
        seen = mmap(NULL, sizeof *seen, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    spw_context *context = test_context(options);
    context->meter->warn = note_warning;
    return context;
}

static spw_status acquire(const spw_context *context, const char *key, size_t bytes,
                          const void **table, spw_error *err)
{
    SPW_TRY(spw_table_acquire(context, &(spw_table_spec){ key, bytes, build, &bytes, NULL }, table,
                              err));
    for (size_t i = 0; i < bytes + 64; i++)
        if (((const uint8_t *)*table)[i] != (i < bytes ? byte_at(i) : 0))
            return spw_fail(err, SPW_EWRONG, "byte %zu is wrong", i);
    return SPW_OK;
}

/* Acquires the table, and forgets it again. */
static void use(const spw_context *context, size_t bytes)
{
    spw_error err;
    const void *table;
    ck_assert_ok(acquire(context, KEY, bytes, &table, &err), err);
    spw_table_release(context, table);
    spw_tables_trim(context);
}

static const char *path_of(const spw_context *context, const char *suffix)
{
    static char path[PATH_MAX];
    spw_error err;
    ck_assert_ok(spw_table_file_path(context->options->tables, KEY, suffix, path, &err), err);
    return path;
}

static int count_files(const spw_context *context)
{
    DIR *listing = opendir(context->options->tables);
    ck_assert_ptr_nonnull(listing);
    int count = -2;
    while (listing && readdir(listing))
        count++;
    if (listing)
        closedir(listing);
    return count;
}

static void flip_bit(const char *path, off_t offset)
{
    int fd = open(path, O_RDWR);
    uint8_t byte = 0;
    ck_assert_int_eq(pread(fd, &byte, 1, offset), 1);
    byte ^= (uint8_t)(1 << offset % 8);
    ck_assert_int_eq(pwrite(fd, &byte, 1, offset), 1);
    close(fd);
}

static size_t read_small_file(const char *path, char data[256])
{
    int fd = open(path, O_RDONLY);
    ssize_t size = read(fd, data, 256);
    ck_assert_int_gt(size, 0);
    close(fd);
    return (size_t)size;
}

START_TEST(a_table_is_built_once_and_kept_until_trimmed)
{
    spw_context *context = open_context("threads=2");
    spw_error err;
    const void *first, *second;
    ck_assert_int_eq(spw_table_find(context, KEY), SPW_TABLE_ABSENT);
    ck_assert_ok(acquire(context, KEY, LARGE_BYTES, &first, &err), err);
    ck_assert_ok(acquire(context, KEY, LARGE_BYTES, &second, &err), err);
    ck_assert_ptr_eq(first, second);
    spw_table_release(context, first);
    spw_tables_trim(context);
    ck_assert_int_eq(spw_table_find(context, KEY), SPW_TABLE_LOADED);
    spw_table_release(context, second);
    ck_assert_uint_eq(spw_tables_idle_bytes(context), context->budget->used);
    spw_tables_trim(context);
    ck_assert_int_eq(spw_table_find(context, KEY), SPW_TABLE_ON_DISK);
    use(context, LARGE_BYTES);
    ck_assert(seen->builds == 1 && seen->warnings == 0 && count_files(context) == 1);
    test_context_free(context);
}
END_TEST

START_TEST(version_1_is_read_and_written)
{
    spw_context *context = open_context("");
    char fixture[256], written[256];
    size_t size = read_small_file(FIXTURE, fixture);
    use(context, FIXTURE_BYTES);
    ck_assert_uint_eq(read_small_file(path_of(context, SPW_TABLE_SUFFIX), written), size);
    ck_assert_mem_eq(written, fixture, size);
    use(context, FIXTURE_BYTES);
    ck_assert(seen->builds == 1 && seen->warnings == 0);
    test_context_free(context);
}
END_TEST

START_TEST(any_flipped_bit_or_truncation_is_rebuilt)
{
    spw_context *context = open_context("");
    const char *path = path_of(context, SPW_TABLE_SUFFIX);
    char fixture[256];
    int size = (int)read_small_file(FIXTURE, fixture), damages = 0;
    use(context, FIXTURE_BYTES);
    for (int at = 0; at < size + size / 8; at++) {
        if (at < size)
            flip_bit(path, at);
        else
            ck_assert_int_eq(truncate(path, (at - size) * 8), 0);
        use(context, FIXTURE_BYTES);
        damages++;
        ck_assert(seen->builds == 1 + damages && seen->warnings == damages);
        ck_assert_msg(strstr(seen->warning, path) && strstr(seen->warning, "byte "), "%s",
                      seen->warning);
    }
    test_context_free(context);
}
END_TEST

static spw_status accept_table(const spw_context *context, const char *key, const void *table,
                               size_t bytes, spw_error *err)
{
    (void)context, (void)key, (void)table, (void)bytes, (void)err;
    return SPW_OK;
}

static void describe(void *text, const spw_entry *entry)
{
    snprintf(text, 1200, "%s: %s", entry->description, entry->fault ? entry->fault : "sound");
}

START_TEST(damage_is_named_by_its_chunk)
{
    spw_context *context = open_context("threads=2");
    spw_error err;
    char text[1200];
    use(context, LARGE_BYTES);
    flip_bit(path_of(context, SPW_TABLE_SUFFIX), 3 * SPW_MIB + 1000);
    ck_assert_ok(spw_tables_visit(context, NULL, describe, text, &err), err);
    ck_assert_str_eq(text, KEY ": sound");
    ck_assert_ok(spw_tables_visit(context, accept_table, describe, text, &err), err);
    ck_assert_ptr_nonnull(strstr(text, "chunk at byte 3145798 is damaged"));
    use(context, LARGE_BYTES);
    ck_assert_ok(spw_tables_visit(context, accept_table, describe, text, &err), err);
    ck_assert_str_eq(text, KEY ": sound");
    test_context_free(context);
}
END_TEST

static pid_t acquire_in_child(const spw_context *context, const char *key)
{
    pid_t child = fork();
    if (child == 0) {
        spw_error err;
        const void *table;
        spw_status status = acquire(context, key, 100000, &table, &err);
        for (seen->awaited--; seen->awaited > 0;)
            usleep(1000);
        _exit(status);
    }
    return child;
}

static int await(pid_t child)
{
    int status;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    return status;
}

START_TEST(of_eight_processes_one_builds)
{
    spw_context *context = open_context("");
    seen->delay = 100000;
    pid_t children[8];
    for (size_t i = 0; i < SPW_COUNT(children); i++)
        children[i] = acquire_in_child(context, KEY);
    for (size_t i = 0; i < SPW_COUNT(children); i++)
        ck_assert_int_eq(await(children[i]), 0);
    ck_assert(seen->builds == 1 && seen->warnings == 0 && count_files(context) == 1);
    test_context_free(context);
}
END_TEST

START_TEST(the_next_builder_clears_what_killed_ones_left)
{
    spw_context *context = open_context("");
    seen->die = true;
    ck_assert(WIFSIGNALED(await(acquire_in_child(context, "test 1 other"))));
    ck_assert_int_eq(count_files(context), 1);
    seen->die = false;
    use(context, 100000);
    ck_assert(seen->warnings == 0 && count_files(context) == 1);
    ck_assert_int_eq(spw_table_find(context, KEY), SPW_TABLE_ON_DISK);
    test_context_free(context);
}
END_TEST

START_TEST(waiting_and_building_can_be_stopped)
{
    spw_context *context = open_context("");
    spw_error err;
    const void *table;
    int draft;
    context->meter->stop = true;
    ck_assert_int_eq(acquire(context, KEY, 100, &table, &err), SPW_EINTERRUPTED);
    ck_assert_int_eq(count_files(context), 0);

    const char *path = path_of(context, SPW_DRAFT_SUFFIX);
    spw_lease *lease;
    ck_assert_ok(spw_table_draft_claim(context->meter, path, &draft, &lease, &err), err);
    ck_assert_int_eq(acquire(context, KEY, 100, &table, &err), SPW_EINTERRUPTED);
    ck_assert_ptr_nonnull(strstr(err.message, "waiting"));
    spw_table_drafts_clear(context->options->tables);
    ck_assert_int_eq(count_files(context), 1);
    spw_file_unlock(draft, lease);
    test_context_free(context);
}
END_TEST

START_TEST(a_cache_that_cannot_be_written_is_a_warning)
{
    spw_context *context = open_context("tables=" FIXTURE "/below-a-file");
    use(context, 100);
    ck_assert(seen->warnings == 1 && strstr(seen->warning, "cannot be cached"));
    test_context_free(context);

    context = open_context("");
    signal(SIGXFSZ, SIG_IGN);
    ck_assert_int_eq(setrlimit(RLIMIT_FSIZE, &(struct rlimit){ SPW_MIB, SPW_MIB }), 0);
    use(context, 2 * SPW_MIB);
    ck_assert(seen->warnings == 2 && count_files(context) == 0);
    test_context_free(context);
}
END_TEST

START_TEST(idle_tables_make_way_within_the_budget)
{
    spw_context *context = open_context("memory=4M");
    spw_error err;
    const void *first, *second;
    ck_assert_ok(acquire(context, KEY, 3 * SPW_MIB, &first, &err), err);
    ck_assert_int_eq(acquire(context, "test 1 other", 2 * SPW_MIB, &second, &err), SPW_ENOMEM);
    spw_table_release(context, first);
    ck_assert_ok(acquire(context, "test 1 other", 2 * SPW_MIB, &second, &err), err);
    test_context_free(context);
}
END_TEST

START_TEST(a_table_in_recycled_memory_has_nothing_of_the_last)
{
    spw_context *context = open_context("");
    spw_error err;
    const void *table;
    use(context, LARGE_BYTES);
    uint64_t cached = context->budget->cached_bytes;
    ck_assert_ok(acquire(context, "test 1 other", 3 * SPW_MIB, &table, &err), err);
    ck_assert_uint_lt(context->budget->cached_bytes, cached);
    test_context_free(context);
}
END_TEST

/* ---- The ranks of a node ---- */

static spw_context *open_rank(const char *options, const spw_shm *shm)
{
    spw_context *context = open_context(options);
    spw_tables_share(context->tables, shm);
    return context;
}

static uint64_t shared_bytes(const spw_shm_handle *handle)
{
    struct stat info;
    ck_assert_int_eq(fstat((int)handle->descriptor, &info), 0);
    return (uint64_t)info.st_blocks * 512;
}

START_TEST(ranks_hold_one_copy_which_the_last_frees)
{
    spw_shm_handle handle;
    spw_shm *shms[2] = { spw_shm_new(&handle) };
    shms[1] = spw_shm_open(&handle);
    spw_context *first = open_rank("", shms[0]), *second = open_rank("", shms[1]);
    spw_error err;
    const void *table;
    ck_assert_ok(acquire(first, KEY, LARGE_BYTES, &table, &err), err);
    uint64_t one_copy = shared_bytes(&handle);
    ck_assert(one_copy >= LARGE_BYTES && one_copy < 2 * LARGE_BYTES);
    flip_bit(path_of(first, SPW_TABLE_SUFFIX), 1000); /* which neither has to read */
    ck_assert_ok(acquire(second, KEY, LARGE_BYTES, &table, &err), err);
    ck_assert_uint_eq(shared_bytes(&handle), one_copy);
    ck_assert_uint_ge(second->budget->used, LARGE_BYTES);

    test_context_free(first);
    use(second, LARGE_BYTES);
    ck_assert(seen->builds == 1 && seen->warnings == 0);
    spw_table_release(second, table);
    spw_tables_trim(second);
    ck_assert_uint_eq(shared_bytes(&handle), 0);

    use(second, FIXTURE_BYTES);
    flip_bit(path_of(second, SPW_TABLE_SUFFIX), 60);
    int builds = seen->builds, warnings = seen->warnings;
    use(second, FIXTURE_BYTES);
    ck_assert(seen->builds == builds + 1 && seen->warnings == warnings + 1);
    test_context_free(second);

    handle.inode++;
    ck_assert_ptr_null(spw_shm_open(&handle));
    spw_shm_close(shms[0]);
    spw_shm_close(shms[1]);
}
END_TEST

START_TEST(of_eight_ranks_with_no_cache_one_builds_after_one_that_died)
{
    enum {
        RANKS = 8
    };
    spw_shm_handle handle;
    spw_shm *shm = spw_shm_new(&handle);
    spw_context *context = open_rank("tables=" FIXTURE "/below-a-file", shm);
    seen->die = true;
    ck_assert(WIFSIGNALED(await(acquire_in_child(context, KEY))));
    seen->die = false;
    seen->delay = 100000;
    seen->awaited = RANKS;
    pid_t children[RANKS];
    for (size_t i = 0; i < RANKS; i++)
        children[i] = acquire_in_child(context, KEY);
    for (size_t i = 0; i < RANKS; i++)
        ck_assert_int_eq(await(children[i]), 0);
    ck_assert_int_eq(seen->builds, 2);
    test_context_free(context);
    spw_shm_close(shm);
}
END_TEST

START_TEST(waiting_for_a_rank_can_be_stopped)
{
    spw_shm_handle handle;
    spw_shm *shm = spw_shm_new(&handle);
    spw_context *context = open_rank("", shm);
    spw_error err;
    const void *table;
    spw_shm_hold filler = { 0 };
    void *memory = spw_alloc_pages(context->budget, 100, "a table", &err);
    ck_assert_ok(spw_shm_attach(shm, context->meter, KEY, memory, 100, &filler, &err), err);
    context->meter->stop = true;
    ck_assert_int_eq(acquire(context, KEY, 100, &table, &err), SPW_EINTERRUPTED);
    ck_assert(seen->builds == 0 && strstr(err.message, "another rank"));

    context->meter->stop = false;
    spw_shm_detach(&filler);
    use(context, 100);
    spw_free_pages(context->budget, memory, 100);
    test_context_free(context);
    spw_shm_close(shm);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, a_table_is_built_once_and_kept_until_trimmed);
    tcase_add_test(tests, version_1_is_read_and_written);
    tcase_add_test(tests, any_flipped_bit_or_truncation_is_rebuilt);
    tcase_add_test(tests, damage_is_named_by_its_chunk);
    tcase_add_test(tests, of_eight_processes_one_builds);
    tcase_add_test(tests, the_next_builder_clears_what_killed_ones_left);
    tcase_add_test(tests, waiting_and_building_can_be_stopped);
    tcase_add_test(tests, a_cache_that_cannot_be_written_is_a_warning);
    tcase_add_test(tests, idle_tables_make_way_within_the_budget);
    tcase_add_test(tests, a_table_in_recycled_memory_has_nothing_of_the_last);
    tcase_add_test(tests, ranks_hold_one_copy_which_the_last_frees);
    tcase_add_test(tests, of_eight_ranks_with_no_cache_one_builds_after_one_that_died);
    tcase_add_test(tests, waiting_for_a_rank_can_be_stopped);
}
