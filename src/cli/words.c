#include "cli/words.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"

spw_status spw_programs_find(spw_programs *programs, const char *user, spw_error *err)
{
    if (!realpath("/proc/self/exe", programs->alone))
        return spw_fail_errno(err, errno, "cannot find this program");
    const char *suffix = strrchr(programs->alone, '-');
    SPW_TRY(spw_format_path(programs->on_ranks, err, "%s%s", programs->alone,
                            suffix && strcmp(suffix, "-mpi") == 0 ? "" : "-mpi"));
    if (user && access(programs->on_ranks, X_OK) != 0)
        return spw_fail(err, SPW_EUNSUPPORTED, "%s needs %s: %s", user, programs->on_ranks,
                        strerror(errno));
    return SPW_OK;
}

void spw_words_add(spw_words *words, const char *word)
{
    if (words->stream)
        fwrite(word, 1, strlen(word) + 1, words->stream);
}

void spw_words_add_option(spw_words *words, const char *name, const char *value)
{
    if (words->stream && value)
        fprintf(words->stream, "--%s=%s%c", name, value, '\0');
}

void spw_words_add_inputs(spw_words *words, const spw_cli *cli)
{
    spw_words_add_option(words, "board", cli->board);
    spw_words_add(words, "--");
    for (char **input = cli->operands; *input; input++)
        spw_words_add(words, *input);
}

static void add_launcher(spw_words *words, const char *launcher, const char *ranks)
{
    for (const char *c = launcher; *c; c++) {
        if (c[0] == '%' && c[1] == 'n') {
            fputs(ranks, words->stream);
            c++;
        } else if (*c != ' ') {
            fputc(*c, words->stream);
        }
        if (*c != ' ' && (c[1] == ' ' || !c[1]))
            fputc('\0', words->stream);
    }
    if (!strstr(launcher, "%n")) {
        spw_words_add(words, "-n");
        spw_words_add(words, ranks);
    }
}

void spw_words_begin(spw_words *words, const spw_programs *programs, const char *launcher,
                     const char *ranks)
{
    words->stream = open_memstream(&words->text, &words->size);
    if (words->stream && ranks)
        add_launcher(words, launcher, ranks);
    spw_words_add(words, ranks ? programs->on_ranks : programs->alone);
}

void spw_words_free(spw_words *words)
{
    spw_stream_close(&words->stream);
    free(words->text);
}

spw_status spw_words_run(spw_words *words, spw_parent *parent, const char *who, spw_process *child,
                         spw_error *err)
{
    bool is_whole = words->stream && fflush(words->stream) == 0 && !ferror(words->stream);
    char **arguments = is_whole ? calloc(words->size + 1, sizeof *arguments) : NULL;
    if (!arguments)
        return spw_fail_memory(err);
    for (size_t at = 0, count = 0; at < words->size; at += strlen(words->text + at) + 1)
        arguments[count++] = words->text + at;
    spw_status status = spw_process_run(parent, who, arguments, child, err);
    free(arguments);
    return status;
}

spw_status spw_words_check_inputs(const spw_cli *cli, spw_error *err)
{
    struct stat info;
    for (char **input = cli->operands; *input; input++)
        if (strcmp(*input, "-") == 0 || (stat(*input, &info) == 0 && !S_ISREG(info.st_mode)))
            return spw_fail(err, SPW_EINPUT,
                            "%s: other processes read the input, so it must be a regular file",
                            *input);
    return SPW_OK;
}
