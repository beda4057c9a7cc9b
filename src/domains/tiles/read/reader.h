/* Reads tile files as people write them, and decides each board's goal. */
#pragma once

#include "model/problem.h"

bool spw_tiles_recognises(const spw_text *text);
spw_status spw_tiles_read(spw_input *input, spw_error *err);
