#include "domains/formats.h"

extern const spw_format spw_sas_format, spw_msa_format, spw_grid_format, spw_hanoi_format,
    spw_pancake_format, spw_tiles_format;

/* The first that recognises a text reads it. Tiles come last, as they claim any rows of numbers. */
static const spw_format *const formats[] = {
    &spw_sas_format,   &spw_msa_format,     &spw_grid_format,
    &spw_hanoi_format, &spw_pancake_format, &spw_tiles_format,
};

const spw_format *spw_format_at(size_t index)
{
    return index < SPW_COUNT(formats) ? formats[index] : NULL;
}
