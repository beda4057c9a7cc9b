/* A domain as an enumeration wants it: all that its start can reach, counted in moves. */
#pragma once

#include "model/domain.h"

/* `*wrapped` has the moves of `inner`, each at a cost of 1, and no goal. Its h is 0, unless `inner`
 * has a tuned path, which needs its own. Any other `inner` must be blind: it finds no dead end, and
 * never reads its parents' h. Closing `*wrapped` closes `inner`; after a failure `inner` is still
 * the caller's. */
spw_status spw_reach_wrap(spw_domain *inner, spw_budget *budget, spw_domain **wrapped,
                          spw_error *err);
