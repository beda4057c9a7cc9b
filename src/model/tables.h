/* The cache of pattern databases: in RAM across a job's instances, and on disk across processes. A
 * file has a versioned header with its key and checksums. Call from the job's thread only. */
#pragma once

#include "model/context.h"

struct spw_shm;

typedef struct {
    /* Identifies the contents exactly, and is stored in the header: the owner's name first, as in
     * "tiles 1 5x5 blank 0 cells 1,2,5,6,7,12". At most SPW_TABLE_KEY_MAX bytes. */
    const char *key;
    size_t bytes;
    /* Fills the zeroed `table`. It may use the pool, and polls spw_meter_check. */
    spw_status (*build)(const spw_context *context, void *builder, void *table, spw_error *err);
    void *builder;
    /* Optional, for a key that a user may forget to change. Whether a table that was read from its
     * file can be what `build` would make now. If not, it is built again. */
    bool (*is_current)(void *builder, const void *table);
} spw_table_spec;

#define SPW_TABLE_KEY_MAX 1000

typedef enum {
    SPW_TABLE_ABSENT,
    SPW_TABLE_ON_DISK,
    SPW_TABLE_LOADED
} spw_table_state;

/* Returns NULL when out of memory. Touches no file. */
spw_tables *spw_tables_new(void);
/* Keeps the tables in the node's shared memory, if it has any. The budget is still charged in full,
 * as they are all in this process's resident size. */
void spw_tables_share(spw_tables *tables, const struct spw_shm *shm);
/* Also drops the budget's cache, where the tables' memory would stay. */
void spw_tables_free(spw_tables *tables, spw_budget *budget);

/* Gives the table from RAM, else from its file, else builds and saves it. Of several processes that
 * want it, one builds and the rest wait. A damaged file is rebuilt, and a cache that cannot be
 * written is done without, each with a warning. At least 64 readable bytes follow the table. */
spw_status spw_table_acquire(const spw_context *context, const spw_table_spec *spec,
                             const void **table, spw_error *err);

/* A released table stays in RAM for the next instance, until spw_tables_trim. NULL is ignored. */
void spw_table_release(const spw_context *context, const void *table);
void spw_tables_trim(const spw_context *context);

/* Trims the tables if `status` is a want of memory that this may meet. True if it did, and so the
 * step that failed is worth taking again. */
bool spw_tables_give_way(const spw_context *context, spw_status status);

spw_table_state spw_table_find(const spw_context *context, const char *key);

/* The bytes that spw_tables_trim would give back to the budget. */
uint64_t spw_tables_idle_bytes(const spw_context *context);

/* The time spent so far in spw_table_acquire, which is not part of `search_seconds`. */
uint64_t spw_tables_ns(const spw_tables *tables);

/* Proves a table's contents right without its builder, or gives SPW_ECORRUPT. SPW_OK for a key that
 * is someone else's. */
typedef spw_status spw_table_audit_fn(const spw_context *context, const char *key,
                                      const void *table, size_t bytes, spw_error *err);

/* Visits each table file. With an `audit`, reads each whole and checks its checksums and contents.
 */
spw_status spw_tables_visit(const spw_context *context, spw_table_audit_fn *audit,
                            spw_entry_fn *visit, void *visitor, spw_error *err);
