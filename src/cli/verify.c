#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/cli.h"

#define RECORD_MIB_MAX 256

typedef struct {
    const char *path;
    FILE *stream;
    char *line;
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

static spw_status verify_line(spw_job *job, results_file *results, spw_error *err)
{
    static const char byte_order_mark[] = "\xef\xbb\xbf";
    spw_status status = read_line(results, err);
    if (status != SPW_OK)
        return status;
    const char *record = results->line;
    if (strncmp(record, byte_order_mark, strlen(byte_order_mark)) == 0)
        record += strlen(byte_order_mark);
    if (!record[strspn(record, " \t\r")])
        return SPW_OK;

    bool checked = false;
    status = spw_job_verify(job, record, &checked, err);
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

static int verify_all(spw_cli *cli, spw_job *job, results_file *results)
{
    while (!feof(results->stream)) {
        spw_error cause, placed;
        spw_status status = verify_line(job, results, &cause);
        if (status == SPW_OK)
            continue;
        spw_cli_error(&placed, status, "%s:%zu: %s", results->path, results->line_number,
                      cause.message);
        int exit_code = spw_cli_fail(cli, results->path, &placed);
        if (status != SPW_EWRONG)
            return exit_code;
    }
    return print_verdict(cli, results);
}

static int verify_file(spw_cli *cli, spw_job *job, const char *path)
{
    bool piped = strcmp(path, "-") == 0;
    results_file results = { .path = path, .stream = piped ? stdin : fopen(path, "re") };
    if (!results.stream) {
        spw_error err;
        spw_cli_error(&err, SPW_EINPUT, "%s: %s", path, strerror(errno));
        return spw_cli_fail(cli, path, &err);
    }
    int exit_code = verify_all(cli, job, &results);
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
    const char *results = cli->operands[files], *file = NULL;

    spw_error err;
    for (size_t i = 0; i < files; i++)
        if (strcmp(results, "-") == 0 && strcmp(cli->operands[i], "-") == 0) {
            spw_cli_error(&err, SPW_EINPUT, "FILE and RESULTS cannot both be standard input");
            return spw_cli_fail(cli, NULL, &err);
        }
    spw_job *job = NULL;
    bool loaded = spw_cli_load_job(cli, files, &job, &file, &err) == SPW_OK;
    int exit_code = loaded ? verify_file(cli, job, results) : spw_cli_fail(cli, file, &err);
    spw_job_free(job);
    return exit_code;
}

const spw_cli_command spw_cli_verify = {
    .name = "verify",
    .operands = "FILE RESULTS",
    .summary = "replay solutions, and check their moves and costs",
    .details = "Replays the solutions in RESULTS, as solve --json wrote them, on the instances\n"
               "in FILE, and checks that each is legal and has the cost claimed. Either may be -\n"
               "for standard input. Give the options that defined the problem for solve.\n",
    .options = "board json id domain size goal matrix gap gap-gap map",
    .run = run,
};
