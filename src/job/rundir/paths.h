/* The directories that options name. */
#pragma once

#include "base/file.h"
#include "base/scoped.h"

/* A list of different paths, which it owns. It starts zeroed. */
typedef struct {
    char **paths;
    size_t count;
} spw_paths;

bool spw_paths_has(const spw_paths *list, const char *path);
spw_status spw_paths_add(spw_paths *list, const char *path, spw_error *err);
spw_status spw_paths_add_all(spw_paths *list, const spw_paths *more, spw_error *err);
void spw_paths_free(spw_paths *list);

spw_status spw_absolute(const char *path, char absolute[PATH_MAX], spw_error *err);
/* As spw_absolute, with the rank for each "%r". */
spw_status spw_locate(const char *path, size_t rank, char absolute[PATH_MAX], spw_error *err);

/* As a rank, it leaves each "%r" as it is. */
#define SPW_ANY_RANK SIZE_MAX

/* Adds each of the directories in "DIR,DIR...", or in `names`, located. */
spw_status spw_paths_parse(spw_paths *list, const char *text, size_t rank, spw_error *err);
spw_status spw_paths_locate(spw_paths *list, const spw_paths *names, size_t rank, spw_error *err);
