#include "job/rundir/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/file.h"
#include "job/report/result.h"

#define MAGIC "SPWJRNL"
#define VERSION 1

/* It precedes each result. Both begin at multiples of 8, where a reader that has lost its way
 * looks for the next. */
typedef struct {
    char magic[8];
    uint64_t version, instance, bytes;
    uint64_t result_checksum;
    uint64_t checksum; /* of the above, seeded by the run's id */
} entry_header;

typedef struct {
    char path[PATH_MAX];
    int fd;
    uint64_t size; /* as it was found */
    uint64_t end;  /* of what is good */
} log_file;

struct spw_journal {
    uint64_t run_id;
    log_file entries, lines;
    char old_lines[PATH_MAX];
    bool unsynced;
    spw_error failure;
};

static uint64_t checksum_of(const spw_journal *journal, const entry_header *header)
{
    return XXH3_64bits_withSeed(header, offsetof(entry_header, checksum), journal->run_id);
}

static spw_status fail_damaged(const log_file *file, uint64_t offset, spw_error *err)
{
    return spw_fail(err, SPW_ECORRUPT, "%.900s: damaged at byte %" PRIu64, file->path, offset);
}

static spw_status read_entry(const spw_journal *journal, uint64_t offset, entry_header *header,
                             spw_result **result, spw_error *err)
{
    const log_file *file = &journal->entries;
    SPW_TRY(spw_read_at(file->fd, header, sizeof *header, offset, file->path, err));
    if (header->checksum != checksum_of(journal, header) || header->version != VERSION ||
        header->bytes < sizeof(spw_result) || header->bytes > file->size)
        return fail_damaged(file, offset, err);
    spw_result *block = malloc(header->bytes);
    if (!block)
        return spw_fail_memory(err);
    spw_status status =
        spw_read_at(file->fd, block, header->bytes, offset + sizeof *header, file->path, err);
    if (status == SPW_OK && XXH3_64bits(block, header->bytes) != header->result_checksum)
        status = fail_damaged(file, offset, err);
    if (status == SPW_OK)
        *result = block;
    else
        free(block);
    return status;
}

spw_status spw_journal_read(const spw_journal *journal, uint64_t offset, spw_result **result,
                            spw_error *err)
{
    entry_header header;
    return read_entry(journal, offset, &header, result, err);
}

static spw_status append(log_file *file, const void *first, size_t first_bytes, const void *second,
                         size_t second_bytes, spw_error *err)
{
    SPW_TRY(spw_write_at(file->fd, first, first_bytes, file->end, file->path, err));
    SPW_TRY(spw_write_at(file->fd, second, second_bytes, file->end + first_bytes, file->path, err));
    file->end += first_bytes + second_bytes;
    return SPW_OK;
}

static spw_status append_line(log_file *file, const char *line, spw_error *err)
{
    return append(file, line, strlen(line), "\n", 1, err);
}

static bool next_line_is(const log_file *file, const char *line)
{
    char found[4096];
    spw_error ignored;
    size_t length = strlen(line);
    for (size_t done = 0, piece; done < length; done += piece) {
        piece = SPW_MIN(length - done, sizeof found);
        if (spw_read_at(file->fd, found, piece, file->end + done, file->path, &ignored) != SPW_OK ||
            memcmp(found, line + done, piece) != 0)
            return false;
    }
    return spw_read_at(file->fd, found, 1, file->end + length, file->path, &ignored) == SPW_OK &&
           *found == '\n';
}

/* If it is the journal that was damaged, the lines are the last copy of some results. */
static spw_status begin_mending(spw_journal *journal, spw_meter *meter, spw_error *err)
{
    const log_file *lines = &journal->lines;
    if (journal->unsynced)
        return SPW_OK;
    bool displaces = lines->end < lines->size;
    if (displaces)
        SPW_TRY(spw_file_copy(lines->fd, journal->old_lines, err));
    spw_warn(meter, "%s: differed from the journal at byte %" PRIu64 ", and was written again%s",
             lines->path, lines->end,
             displaces ? "; what it held is in " SPW_OLD_RESULTS_FILE : "");
    journal->unsynced = true;
    return SPW_OK;
}

static spw_status mend_line(spw_journal *journal, spw_meter *meter, const char *line,
                            spw_error *err)
{
    if (next_line_is(&journal->lines, line)) {
        journal->lines.end += strlen(line) + 1;
        return SPW_OK;
    }
    SPW_TRY(begin_mending(journal, meter, err));
    return append_line(&journal->lines, line, err);
}

static spw_status cut_tail(const log_file *file, spw_error *err)
{
    if (ftruncate(file->fd, (off_t)file->end) != 0)
        return spw_fail_errno(err, errno, "%s: truncate", file->path);
    return SPW_OK;
}

