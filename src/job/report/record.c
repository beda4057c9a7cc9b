#include "job/report/record.h"

#include <inttypes.h>
#include <stdlib.h>

#include "job/report/result.h"
#include "job/runtime.h"
#include "model/json.h"

/* What a move of a solution may take as JSON values, as text and in the result, besides its state.
 */
#define BYTES_PER_MOVE 512

/* Every record has these, in this order. */
/* clang-format off */
static const char *const fields[] = {
    "file", "id", "domain", "status", "message", "warnings",
    "cost", "length", "solution", "initial_h", "lower_bound", "upper_bound",
    "expanded", "generated", "reopened", "expanded_below_cost", "states_below_cost", "layers",
    "states", "radius", "widest_layer", "deepest", "forecast",
    "peak_rss_bytes", "peak_disk_bytes", "bytes_written", "records_written", "bytes_read",
    "wall_seconds", "search_seconds", "cpu_seconds", "io_wait_seconds", "idle_seconds",
    "states_sent", "load_balance", "n_blocks", "largest_scope", "cache_hits", "cache_misses",
    "settings",
};
/* clang-format on */

/* A record under way, which remembers a failed allocation. */
typedef struct {
    json_t *json;
    bool failed;
} draft;

static void put(draft *record, const char *field, json_t *value)
{
    record->failed |= json_object_set_new_nocheck(record->json, field, value) != 0;
}

static void put_count(draft *record, const char *field, uint64_t count)
{
    put(record, field, json_integer((json_int_t)count));
}

static void put_seconds(draft *record, const char *field, uint64_t ns)
{
    uint64_t microseconds = spw_div_up(ns, 1000);
    put(record, field, json_real((double)microseconds / 1e6));
}

static json_t *cost_value(const spw_problem *problem, spw_cost cost)
{
    if (cost == SPW_DEAD_END)
        return json_null();
    return problem->type->cost_value ? problem->type->cost_value(problem, cost)
                                     : json_integer(cost);
}

static const char *status_word(spw_status status, bool solved)
{
    switch (status) {
    case SPW_OK:
        return solved ? "solved" : "unsolvable";
    case SPW_ENOMEM:
        return "out-of-memory";
    case SPW_ETIME:
        return "out-of-time";
    case SPW_EDISK:
        return "out-of-disk";
    case SPW_EINTERRUPTED:
        return "interrupted";
    default:
        return "error";
    }
}

static draft begin_record(const char *file, const spw_error *ending, bool solved)
{
    draft record = { .json = json_object() };
    for (size_t i = 0; i < SPW_COUNT(fields); i++)
        put(&record, fields[i], json_null());
    put(&record, "file", spw_json_text(file));
    put(&record, "status", json_string(status_word(ending->status, solved)));
    put(&record, "message", spw_json_text(*ending->message ? ending->message : NULL));
    return record;
}

/* Returns NULL when out of memory. */
static spw_result *seal(const draft *record, const spw_error *ending, const spw_path *path,
                        const char *text)
{
    char *json =
        record->failed ? NULL : spw_json_dump(record->json, JSON_COMPACT | JSON_REAL_PRECISION(15));
    spw_result *result = json ? spw_result_new(ending, path, json, text) : NULL;
    free(json);
    return result;
}

spw_result *spw_result_of_error(const char *file, const spw_error *failure)
{
    draft record = begin_record(file, failure, false);
    put(&record, "warnings", json_array());
    spw_result *result = seal(&record, failure, NULL, "");
    json_decref(record.json);
    return result;
}

static void put_work(draft *record, const spw_account *account)
{
    const spw_tally *tally = &account->tally;
    put_count(record, "expanded", tally->totals.expanded);
    put_count(record, "generated", tally->totals.generated);
    put_count(record, "reopened", tally->totals.reopened);
    put_count(record, "peak_rss_bytes", tally->peak_rss);
    put_count(record, "peak_disk_bytes", tally->peak_disk);
    put_count(record, "bytes_written", tally->totals.bytes_written);
    put_count(record, "records_written", tally->totals.records_written);
    put_count(record, "bytes_read", tally->totals.bytes_read);
    put_seconds(record, "wall_seconds", tally->wall_ns);
    put_seconds(record, "search_seconds", tally->search_ns);
    put_seconds(record, "cpu_seconds", tally->cpu_ns);
    put_seconds(record, "io_wait_seconds", tally->totals.io_wait_ns);
    put_seconds(record, "idle_seconds", tally->totals.idle_ns);
    if (account->load_balance > 0) {
        put_count(record, "states_sent", tally->totals.states_sent);
        put(record, "load_balance", json_real(account->load_balance));
    }
}

static void put_structure(draft *record, const spw_account *account, const spw_meter *meter)
{
    if (!meter->n_blocks)
        return;
    put_count(record, "n_blocks", meter->n_blocks);
    put_count(record, "largest_scope", meter->largest_scope);
    put_count(record, "cache_hits", account->tally.totals.cache_hits);
    put_count(record, "cache_misses", account->tally.totals.cache_misses);
}

static void put_layers(draft *record, const spw_outcome *outcome)
{
    json_t *layers = json_array();
    uint64_t states = 0;
    for (size_t i = 0; i < outcome->layer_count; i++) {
        const spw_layer *layer = &outcome->layers[i];
        json_t *pair = json_pack("[II]", (json_int_t)layer->f, (json_int_t)layer->states);
        record->failed |= json_array_append_new(layers, pair) != 0;
        states += layer->states;
    }
    put_count(record, "states_below_cost", states);
    put(record, "layers", layers);
}

