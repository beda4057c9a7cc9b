#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "io/checkpoint.h"
#include "io/ring.h"
#include "io/scan.h"
#include "io/spill_file.h"
#include "io/store_state.h"
#include "tests/support/search.h"
#include "tests/support/test.h"

#define WORKERS 3
#define RECORDS 20000

static const spw_layout layout = { .words = 2, .payload_mask = 15 };

typedef struct {
    spw_search *search;
    spw_store *store;
    spw_run runs[WORKERS];
} fixture;

static fixture set_up(const char *options, size_t directories)
{
    spw_error err;
    fixture f = { .search = test_search(options, directories) };
    ck_assert_ok(spw_store_new(&f.search->context, f.search->disk, &layout, &f.store, &err), err);
    return f;
}

static void tear_down(fixture *f)
{
    for (size_t i = 0; i < WORKERS; i++)
        spw_run_free(f->store, &f->runs[i]);
    spw_store_free(f->store);
    test_search_free(f->search);
    ck_assert_int_ne(access(test_spill_path(0), F_OK), 0);
}

static void make_record(size_t run, size_t index, uint64_t record[2])
{
    record[0] = spw_mix(index * WORKERS + run);
    record[1] = 2 * index;
}

/* In pieces of every size, so that blocks both fill pages and share them. */
static spw_status fill_run(void *context, size_t worker, spw_error *err)
{
    fixture *f = context;
    uint64_t records[2 * 700], seed = worker;
    for (size_t done = 0, count; done < RECORDS; done += count) {
        count = 1 + spw_random_below(&seed, seed % 2 ? 700 : 20);
        count = SPW_MIN(count, RECORDS - done);
        for (size_t i = 0; i < count; i++)
            make_record(worker, done + i, records + 2 * i);
        SPW_TRY(spw_run_append(f->store, worker, &f->runs[worker], records, count,
                               (spw_need)(done % SPW_NEEDS), err));
    }
    return SPW_OK;
}

/* Each worker reads a run that another wrote, and may still hold in its buffers. */
static spw_status check_run(void *context, size_t worker, spw_error *err)
{
    fixture *f = context;
    size_t which = (worker + 1) % spw_pool_size(f->search->context.pool), index = 0;
    spw_scan scan =
        spw_scan_begin(f->store, worker, f->runs[which].blocks, f->runs[which].count, err);
    bool same = true;
    while (spw_scan_next(&scan))
        for (size_t i = 0; i < scan.count; i++) {
            uint64_t record[2];
            make_record(which, index++, record);
            same &= memcmp(record, scan.records + 2 * i, sizeof record) == 0;
        }
    SPW_TRY(spw_scan_end(&scan));
    return same && index == RECORDS ? SPW_OK : spw_fail(err, SPW_EWRONG, "run %zu differs", which);
}

static spw_status on_all(fixture *f, spw_worker_fn *work, spw_error *err)
{
    return spw_pool_run(f->search->context.pool, WORKERS, work, f, err);
}

static uint64_t size_of(const char *path)
{
    struct stat info;
    return stat(path, &info) == 0 ? (uint64_t)info.st_size : 0;
}

static const char *const codecs[] = { "auto", "none", "pack", "zstd", "zstd:7" };
static const char *const transfers[] = { "io=uring direct=on", "io=uring direct=off",
                                         "io=posix direct=on", "io=posix direct=off" };

START_TEST(runs_survive_eviction)
{
    char options[200];
    snprintf(options, sizeof options, "threads=3 store-memory=%s compress=%s %s",
             _i % 3 ? "300K" : "4K", codecs[_i % SPW_COUNT(codecs)],
             transfers[_i / SPW_COUNT(codecs)]);
    fixture f = set_up(options, 2);
    spw_error err;
    ck_assert_ok(on_all(&f, fill_run, &err), err);
    ck_assert_ok(on_all(&f, check_run, &err), err);

    spw_totals totals = spw_meter_totals(f.search->context.meter);
    ck_assert_uint_gt(totals.records_written, WORKERS * RECORDS - 300 * 1024 / 16);
    ck_assert_uint_gt(totals.bytes_read, 0);
    for (size_t directory = 0; directory < 2; directory++)
        ck_assert_uint_gt(size_of(test_spill_path(directory)), totals.bytes_written / 3);
    tear_down(&f);
}
END_TEST

