/* Makes an alignment problem from a FASTA file and the options. */
#include <xxhash.h>

#include "core/json.h"
#include "domains/msa/problem.h"

/* Suits the built-in matrices, and others on their scale. */
#define DEFAULT_GAP 8

static void free_problem(spw_problem *base, spw_budget *budget)
{
    spw_msa_problem *problem = (spw_msa_problem *)base;
    spw_fasta_free(&problem->sequences, budget);
    spw_free(budget, problem, sizeof *problem);
}

static spw_status add_settings(const spw_problem *base, json_t *settings, spw_error *err)
{
    const spw_msa_problem *problem = (const spw_msa_problem *)base;
    if (json_object_set_new(settings, "matrix", spw_json_text(problem->matrix_name)) != 0 ||
        json_object_set_new(settings, "gap", json_integer(problem->gap)) != 0 ||
        json_object_set_new(settings, "gap-gap", json_integer(problem->gap_gap)) != 0)
        return spw_fail_memory(err);
    return SPW_OK;
}

static json_t *cost_value(const spw_problem *base, spw_cost cost)
{
    const spw_msa_problem *problem = (const spw_msa_problem *)base;
    if (!problem->matrix.scores)
        return json_integer(cost);
    /* Only a lower bound can be odd, and it rounds up. */
    spw_cost doubled = cost - problem->costs.offset;
    return json_integer((doubled + (doubled & 1)) / 2);
}

static const spw_problem_type problem_type = {
    .open = spw_msa_open,
    .report = spw_msa_report,
    .verify = spw_msa_verify,
    .free = free_problem,
    .settings = add_settings,
    .cost_value = cost_value,
    .text_stands_alone = true,
};

static spw_status choose_matrix(spw_msa_problem *problem, spw_input *input, spw_error *err)
{
    const char *name = input->options->matrix;
    if (!name)
        name = json_string_value(json_object_get(input->assumed, "matrix"));
    if (!name)
        name = spw_fasta_is_nucleic(&problem->sequences) ? "dna" : "blosum62";
    problem->matrix_name = spw_msa_matrix_builtin(&problem->matrix, name);
    if (problem->matrix_name)
        return SPW_OK;

    const spw_text *text;
    spw_error cause;
    spw_status status = input->load(input, name, &text, &cause);
    if (status != SPW_OK)
        return spw_fail(err, status, "--matrix takes blosum62, pam250, dna or a file: %s",
                        cause.message);
    problem->matrix_name = name;
    return spw_msa_matrix_read(&problem->matrix, text, err);
}

static spw_status choose_gaps(spw_msa_problem *problem, const spw_input *input, spw_error *err)
{
    const spw_options *options = input->options;
    const json_t *assumed = json_object_get(input->assumed, "gap");
    if (!options->given.gap && !json_is_integer(assumed) && !problem->matrix.scores)
        return spw_fail(err, SPW_EINPUT,
                        "the matrix %s holds costs, so --gap must give a gap's cost in its units",
                        problem->matrix_name);
    int64_t gap = options->given.gap         ? options->gap
                  : json_is_integer(assumed) ? json_integer_value(assumed)
                                             : DEFAULT_GAP;
    int64_t gap_gap = options->given.gap_gap
                          ? options->gap_gap
                          : json_integer_value(json_object_get(input->assumed, "gap-gap"));
    if (gap < 1 || gap > SPW_MSA_ENTRY_MAX)
        return spw_fail(err, SPW_EINPUT, "--gap is a penalty from 1 to %d, not %lld",
                        SPW_MSA_ENTRY_MAX, (long long)gap);
    if (gap_gap < 0 || gap_gap > SPW_MSA_ENTRY_MAX)
        return spw_fail(err, SPW_EINPUT, "--gap-gap is a penalty from 0 to %d, not %lld",
                        SPW_MSA_ENTRY_MAX, (long long)gap_gap);
    problem->gap = (int32_t)gap;
    problem->gap_gap = (int32_t)gap_gap;
    return SPW_OK;
}

