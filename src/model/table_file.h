/* The file of one cached table; docs/tables.md gives the format. Only the cache uses this. */
#pragma once

#include "base/file.h"
#include "base/file_lock.h"
#include "model/tables.h"

#define SPW_TABLE_SUFFIX ".table"
#define SPW_DRAFT_SUFFIX SPW_TABLE_SUFFIX ".new"
#define SPW_TABLE_POLL_US 20000 /* while another process fills a table */

typedef struct {
    char key[SPW_TABLE_KEY_MAX + 1];
    uint64_t bytes;
    uint64_t checksum; /* of the header; it seeds those of the chunks */
    const char *path;
    int fd;
} spw_table_file;

/* Where `directory` keeps the table of `key`. */
spw_status spw_table_file_path(const char *directory, const char *key, const char *suffix,
                               char path[PATH_MAX], spw_error *err);

/* Checks the header and the file's size. Damage is SPW_ECORRUPT, with the file and offset. `path`
 * must outlive `file`. Close it even after a failure. */
spw_status spw_table_file_open(spw_table_file *file, const char *path, spw_error *err);
void spw_table_file_close(spw_table_file *file);

/* Reads and checks all of the table, on the pool. */
spw_status spw_table_file_read(const spw_context *context, const spw_table_file *file, void *table,
                               spw_error *err);

/* Replaces the contents of the open file, but does not sync them. */
spw_status spw_table_file_write(const spw_context *context, int fd, const char *path,
                                const spw_table_spec *spec, const void *table, spw_error *err);

/* A table is written in a draft, which is also the lock on building it. This opens and locks the
 * draft at `path`. If another process holds it, waits for that one to end and gives `*fd` -1. The
 * holder must rename or remove the draft before closing it. */
spw_status spw_table_draft_claim(spw_meter *meter, const char *path, int *fd, spw_lease **lease,
                                 spw_error *err);

/* Removes the drafts of processes that died. */
void spw_table_drafts_clear(const char *directory);
