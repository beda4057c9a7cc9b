/* Plain file operations that finish the job or say why not. `path` is for messages. */
#pragma once

#include <dirent.h>
#include <limits.h>

#include "base/error.h"

/* Retry short and interrupted transfers. A file that ends early is SPW_ECORRUPT. */
spw_status spw_read_at(int fd, void *data, size_t bytes, uint64_t offset, const char *path,
                       spw_error *err);
spw_status spw_write_at(int fd, const void *data, size_t bytes, uint64_t offset, const char *path,
                        spw_error *err);

/* After a failure the kernel may have dropped the data, so never call it again for that file. */
spw_status spw_sync(int fd, const char *path, spw_error *err);

/* Makes the directory entry of `path` durable. */
spw_status spw_sync_parent(const char *path, spw_error *err);

/* The same for an absolute path and every directory above it, any of which may be as new. */
spw_status spw_sync_ancestors(const char *path, spw_error *err);

/* Creates "PATH.new", empty and open for writing, and names it in `draft`. */
spw_status spw_draft_open(const char *path, char draft[PATH_MAX], int *fd, spw_error *err);

/* Syncs and closes `fd`, renames its file from `temporary` to `path`, and syncs the directory:
 * after any crash `path` is whole, old or new. Closes `fd` and removes `temporary` on failure too.
 */
spw_status spw_publish(int fd, const char *temporary, const char *path, spw_error *err);

/* Replaces `path` with a durable copy of `fd`, which need have no name. It must not be in direct
 * mode. */
spw_status spw_file_copy(int fd, const char *path, spw_error *err);

/* Does that, making the directory if need be, and puts the copy in the place of `fd`. The old
 * file's lock does not pass to it. On failure `fd` is as it was. */
spw_status spw_file_reclaim(int fd, const char *path, spw_error *err);

/* Whether `path` leads to the file that `fd` has open; and whether it is the only name that does.
 * A purge or `cp -l` ends that. */
bool spw_file_is_at(int fd, const char *path);
bool spw_file_is_only_at(int fd, const char *path);

/* Whether both paths exist and lead to one file or directory. Either may be NULL. */
bool spw_same_file(const char *path, const char *other);

/* The bytes that this user may still write to the file system that has, or would have, `path`;
 * UINT64_MAX if it does not say. `device` tells one file system from another. */
uint64_t spw_free_space(const char *path, uint64_t *device);

/* The entries of a directory but "." and "..", in no order. Begin with `directory` alone set. */
typedef struct {
    const char *directory;
    const char *name; /* of the current entry */
    char path[PATH_MAX + NAME_MAX + 1];
    int code; /* the errno that cut the listing short, or 0 */
    DIR *stream;
} spw_listing;

/* False at the end, when it has closed the listing. Close one that you leave before that. */
bool spw_listing_next(spw_listing *listing);
void spw_listing_close(spw_listing *listing);

/* As mkdir -p. */
spw_status spw_make_directories(const char *path, spw_error *err);

/* Formats a path, and refuses one that is too long. */
__attribute__((format(printf, 3, 4))) spw_status
spw_format_path(char path[PATH_MAX], spw_error *err, const char *format, ...);

/* A formatted path. One that is too long for the system stays so, and fails where it is used. */
typedef struct {
    char text[PATH_MAX + 1];
} spw_filename;
__attribute__((format(printf, 1, 2))) spw_filename spw_filename_of(const char *format, ...);