static void derive_costs(spw_msa_problem *problem)
{
    const spw_msa_matrix *matrix = &problem->matrix;
    int32_t best = 0, scale = matrix->scores ? 2 : 1;
    for (int a = 0; a < SPW_MSA_SYMBOLS && matrix->scores; a++)
        for (int b = 0; b < SPW_MSA_SYMBOLS; b++)
            best = SPW_MAX(best, matrix->entry[a][b]);

    spw_msa_costs *costs = &problem->costs;
    costs->gap = scale * problem->gap + best;
    costs->gap_gap = scale * problem->gap_gap;
    costs->dearest = SPW_MAX(costs->gap, costs->gap_gap);
    for (int a = 0; a < SPW_MSA_SYMBOLS; a++)
        for (int b = 0; b < SPW_MSA_SYMBOLS; b++) {
            int32_t entry = matrix->entry[a][b];
            costs->letters[a][b] = matrix->scores ? 2 * (best - entry) : entry;
            costs->dearest = SPW_MAX(costs->dearest, costs->letters[a][b]);
        }
    const spw_msa_sequences *sequences = &problem->sequences;
    for (size_t i = 0; i < sequences->count; i++)
        costs->offset += best * (spw_cost)((sequences->count - 1) * sequences->at[i].length);
}

/* The cost of any alignment of three of the sequences must fit well within 32 bits. */
static spw_status check_range(const spw_msa_problem *problem, spw_error *err)
{
    const spw_msa_sequences *sequences = &problem->sequences;
    size_t most = INT32_MAX / 8 / (size_t)problem->costs.dearest - 1;
    for (const spw_msa_sequence *s = sequences->at; s < sequences->at + sequences->count; s++)
        if (s->length > most)
            return spw_fail_line(err, &s->body,
                                 "sequence '%.*s' has %zu letters, but with scores and penalties "
                                 "this large the limit is %zu: scale them down",
                                 SPW_SPAN_ARGS(s->header), s->length, most);
    return SPW_OK;
}

static uint64_t fingerprint(const spw_msa_problem *problem)
{
    const spw_msa_sequences *sequences = &problem->sequences;
    uint64_t hash = XXH3_64bits_withSeed(problem->matrix.entry, sizeof problem->matrix.entry,
                                         (uint64_t)problem->gap << 32 | (uint64_t)problem->gap_gap);
    for (size_t i = 0; i < sequences->count; i++)
        hash = XXH3_64bits_withSeed(sequences->at[i].letters, sequences->at[i].length, hash);
    return hash;
}

static spw_status fill_problem(spw_msa_problem *problem, spw_input *input, spw_error *err)
{
    SPW_TRY(spw_fasta_read(&problem->sequences, input->text, input->budget, err));
    SPW_TRY(choose_matrix(problem, input, err));
    SPW_TRY(choose_gaps(problem, input, err));
    SPW_TRY(
        spw_fasta_check_letters(&problem->sequences, &problem->matrix, problem->matrix_name, err));
    derive_costs(problem);
    problem->base.fingerprint = fingerprint(problem);
    return check_range(problem, err);
}

static spw_status read_problem(spw_input *input, spw_error *err)
{
    spw_msa_problem *problem = spw_alloc(input->budget, sizeof *problem, "the sequences", err);
    if (!problem)
        return spw_error_status(err);
    problem->base = (spw_problem){ .type = &problem_type, .domain = "msa", .id = "1" };
    spw_status status = fill_problem(problem, input, err);
    if (status != SPW_OK) {
        free_problem(&problem->base, input->budget);
        return status;
    }
    return input->add(input, &problem->base, err);
}

const spw_format spw_msa_format = {
    .name = "msa",
    .recognises = spw_fasta_recognises,
    .read = read_problem,
};
