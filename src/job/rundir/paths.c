#include "job/rundir/paths.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

bool spw_paths_has(const spw_paths *list, const char *path)
{
    for (size_t i = 0; i < list->count; i++)
        if (strcmp(list->paths[i], path) == 0)
            return true;
    return false;
}

spw_status spw_paths_add(spw_paths *list, const char *path, spw_error *err)
{
    if (spw_paths_has(list, path))
        return SPW_OK;
    char **grown = realloc(list->paths, (list->count + 1) * sizeof *grown);
    if (!grown)
        return spw_fail_memory(err);
    list->paths = grown;
    if (!(grown[list->count] = strdup(path)))
        return spw_fail_memory(err);
    list->count++;
    return SPW_OK;
}

spw_status spw_paths_add_all(spw_paths *list, const spw_paths *more, spw_error *err)
{
    for (size_t i = 0; i < more->count; i++)
        SPW_TRY(spw_paths_add(list, more->paths[i], err));
    return SPW_OK;
}

void spw_paths_free(spw_paths *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->paths[i]);
    free(list->paths);
    *list = (spw_paths){ 0 };
}

spw_status spw_absolute(const char *path, char absolute[PATH_MAX], spw_error *err)
{
    char here[PATH_MAX] = "";
    if (*path != '/' && !getcwd(here, sizeof here))
        return spw_fail_errno(err, errno, "%s: cannot find the current directory", path);
    while (*here && strncmp(path, "./", 2) == 0)
        path += 1 + strspn(path + 1, "/");
    SPW_TRY(spw_format_path(absolute, err, "%s%s%s", here, *here && here[1] ? "/" : "", path));
    for (size_t end = strlen(absolute); end > 1 && absolute[end - 1] == '/'; end--)
        absolute[end - 1] = '\0';
    return SPW_OK;
}

spw_status spw_locate(const char *path, size_t rank, char absolute[PATH_MAX], spw_error *err)
{
    spw_filename ranked;
    SPW_TRY(spw_format_path(ranked.text, err, "%s", path));
    for (const char *mark; rank != SPW_ANY_RANK && (mark = strstr(ranked.text, "%r"));)
        ranked =
            spw_filename_of("%.*s%zu%s", (int)(mark - ranked.text), ranked.text, rank, mark + 2);
    return spw_absolute(ranked.text, absolute, err);
}

spw_status spw_paths_parse(spw_paths *list, const char *text, size_t rank, spw_error *err)
{
    for (const char *rest = text;; rest++) {
        char located[PATH_MAX];
        size_t length = strcspn(rest, ",");
        if (length == 0)
            return spw_fail(err, SPW_EINPUT, "the list of directories '%.200s' has an empty one",
                            text);
        SPW_TRY(spw_locate(spw_filename_of("%.*s", (int)length, rest).text, rank, located, err));
        SPW_TRY(spw_paths_add(list, located, err));
        rest += length;
        if (!*rest)
            return SPW_OK;
    }
}

spw_status spw_paths_locate(spw_paths *list, const spw_paths *names, size_t rank, spw_error *err)
{
    for (size_t i = 0; i < names->count; i++) {
        char located[PATH_MAX];
        SPW_TRY(spw_locate(names->paths[i], rank, located, err));
        SPW_TRY(spw_paths_add(list, located, err));
    }
    return SPW_OK;
}
