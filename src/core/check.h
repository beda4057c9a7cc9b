/* A wrapper that tests a domain's promises on every state that it evaluates or expands. */
#pragma once

#include "core/context.h"
#include "core/domain.h"

/* `*checked` behaves as `inner`, but slowly, and fails with SPW_EDOMAIN at the first broken
 * promise. Closing it closes `inner`. After a failure `inner` is still the caller's. */
spw_status spw_check_wrap(spw_domain *inner, const spw_context *context, spw_domain **checked,
                          spw_error *err);
