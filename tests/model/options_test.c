#include <string.h>

#include "model/json.h"
#include "tests/support/test.h"

static spw_options *options_with(const char *name, const char *value)
{
    spw_error err;
    spw_options *options = spw_options_new();
    ck_assert_ok(spw_options_set(options, name, value, &err), err);
    return options;
}

static const struct {
    const char *name, *text, *reported;
} accepted[] = {
    { "memory", "4096", "4096" },
    { "memory", "4096B", "4096" },
    { "memory", "64k", "65536" },
    { "memory", "512MB", "536870912" },
    { "memory", "1.5G", "1610612736" },
    { "memory", ".5g", "536870912" },
    { "memory", "2GiB", "2147483648" },
    { "disk", "3T", "3298534883328" },
    { "time-limit", "90", "90.0" },
    { "time-limit", "500ms", "0.5" },
    { "time-limit", "0.25s", "0.25" },
    { "time-limit", "10m", "600.0" },
    { "time-limit", "1.5h", "5400.0" },
    { "time-limit", "2d", "172800.0" },
    { "threads", "7", "7" },
    { "gap-gap", "0", "0" },
    { "io", "posix", "\"posix\"" },
    { "direct", "on", "\"on\"" },
    { "cpu", "avx512", "\"avx512\"" },
    { "compress", "pack", "\"pack\"" },
    { "compress", "zstd", "\"zstd:1\"" },
    { "compress", "zstd:19", "\"zstd:19\"" },
    { "check", NULL, "true" },
    { "check", "off", "false" },
    { "heuristic", "auto", "null" },
    { "scratch", "auto", "\"auto\"" },
    { "scratch", "caf\xe9 \"x\"", "\"caf\\uFFFD \\\"x\\\"\"" },
};

START_TEST(values_are_read_and_reported)
{
    spw_error err;
    spw_options *options = options_with(accepted[_i].name, accepted[_i].text);
    json_t *settings = json_object();
    ck_assert_ok(spw_options_report(options, settings, &err), err);
    char *text = json_dumps(json_object_get(settings, accepted[_i].name),
                            JSON_ENCODE_ANY | JSON_ENSURE_ASCII);
    ck_assert_str_eq(text, accepted[_i].reported);
    ck_assert_ptr_null(spw_option_at(json_object_size(settings)));
    ck_assert_ptr_nonnull(spw_option_at(json_object_size(settings) - 1));
    free(text);
    json_decref(settings);
    spw_options_free(options);
}
END_TEST

static const struct {
    const char *name, *text;
} refused[] = {
    { "memory", NULL },
    { "memory", "" },
    { "memory", "0" },
    { "memory", "-1G" },
    { "memory", "G" },
    { "memory", "1Q" },
    { "memory", "1Gi" },
    { "memory", "1GBB" },
    { "memory", "1.2.3M" },
    { "memory", "1e9" },
    { "memory", "0x10" },
    { "memory", "inf" },
    { "memory", "1 G" },
    { "memory", "1,5G" },
    { "memory", "99999999999999999999T" },
    { "time-limit", "0" },
    { "time-limit", "nan" },
    { "time-limit", "5 min" },
    { "time-limit", "-3s" },
    { "time-limit", "99999d" },
    { "time-limit", "." },
    { "threads", "0" },
    { "threads", "1025" },
    { "threads", "2.5" },
    { "threads", "2x" },
    { "gap", "0" },
    { "threads", "18446744073709551617" },
    { "gap-gap", "-1" },
    { "gap-gap", "10001" },
    { "gap", "10001" },
    { "io", "uri" },
    { "io", "auto|uring" },
    { "compress", "zstd:0" },
    { "compress", "zstd:20" },
    { "compress", "zstd[:LEVEL]" },
    { "compress", "gzip" },
    { "check", "yes" },
    { "no-such-option", "1" },
};

START_TEST(bad_values_are_refused_by_name)
{
    spw_error err;
    spw_options *options = options_with("memory", "1M");
    ck_assert_int_eq(spw_options_set(options, refused[_i].name, refused[_i].text, &err),
                     SPW_EINPUT);
    ck_assert_ptr_nonnull(strstr(err.message, refused[_i].name));
    ck_assert_uint_eq(options->memory, SPW_MIB);
    ck_assert_str_eq(options->given.memory, "1M");
    spw_options_free(options);
}
END_TEST

START_TEST(a_copy_outlives_its_original)
{
    spw_options *options = options_with("goal", "snail");
    options->threads = 3;
    spw_options *copy = spw_options_copy(options);
    spw_options_free(options);
    ck_assert_str_eq(copy->goal, "snail");
    ck_assert_int_eq(copy->threads, 3);
    for (size_t i = 0; spw_option_at(i); i++)
        ck_assert_pstr_eq(spw_options_text(copy, spw_option_at(i)->name),
                          strcmp(spw_option_at(i)->name, "goal") == 0 ? "snail" : NULL);
    spw_options_free(copy);
}
END_TEST

START_TEST(resuming_changes_only_what_is_free)
{
    spw_error err;
    spw_options *stored = options_with("heuristic", "manhattan");
    spw_options *changes = options_with("memory", "2M");
    ck_assert_ok(spw_options_set(changes, "heuristic", "blind", &err), err);
    ck_assert_int_eq(spw_options_resume(stored, changes, &err), SPW_EINPUT);
    ck_assert_ptr_nonnull(strstr(err.message, "--heuristic from 'manhattan' to 'blind'"));
    ck_assert_uint_eq(stored->memory, 0);

    ck_assert_ok(spw_options_set(changes, "heuristic", "manhattan", &err), err);
    ck_assert_ok(spw_options_set(changes, "algorithm", "auto", &err), err);
    ck_assert_ok(spw_options_resume(stored, changes, &err), err);
    ck_assert_uint_eq(stored->memory, 2 * SPW_MIB);
    spw_options_free(stored);
    spw_options_free(changes);
}
END_TEST

START_TEST(any_bytes_make_a_valid_json_string)
{
    static const char bytes[] = "a\x80\xbf\xc0\xc2\xe0\xed\xa0\xf0\xf4\x90\xff";
    uint64_t seed = 1;
    for (int round = 0; round < 20000; round++) {
        char text[7] = "";
        for (size_t i = 0; i + 1 < sizeof text; i++)
            text[i] = bytes[spw_random_below(&seed, sizeof bytes)];
        json_t *string = spw_json_text(text);
        if (!json_is_string(string))
            ck_abort_msg("no string in round %d", round);
        json_decref(string);
    }
    json_t *mixed = spw_json_text("\xc3\xa9\xff");
    ck_assert_str_eq(json_string_value(mixed), "\xc3\xa9\xef\xbf\xbd");
    json_decref(mixed);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, values_are_read_and_reported, 0, SPW_COUNT(accepted));
    tcase_add_loop_test(tests, bad_values_are_refused_by_name, 0, SPW_COUNT(refused));
    tcase_add_test(tests, a_copy_outlives_its_original);
    tcase_add_test(tests, resuming_changes_only_what_is_free);
    tcase_add_test(tests, any_bytes_make_a_valid_json_string);
}
