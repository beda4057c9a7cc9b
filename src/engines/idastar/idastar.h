/* Parallel iterative-deepening A*, which needs little memory and no disk. */
#pragma once

#include "search/engine.h"

extern const spw_engine spw_idastar;
