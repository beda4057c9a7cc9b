/* Chooses the features that tell n-blocks apart. */
#pragma once

#include "sdd/graph.h"

/* The feature that the domain's class holds, if there is one. */
spw_abstraction spw_abstraction_essentials(const spw_domain *domain);

/* Reads --abstraction, and adds the essentials unless it is "none". */
spw_status spw_abstraction_parse(const spw_domain *domain, const char *text,
                                 spw_abstraction *abstraction, spw_error *err);
void spw_abstraction_format(const spw_graph *graph, char *text, size_t size);

/* The features of some states, a row for each. Free its arena. */
typedef struct {
    const spw_context *context;
    const spw_domain *domain;
    spw_arena arena;
    uint32_t *values;
    size_t count, capacity;
} spw_sample;

spw_sample spw_sample_empty(const spw_context *context, const spw_domain *domain);

/* Does nothing once the sample is full. */
spw_status spw_sample_add(spw_sample *sample, const uint64_t *state, spw_error *err);

/* Builds `finer` with one feature more than `coarse`: the one that should leave the sample's states
 * in the smallest scopes. It is not whole if none splits them within the limits. */
spw_status spw_abstraction_refine(const spw_graph *coarse, const spw_sample *sample,
                                  spw_graph_limits limits, spw_graph *finer, spw_error *err);

/* Builds `finer` with just enough features more for so many workers. It is not whole if `coarse`
 * will do, or cannot be split. Free it after a failure too. */
spw_status spw_abstraction_divide(const spw_context *context, const spw_graph *coarse,
                                  size_t workers, spw_graph_limits limits, spw_graph *finer,
                                  spw_error *err);