static spw_status borrow_and_fill(void *context, size_t worker, spw_error *err)
{
    fixture *f = context;
    spw_page *page;
    spw_page_list loan = TAILQ_HEAD_INITIALIZER(loan);
    SPW_TRY(spw_store_borrow(f->store, worker, &page, err));
    TAILQ_INSERT_HEAD(&loan, page, link);
    spw_status status = fill_run(f, worker, err);
    spw_store_repay(f->store, &loan);
    return status;
}

START_TEST(pages_that_move_in_batches_all_come_back)
{
    spw_error err;
    fixture f = set_up("threads=3 store-memory=2M direct=off", 1), filled[4];
    ck_assert_uint_gt(spw_store_batch(f.store), 4);
    for (size_t i = 0; i < SPW_COUNT(filled); i++) {
        filled[i] = f;
        ck_assert_ok(on_all(&filled[i], borrow_and_fill, &err), err);
    }
    ck_assert_uint_gt(spw_meter_totals(f.search->context.meter).bytes_written, 0);
    ck_assert_ok(spw_store_flush(f.store, &err), err);
    ck_assert_uint_eq(f.store->unsaved_records, 0);
    for (size_t i = 0; i < SPW_COUNT(filled); i++) {
        ck_assert_ok(on_all(&filled[i], check_run, &err), err);
        for (size_t worker = 0; worker < WORKERS; worker++)
            spw_run_free(f.store, &filled[i].runs[worker]);
    }
    ck_assert_uint_eq(f.store->pages_held, 0);
    ck_assert_uint_eq(f.store->disk->volumes->free_count, f.store->disk->volumes->count);
    tear_down(&f);
}
END_TEST

typedef struct {
    uint64_t all, ahead; /* the bytes read, and those of them that were read before their scan */
} reading;

static uint64_t bytes_read(const fixture *f)
{
    return spw_meter_totals(f->search->context.meter).bytes_read;
}

/* Scans a run in pieces. Each piece may be asked for a piece ahead. */
static reading read_in_pieces(fixture *f, const spw_run *run, bool reads_ahead)
{
    spw_error err;
    uint64_t before = bytes_read(f), records = 0, read_ahead = 0;
    for (size_t first = 0, end; first < run->count; first = end) {
        end = SPW_MIN(first + SPW_PREFETCH_MAX, run->count);
        size_t ahead = reads_ahead ? SPW_MIN(SPW_PREFETCH_MAX, run->count - end) : 0;
        uint64_t unasked = bytes_read(f);
        ck_assert_ok(spw_store_prefetch(f->store, 0, run->blocks + end, ahead, &err), err);
        read_ahead += bytes_read(f) - unasked;
        spw_scan scan = spw_scan_begin(f->store, 0, run->blocks + first, end - first, &err);
        while (spw_scan_next(&scan))
            records += scan.count;
        ck_assert_ok(spw_scan_end(&scan), err);
    }
    ck_assert_uint_eq(records, run->records);
    return (reading){ bytes_read(f) - before, read_ahead };
}

START_TEST(reading_ahead_reads_nothing_twice_however_few_its_buffers)
{
    spw_error err;
    fixture f = set_up("memory=16M store-memory=4K direct=off io=uring", 1);
    ck_assert_ok(on_all(&f, fill_run, &err), err);
    spw_budget *budget = f.search->context.budget;
    uint64_t plain = read_in_pieces(&f, &f.runs[0], false).all, partly_ahead = 0;
    ck_assert_uint_gt(plain, 0);
    uint64_t withheld = spw_budget_left(budget), step = 64 * SPW_KIB;
    ck_assert_ok(spw_budget_take(budget, withheld, "a test", &err), err);
    for (; withheld > 13 * SPW_MIB; withheld -= step) {
        reading scarce = read_in_pieces(&f, &f.runs[0], true);
        ck_assert_uint_le(scarce.all, plain);
        partly_ahead += scarce.ahead > 0 && scarce.ahead < plain / 2;
        spw_budget_give(budget, step);
    }
    ck_assert_uint_gt(partly_ahead, 0);
    spw_budget_give(budget, withheld);
    reading ample = read_in_pieces(&f, &f.runs[0], true);
    ck_assert_uint_le(ample.all, plain);
    ck_assert_uint_gt(ample.ahead, plain / 2);
    tear_down(&f);
}
END_TEST

