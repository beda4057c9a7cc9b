/* A copy in RAM of a small directory tree. A zeroed image is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint8_t *data;
    size_t size;
} contents;

typedef struct {
    char path[200]; /* from the root */
    bool is_directory;
    contents bytes;
} image_entry;

typedef struct {
    image_entry entries[48]; /* a directory comes before what it holds */
    size_t count;
} image;

/* The caller frees `data`. */
contents contents_of(int fd);

/* The image takes over `bytes`. */
void image_add(image *tree, const char *path, bool is_directory, contents bytes);

void image_read(image *tree, const char *root);
/* Replaces all that `root` holds. */
void image_write(const image *tree, const char *root);
void image_free(image *tree);
