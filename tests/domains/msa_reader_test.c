/* FASTA and matrices as people write them, and the alignment's report and check. */
#include <stdlib.h>

#include "domains/msa/problem.h"
#include "tests/support/context.h"
#include "tests/support/reading.h"
#include "tests/support/test.h"

#define PLAIN ">one\nHEAGAWGHEE\n>two\nPAWHEAE\n"

static spw_context *context;
static test_reading reading;

/* `matrix` is the text of any matrix file that the options name. */
static spw_status read_input(const char *fasta, const char *options, const char *matrix)
{
    context = test_context(options);
    reading = test_reading_new(context->options, context->budget);
    if (matrix)
        reading.companion = spw_span_of(matrix);
    return test_read_bytes(&reading, NULL, spw_span_of(fasta));
}

static const spw_msa_problem *read_good(const char *fasta, const char *options, const char *matrix)
{
    ck_assert_ok(read_input(fasta, options, matrix), reading.err);
    ck_assert_uint_eq(reading.count, 1);
    ck_assert_str_eq(reading.problems[0]->domain, "msa");
    return (const spw_msa_problem *)reading.problems[0];
}

static void finish(void)
{
    test_reading_free(&reading);
    test_context_free(context);
}

static uint64_t fingerprint_of(const char *fasta, const char *options, const char *matrix)
{
    uint64_t fingerprint = read_good(fasta, options, matrix)->base.fingerprint;
    finish();
    return fingerprint;
}

static const char *const variants[] = {
    ">one\r\nHEAGA\r\nWGHEE\r\n\r\n>two\r\nPAWHEAE",
    "\xef\xbb\xbf; a comment\n# another\n> one\nHEAGAWGHEE*\n; more\n>two\nPAWHEAE ; done\n*\n",
    ">one\nHEAGAWGHE-E\n>two\n..P-AW~HEAE\n",
    ">one\n   1 HEAGA WGHEE  10\n>\n\tPAW HEAE\n",
};

START_TEST(variants_are_the_same_problem)
{
    ck_assert_uint_eq(fingerprint_of(variants[_i], "", NULL), fingerprint_of(PLAIN, "", NULL));
}
END_TEST

START_TEST(the_fingerprint_covers_the_objective)
{
    uint64_t plain = fingerprint_of(PLAIN, "", NULL);
    ck_assert_uint_eq(fingerprint_of(PLAIN, "matrix=BLOSUM62 gap=8 gap-gap=0", NULL), plain);
    ck_assert_uint_ne(fingerprint_of(PLAIN, "matrix=pam250", NULL), plain);
    ck_assert_uint_ne(fingerprint_of(PLAIN, "gap=7", NULL), plain);
    ck_assert_uint_ne(fingerprint_of(PLAIN, "gap-gap=1", NULL), plain);
    ck_assert_uint_ne(fingerprint_of(">one\nHEAGAWGHE\n>two\nEPAWHEAE\n", "", NULL), plain);
}
END_TEST

START_TEST(a_triangle_is_the_same_matrix)
{
    const char *fasta = ">a\nAC\n>b\nC\n";
    ck_assert_uint_eq(fingerprint_of(fasta, "matrix=m", "# scores\n A C\nA 2 -1\nC -1 3\n"),
                      fingerprint_of(fasta, "matrix=m", ",a,c\r\nc,-1,3\r\n\r\na,2"));
}
END_TEST

static const struct {
    const char *fasta, *options, *matrix, *pair;
    int entry;
} lookups[] = {
    { PLAIN, "", "blosum62", "WW", 11 },
    { PLAIN, "", "blosum62", "fy", 3 },
    { PLAIN, "", "blosum62", "UC", -2 },
    { PLAIN, "", "blosum62", "JO", -1 },
    { PLAIN, "matrix=pam250", "pam250", "WW", 17 },
    { PLAIN, "matrix=pam250", "pam250", "CW", -8 },
    { ">a\nacgtn\n>b\nACGGR\n", "", "dna", "AG", -4 },
    { ">a\nACGU\n>b\nUUGA\n", "", "dna", "UT", 5 },
    { ">a\nACGU\n>b\nUUGA\n", "", "dna", "UY", 1 },
    { ">a\nMKVSAW\n>b\nMRDHY\n", "", "blosum62", "KR", 2 },
};

