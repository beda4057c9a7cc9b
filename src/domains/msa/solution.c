/* Writes a path as gapped rows, and checks such rows by the objective as the user gave it. */
#include "model/solution.h"

#include "domains/msa/problem.h"

#define GAP '-'

spw_status spw_msa_report(const spw_problem *base, const spw_context *context, const spw_path *path,
                          json_t *record, FILE *text, spw_error *err)
{
    const spw_msa_problem *problem = (const spw_msa_problem *)base;
    char *row = spw_alloc(context->budget, path->length + 1, "the solution", err);
    if (!row)
        return spw_error_status(err);

    json_t *names = json_array(), *rows = json_array();
    int failed = 0;
    for (size_t i = 0; i < problem->sequences.count; i++) {
        const spw_msa_sequence *sequence = &problem->sequences.at[i];
        for (size_t column = 0, used = 0; column < path->length; column++)
            row[column] = (char)(path->moves[column] >> i & 1 ? sequence->letters[used++] : GAP);
        spw_span name = spw_span_trim(spw_span_of(sequence->name));
        failed |= json_array_append_new(names, json_stringn(name.start, name.length));
        failed |= json_array_append_new(rows, json_string(row));
        fprintf(text, ">%s\n%s\n", sequence->name, row);
    }
    spw_free(context->budget, row, path->length + 1);

    json_t *score = problem->matrix.scores ? spw_msa_value(problem, path->cost, -1) : json_null();
    failed |= json_object_set_new(record, "length", json_integer((json_int_t)path->length));
    failed |= json_object_set_new(record, "solution", rows);
    failed |= json_object_set_new(record, "names", names);
    failed |= json_object_set_new(record, "score", score);
    return failed ? spw_fail_memory(err) : SPW_OK;
}

static spw_status check_row(const spw_msa_sequence *sequence, size_t index, const json_t *value,
                            size_t columns, spw_error *err)
{
    const char *row = json_string_value(value);
    if (!row)
        return spw_fail(err, SPW_EWRONG, "row %zu is not a string", index + 1);
    if (json_string_length(value) != columns)
        return spw_fail(err, SPW_EWRONG, "row %zu has %zu columns, but row 1 has %zu", index + 1,
                        json_string_length(value), columns);

    size_t used = 0;
    for (size_t column = 0; column < columns; column++)
        if (row[column] != GAP &&
            (used == sequence->length || row[column] != sequence->letters[used++]))
            return spw_fail(err, SPW_EWRONG, "row %zu departs from sequence '%.60s' in column %zu",
                            index + 1, sequence->name, column + 1);
    if (used != sequence->length)
        return spw_fail(err, SPW_EWRONG, "row %zu has only %zu of the %zu letters of '%.60s'",
                        index + 1, used, sequence->length, sequence->name);
    return SPW_OK;
}

/* In the matrix's steps. */
static int32_t pair_cost(const spw_msa_problem *problem, char a, char b)
{
    if (a == GAP || b == GAP)
        return problem->matrix.scale * (a == b ? problem->gap_gap : problem->gap);
    int32_t entry = problem->matrix.entry[spw_msa_symbol(a)][spw_msa_symbol(b)];
    return problem->matrix.scores ? -entry : entry;
}

static spw_status sum_of_pairs(const spw_msa_problem *problem, const char *const *rows,
                               size_t columns, spw_cost *cost, spw_error *err)
{
    *cost = 0;
    for (size_t column = 0; column < columns; column++) {
        bool has_letter = false;
        for (size_t i = 0; i < problem->sequences.count; i++) {
            has_letter |= rows[i][column] != GAP;
            for (size_t j = 0; j < i; j++)
                *cost += pair_cost(problem, rows[i][column], rows[j][column]);
        }
        if (!has_letter)
            return spw_fail(err, SPW_EWRONG, "column %zu is all gaps", column + 1);
    }
    return SPW_OK;
}

spw_status spw_msa_verify(const spw_problem *base, const spw_context *context, const json_t *record,
                          spw_error *err)
{
    (void)context;
    const spw_msa_problem *problem = (const spw_msa_problem *)base;
    const spw_msa_sequences *sequences = &problem->sequences;
    const json_t *solution = json_object_get(record, "solution");
    if (json_array_size(solution) != sequences->count)
        return spw_fail(err, SPW_EWRONG, "the solution is not a list of %zu rows",
                        sequences->count);

    const char *rows[SPW_MSA_SEQUENCES_MAX];
    size_t columns = json_string_length(json_array_get(solution, 0));
    for (size_t i = 0; i < sequences->count; i++) {
        SPW_TRY(check_row(&sequences->at[i], i, json_array_get(solution, i), columns, err));
        rows[i] = json_string_value(json_array_get(solution, i));
    }

    spw_cost steps;
    SPW_TRY(sum_of_pairs(problem, rows, columns, &steps, err));
    /* The quotient is the double nearest to the exact decimal, as is the record's number. */
    double cost = (double)steps / problem->matrix.scale;
    const json_t *stated = json_object_get(record, "cost");
    if (!json_is_number(stated) || json_number_value(stated) != cost)
        return spw_fail(err, SPW_EWRONG,
                        "the record's cost is wrong: with --matrix %s --gap %d --gap-gap %d the "
                        "alignment costs %.15g",
                        problem->matrix_name, problem->gap, problem->gap_gap, cost);
    if (spw_record_contradicts(record, "score", -cost))
        return spw_fail(err, SPW_EWRONG, "the record's score is not minus its cost");
    if (spw_record_contradicts(record, "length", (double)columns))
        return spw_fail(err, SPW_EWRONG, "the record's length is wrong: there are %zu columns",
                        columns);
    return SPW_OK;
}
