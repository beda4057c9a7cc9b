/* The engines that detect duplicates late, by sorting. Both run on threads and over ranks. */
#pragma once

#include "search/engine.h"

/* A* with delayed duplicate detection. It keeps every state that it expands. */
extern const spw_engine spw_ddd;

/* Frontier search, which keeps few, and runs stretches of the search again for the path. It also
 * enumerates any space. */
extern const spw_engine spw_pfa;
