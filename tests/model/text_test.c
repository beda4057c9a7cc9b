#include "model/text.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/file.h"
#include "tests/support/test.h"

#define BYTES(literal) literal, sizeof(literal) - 1

typedef struct {
    const char *bytes;
    size_t size;
    const char *expected;
} sample;

static const sample texts[] = {
    { BYTES(""), "" },
    { BYTES("a"), "a\n" },
    { BYTES("a\r\nb\rc\n\r\n\rd"), "a\nb\nc\n\n\nd\n" },
    { BYTES("\xef\xbb\xbfx\n\xef\xbb\xbfy\n"), "x\ny\n" },
    { BYTES("a\r\n\x1a"), "a\n" },
    { BYTES("é € 😀"), "é € 😀\n" },
    { BYTES("caf\xe9"), "café\n" },
    { BYTES("\x93x\x94\xa0\x96"), "“x”\u00a0–\n" },        /* as Windows saves it */
    { BYTES("\xc0\xaf \xed\xa0\xbd"), "À¯ í\xc2\xa0½\n" }, /* overlong, and a surrogate */
    { BYTES("\xff\xfe\xac\x20\r\0\n\0\x3d\xd8\x00\xde"), "€\n😀\n" },
    { BYTES("\xfe\xff\x20\xac\0x"), "€x\n" },
    { BYTES("a\0 \0\xe9\0"), "a é\n" },
    { BYTES("\0a\0 \0\xe9"), "a é\n" },
};

static const sample refusals[] = {
    { BYTES("\x1f\x8b\x08\0"), "gzip" },
    { BYTES("\xfd\x37zXZ\0"), "xz" },
    { BYTES("PK\3\4"), "zip" },
    { BYTES("\xff\xfe\0\0a\0\0\0"), "UTF-32" },
    { BYTES("\xff\xfex\0y"), "half a character" },
    { BYTES("\xfe\xff\x20\xac\xd8\x3d\0x"), "byte 4 is not UTF-16" },
    { BYTES("\xef\xbb\xbfx\xe9 y"), "byte 4 is not UTF-8" },
    { BYTES("a\n\xf4\x90\x80\x80"), ":2: a character is beyond Unicode" },
    { BYTES("one two\0three"), "binary" },
    { BYTES("\0\0\0\0\0\0\0\0"), "binary" },
};

static const char *write_input(const void *bytes, size_t size)
{
    static char path[PATH_MAX];
    spw_error err;
    ck_assert_ok(spw_format_path(path, &err, "%s/input", test_directory()), err);
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    ck_assert_ok(spw_write_at(fd, bytes, size, 0, path, &err), err);
    close(fd);
    return path;
}

static spw_budget budget = { .limit = 4 * SPW_MIB };

static void expect_text(spw_text *text, const char *expected)
{
    ck_assert_str_eq(text->data, expected);
    ck_assert_uint_eq(text->size, strlen(expected));
    spw_text_free(text);
    ck_assert_uint_eq(budget.used, 0);
}

static void expect_refusal(const char *path, spw_status status, const char *cause)
{
    spw_text text;
    spw_error err;
    ck_assert_int_eq(spw_text_load(&text, &budget, path, &err), status);
    ck_assert_msg(strstr(err.message, cause), "%s", err.message);
    ck_assert_uint_eq(budget.used, 0);
}

START_TEST(every_encoding_comes_to_one_form)
{
    const sample *in = &texts[_i];
    spw_text text;
    spw_error err;
    ck_assert_ok(spw_text_decode(&text, &budget, "name", in->bytes, in->size, &err), err);
    expect_text(&text, in->expected);
    ck_assert_ok(spw_text_load(&text, &budget, write_input(in->bytes, in->size), &err), err);
    expect_text(&text, in->expected);
}
END_TEST

START_TEST(a_long_text_may_grow_as_it_is_converted)
{
    static char dashes[40000], expected[3 * sizeof dashes + 2];
    memset(dashes, 0x96, sizeof dashes);
    char *end = expected;
    for (size_t i = 0; i < sizeof dashes; i++)
        end = stpcpy(end, "–");
    *end = '\n';
    spw_text text;
    spw_error err;
    ck_assert_ok(spw_text_load(&text, &budget, write_input(dashes, sizeof dashes), &err), err);
    ck_assert(strcmp(text.data, expected) == 0);
    spw_text_free(&text);
}
END_TEST