static void put_proof(draft *record, const spw_account *account, const spw_path *path)
{
    const spw_problem *problem = account->problem;
    put(record, "initial_h", cost_value(problem, account->tally.initial_h));
    if (account->ending->status != SPW_OK) {
        put(record, "lower_bound", cost_value(problem, account->tally.lower_bound));
        put(record, "upper_bound", cost_value(problem, account->tally.upper_bound));
        return;
    }
    if (path) {
        put(record, "cost", cost_value(problem, path->cost));
        put(record, "lower_bound", cost_value(problem, path->cost));
        put(record, "upper_bound", cost_value(problem, path->cost));
        put_count(record, "length", path->length);
        put_count(record, "expanded_below_cost", account->outcome->expanded_below_cost);
    }
    if (account->outcome->has_layers)
        put_layers(record, account->outcome);
}

/* ---- The text for people ---- */

static void write_cost(FILE *text, const char *words, const json_t *cost)
{
    if (json_is_integer(cost))
        fprintf(text, "%s%" JSON_INTEGER_FORMAT, words, json_integer_value(cost));
    else if (json_is_real(cost))
        fprintf(text, "%s%.8f", words, json_real_value(cost));
}

static void write_summary(FILE *text, const spw_account *account, const json_t *record)
{
    const spw_tally *tally = &account->tally;
    const json_t *cost = json_object_get(record, "cost");
    if (account->preamble)
        fputs(account->preamble, text);
    if (account->file)
        fprintf(text, "%s, ", account->file);
    fprintf(text, "instance %s: %s", account->problem->id,
            json_string_value(json_object_get(record, "status")));
    if (json_is_number(cost))
        write_cost(text, ", optimal cost ", cost);
    else if (tally->initial_h != SPW_DEAD_END)
        write_cost(text, ", cost at least ", json_object_get(record, "lower_bound"));
    if (tally->totals.expanded) {
        fprintf(text, " (%" PRIu64 " expanded in %.2f s, %s of RAM", tally->totals.expanded,
                (double)tally->wall_ns / 1e9, spw_size_text(tally->peak_rss).text);
        if (tally->totals.bytes_written)
            fprintf(text, ", %s spilled to disk", spw_size_text(tally->totals.bytes_written).text);
        fputc(')', text);
    }
    const char *goal = json_string_value(json_object_get(account->settings, "goal"));
    if (goal && !json_is_true(json_object_get(account->settings, "enumerate")))
        fprintf(text, ", goal %s", goal);
    fputc('\n', text);
    if (account->ending->status == SPW_OK && *account->ending->message)
        fprintf(text, "%s\n", account->ending->message);
}

static spw_status write_solution(FILE *text, const spw_problem *problem, const spw_context *context,
                                 const spw_path *path, json_t *record, spw_error *err)
{
    SPW_TRY(problem->type->report(problem, context, path, record, text, err));
    spw_error fault;
    spw_status status = problem->type->verify_path
                            ? problem->type->verify_path(problem, context, path, &fault)
                            : problem->type->verify(problem, context, record, &fault);
    if (status == SPW_EWRONG)
        return spw_fail(err, SPW_EINTERNAL, "the solution that was found does not replay: %.900s",
                        fault.message);
    if (status != SPW_OK)
        *err = fault;
    return status;
}

static const spw_findings *findings_of(const spw_account *account)
{
    return account->ending->status == SPW_OK && account->findings.report ? &account->findings
                                                                         : NULL;
}

static spw_status finish_record(const draft *record, const spw_account *account,
                                const spw_context *context, const spw_path *path,
                                spw_result **result, spw_error *err)
{
    char *words = NULL;
    size_t size = 0;
    FILE *text = record->failed ? NULL : open_memstream(&words, &size);
    if (!text)
        return spw_fail_memory(err);
    if (!account->problem->type->text_stands_alone)
        write_summary(text, account, record->json);
    spw_status status =
        path ? write_solution(text, account->problem, context, path, record->json, err) : SPW_OK;
    const spw_findings *findings = findings_of(account);
    if (status == SPW_OK && findings)
        status = findings->report(findings->source, account, record->json, text, err);
    bool whole = !ferror(text);
    whole &= fclose(text) == 0 && words;
    if (status == SPW_OK) {
        *result = whole ? seal(record, account->ending, path, words) : NULL;
        status = *result ? SPW_OK : spw_fail_memory(err);
    }
    if (status == SPW_OK)
        (*result)->has_findings = findings && findings->status;
    free(words);
    return status;
}

spw_status spw_record(const spw_account *account, const spw_context *context, spw_result **result,
                      spw_error *err)
{
    const spw_outcome *outcome = account->ending->status == SPW_OK ? account->outcome : NULL;
    const spw_path *path = outcome && outcome->solved ? &outcome->path : NULL;
    uint64_t need = outcome ? outcome->layer_count * BYTES_PER_MOVE : 0;
    if (path)
        need += path->length * BYTES_PER_MOVE + path->state_count * sizeof *path->states;
    uint64_t extra = need > SPW_RECORD_RESERVE ? need - SPW_RECORD_RESERVE : 0;
    SPW_TRY(spw_budget_take(context->budget, extra, "the solution's record", err));

    draft record = begin_record(account->file, account->ending, path != NULL);
    if (findings_of(account) && account->findings.status)
        put(&record, "status", json_string(account->findings.status));
    put(&record, "id", spw_json_text(account->problem->id));
    put(&record, "domain", spw_json_text(account->problem->domain));
    put(&record, "warnings", json_incref(account->warnings));
    put(&record, "settings", json_incref(account->settings));
    put_proof(&record, account, path);
    put_work(&record, account);
    put_structure(&record, account, context->meter);
    spw_status status = finish_record(&record, account, context, path, result, err);
    json_decref(record.json);
    if (extra > SPW_MIB)
        spw_release_heap();
    spw_budget_give(context->budget, extra);
    return status;
}
