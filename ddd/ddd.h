/* A* with delayed duplicate detection. */
#pragma once

#include "core/engine.h"

extern const spw_engine spw_ddd;