START_TEST(the_alphabet_picks_a_published_matrix)
{
    const spw_msa_problem *problem = read_good(lookups[_i].fasta, lookups[_i].options, NULL);
    int a = spw_msa_symbol(lookups[_i].pair[0]), b = spw_msa_symbol(lookups[_i].pair[1]);
    ck_assert_str_eq(problem->matrix_name, lookups[_i].matrix);
    ck_assert_int_eq(problem->matrix.entry[a][b], lookups[_i].entry);
    ck_assert_int_eq(problem->matrix.entry[b][a], lookups[_i].entry);
    finish();
}
END_TEST

#define AC ">a\nAC\n>b\nC\n"
#define FOUR ">\nA\n>\nA\n>\nA\n>\nA\n"

static const struct {
    const char *fasta, *options, *matrix, *message;
} faults[] = {
    { ">one\nACD\n", "", NULL, "at least 2 sequences" },
    { FOUR FOUR FOUR FOUR FOUR, "", NULL, "input:33: at most 16 sequences" },
    { "My proteins\n" PLAIN, "", NULL, "input:1: text comes before the first '>'" },
    { ">a\nAC\n>b\nA\nC\xc3\xa9\n", "", NULL,
      "input:5: sequence 'b', position 3: '\xc3\xa9' is not" },
    { ">a\nAC\n>b\nA-\n\nCE\nA\n", "matrix=dna", NULL, "input:6: sequence 'b', position 3: the" },
    { AC, "gap=10001", NULL, "--gap is a penalty from 1 to 10000" },
    { AC, "gap-gap=10001", NULL, "--gap-gap is a penalty" },
    { AC, "matrix=blosum63", NULL, "--matrix takes blosum62, pam250, dna or a file" },
    { AC, "matrix=m", "A C\nA 0 1\nC 1 0\n", "holds costs, so --gap must" },
    { AC, "matrix=m", "# nothing\n", "there is no matrix" },
    { AC, "matrix=m", "1 -1\n-1 1\n", ":1: a matrix begins with a line of its letters" },
    { AC, "matrix=m", "A C -\n", "no column for gaps" },
    { AC, "matrix=m", "A C a\n", "two columns for a" },
    { AC, "matrix=m", "A C\nA 1 -1\nA 1 -1\n", ":3: there are two rows for A" },
    { AC, "matrix=m", "A C\nA 1 -1\nG 1 -1\n", ":3: a row must begin" },
    { AC, "matrix=m", "A C\nA 1 -1\n", "no row for C" },
    { AC, "matrix=m", "A C\nA 1 -1 4\n", ":2: row A has 3 entries for 2 columns" },
    { AC, "matrix=m", "A C\nA 1 -1\nC -2 1\n", ":3: the matrix is not symmetric" },
    { AC, "matrix=m", "A C\nA 1.5 -1\n", ":2: '1.5' is not a whole number" },
    { AC, "matrix=m", "\"\",\"A\",\"C\"\n,,\nA,1.0,-1e+00\nC,2,1\n", "C/A is 2, but A/C is -1" },
    { AC, "matrix=m", "A C\nA 10001 -1\n", ":2: '10001' is not a whole number" },
};

START_TEST(faults_are_named)
{
    ck_assert_int_eq(read_input(faults[_i].fasta, faults[_i].options, faults[_i].matrix),
                     SPW_EINPUT);
    ck_assert_msg(strstr(reading.err.message, faults[_i].message), "%s", reading.err.message);
    finish();
}
END_TEST

START_TEST(overlong_sequences_are_refused)
{
    static char fasta[SPW_MSA_LENGTH_MAX + 20] = ">a\nA\n>b\n";
    memset(fasta + strlen(fasta), 'A', _i ? 20000 : SPW_MSA_LENGTH_MAX + 1);
    ck_assert_int_eq(read_input(fasta, "gap=10000", NULL), SPW_EINPUT);
    ck_assert_ptr_nonnull(strstr(reading.err.message, _i ? "scale them down" : "1000000 letters"));
    finish();
}
END_TEST