START_TEST(what_fits_touches_no_file)
{
    fixture f = set_up("threads=3 memory=16M", 1);
    spw_error err;
    ck_assert_ok(on_all(&f, fill_run, &err), err);
    ck_assert_ok(on_all(&f, check_run, &err), err);
    ck_assert_uint_eq(size_of(test_spill_path(0)), 0);
    tear_down(&f);
}
END_TEST

START_TEST(a_run_is_probed_by_key)
{
    fixture f = set_up("store-memory=16K direct=off", 1);
    spw_error err;
    ck_assert_ok(on_all(&f, fill_run, &err), err);
    for (size_t index = 0; index < RECORDS + 100; index += 37) {
        uint64_t record[2];
        bool found, absent_found;
        make_record(0, index, record);
        record[0] ^= index & layout.payload_mask;
        ck_assert_ok(spw_run_find(f.store, 0, &f.runs[0], record, &found, &err), err);
        record[1]++;
        ck_assert_ok(spw_run_find(f.store, 0, &f.runs[0], record, &absent_found, &err), err);
        ck_assert(found == (index < RECORDS) && !absent_found);
    }
    tear_down(&f);
}
END_TEST

START_TEST(dead_runs_give_their_space_back)
{
    fixture f = set_up("store-memory=16K direct=off disk=600K compress=none", 1);
    spw_error err;
    for (size_t round = 0; round < 8; round++) {
        ck_assert_ok(on_all(&f, fill_run, &err), err);
        ck_assert_ok(on_all(&f, check_run, &err), err);
        spw_run_free(f.store, &f.runs[0]);
    }
    ck_assert_uint_gt(spw_meter_totals(f.search->context.meter).bytes_written, 2000000);
    tear_down(&f);
}
END_TEST

START_TEST(the_disk_budget_is_a_hard_cap)
{
    fixture f = set_up("threads=3 store-memory=16K disk=200K", 2);
    spw_error err;
    ck_assert_int_eq(on_all(&f, fill_run, &err), SPW_EDISK);
    ck_assert_ptr_nonnull(strstr(err.message, "--disk"));
    uint64_t bytes = size_of(test_spill_path(0));
    bytes += size_of(test_spill_path(1));
    ck_assert(bytes > 100 * 1024 && bytes <= 200 * 1024);
    ck_assert_uint_le(f.search->context.meter->peak_disk_bytes, 200 * 1024);
    tear_down(&f);
}
END_TEST

START_TEST(damage_is_named_by_file_and_offset)
{
    fixture f = set_up(_i % 2 ? "store-memory=16K io=posix" : "store-memory=16K", 1);
    spw_error err;
    ck_assert_ok(on_all(&f, fill_run, &err), err);
    ck_assert_ok(spw_store_flush(f.store, &err), err);

    const char *path = test_spill_path(0);
    int fd = open(path, O_RDWR);
    if (_i < 2)
        ck_assert_ok(spw_write_at(fd, "damage", 6, SPW_SPILL_HEADER_BYTES + 2, path, &err), err);
    else
        ck_assert_int_eq(ftruncate(fd, 5 * SPW_SPILL_HEADER_BYTES), 0);
    close(fd);
    ck_assert_int_eq(on_all(&f, check_run, &err), SPW_ECORRUPT);
    ck_assert(strstr(err.message, path) && strstr(err.message, _i < 2 ? "byte 4096" : "byte"));
    tear_down(&f);
}
END_TEST

static spw_status flush_runs(void *context, spw_error *err)
{
    return spw_store_flush(((fixture *)context)->store, err);
}