static spw_status scan(spw_journal *journal, spw_meter *meter, spw_journal_fn *found, void *context,
                       spw_error *err)
{
    log_file *entries = &journal->entries;
    for (uint64_t offset = 0; offset < entries->size;) {
        entry_header header;
        spw_result *result;
        spw_status status = read_entry(journal, offset, &header, &result, err);
        if (status == SPW_ECORRUPT) {
            if (offset == entries->end)
                spw_warn(meter, "%s: the instance whose result was there is solved again",
                         err->message);
            offset += 8;
            continue;
        }
        SPW_TRY(status);
        status = mend_line(journal, meter, spw_result_json(result), err);
        free(result);
        SPW_TRY(status);
        found(context, header.instance, offset);
        entries->end = offset += sizeof header + header.bytes;
    }
    if (journal->lines.end < journal->lines.size) {
        SPW_TRY(begin_mending(journal, meter, err));
        SPW_TRY(cut_tail(&journal->lines, err));
    }
    return entries->end < entries->size ? cut_tail(entries, err) : SPW_OK;
}

static spw_status reclaim_log(const log_file *file, spw_error *err)
{
    return spw_file_is_only_at(file->fd, file->path) ? SPW_OK
                                                     : spw_file_reclaim(file->fd, file->path, err);
}

bool spw_journal_is_in_place(const spw_journal *journal)
{
    return spw_file_is_only_at(journal->entries.fd, journal->entries.path) &&
           spw_file_is_only_at(journal->lines.fd, journal->lines.path);
}

spw_status spw_journal_reclaim(spw_journal *journal, spw_error *err)
{
    SPW_TRY(reclaim_log(&journal->entries, err));
    return reclaim_log(&journal->lines, err);
}

static spw_status open_log(log_file *file, const spw_rundir *dir, const char *name, spw_error *err)
{
    SPW_TRY(spw_rundir_file(dir, name, file->path, err));
    struct stat info;
    file->fd = open(file->path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (file->fd < 0 || fstat(file->fd, &info) != 0)
        return spw_fail_errno(err, errno, "%s: open", file->path);
    file->size = (uint64_t)info.st_size;
    return reclaim_log(file, err);
}

spw_status spw_journal_open(const spw_rundir *dir, spw_meter *meter, spw_journal_fn *found,
                            void *context, spw_journal **journal, spw_error *err)
{
    spw_journal *made = calloc(1, sizeof *made);
    if (!made)
        return spw_fail_memory(err);
    made->run_id = dir->id;
    made->entries.fd = made->lines.fd = -1;
    spw_status status = spw_rundir_file(dir, SPW_OLD_RESULTS_FILE, made->old_lines, err);
    if (status == SPW_OK)
        status = open_log(&made->entries, dir, SPW_JOURNAL_FILE, err);
    if (status == SPW_OK)
        status = open_log(&made->lines, dir, SPW_RESULTS_FILE, err);
    /* A process that was killed may not have synced its last result or its last rename, and this
     * one is about to reuse the space that they freed. */
    if (status == SPW_OK)
        status = spw_sync_parent(made->entries.path, err);
    if (status == SPW_OK && made->entries.size > 0)
        status = spw_sync(made->entries.fd, made->entries.path, err);
    if (status == SPW_OK)
        status = scan(made, meter, found, context, err);
    if (status == SPW_OK)
        *journal = made;
    else
        spw_journal_close(made);
    return status;
}

void spw_journal_close(spw_journal *journal)
{
    if (journal && journal->entries.fd >= 0)
        close(journal->entries.fd);
    if (journal && journal->lines.fd >= 0)
        close(journal->lines.fd);
    free(journal);
}

static spw_status outcome(const spw_journal *journal, spw_error *err)
{
    if (journal->failure.status != SPW_OK)
        *err = journal->failure;
    return journal->failure.status;
}

uint64_t spw_journal_bytes(const spw_journal *journal)
{
    return journal->entries.end + journal->lines.end;
}

spw_status spw_journal_append(spw_journal *journal, size_t instance, const spw_result *result,
                              uint64_t room, spw_error *err)
{
    SPW_TRY(outcome(journal, err));
    uint64_t bytes = sizeof(entry_header) + result->bytes + strlen(spw_result_json(result)) + 1;
    if (spw_journal_bytes(journal) + bytes > room)
        return spw_fail(err, SPW_EDISK,
                        "%.800s: --disk leaves only %s for the results, so not all are stored: "
                        "resume with a larger --disk",
                        journal->entries.path, spw_size_text(room).text);
    entry_header header = { .magic = MAGIC,
                            .version = VERSION,
                            .instance = instance,
                            .bytes = result->bytes,
                            .result_checksum = XXH3_64bits(result, result->bytes) };
    header.checksum = checksum_of(journal, &header);
    journal->unsynced = true;
    spw_error *failure = &journal->failure;
    if (append(&journal->entries, &header, sizeof header, result, result->bytes, failure) ==
            SPW_OK &&
        append_line(&journal->lines, spw_result_json(result), failure) != SPW_OK)
        cut_tail(&journal->lines, err); /* half a line would trip its readers */
    return outcome(journal, err);
}

spw_status spw_journal_sync(spw_journal *journal, spw_error *err)
{
    SPW_TRY(outcome(journal, err));
    if (journal->unsynced &&
        spw_sync(journal->entries.fd, journal->entries.path, &journal->failure) == SPW_OK)
        spw_sync(journal->lines.fd, journal->lines.path, &journal->failure);
    journal->unsynced = false;
    return outcome(journal, err);
}
