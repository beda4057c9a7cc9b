#include "tests/faults/searches.h"

#include <unistd.h>

#include "model/text.h"
#include "tests/support/runs.h"

#define EIGHT_PUZZLE "goal: blank-first\n8 0 6 5 4 7 2 3 1\n"
#define EIGHT_PUZZLE_ANSWER "\"cost\":31,\"states_below_cost\":6549"
#define NINE_PUZZLE "size: 5x2\ngoal: blank-first\n3 4 0 1 8 5 9 2 6 7\n"
#define SIX_DISCS "3 3 3 3 3 3\n"
#define SIX_DISCS_ANSWER "\"cost\":17,\"states_below_cost\":4090"
#define THREE_PROTEINS ">a\nMKVLAAGIVGLLLAQW\n>b\nMRVTAGHLLCSAW\n>c\nKKLYAGPVGLSQWE\n"
#define TIMES_4(text) text text text text
#define TIMES_32(text) TIMES_4(TIMES_4(text text))
#define OPEN_FIELD "type octile\nheight 32\nwidth 32\nmap\n" TIMES_32(TIMES_32(".") "\n")
#define SOLVE_TILES "solve input --heuristic manhattan --algorithm "
#define SOLVE_BLIND "solve input --heuristic blind --algorithm "

/* The answers are those of astar. The first search is swept the most closely. */
static const search special[] = {
    { "ddd-layers", SOLVE_BLIND "ddd --domain hanoi", SIX_DISCS, SIX_DISCS_ANSWER,
      "--scratch near,far/off --self-contained" },
    { "ddd-marks", SOLVE_TILES "ddd", EIGHT_PUZZLE, EIGHT_PUZZLE_ANSWER, "--scratch near,far/off" },
    { "ddd-levels", SOLVE_BLIND "ddd", THREE_PROTEINS, "\"cost\":-21", "" },
    { "ddd-bands",
      "solve --domain grid --map input --board 0,0,31,31 --heuristic blind --algorithm ddd",
      OPEN_FIELD, "\"cost\":43.8406204335659", "" },
    { "pfa", SOLVE_BLIND "pfa --domain hanoi", SIX_DISCS, SIX_DISCS_ANSWER, "" },
    { "enumerate", "enumerate hanoi4:6", "", "\"states\":4096", "" },
    { "sdd", SOLVE_BLIND "sdd --domain hanoi", SIX_DISCS, SIX_DISCS_ANSWER, "" },
    { "sdd-marks", SOLVE_TILES "sdd", EIGHT_PUZZLE, EIGHT_PUZZLE_ANSWER, "" },
    { "pbnf-fringe", SOLVE_TILES "pbnf --threads 2", EIGHT_PUZZLE, EIGHT_PUZZLE_ANSWER, "" },
    { "bae", SOLVE_BLIND "bae --domain hanoi", "3 3 3 3 3 3 3\n", "\"cost\":25", "" },
    { "bae-marks", SOLVE_TILES "bae", NINE_PUZZLE, "\"cost\":34", "" },
    /* With a second member, a run's length would depend on their race. */
    { "portfolio", SOLVE_BLIND "portfolio --members ddd --domain hanoi", SIX_DISCS, "\"cost\":17",
      "" },
};

#define HANOI_ON(name) \
    { #name, SOLVE_BLIND #name " --domain hanoi --threads 2", SIX_DISCS, "\"cost\":17", "" },
static const search usual[] = { SPW_ENGINES(HANOI_ON) };

search searches[SPW_COUNT(special) + SPW_COUNT(usual)];
int search_count;

/* Every engine that spills solves a tower, as usual unless a special search has it do so. */
__attribute__((constructor)) static void list_searches(void)
{
    memcpy(searches, special, sizeof special);
    search_count = SPW_COUNT(special);
    for (size_t e = 0; e < SPW_COUNT(usual); e++) {
        bool is_special = false;
        for (size_t i = 0; i < SPW_COUNT(special); i++)
            is_special |= strstr(special[i].command, "--domain hanoi") &&
                          spw_span_in(spw_span_of(usual[e].name), special[i].command);
        if (spw_engine_at(e)->save && !is_special)
            searches[search_count++] = usual[e];
    }
}

void search_reset(const search *subject)
{
    image fresh = { 0 };
    image_add(&fresh, "input", false,
              (contents){ (uint8_t *)subject->input, strlen(subject->input) });
    const char *directory = test_directory();
    if (chdir(directory) != 0)
        ck_abort_msg("cannot enter %s", directory);
    image_write(&fresh, directory);
}

const ending *search_start(const search *subject, fault_plan plan, schedule when,
                           const char *options)
{
    int verb = (int)strcspn(subject->command, " ");
    return run_command(plan, when, "%.*s " MODEST " --threads 1 --run-dir run %s %s %s", verb,
                       subject->command, subject->command + verb, subject->places, options);
}

const ending *search_go_on(const search *subject, fault_plan plan, schedule when,
                           const char *options)
{
    if (access("run/spillway.job", F_OK) != 0)
        return search_start(subject, plan, when, options);
    return run_command(plan, when, "resume run --json %s", options);
}

uint64_t search_blocks(const search *subject)
{
    search_reset(subject);
    const ending *end = search_start(subject, NO_FAULT, NO_PAUSE, "--threads 1");
    search_assert_right(subject->name, subject->answer, end);
    ck_assert_msg(count_in(end->out, "bytes_read") > 0, "%s does not spill", subject->name);
    return end->blocks;
}

const ending *search_stop_halfway(const search *subject)
{
    schedule when = { .stop_after = search_blocks(subject) / 2 };
    search_reset(subject);
    const ending *end = search_start(subject, NO_FAULT, when, "");
    ck_assert_int_eq(end->exit_code, EXIT_STOPPED);
    return end;
}

static bool stays_after_the_end(const char *path)
{
    static const char *const kept[] = { "input",
                                        "run/spillway.lock",
                                        "run/spillway.job",
                                        "run/spillway.home",
                                        "run/spillway.journal",
                                        "run/results.jsonl",
                                        "run/results.jsonl.old" };
    for (size_t i = 0; i < SPW_COUNT(kept); i++)
        if (strcmp(path, kept[i]) == 0)
            return true;
    return false;
}

const char *search_flaw(const char *answer, const ending *end)
{
    if (end->exit_code != 0 || !has_fields(end->out, answer))
        return "not the right answer";
    if (end->faults.leak)
        return "a leak";

    static char stray[256];
    const char *flaw = "results.jsonl is not the record";
    bool has_stray = false;
    image files = { 0 };
    image_read(&files, ".");
    for (const image_entry *file = files.entries; file < files.entries + files.count; file++) {
        if (strcmp(file->path, "run/results.jsonl") == 0 &&
            strcmp((const char *)file->bytes.data, end->out) == 0)
            flaw = NULL;
        if (!file->is_directory && !stays_after_the_end(file->path))
            has_stray = snprintf(stray, sizeof stray, "%s is left", file->path);
    }
    image_free(&files);
    return has_stray ? stray : flaw;
}

void search_assert_right(const char *name, const char *answer, const ending *end)
{
    const char *flaw = search_flaw(answer, end);
    if (flaw)
        ck_abort_msg("%s: %s: %s%.1500s", name, flaw, end->err, end->out);
}

const ending *search_assert_finishes(const search *subject, fault_plan plan)
{
    const ending *end = search_go_on(subject, plan, NO_PAUSE, "");
    search_assert_right(subject->name, subject->answer, end);
    return end;
}
