/* Hash-distributed A* (Kishimoto, Fukunaga and Botea), whose workers spill their lists. */
#pragma once

#include "search/engine.h"

extern const spw_engine spw_hda;

/* The value of --hash that `auto` stands for. A job that was saved with `auto` resumes with this,
 * so another would need the checkpoint to name its own. */
#define SPW_HASH_DEFAULT "multiplicative"

/* Ways to run that are for tests and measurements. */
typedef struct {
    uint64_t seed; /* unless 0, packets are tiny and few, and are delayed and reordered */
    bool in_turn;  /* one thread steps the workers in turn, so that every run is the same */
} spw_hda_mode;

/* As spw_hda.open. */
spw_status spw_hda_open(const spw_search *search, spw_reader *saved, spw_hda_mode mode,
                        void **engine, spw_error *err);