START_TEST(the_report_keeps_headers_and_case)
{
    const spw_problem *problem = &read_good("> z \"1\"\na-cG*\n>a\nAG\n", "", NULL)->base;
    uint32_t moves[] = { 3, 1, 3 };
    /* With the best score 5, the gap costs 2 * 8 + 5 and the matches nothing. */
    spw_path path = { .length = 3, .cost = 21, .moves = moves };
    json_t *record = json_pack("{so}", "cost", problem->type->cost_value(problem, path.cost));
    char *text;
    size_t size;
    FILE *stream = open_memstream(&text, &size);
    ck_assert_ok(problem->type->report(problem, context, &path, record, stream, &reading.err),
                 reading.err);
    fclose(stream);
    ck_assert_str_eq(text, "> z \"1\"\nacG\n>a\nA-G\n");

    json_t *expected = json_pack("{si si si s[ss] s[ss]}", "cost", -2, "score", 2, "length", 3,
                                 "names", "z \"1\"", "a", "solution", "acG", "A-G");
    ck_assert(json_equal(record, expected));
    ck_assert_ok(problem->type->verify(problem, context, record, &reading.err), reading.err);
    json_decref(expected);
    json_decref(record);
    free(text);
    finish();
}
END_TEST

static const struct {
    const char *record, *message;
} spoiled[] = {
    { "{\"cost\":-2}", "not a list of 2 rows" },
    { "{\"cost\":-2,\"solution\":[\"ACG\",7]}", "row 2 is not a string" },
    { "{\"cost\":-2,\"solution\":[\"ACG\",\"AG\"]}", "row 2 has 2 columns" },
    { "{\"cost\":-2,\"solution\":[\"ACG\",\"G-A\"]}", "row 2 departs" },
    { "{\"cost\":-2,\"solution\":[\"ACG\",\"AGG\"]}", "row 2 departs" },
    { "{\"cost\":-2,\"solution\":[\"ACG\",\"A--\"]}", "only 1 of the 2 letters" },
    { "{\"cost\":-2,\"solution\":[\"ACG-\",\"A-G-\"]}", "column 4 is all gaps" },
    { "{\"cost\":-2,\"solution\":[\"ACG\",\"AG-\"]}", "the alignment costs 7" },
    { "{\"solution\":[\"ACG\",\"A-G\"]}", "the alignment costs -2" },
    { "{\"cost\":-2,\"score\":-2,\"solution\":[\"ACG\",\"A-G\"]}", "score" },
    { "{\"cost\":-2,\"length\":4,\"solution\":[\"ACG\",\"A-G\"]}", "length" },
};

START_TEST(spoiled_solutions_are_rejected)
{
    const spw_problem *problem = &read_good(">a\nACG\n>b\nAG\n", "", NULL)->base;
    json_t *record = json_loads(spoiled[_i].record, 0, NULL);
    ck_assert_int_eq(problem->type->verify(problem, context, record, &reading.err), SPW_EWRONG);
    ck_assert_msg(strstr(reading.err.message, spoiled[_i].message), "%s", reading.err.message);
    json_decref(record);
    finish();
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, variants_are_the_same_problem, 0, SPW_COUNT(variants));
    tcase_add_test(tests, the_fingerprint_covers_the_objective);
    tcase_add_test(tests, a_triangle_is_the_same_matrix);
    tcase_add_loop_test(tests, the_alphabet_picks_a_published_matrix, 0, SPW_COUNT(lookups));
    tcase_add_loop_test(tests, faults_are_named, 0, SPW_COUNT(faults));
    tcase_add_loop_test(tests, overlong_sequences_are_refused, 0, 2);
    tcase_add_test(tests, the_report_keeps_headers_and_case);
    tcase_add_loop_test(tests, spoiled_solutions_are_rejected, 0, SPW_COUNT(spoiled));
}
