/* BAE*: a search from both ends at once, with delayed duplicate detection. */
#pragma once

#include "search/engine.h"

extern const spw_engine spw_bae;
