/* A* in RAM, on one thread: the baseline, and the oracle for the other engines. */
#pragma once

#include "search/engine.h"

extern const spw_engine spw_astar;
