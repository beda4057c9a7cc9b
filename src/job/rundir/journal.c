#include "job/rundir/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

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

static uint64_t checksum_of(const spw_journal *journal, const entry_header *header)
{
    return XXH3_64bits_withSeed(header, offsetof(entry_header, checksum), journal->dir->id);
}

static spw_status read_entry(const spw_journal *journal, uint64_t offset, entry_header *header,
                             spw_result **result, spw_error *err)
{
    const spw_log *file = &journal->entries;
    *result = NULL;
    SPW_TRY(spw_read_at(file->fd, header, sizeof *header, offset, file->path.text, err));
    if (header->checksum == checksum_of(journal, header) && header->version == VERSION &&
        header->bytes >= sizeof(spw_result) && header->bytes <= file->size) {
        if (!(*result = malloc(header->bytes)))
            return spw_fail_memory(err);
        SPW_TRY(spw_read_at(file->fd, *result, header->bytes, offset + sizeof *header,
                            file->path.text, err));
        if (XXH3_64bits(*result, header->bytes) == header->result_checksum)
            return SPW_OK;
    }
    return spw_fail(err, SPW_ECORRUPT, "%.900s: damaged at byte %" PRIu64, file->path.text, offset);
}

spw_status spw_journal_read(const spw_journal *journal, uint64_t offset, spw_result **result,
                            spw_error *err)
{
    entry_header header;
    return read_entry(journal, offset, &header, result, err);
}

static spw_status append(spw_log *file, const void *first, size_t first_bytes, const void *second,
                         size_t second_bytes, spw_error *err)
{
    SPW_TRY(spw_write_at(file->fd, first, first_bytes, file->end, file->path.text, err));
    SPW_TRY(spw_write_at(file->fd, second, second_bytes, file->end + first_bytes, file->path.text,
                         err));
    file->end += first_bytes + second_bytes;
    return SPW_OK;
}

static spw_status append_line(spw_log *file, const char *line, spw_error *err)
{
    return append(file, line, strlen(line), "\n", 1, err);
}

static bool next_line_is(const spw_log *file, const char *line)
{
    char found[4096];
    spw_error ignored;
    size_t length = strlen(line);
    for (size_t done = 0, piece; done < length; done += piece) {
        piece = SPW_MIN(length - done, sizeof found);
        if (spw_read_at(file->fd, found, piece, file->end + done, file->path.text, &ignored) !=
                SPW_OK ||
            memcmp(found, line + done, piece) != 0)
            return false;
    }
    return spw_read_at(file->fd, found, 1, file->end + length, file->path.text, &ignored) ==
               SPW_OK &&
           *found == '\n';
}