START_TEST(binary_input_is_named)
{
    const sample *in = &refusals[_i];
    expect_refusal(write_input(in->bytes, in->size), SPW_EINPUT, in->expected);
}
END_TEST

START_TEST(unreadable_and_oversized_files_are_refused)
{
    expect_refusal("no/such/file", SPW_EINPUT, "no/such/file: No such file");
    expect_refusal(test_directory(), SPW_EINPUT, "Is a directory");

    static char lines[8192];
    memset(lines, '\n', sizeof lines);
    const char *path = write_input(lines, sizeof lines);
    ck_assert_int_eq(truncate(path, sizeof lines + 1), 0);
    expect_refusal(path, SPW_EINPUT, ":8193: the file is binary");
    ck_assert_int_eq(truncate(path, 8 * SPW_MIB), 0);
    expect_refusal(path, SPW_ENOMEM, "--memory");
    ck_assert_int_eq(truncate(path, SPW_TEXT_MAX + 1), 0);
    expect_refusal(path, SPW_EINPUT, "too large");
}
END_TEST

START_TEST(standard_input_may_be_a_pipe)
{
    static char line[30000];
    memset(line, 'a', sizeof line - 2);
    int ends[2];
    ck_assert_int_eq(pipe(ends), 0);
    ck_assert_int_eq(write(ends[1], line, sizeof line - 2), sizeof line - 2);
    close(ends[1]);
    dup2(ends[0], STDIN_FILENO);

    spw_text text;
    spw_error err;
    ck_assert_ok(spw_text_load(&text, &budget, "-", &err), err);
    line[sizeof line - 2] = '\n';
    expect_text(&text, line);
}
END_TEST

START_TEST(lines_and_words_are_split)
{
    spw_text text;
    spw_error err;
    ck_assert_ok(spw_text_decode(&text, &budget, "in", BYTES("\n  One,two\t 3 \n"), &err), err);
    spw_lines lines = { .text = &text };
    spw_span line, word;
    ck_assert(spw_next_line(&lines, &line) && line.length == 0);
    ck_assert(spw_next_line(&lines, &line) && spw_span_is(line, "one,TWO\t 3"));
    ck_assert(spw_next_word(&line, ",", &word) && spw_span_is(word, "one"));
    ck_assert(!spw_span_is(word, "on") && !spw_span_is(word, "ones"));
    ck_assert(spw_next_word(&line, "", &word) && spw_span_is(word, ",two"));
    ck_assert(spw_next_word(&line, "", &word) && !spw_next_word(&line, "", &word));
    ck_assert(!spw_next_line(&lines, &line));
    ck_assert_int_eq(spw_fail_line(&err, &lines, "%d faults", 3), SPW_EINPUT);
    ck_assert_str_eq(err.message, "in:2: 3 faults");
    spw_text_free(&text);
}
END_TEST

START_TEST(integers_must_be_whole_and_fit)
{
    int64_t value;
    ck_assert(spw_span_integer(spw_span_of("+007"), &value) && value == 7);
    ck_assert(spw_span_integer(spw_span_of("-9223372036854775808"), &value) && value == INT64_MIN);
    static const char *const bad[] = { "", "-", "1.0", "1 ", "0x1", "9223372036854775808" };
    for (size_t i = 0; i < SPW_COUNT(bad); i++)
        ck_assert(!spw_span_integer(spw_span_of(bad[i]), &value));
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, every_encoding_comes_to_one_form, 0, SPW_COUNT(texts));
    tcase_add_test(tests, a_long_text_may_grow_as_it_is_converted);
    tcase_add_loop_test(tests, binary_input_is_named, 0, SPW_COUNT(refusals));
    tcase_add_test(tests, unreadable_and_oversized_files_are_refused);
    tcase_add_test(tests, standard_input_may_be_a_pipe);
    tcase_add_test(tests, lines_and_words_are_split);
    tcase_add_test(tests, integers_must_be_whole_and_fit);
}
