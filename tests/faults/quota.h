/* The fault layer's file systems that do not tell the truth about their room. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef enum {
    SPACE_AS_IT_IS,
    SPACE_ALL_ZEROS,
    SPACE_IN_FRAGMENTS /* `bytes` are free, counted in units far smaller than f_bsize */
} space_report;

/* Zeroed, it changes nothing. */
typedef struct {
    const char *directory; /* whose files may take only `bytes`; beyond that is EDQUOT */
    uint64_t bytes;
    space_report report;
    bool lacks_fallocate;
} quota;

/* It holds from now on, while the layer is armed. The directory is in the current one. */
void quota_impose(quota chosen);

/* For the wrappers. If so, they set errno. */
bool quota_refuses(int fd, uint64_t offset, uint64_t bytes);
bool quota_refuses_claims(void);
