#include "tests/faults/power.h"

#include <dirent.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/faults/image.h"
#include "tests/support/test.h"

#define SECTOR 512
/* Above the descriptors that the layer watches for leaks. */
#define OWN_DESCRIPTORS_FROM 128

typedef struct node node;

typedef struct {
    struct {
        char name[NAME_MAX + 1];
        node *target;
    } links[16];
    size_t count;
} listing;

struct node {
    ino_t number;
    int fd; /* keeps a removed file readable, and its number from being used again */
    bool is_directory;
    contents safe_bytes;
    listing safe_names;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static node nodes[512]; /* the first is the root */
static size_t node_count;
static char root[PATH_MAX];

static node *node_at(int directory, const char *name)
{
    struct stat info;
    if (fstatat(directory, name, &info, 0) != 0)
        return NULL;
    for (node *known = nodes; known < nodes + node_count; known++)
        if (known->number == info.st_ino)
            return known;
    if (node_count == SPW_COUNT(nodes))
        ck_abort_msg("too many files: %s", name);
    int fd = openat(directory, name, O_RDONLY);
    if (fd < 0) /* the monitor has just renamed it */
        return NULL;
    node *made = &nodes[node_count++];
    made->number = info.st_ino;
    made->fd = fcntl(fd, F_DUPFD, OWN_DESCRIPTORS_FROM);
    made->is_directory = S_ISDIR(info.st_mode);
    made->safe_bytes = (contents){ 0 };
    made->safe_names.count = 0;
    close(fd);
    return made;
}

static void list(const node *directory, listing *names)
{
    names->count = 0;
    DIR *entries = fdopendir(openat(directory->fd, ".", O_RDONLY));
    for (const struct dirent *entry; entries && (entry = readdir(entries));) {
        node *target = *entry->d_name == '.' ? NULL : node_at(directory->fd, entry->d_name);
        if (!target)
            continue;
        if (names->count == SPW_COUNT(names->links))
            ck_abort_msg("too many files: %s", entry->d_name);
        snprintf(names->links[names->count].name, NAME_MAX + 1, "%s", entry->d_name);
        names->links[names->count++].target = target;
    }
    if (entries)
        closedir(entries);
}

static void make_safe(node *subject)
{
    if (subject->is_directory) {
        list(subject, &subject->safe_names);
    } else {
        free(subject->safe_bytes.data);
        subject->safe_bytes = contents_of(subject->fd);
    }
}

void power_on(void)
{
    if (!getcwd(root, sizeof root))
        ck_abort_msg("there is no current directory");
    node_at(AT_FDCWD, ".");
    for (size_t i = 0; i < node_count; i++)
        make_safe(&nodes[i]);
}

void power_note_sync(int fd)
{
    char path[32], target[PATH_MAX] = "";
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    pthread_mutex_lock(&lock);
    if (node_count && readlink(path, target, sizeof target - 1) > 0 &&
        strncmp(target, root, strlen(root)) == 0)
        make_safe(node_at(AT_FDCWD, path));
    pthread_mutex_unlock(&lock);
}

/* ---- The cut ---- */

typedef enum {
    DROPPED,
    KEPT,
    GARBLED
} fate;

static fate draw(uint64_t *seed, fate worst)
{
    if (!*seed)
        return DROPPED;
    *seed = spw_mix(*seed) + 1;
    return (fate)(*seed % (worst + 1));
}

static uint8_t byte_of(contents bytes, size_t offset)
{
    return offset < bytes.size ? bytes.data[offset] : 0;
}

static contents surviving_bytes(const node *file, uint64_t *seed)
{
    contents old = file->safe_bytes, new = contents_of(file->fd);
    contents left = { .size = draw(seed, KEPT) == KEPT ? new.size : old.size };
    left.data = malloc(left.size + 1);
    fate sector = DROPPED;
    for (size_t i = 0; i < left.size; i++) {
        if (i % SECTOR == 0)
            sector = draw(seed, GARBLED);
        uint8_t was = byte_of(old, i), is = byte_of(new, i);
        left.data[i] = sector == DROPPED || was == is ? was : sector == KEPT ? is : (uint8_t)~is;
    }
    free(new.data);
    return left;
}

static const node *target_of(const listing *names, const char *name)
{
    for (size_t i = 0; i < names->count; i++)
        if (strcmp(names->links[i].name, name) == 0)
            return names->links[i].target;
    return NULL;
}

static const char *name_of(const listing *names, const node *target)
{
    for (size_t i = 0; i < names->count; i++)
        if (names->links[i].target == target)
            return names->links[i].name;
    return NULL;
}

static bool change_is_kept(uint64_t seed, const char *name)
{
    for (const char *c = name; seed && *c; c++)
        seed = spw_mix(seed + (uint8_t)*c) + 1;
    return draw(&seed, KEPT) == KEPT;
}

/* A renamed file may be left with both of its names, but not with neither. */
static const node *surviving_target(const listing *old, const listing *new, const char *name,
                                    uint64_t seed)
{
    const node *was = target_of(old, name), *is = target_of(new, name);
    const char *renamed = was && !is ? name_of(new, was) : NULL;
    return change_is_kept(seed, name) && (!renamed || change_is_kept(seed, renamed)) ? is : was;
}

static void add_survivors(image *left, const node *directory, const char *path, uint64_t *seed)
{
    const listing *old = &directory->safe_names;
    listing new;
    list(directory, &new);
    draw(seed, KEPT);
    uint64_t names_seed = *seed;
    for (size_t i = 0; i < old->count + new.count; i++) {
        const char *name = i < old->count ? old->links[i].name : new.links[i - old->count].name;
        if (i >= old->count && target_of(old, name))
            continue;
        const node *target = surviving_target(old, &new, name, names_seed);
        if (!target)
            continue;
        char below[2 * NAME_MAX];
        snprintf(below, sizeof below, "%.200s/%s", path, name);
        image_add(left, below, target->is_directory,
                  target->is_directory ? (contents){ 0 } : surviving_bytes(target, seed));
        if (target->is_directory)
            add_survivors(left, target, below, seed);
    }
}

void power_cut(uint64_t seed)
{
    image left = { 0 };
    add_survivors(&left, &nodes[0], ".", &seed);
    while (node_count) {
        close(nodes[--node_count].fd);
        free(nodes[node_count].safe_bytes.data);
    }
    image_write(&left, ".");
    image_free(&left);
}
