#include "domains/formats.h"

/* The Makefile defines SPW_FORMATS(X) from the folders that hold a format.c. */
#define DECLARE(name) extern const spw_format spw_##name##_format;
SPW_FORMATS(DECLARE)

#define ADDRESS(name) &spw_##name##_format,
static const spw_format *const formats[] = { SPW_FORMATS(ADDRESS) NULL };

const spw_format *spw_format_at(size_t index)
{
    return index < SPW_COUNT(formats) ? formats[index] : NULL;
}
