#include "model/tables.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/arena.h"
#include "model/table_file.h"
#include "model/table_shm.h"

#define PADDING 64
#define WHAT "a pattern database"

typedef struct loaded {
    struct loaded *next;
    void *data;
    size_t bytes, users;
    spw_shm_hold hold;
    char key[];
} loaded;

struct spw_tables {
    loaded *first;
    const spw_shm *shm;
    _Atomic uint64_t ns;
};

spw_tables *spw_tables_new(void)
{
    return calloc(1, sizeof(spw_tables));
}

void spw_tables_share(spw_tables *tables, const spw_shm *shm)
{
    tables->shm = shm;
}

static void unload(loaded **link, spw_budget *budget)
{
    loaded *table = *link;
    *link = table->next;
    (table->hold.is_shared ? spw_free_pages : spw_recycle)(budget, table->data,
                                                           table->bytes + PADDING);
    spw_shm_detach(&table->hold);
    free(table);
}

void spw_tables_free(spw_tables *tables, spw_budget *budget)
{
    while (tables && tables->first)
        unload(&tables->first, budget);
    free(tables);
    spw_budget_drop_cache(budget);
}

static loaded *find_loaded(const spw_tables *tables, const char *key)
{
    loaded *table = tables->first;
    while (table && strcmp(table->key, key) != 0)
        table = table->next;
    return table;
}

/* One table on its way into RAM. */
typedef struct {
    const spw_context *context;
    const spw_table_spec *spec;
    void *data;
    char path[PATH_MAX], draft[PATH_MAX];
    bool filled, warned;
} request;

static spw_status read_file(const request *want, spw_error *err)
{
    const spw_table_spec *spec = want->spec;
    SPW_SCOPED(spw_table_file_close) spw_table_file file;
    SPW_TRY(spw_table_file_open(&file, want->path, err));
    if (strcmp(file.key, spec->key) != 0 || file.bytes != spec->bytes)
        return spw_fail(err, SPW_ECORRUPT, "%s: the header at byte 0 is another table's",
                        want->path);
    SPW_TRY(spw_table_file_read(want->context, &file, want->data, err));
    if (!spec->is_current || spec->is_current(spec->builder, want->data))
        return SPW_OK;
    unlink(want->path);
    return spw_fail(err, SPW_ECORRUPT, "%s: its space has changed, but not its version",
                    want->path);
}

/* Fills the table from its file, if that is there and sound. Fails only when asked to stop. */
static spw_status try_file(request *want, spw_error *err)
{
    if (access(want->path, F_OK) != 0)
        return SPW_OK;
    spw_status status = read_file(want, err);
    want->filled = status == SPW_OK;
    if (status == SPW_OK || status == SPW_EINTERRUPTED)
        return status;
    if (!want->warned)
        spw_warn(want->context->meter, "%s; the table is being rebuilt", err->message);
    want->warned = true;
    return SPW_OK;
}

static spw_status build(const request *want, spw_error *err)
{
    spw_meter_phase(want->context->meter, "building tables", 0);
    memset(want->data, 0, want->spec->bytes);
    return want->spec->build(want->context, want->spec->builder, want->data, err);
}

static void warn_uncached(const request *want, const spw_error *cause)
{
    spw_warn(want->context->meter,
             "%s; the table cannot be cached, so the next run will build it again (see --tables)",
             cause->message);
}

/* Leaves no draft, and leaves `draft` open so that the lock outlasts the renaming. */
static spw_status save(const request *want, int draft, spw_error *err)
{
    spw_status status =
        spw_table_file_write(want->context, draft, want->draft, want->spec, want->data, err);
    int copy = status == SPW_OK ? fcntl(draft, F_DUPFD_CLOEXEC, 0) : -1;
    if (copy >= 0)
        return spw_publish(copy, want->draft, want->path, err);
    if (status == SPW_OK)
        status = spw_fail_errno(err, errno, "%s: duplicate the descriptor", want->draft);
    unlink(want->draft);
    return status;
}

