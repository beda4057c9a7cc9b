#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/cli.h"

#define RECORD_MIB_MAX 256

typedef struct {
    const char *path;
    FILE *stream;
    char *line;
    const char *record; /* in `line` */
    size_t capacity, line_number;
    size_t verified, wrong, unsolved;
} results_file;

static spw_status grow_line(results_file *results, spw_error *err)
{
    size_t capacity = results->capacity ? 2 * results->capacity : 4096;
    if (capacity > (size_t)RECORD_MIB_MAX << 20)
        return spw_cli_error(err, SPW_EINPUT, "a record may have at most %d MiB", RECORD_MIB_MAX);
    char *line = realloc(results->line, capacity);
    if (!line)
        return spw_cli_error(err, SPW_ENOMEM, "the system refused to allocate memory");
    results->line = line;
    results->capacity = capacity;
    return SPW_OK;
}

/* Unlike getline, this stops early on a file that is not text. */
static spw_status read_line(results_file *results, spw_error *err)
{
    results->line_number++;
    for (size_t length = 0;; length++) {
        if (length == results->capacity && grow_line(results, err) != SPW_OK)
            return err->status;
        int c = getc(results->stream);
        if (c == '\0')
            return spw_cli_error(err, SPW_EINPUT, "this is not JSON Lines in UTF-8: it has a NUL");
        if (c == EOF && ferror(results->stream))
            return spw_cli_error(err, SPW_EINPUT, "%s", strerror(errno));
        bool last = c == '\n' || c == EOF;
        results->line[length] = (char)(last ? '\0' : c);
        if (last)
            return SPW_OK;
    }
}

/* Passes over blank lines. The record is NULL at the end. */
static spw_status read_record(results_file *results, spw_error *err)
{
    static const char byte_order_mark[] = "\xef\xbb\xbf";
    for (results->record = NULL; !results->record && !feof(results->stream);) {
        if (read_line(results, err) != SPW_OK)
            return err->status;
        const char *text = results->line;
        if (strncmp(text, byte_order_mark, strlen(byte_order_mark)) == 0)
            text += strlen(byte_order_mark);
        if (text[strspn(text, " \t\r")])
            results->record = text;
    }
    return SPW_OK;
}

static spw_status verify_record(spw_job *job, results_file *results, spw_error *err)
{
    bool checked = false;
    spw_status status = spw_job_verify(job, results->record, &checked, err);
    results->verified += status == SPW_OK && checked;
    results->unsolved += status == SPW_OK && !checked;
    results->wrong += status == SPW_EWRONG;
    return status;
}

static int print_verdict(spw_cli *cli, const results_file *results)
{
    bool good = results->verified > 0 && results->wrong == 0;
    if (cli->json)
        fprintf(cli->out, "{\"status\":\"%s\",\"verified\":%zu,\"wrong\":%zu,\"unsolved\":%zu}\n",
                good ? "verified" : "rejected", results->verified, results->wrong,
                results->unsolved);
    else
        fprintf(cli->out, "%zu verified, %zu wrong, %zu without a solution\n", results->verified,
                results->wrong, results->unsolved);
    if (!cli->json && results->verified + results->wrong == 0 && spw_cli_flush(cli))
        spw_cli_say(cli, "%s holds no solution to check", results->path);
    return spw_exit_code(good ? SPW_OK : SPW_EWRONG);
}

static int fail_at_line(spw_cli *cli, const results_file *results, const spw_error *cause)
{
    spw_error placed;
    spw_cli_error(&placed, cause->status, "%s:%zu: %s", results->path, results->line_number,
                  cause->message);
    return spw_cli_fail(cli, results->path, &placed);
}

/* The first record has been read. */
static int verify_all(spw_cli *cli, spw_job *job, results_file *results)
{
    spw_error err;
    while (results->record) {
        spw_status status = verify_record(job, results, &err);
        if (status == SPW_EWRONG)
            fail_at_line(cli, results, &err);
        if ((status != SPW_OK && status != SPW_EWRONG) || read_record(results, &err) != SPW_OK)
            return fail_at_line(cli, results, &err);
    }
    return print_verdict(cli, results);
}

static int verify_stream(spw_cli *cli, size_t files, results_file *results)
{
    spw_error err;
    if (read_record(results, &err) != SPW_OK)
        return fail_at_line(cli, results, &err);

    /* Several files may have been solved in as many ways. */
    cli->assumed = files <= 1 ? results->record : NULL;
    const char *file = NULL;
    spw_job *job = NULL;
    bool loaded = spw_cli_load_job(cli, files, &job, &file, &err) == SPW_OK;
    int exit_code = loaded ? verify_all(cli, job, results) : spw_cli_fail(cli, file, &err);
    spw_job_free(job);
    return exit_code;
}

static int verify_file(spw_cli *cli, size_t files, const char *path)
{
    bool piped = strcmp(path, "-") == 0;
    results_file results = { .path = path, .stream = piped ? stdin : fopen(path, "re") };
    if (!results.stream) {
        spw_error err;
        spw_cli_error(&err, SPW_EINPUT, "%s: %s", path, strerror(errno));
        return spw_cli_fail(cli, path, &err);
    }
    int exit_code = verify_stream(cli, files, &results);
    free(results.line);
    if (!piped)
        fclose(results.stream);
    return exit_code;
}

static int run(spw_cli *cli)
{
    if (cli->operand_count < (cli->board ? 1U : 2U))
        return spw_cli_refuse_operands(cli);
    size_t files = cli->operand_count - 1;
    const char *results = cli->operands[files];

    spw_error err;
    for (size_t i = 0; i < files; i++)
        if (strcmp(results, "-") == 0 && strcmp(cli->operands[i], "-") == 0) {
            spw_cli_error(&err, SPW_EINPUT, "FILE and RESULTS cannot both be standard input");
            return spw_cli_fail(cli, NULL, &err);
        }
    return verify_file(cli, files, results);
}

const spw_cli_command spw_cli_verify = {
    .name = "verify",
    .operands = "FILE RESULTS",
    .summary = "replay solutions, and check their moves and costs",
    .details = "Replays the solutions in RESULTS, as solve --json wrote them, on the instances\n"
               "in FILE, and checks that each is legal and has the cost claimed. Either may be -\n"
               "for standard input. A goal, size, matrix or gap that neither the options nor\n"
               "FILE give is taken from the first record's settings.\n",
    .options = "board json id domain size goal matrix gap gap-gap map",
    .run = run,
};
