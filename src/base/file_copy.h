/* Copying a file from its descriptor, which works though its name is gone. */
#pragma once

#include "base/error.h"

/* Whether `path` leads to the file that `fd` has open. */
bool spw_file_is_at(int fd, const char *path);

/* Whether it does, and no other name does. A purge or `cp -l` ends that. */
bool spw_file_is_only_at(int fd, const char *path);

/* Replaces `path` with a durable copy, by way of "PATH.new". `fd` must not be in direct mode. */
spw_status spw_file_copy(int fd, const char *path, spw_error *err);

/* Does that, making the directory if need be, and puts the copy in the place of `fd`. The old
 * file's lock does not pass to it. On failure `fd` is as it was. */
spw_status spw_file_reclaim(int fd, const char *path, spw_error *err);
