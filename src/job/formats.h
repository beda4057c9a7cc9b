/* Choosing among the built-in domains. */
#pragma once

#include "model/problem.h"

/* The format that --domain names, else the one that recognises the text. */
spw_status spw_format_of_input(const spw_input *input, const spw_format **format, spw_error *err);

/* The format of a SPACE argument such as "tiles:4x3", and what follows its colon. */
spw_status spw_format_of_space(const char *space, const spw_format **format, const char **shape,
                               spw_error *err);
