#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "io/sealed.h"
#include "tests/support/test.h"

static const spw_file_kind kind = { "SPWTESTS", 2 };

static uint64_t number(size_t index)
{
    return spw_mix(index) >> index % 64;
}

/* Writes `count` numbers, and returns the path. */
static const char *write_numbers(const spw_file_kind *as, size_t count)
{
    static char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/sealed", test_directory());
    spw_error err;
    spw_writer *writer;
    ck_assert_ok(spw_writer_open(path, as, UINT64_MAX, &writer, &err), err);
    spw_put_string(writer, "title");
    spw_put_string(writer, NULL);
    for (size_t i = 0; i < count; i++)
        spw_put(writer, number(i));
    ck_assert_ok(spw_writer_close(writer, &err), err);
    return path;
}

static spw_status try_to_open(const char *path, spw_error *err)
{
    spw_reader *reader = NULL;
    spw_status status = spw_reader_open(path, &kind, &reader, err);
    spw_reader_close(reader);
    return status;
}

START_TEST(values_come_back_and_nothing_follows)
{
    size_t count = _i ? 50000 : 0;
    spw_error err;
    spw_reader *reader;
    ck_assert_ok(spw_reader_open(write_numbers(&kind, count), &kind, &reader, &err), err);
    char *title = spw_get_string(reader);
    ck_assert_str_eq(title, "title");
    free(title);
    ck_assert_ptr_null(spw_get_string(reader));
    for (size_t i = 0; i < count; i++)
        if (spw_get(reader) != number(i))
            ck_abort_msg("number %zu differs", i);
    ck_assert_ok(spw_reader_status(reader, &err), err);
    ck_assert_uint_eq(spw_get(reader), 0);
    ck_assert_int_eq(spw_reader_status(reader, &err), SPW_ECORRUPT);
    spw_reader_close(reader);
}
END_TEST

START_TEST(any_flip_or_cut_is_named)
{
    const char *path = write_numbers(&kind, _i ? 20000 : 20);
    int fd = open(path, O_RDWR);
    off_t size = lseek(fd, 0, SEEK_END), step = _i ? 997 : 1;
    spw_error err;
    for (off_t at = size - 1; at >= 0; at -= step) {
        uint8_t byte, flipped;
        ck_assert_ok(spw_read_at(fd, &byte, 1, at, path, &err), err);
        flipped = byte ^ (uint8_t)(1 << at % 8);
        ck_assert_ok(spw_write_at(fd, &flipped, 1, at, path, &err), err);
        ck_assert_int_eq(try_to_open(path, &err), SPW_ECORRUPT);
        ck_assert(strstr(err.message, path) && strstr(err.message, "byte"));
        ck_assert_ok(spw_write_at(fd, &byte, 1, at, path, &err), err);
    }
    ck_assert_ok(try_to_open(path, &err), err);
    for (off_t at = size - 1; at >= 0; at -= step) {
        ck_assert_int_eq(ftruncate(fd, at), 0);
        ck_assert_int_eq(try_to_open(path, &err), SPW_ECORRUPT);
    }
    close(fd);
}
END_TEST

START_TEST(older_versions_open_and_newer_do_not)
{
    spw_error err;
    ck_assert_ok(try_to_open(write_numbers(&(spw_file_kind){ "SPWTESTS", 1 }, 1), &err), err);
    ck_assert_int_eq(try_to_open(write_numbers(&(spw_file_kind){ "SPWTESTS", 3 }, 1), &err),
                     SPW_EUNSUPPORTED);
    ck_assert_int_eq(try_to_open(write_numbers(&(spw_file_kind){ "SPWOTHER", 2 }, 1), &err),
                     SPW_ECORRUPT);
}
END_TEST

START_TEST(a_failed_write_leaves_the_old_file)
{
    const char *path = write_numbers(&kind, 5);
    spw_error err;
    spw_writer *writer;
    ck_assert_ok(spw_writer_open(path, &kind, 100, &writer, &err), err);
    for (size_t i = 0; i < 100; i++)
        spw_put(writer, number(i));
    ck_assert_int_eq(spw_writer_close(writer, &err), SPW_EDISK);
    ck_assert_ok(try_to_open(path, &err), err);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, values_come_back_and_nothing_follows, 0, 2);
    tcase_add_loop_test(tests, any_flip_or_cut_is_named, 0, 2);
    tcase_add_test(tests, older_versions_open_and_newer_do_not);
    tcase_add_test(tests, a_failed_write_leaves_the_old_file);
}
