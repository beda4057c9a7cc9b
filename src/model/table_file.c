#include "model/table_file.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#define MAGIC "SPWTABLE"
#define VERSION 1
#define CHUNK_BYTES SPW_MIB
#define CHECKSUM_BYTES sizeof(uint64_t)

/* As stored, up to the end of the key. */
typedef struct {
    char magic[8];
    uint64_t checksum; /* of all that follows it */
    uint32_t version, key_length;
    uint64_t bytes;
    char key[SPW_TABLE_KEY_MAX];
} header;

#define KEY_OFFSET offsetof(header, key)

static uint64_t header_checksum(const header *head)
{
    size_t from = offsetof(header, version);
    return XXH3_64bits((const char *)head + from, KEY_OFFSET - from + head->key_length);
}

static uint64_t chunk_offset(const char *key, size_t chunk)
{
    return KEY_OFFSET + strlen(key) + chunk * (CHUNK_BYTES + CHECKSUM_BYTES);
}

spw_status spw_table_file_path(const char *directory, const char *key, const char *suffix,
                               char path[PATH_MAX], spw_error *err)
{
    size_t owner = strspn(key, "abcdefghijklmnopqrstuvwxyz0123456789");
    return spw_format_path(path, err, "%s/%.*s-%016" PRIx64 "%s", directory,
                           (int)SPW_MIN(owner, 20), key, (uint64_t)XXH3_64bits(key, strlen(key)),
                           suffix);
}

spw_status spw_table_file_open(spw_table_file *file, const char *path, spw_error *err)
{
    /* O_NONBLOCK, so that a pipe of this name is refused and not waited for. */
    *file = (spw_table_file){ .path = path, .fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK) };
    if (file->fd < 0)
        return spw_fail_errno(err, errno, "%s: open", path);
    header head;
    SPW_TRY(spw_read_at(file->fd, &head, KEY_OFFSET, 0, path, err));
    if (memcmp(head.magic, MAGIC, sizeof head.magic) != 0)
        return spw_fail(err, SPW_ECORRUPT, "%s: no table's magic number at byte 0", path);
    if (head.version != VERSION)
        return spw_fail(err, SPW_ECORRUPT,
                        "%s: the version at byte %zu is %" PRIu32 ", and this release reads %d",
                        path, offsetof(header, version), head.version, VERSION);
    bool key_fits = head.key_length <= SPW_TABLE_KEY_MAX;
    if (key_fits)
        SPW_TRY(spw_read_at(file->fd, head.key, head.key_length, KEY_OFFSET, path, err));
    if (!key_fits || head.checksum != header_checksum(&head))
        return spw_fail(err, SPW_ECORRUPT, "%s: the header at byte 0 is damaged", path);
    memcpy(file->key, head.key, head.key_length);
    file->bytes = head.bytes;
    file->checksum = head.checksum;

    struct stat info;
    if (fstat(file->fd, &info) != 0)
        return spw_fail_errno(err, errno, "%s: stat", path);
    uint64_t size = (uint64_t)info.st_size;
    uint64_t whole = chunk_offset(file->key, 0) + head.bytes +
                     spw_div_up(head.bytes, CHUNK_BYTES) * CHECKSUM_BYTES;
    if (size != whole || head.bytes > size)
        return spw_fail(err, SPW_ECORRUPT, "%s: ends at byte %" PRIu64 " in place of %" PRIu64,
                        path, size, whole);
    return SPW_OK;
}

void spw_table_file_close(spw_table_file *file)
{
    if (file->fd >= 0)
        close(file->fd);
}

typedef struct {
    const spw_table_file *file;
    spw_meter *meter;
    char *table;
} reading;

static spw_status read_chunk(void *context, size_t worker, size_t chunk, spw_error *err)
{
    (void)worker;
    const reading *job = context;
    const spw_table_file *file = job->file;
    char *data = job->table + chunk * CHUNK_BYTES;
    size_t bytes = SPW_MIN(CHUNK_BYTES, file->bytes - chunk * CHUNK_BYTES);
    uint64_t offset = chunk_offset(file->key, chunk), checksum;
    SPW_TRY(spw_meter_check(job->meter, err));
    SPW_TRY(spw_read_at(file->fd, data, bytes, offset, file->path, err));
    SPW_TRY(spw_read_at(file->fd, &checksum, sizeof checksum, offset + bytes, file->path, err));
    if (checksum != XXH3_64bits_withSeed(data, bytes, file->checksum + chunk))
        return spw_fail(err, SPW_ECORRUPT, "%s: the chunk at byte %" PRIu64 " is damaged",
                        file->path, offset);
    job->meter->phase_done += bytes;
    return SPW_OK;
}

