/* Wrappers that test a domain's promises on the states that it evaluates or expands. */
#pragma once

#include "model/context.h"
#include "model/domain.h"

/* `*checked` behaves as `inner`, but slowly, and fails with SPW_EDOMAIN at the first broken
 * promise. Closing it closes `inner`. After a failure `inner` is still the caller's. */
spw_status spw_check_wrap(spw_domain *inner, const spw_context *context, spw_domain **checked,
                          spw_error *err);

/* The same for a sample of the expansions, small enough to cost no noticeable time. A small search
 * is tested whole: the sample begins only after `head_start` expansions' worth of tests. */
spw_status spw_check_sample(spw_domain *inner, const spw_context *context, uint64_t head_start,
                            spw_domain **checked, spw_error *err);

/* Tests what one move of `state`, which has this `h` and `class`, shows by itself: SPW_CONSISTENT
 * and SPW_ACYCLIC. */
spw_status spw_check_edge(const spw_domain *domain, const uint64_t *state, spw_cost h,
                          uint32_t class, const spw_edge *edge, spw_error *err);

/* SPW_EDOMAIN, worded with the broken promise and the bytes of the state that broke it. */
__attribute__((format(printf, 4, 5))) void spw_error_set_promise(spw_error *err,
                                                                 const spw_domain *domain,
                                                                 const uint64_t *state,
                                                                 const char *format, ...);
#define spw_fail_promise(err, ...) (spw_error_set_promise(err, __VA_ARGS__), SPW_EDOMAIN)
