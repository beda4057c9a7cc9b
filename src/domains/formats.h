/* The built-in domains. */
#pragma once

#include "model/problem.h"

/* Each format in turn; NULL past the last. */
const spw_format *spw_format_at(size_t index);
