/* The engine's part of a checkpoint, whose layout docs/internals/sdd.md gives. */
#pragma once

#include "sdd/search.h"

void spw_sdd_save(void *engine, spw_writer *writer);

/* The abstraction comes first, and the rest once there are n-blocks and a store. */
spw_status spw_sdd_transfer_abstraction(spw_transfer t, const spw_sdd_search *search,
                                        spw_abstraction *abstraction, spw_error *err);
spw_status spw_sdd_transfer(spw_transfer t, spw_sdd_search *search, spw_error *err);