spw_status spw_table_file_read(const spw_context *context, const spw_table_file *file, void *table,
                               spw_error *err)
{
    spw_meter_phase(context->meter, "loading tables", file->bytes);
    reading job = { file, context->meter, table };
    size_t chunks = spw_div_up(file->bytes, CHUNK_BYTES);
    size_t workers = SPW_CLAMP(chunks / 4, 1, spw_pool_size(context->pool));
    return spw_pool_for(context->pool, workers, chunks, read_chunk, &job, err);
}

spw_status spw_table_file_write(const spw_context *context, int fd, const char *path,
                                const spw_table_spec *spec, const void *table, spw_error *err)
{
    spw_meter_phase(context->meter, "saving tables", spec->bytes);
    header head = { .version = VERSION,
                    .key_length = (uint32_t)strlen(spec->key),
                    .bytes = spec->bytes };
    memcpy(head.magic, MAGIC, sizeof head.magic);
    memcpy(head.key, spec->key, head.key_length);
    head.checksum = header_checksum(&head);
    if (ftruncate(fd, 0) != 0)
        return spw_fail_errno(err, errno, "%s: truncate", path);
    SPW_TRY(spw_write_at(fd, &head, KEY_OFFSET + head.key_length, 0, path, err));

    for (size_t chunk = 0; chunk * CHUNK_BYTES < spec->bytes; chunk++) {
        const char *data = (const char *)table + chunk * CHUNK_BYTES;
        size_t bytes = SPW_MIN(CHUNK_BYTES, spec->bytes - chunk * CHUNK_BYTES);
        uint64_t offset = chunk_offset(spec->key, chunk);
        uint64_t checksum = XXH3_64bits_withSeed(data, bytes, head.checksum + chunk);
        SPW_TRY(spw_meter_check(context->meter, err));
        SPW_TRY(spw_write_at(fd, data, bytes, offset, path, err));
        SPW_TRY(spw_write_at(fd, &checksum, sizeof checksum, offset + bytes, path, err));
        context->meter->phase_done += bytes;
    }
    return SPW_OK;
}

spw_status spw_table_draft_claim(spw_meter *meter, const char *path, int *fd, spw_lease **lease,
                                 spw_error *err)
{
    *fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0666);
    if (*fd < 0)
        return spw_fail_errno(err, errno, "%s: create", path);

    spw_status status = SPW_OK;
    bool waited = false;
    int code = 0;
    while (status == SPW_OK && (code = spw_file_lock(*fd, path, 0, lease)) == EWOULDBLOCK) {
        if (!waited)
            spw_meter_phase(meter, "waiting for another process's tables", 0);
        waited = true;
        usleep(SPW_TABLE_POLL_US);
        status = spw_meter_check(meter, err);
    }
    if (status == SPW_OK && code != 0)
        status = spw_fail_errno(err, code, "%s: lock", path);
    /* The last holder may have renamed or removed the file between our open and our lock. */
    if (status != SPW_OK || waited || !spw_file_is_at(*fd, path)) {
        spw_file_unlock(*fd, *lease);
        *fd = -1;
    }
    return status;
}

void spw_table_drafts_clear(const char *directory)
{
    for (spw_listing entry = { .directory = directory }; spw_listing_next(&entry);) {
        bool is_draft = fnmatch("?*" SPW_DRAFT_SUFFIX, entry.name, 0) == 0;
        int fd = is_draft ? open(entry.path, O_RDWR | O_CLOEXEC | O_NOFOLLOW) : -1;
        if (fd < 0)
            continue;
        spw_lease *lease;
        if (spw_file_lock(fd, entry.path, 0, &lease) == 0 && spw_file_is_at(fd, entry.path))
            unlink(entry.path);
        spw_file_unlock(fd, lease);
    }
}
