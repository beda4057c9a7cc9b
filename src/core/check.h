/* A wrapper that tests a domain's promises on every state that it evaluates or expands. */
#pragma once

#include "core/context.h"
#include "core/domain.h"

/* `*checked` behaves as `inner`, but slowly, and fails with SPW_EDOMAIN at the first broken
 * promise. Closing it closes `inner`. After a failure `inner` is still the caller's. */
spw_status spw_check_wrap(spw_domain *inner, const spw_context *context, spw_domain **checked,
                          spw_error *err);

/* SPW_EDOMAIN, worded with the broken promise and the bytes of the state that broke it. */
__attribute__((format(printf, 4, 5))) void spw_error_set_promise(spw_error *err,
                                                                 const spw_domain *domain,
                                                                 const uint64_t *state,
                                                                 const char *format, ...);
#define spw_fail_promise(err, ...) (spw_error_set_promise(err, __VA_ARGS__), SPW_EDOMAIN)