static spw_status build_under_lock(request *want, int draft, spw_error *err)
{
    /* Another process may have finished since we last looked. */
    spw_status status = try_file(want, err);
    if (status == SPW_OK && !want->filled) {
        spw_table_drafts_clear(want->context->options->tables);
        status = build(want, err);
    }
    if (status != SPW_OK || want->filled) {
        unlink(want->draft);
        return status;
    }
    status = save(want, draft, err);
    if (status == SPW_OK || status == SPW_EINTERRUPTED)
        return status;
    warn_uncached(want, err);
    return SPW_OK;
}

static spw_status fill(request *want, spw_error *err)
{
    const char *directory = want->context->options->tables, *key = want->spec->key;
    if (!directory)
        return build(want, err);
    SPW_TRY(spw_table_file_path(directory, key, SPW_TABLE_SUFFIX, want->path, err));
    SPW_TRY(spw_table_file_path(directory, key, SPW_DRAFT_SUFFIX, want->draft, err));

    int draft = -1;
    spw_lease *lease = NULL;
    while (draft < 0) {
        SPW_TRY(try_file(want, err));
        if (want->filled)
            return SPW_OK;
        spw_status status = spw_make_directories(directory, err);
        if (status == SPW_OK)
            status = spw_table_draft_claim(want->context->meter, want->draft, &draft, &lease, err);
        if (status == SPW_EINTERRUPTED)
            return status;
        if (status != SPW_OK) {
            warn_uncached(want, err);
            return build(want, err);
        }
    }
    spw_status status = build_under_lock(want, draft, err);
    spw_file_unlock(draft, lease);
    return status;
}

/* The first of a node's ranks to want the table fills it for all. */
static spw_status bring_in(const spw_context *context, const spw_table_spec *spec, loaded *table,
                           spw_error *err)
{
    const spw_shm *shm = context->tables->shm;
    size_t bytes = spec->bytes + PADDING;
    table->data = (shm ? spw_alloc_pages : spw_alloc_recycled)(context->budget, bytes, WHAT, err);
    if (!table->data)
        return spw_error_status(err);
    SPW_TRY(spw_shm_attach(shm, context->meter, spec->key, table->data, bytes, &table->hold, err));
    if (table->hold.is_filled)
        return SPW_OK;
    memset((char *)table->data + spec->bytes, 0, PADDING);
    request want = { .context = context, .spec = spec, .data = table->data };
    SPW_TRY(fill(&want, err));
    spw_shm_publish(&table->hold, spec->key);
    return SPW_OK;
}

static loaded *load(const spw_context *context, const spw_table_spec *spec, spw_error *err)
{
    size_t key_size = strlen(spec->key) + 1;
    if (spw_budget_left(context->budget) < spec->bytes + SPW_MIB)
        spw_tables_trim(context);
    loaded *table = calloc(1, sizeof *table + key_size);
    if (!table) {
        (void)spw_fail_memory(err);
        return NULL;
    }
    memcpy(table->key, spec->key, key_size);
    table->bytes = spec->bytes;
    if (bring_in(context, spec, table, err) != SPW_OK) {
        unload(&table, context->budget);
        return NULL;
    }
    table->next = context->tables->first;
    context->tables->first = table;
    return table;
}

spw_status spw_table_acquire(const spw_context *context, const spw_table_spec *spec,
                             const void **table, spw_error *err)
{
    *table = NULL;
    if (strlen(spec->key) > SPW_TABLE_KEY_MAX || spec->bytes > SIZE_MAX / 2)
        return spw_fail(err, SPW_EINTERNAL, "the table \"%.60s\" or its key is too big", spec->key);
    loaded *found = find_loaded(context->tables, spec->key);
    if (!found) {
        /* Counted from the old total, as a builder may acquire other tables. */
        uint64_t origin = spw_now_ns() - context->tables->ns;
        const char *phase = context->meter->phase;
        found = load(context, spec, err);
        spw_meter_phase(context->meter, phase, 0);
        context->tables->ns = spw_now_ns() - origin;
    }
    if (!found)
        return spw_error_status(err);
    if (found->bytes != spec->bytes)
        return spw_fail(err, SPW_EDOMAIN, "two tables of different sizes have the key \"%s\"",
                        spec->key);
    found->users++;
    *table = found->data;
    return SPW_OK;
}

