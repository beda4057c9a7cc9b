/* How an instance ended, put into words: the JSON record, and the text for people. */
#pragma once

#include "model/problem.h"
#include "search/engine.h"

/* What an instance has spent and proved, over all its engines and resumed parts. */
typedef struct {
    spw_totals totals;
    spw_cost initial_h, lower_bound, upper_bound; /* SPW_DEAD_END where there is none */
    uint64_t wall_ns, search_ns, cpu_ns;
    uint64_t peak_rss, peak_disk;
} spw_tally;

typedef struct spw_account spw_account;

/* What a job that is not after a solution has to say, if its ending is SPW_OK. */
typedef struct {
    const char *status; /* in place of "unsolvable"; NULL if the outcome speaks for itself */
    /* Sets its own fields in `record`, and writes whole lines to `text`. */
    spw_status (*report)(const void *source, const spw_account *account, json_t *record, FILE *text,
                         spw_error *err);
    const void *source;
} spw_findings;

struct spw_account {
    const char *file;
    const spw_problem *problem;
    const spw_error *ending;    /* with SPW_OK, a remark or "" */
    const spw_outcome *outcome; /* what was proved, if `ending` is SPW_OK */
    spw_tally tally;
    double load_balance; /* 0 unless the engine shares its work out */
    json_t *warnings, *settings;
    const char *preamble;  /* whole lines that go before the text for people; may be NULL */
    spw_findings findings; /* zeroed if there are none */
};

/* Replays the solution, if there is one, and fails if it is wrong. */
spw_status spw_record(const spw_account *account, const spw_context *context, spw_result **result,
                      spw_error *err);