static void save_runs(void *context, spw_writer *writer)
{
    fixture *f = context;
    for (size_t i = 0; i < WORKERS; i++)
        spw_run_save(f->store, &f->runs[i], writer);
}

START_TEST(the_copy_stands_in_for_a_file_that_cannot_be_read)
{
    char options[200];
    snprintf(options, sizeof options, "threads=3 store-memory=16K self-contained=on %s",
             transfers[_i]);
    fixture f = set_up(options, 1);
    spw_error err;
    ck_assert_ok(on_all(&f, fill_run, &err), err);
    spw_manifest_part states = { &f, flush_runs, save_runs };
    ck_assert_ok(spw_checkpoint_write(spw_filename_of("%s/manifest", test_directory()).text,
                                      f.search->context.comm, f.search->disk,
                                      (spw_manifest_part){ 0 }, states, &err),
                 err);

    ck_assert_int_eq(truncate(test_spill_path(0), 5 * SPW_SPILL_HEADER_BYTES), 0);
    ck_assert_ok(on_all(&f, check_run, &err), err);
    ck_assert_int_eq(unlink(test_spill_path(0)), 0);
    tear_down(&f);
}
END_TEST

/* Engines' lists grow with the search, long after the store has taken all that it could. */
START_TEST(a_full_store_yields_to_other_users_of_the_budget)
{
    fixture f = set_up("memory=8M direct=off", 1);
    spw_budget *budget = f.search->context.budget;
    spw_error err;
    spw_run filler = { 0 };
    uint64_t records[2 * 64] = { 0 }, taken = 0;
    for (size_t i = 0; i < 16000; i++) {
        ck_assert_ok(spw_run_append(f.store, 0, &filler, records, 64, SPW_NEED_LATE, &err), err);
        if (i >= 8000) {
            ck_assert_ok(spw_budget_take(budget, 300, "a list", &err), err);
            taken += 300;
        }
    }
    ck_assert_ok(on_all(&f, fill_run, &err), err);
    ck_assert_ok(on_all(&f, check_run, &err), err);
    spw_budget_give(budget, taken);
    spw_run_free(f.store, &filler);
    tear_down(&f);
}
END_TEST

START_TEST(a_small_budget_says_what_would_do)
{
    spw_search *search = test_search("memory=200K", 1);
    spw_store *store;
    spw_error err;
    ck_assert_int_eq(spw_store_new(&search->context, search->disk, &layout, &store, &err),
                     SPW_ENOMEM);
    const char *advice = strstr(err.message, "--memory ");
    ck_assert_ptr_nonnull(advice);
    test_search_free(search);

    char options[64];
    snprintf(options, sizeof options, "memory=%ldM",
             strtol(advice + strlen("--memory "), NULL, 10));
    fixture f = set_up(options, 1);
    ck_assert_ok(on_all(&f, fill_run, &err), err);
    tear_down(&f);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, runs_survive_eviction, 0, SPW_COUNT(codecs) * SPW_COUNT(transfers));
    spw_ring *ring = spw_ring_new(1);
    if (ring)
        tcase_add_test(tests, reading_ahead_reads_nothing_twice_however_few_its_buffers);
    else
        test_skip("reading ahead", "the system refuses io_uring");
    spw_ring_free(ring);
    tcase_add_test(tests, pages_that_move_in_batches_all_come_back);
    tcase_add_test(tests, what_fits_touches_no_file);
    tcase_add_test(tests, a_run_is_probed_by_key);
    tcase_add_test(tests, dead_runs_give_their_space_back);
    tcase_add_test(tests, the_disk_budget_is_a_hard_cap);
    tcase_add_loop_test(tests, damage_is_named_by_file_and_offset, 0, 4);
    tcase_add_loop_test(tests, the_copy_stands_in_for_a_file_that_cannot_be_read, 0,
                        SPW_COUNT(transfers));
    tcase_add_test(tests, a_full_store_yields_to_other_users_of_the_budget);
    tcase_add_test(tests, a_small_budget_says_what_would_do);
}