void spw_table_release(const spw_context *context, const void *table)
{
    for (loaded *held = context->tables->first; held; held = held->next)
        if (held->data == table)
            held->users--;
}

void spw_tables_trim(const spw_context *context)
{
    for (loaded **link = &context->tables->first; *link;)
        if ((*link)->users)
            link = &(*link)->next;
        else
            unload(link, context->budget);
}

bool spw_tables_give_way(const spw_context *context, spw_status status)
{
    if (status != SPW_ENOMEM || !spw_tables_idle_bytes(context))
        return false;
    spw_tables_trim(context);
    return true;
}

spw_table_state spw_table_find(const spw_context *context, const char *key)
{
    if (find_loaded(context->tables, key))
        return SPW_TABLE_LOADED;
    const char *directory = context->options->tables;
    char path[PATH_MAX];
    spw_error ignored;
    bool on_disk =
        directory &&
        spw_table_file_path(directory, key, SPW_TABLE_SUFFIX, path, &ignored) == SPW_OK &&
        access(path, R_OK) == 0;
    return on_disk ? SPW_TABLE_ON_DISK : SPW_TABLE_ABSENT;
}

uint64_t spw_tables_idle_bytes(const spw_context *context)
{
    uint64_t bytes = 0;
    for (const loaded *table = context->tables->first; table; table = table->next)
        if (!table->users)
            bytes += spw_round_up(table->bytes + PADDING, (size_t)sysconf(_SC_PAGESIZE));
    return bytes;
}

uint64_t spw_tables_ns(const spw_tables *tables)
{
    return tables->ns;
}

static spw_status audit_file(const spw_context *context, const spw_table_file *file,
                             spw_table_audit_fn *audit, spw_error *err)
{
    SPW_SCRATCH(arena, context->budget, WHAT);
    char *table;
    SPW_TRY(SPW_NEW(&arena, table, file->bytes + PADDING, err));
    SPW_TRY(spw_table_file_read(context, file, table, err));
    spw_meter_phase(context->meter, "checking tables", 0);
    return audit(context, file->key, table, file->bytes, err);
}

/* What is wrong with the file goes to the visitor; only what is wrong with us is a failure. */
static spw_status visit_file(const spw_context *context, const char *name,
                             spw_table_audit_fn *audit, spw_entry_fn *visit, void *visitor,
                             spw_error *err)
{
    char path[PATH_MAX];
    SPW_TRY(spw_format_path(path, err, "%s/%s", context->options->tables, name));
    SPW_SCOPED(spw_table_file_close) spw_table_file file;
    spw_status status = spw_table_file_open(&file, path, err);
    if (status == SPW_OK && audit)
        status = audit_file(context, &file, audit, err);
    if (status != SPW_OK && status != SPW_ECORRUPT && status != SPW_EIO)
        return status;
    struct stat info;
    visit(visitor, &(spw_entry){ .path = path,
                                 .description = file.key,
                                 .bytes = stat(path, &info) == 0 ? (uint64_t)info.st_size : 0,
                                 .fault = status == SPW_OK ? NULL : err->message });
    return SPW_OK;
}

static int is_table(const struct dirent *entry)
{
    return fnmatch("?*" SPW_TABLE_SUFFIX, entry->d_name, 0) == 0;
}

spw_status spw_tables_visit(const spw_context *context, spw_table_audit_fn *audit,
                            spw_entry_fn *visit, void *visitor, spw_error *err)
{
    const char *directory = context->options->tables;
    if (!directory)
        return SPW_OK;
    struct dirent **entries;
    int count = scandir(directory, &entries, is_table, alphasort);
    if (count < 0)
        return errno == ENOENT ? SPW_OK : spw_fail_errno(err, errno, "%s: list", directory);
    spw_status status = SPW_OK;
    for (int i = 0; i < count; i++) {
        if (status == SPW_OK)
            status = visit_file(context, entries[i]->d_name, audit, visit, visitor, err);
        free(entries[i]);
    }
    free(entries);
    return status;
}