/* If it is the journal that was damaged, the lines are the last copy of some results. */
static spw_status begin_mending(spw_journal *journal, spw_meter *meter, spw_error *err)
{
    const spw_log *lines = &journal->lines;
    if (journal->unsynced)
        return SPW_OK;
    bool displaces = lines->end < lines->size;
    if (displaces)
        SPW_TRY(spw_file_copy(lines->fd, spw_rundir_file(journal->dir, SPW_OLD_RESULTS_FILE).text,
                              err));
    spw_warn(meter, "%s: differed from the journal at byte %" PRIu64 ", and was written again%s",
             lines->path.text, lines->end,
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

static spw_status cut_tail(const spw_log *file, spw_error *err)
{
    if (ftruncate(file->fd, (off_t)file->end) != 0)
        return spw_fail_errno(err, errno, "%s: truncate", file->path.text);
    return SPW_OK;
}

/* Without a `meter` it only looks. */
static spw_status scan(spw_journal *journal, spw_meter *meter, spw_instance_state *states,
                       size_t count, spw_error *err)
{
    spw_log *entries = &journal->entries;
    for (uint64_t offset = 0; offset < entries->size;) {
        entry_header header;
        SPW_SCOPED(spw_result_release) spw_result *result = NULL;
        spw_status status = read_entry(journal, offset, &header, &result, err);
        if (status == SPW_ECORRUPT) {
            if (meter && offset == entries->end)
                spw_warn(meter, "%s: the instance whose result was there is solved again",
                         err->message);
            offset += 8;
            continue;
        }
        SPW_TRY(status);
        if (meter)
            SPW_TRY(mend_line(journal, meter, spw_result_json(result), err));
        if (header.instance < count)
            states[header.instance] =
                (spw_instance_state){ .offset = offset, .in_journal = true, .finished = true };
        entries->end = offset += sizeof header + header.bytes;
    }
    if (!meter)
        return SPW_OK;
    if (journal->lines.end < journal->lines.size) {
        SPW_TRY(begin_mending(journal, meter, err));
        SPW_TRY(cut_tail(&journal->lines, err));
    }
    return entries->end < entries->size ? cut_tail(entries, err) : SPW_OK;
}

static spw_status reclaim_log(const spw_log *file, spw_error *err)
{
    return spw_file_is_only_at(file->fd, file->path.text)
               ? SPW_OK
               : spw_file_reclaim(file->fd, file->path.text, err);
}

bool spw_journal_is_in_place(const spw_journal *journal)
{
    return spw_file_is_only_at(journal->entries.fd, journal->entries.path.text) &&
           spw_file_is_only_at(journal->lines.fd, journal->lines.path.text);
}

spw_status spw_journal_reclaim(spw_journal *journal, spw_error *err)
{
    SPW_TRY(reclaim_log(&journal->entries, err));
    return reclaim_log(&journal->lines, err);
}

static spw_status open_log(spw_log *file, const spw_rundir *dir, const char *name, int flags,
                           spw_error *err)
{
    file->path = spw_rundir_file(dir, name);
    struct stat info;
    file->fd = open(file->path.text, flags | O_CLOEXEC, 0666);
    if (file->fd < 0 || fstat(file->fd, &info) != 0)
        return spw_fail_errno(err, errno, "%s: open", file->path.text);
    file->size = (uint64_t)info.st_size;
    return flags == O_RDONLY ? SPW_OK : reclaim_log(file, err);
}

spw_status spw_journal_peek(spw_journal *journal, const spw_rundir *dir, spw_instance_state *states,
                            size_t count, spw_error *err)
{
    *journal = (spw_journal){ .dir = dir, .entries.fd = -1, .lines.fd = -1 };
    if (spw_rundir_has(dir, SPW_JOURNAL_FILE))
        SPW_TRY(open_log(&journal->entries, dir, SPW_JOURNAL_FILE, O_RDONLY, err));
    return scan(journal, NULL, states, count, err);
}

spw_status spw_journal_open(spw_journal *journal, const spw_rundir *dir, spw_meter *meter,
                            spw_instance_state *states, size_t count, spw_error *err)
{
    SPW_SCOPED(spw_journal_close)
    spw_journal made = { .dir = dir, .entries.fd = -1, .lines.fd = -1 };
    SPW_TRY(open_log(&made.entries, dir, SPW_JOURNAL_FILE, O_RDWR | O_CREAT, err));
    SPW_TRY(open_log(&made.lines, dir, SPW_RESULTS_FILE, O_RDWR | O_CREAT, err));
    /* A process that was killed may not have synced its last result or its last rename, and this
     * one is about to reuse the space that they freed. */
    SPW_TRY(spw_sync_parent(made.entries.path.text, err));
    if (made.entries.size > 0)
        SPW_TRY(spw_sync(made.entries.fd, made.entries.path.text, err));
    SPW_TRY(scan(&made, meter, states, count, err));
    *journal = made;
    made.dir = NULL;
    return SPW_OK;
}

void spw_journal_close(spw_journal *journal)
{
    if (journal->dir && journal->entries.fd >= 0)
        close(journal->entries.fd);
    if (journal->dir && journal->lines.fd >= 0)
        close(journal->lines.fd);
    journal->dir = NULL;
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
                        journal->entries.path.text, spw_size_text(room).text);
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
        spw_sync(journal->entries.fd, journal->entries.path.text, &journal->failure) == SPW_OK)
        spw_sync(journal->lines.fd, journal->lines.path.text, &journal->failure);
    journal->unsynced = false;
    return outcome(journal, err);
}
