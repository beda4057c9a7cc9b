/* What an attempt does differently when its job enumerates. */
#pragma once

#include "job/report/result.h"
#include "model/problem.h"
#include "search/engine.h"

typedef struct {
    spw_enumeration enumeration; /* for the engine */
    const spw_problem *problem;
    const spw_domain *own; /* the problem's, inside the one that the engine is given */
} spw_enumerator;

/* Makes a problem's fingerprint that of its enumeration under `options`. */
uint64_t spw_enumerator_fingerprint(uint64_t fingerprint, const spw_options *options);

/* Fills `enumerator`, and opens the domain for the engine. */
spw_status spw_enumerator_open(spw_enumerator *enumerator, const spw_problem *problem,
                               const spw_context *context, spw_domain **domain, spw_error *err);

/* Adds the counts and the deepest states. The domain must still be open. */
spw_status spw_enumerator_report(const spw_enumerator *enumerator, const spw_outcome *outcome,
                                 spw_report *report, spw_error *err);
