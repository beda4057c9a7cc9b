/* Where spill files go by default, and whether a directory can take them. */
#pragma once

#include "base/file.h"

/* Fails unless files can be made in the directory at the absolute `path`, or it can be made itself.
 * One that is merely full passes. It leaves nothing behind. */
spw_status spw_scratch_check(const char *path, spw_error *err);

/* $SPILLWAY_SCRATCH, or NULL. */
const char *spw_named_scratch(void);
/* That, else "scratch" if this user may write there, else $TMPDIR or /var/tmp. */
const char *spw_default_scratch(void);
