/* Structured duplicate detection: breadth-first heuristic search, and SafePBNF. */
#pragma once

#include "search/engine.h"

extern const spw_engine spw_sdd, spw_pbnf;
