#include "tests/faults/image.h"

#include <fcntl.h>
#include <fts.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "tests/support/test.h"

contents contents_of(int fd)
{
    spw_error err;
    contents bytes = { .size = (size_t)lseek(fd, 0, SEEK_END) };
    bytes.data = malloc(bytes.size + 1);
    ck_assert_ok(spw_read_at(fd, bytes.data, bytes.size, 0, "a file to copy", &err), err);
    bytes.data[bytes.size] = '\0';
    return bytes;
}

void image_add(image *tree, const char *path, bool is_directory, contents bytes)
{
    if (tree->count == SPW_COUNT(tree->entries))
        ck_abort_msg("too many files: %s", path);
    image_entry *entry = &tree->entries[tree->count++];
    *entry = (image_entry){ .is_directory = is_directory, .bytes = bytes };
    snprintf(entry->path, sizeof entry->path, "%s", path);
}

static FTS *walk_of(const char *root)
{
    return fts_open((char *[]){ (char *)root, NULL }, FTS_PHYSICAL | FTS_NOCHDIR, NULL);
}

void image_read(image *tree, const char *root)
{
    FTS *walk = walk_of(root);
    for (const FTSENT *found; (found = fts_read(walk));) {
        if (found->fts_level == 0 || found->fts_info == FTS_DP)
            continue;
        contents bytes = { 0 };
        if (found->fts_info != FTS_D) {
            int fd = open(found->fts_path, O_RDONLY);
            bytes = contents_of(fd);
            close(fd);
        }
        image_add(tree, found->fts_path + strlen(root) + 1, found->fts_info == FTS_D, bytes);
    }
    fts_close(walk);
}

void image_write(const image *tree, const char *root)
{
    FTS *walk = walk_of(root);
    for (const FTSENT *found; (found = fts_read(walk));)
        if (found->fts_level > 0 && found->fts_info != FTS_D && remove(found->fts_path) != 0)
            ck_abort_msg("cannot remove %s", found->fts_path);
    fts_close(walk);

    for (const image_entry *entry = tree->entries; entry < tree->entries + tree->count; entry++) {
        spw_error err;
        char path[PATH_MAX];
        ck_assert_ok(spw_format_path(path, &err, "%s/%s", root, entry->path), err);
        if (entry->is_directory) {
            mkdir(path, 0777);
            continue;
        }
        int fd = open(path, O_WRONLY | O_CREAT, 0666);
        ck_assert_ok(spw_write_at(fd, entry->bytes.data, entry->bytes.size, 0, path, &err), err);
        close(fd);
    }
}

void image_free(image *tree)
{
    while (tree->count)
        free(tree->entries[--tree->count].bytes.data);
}
