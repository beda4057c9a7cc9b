/* Variables that release what they hold at the end of their scope, so that SPW_TRY may leave it.
 * jansson's json_auto_t is another. */
#pragma once

#include <stdio.h>
#include <stdlib.h>

/* `release` gets the variable's address. */
#define SPW_SCOPED(release) __attribute__((cleanup(release)))

static inline void spw_string_free(char **string)
{
    free(*string);
}

static inline void spw_stream_close(FILE **stream)
{
    if (*stream)
        fclose(*stream);
}
