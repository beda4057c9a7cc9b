#include "io/sealed.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/file.h"
#include "base/util.h"

#define MAGIC_BYTES 8
#define FRAME_CAPACITY (32 * SPW_KIB)

/* As it lies in the file, little-endian, but cut short after `bytes` of data. Every frame repeats
 * the magic number and the version, so that its checksum covers them. */
typedef struct {
    char magic[MAGIC_BYTES];
    uint32_t version;
    uint16_t bytes;
    uint16_t is_last;
    uint64_t checksum;
    uint8_t data[FRAME_CAPACITY];
} frame;

#define HEADER_BYTES offsetof(frame, data)

/* Seeded by the offset, so that a frame is only good in its own place. */
static uint64_t checksum_of(const frame *subject, uint64_t offset)
{
    uint64_t header = XXH3_64bits_withSeed(subject, offsetof(frame, checksum), offset);
    return XXH3_64bits_withSeed(subject->data, subject->bytes, header);
}

struct spw_writer {
    char path[PATH_MAX], temporary[PATH_MAX];
    int fd;
    uint64_t offset, max_bytes;
    spw_error failure;
    frame frame;
};

spw_status spw_writer_open(const char *path, const spw_file_kind *kind, uint64_t max_bytes,
                           spw_writer **writer, spw_error *err)
{
    spw_writer *made = calloc(1, sizeof *made);
    if (!made)
        return spw_fail_memory(err);
    spw_status status = spw_draft_open(path, made->temporary, &made->fd, err);
    if (status != SPW_OK) {
        free(made);
        return status;
    }
    memcpy(made->path, path, strlen(path) + 1);
    memcpy(made->frame.magic, kind->magic, MAGIC_BYTES);
    made->frame.version = kind->version;
    made->max_bytes = max_bytes;
    *writer = made;
    return SPW_OK;
}

void spw_writer_fail(spw_writer *writer, const spw_error *failure)
{
    if (writer->failure.status == SPW_OK)
        writer->failure = *failure;
}

static void write_frame(spw_writer *writer, bool is_last)
{
    size_t bytes = HEADER_BYTES + writer->frame.bytes;
    writer->frame.is_last = is_last;
    writer->frame.checksum = checksum_of(&writer->frame, writer->offset);
    if (writer->failure.status == SPW_OK && writer->offset + bytes > writer->max_bytes)
        spw_error_set(&writer->failure, SPW_EDISK, "%s: --disk leaves only %s for it: raise --disk",
                      writer->path, spw_size_text(writer->max_bytes).text);
    if (writer->failure.status == SPW_OK)
        spw_write_at(writer->fd, &writer->frame, bytes, writer->offset, writer->temporary,
                     &writer->failure);
    writer->offset += bytes;
    writer->frame.bytes = 0;
}

void spw_put_bytes(spw_writer *writer, const void *data, size_t bytes)
{
    for (size_t done = 0, piece; done < bytes; done += piece) {
        if (writer->frame.bytes == FRAME_CAPACITY)
            write_frame(writer, false);
        piece = SPW_MIN(bytes - done, FRAME_CAPACITY - writer->frame.bytes);
        memcpy(writer->frame.data + writer->frame.bytes, (const char *)data + done, piece);
        writer->frame.bytes += (uint16_t)piece;
    }
}

void spw_put(spw_writer *writer, uint64_t value)
{
    uint8_t digits[10];
    size_t count = 0;
    for (; value >= 0x80; value >>= 7)
        digits[count++] = (uint8_t)(value | 0x80);
    digits[count++] = (uint8_t)value;
    spw_put_bytes(writer, digits, count);
}

void spw_put_words(spw_writer *writer, const uint64_t *words, size_t count)
{
    spw_put_bytes(writer, words, count * sizeof *words);
}

void spw_put_string(spw_writer *writer, const char *string)
{
    spw_put(writer, string ? strlen(string) + 1 : 0);
    if (string)
        spw_put_bytes(writer, string, strlen(string));
}

spw_status spw_writer_close(spw_writer *writer, spw_error *err)
{
    write_frame(writer, true);
    spw_status status = writer->failure.status;
    if (status == SPW_OK) {
        status = spw_publish(writer->fd, writer->temporary, writer->path, err);
    } else {
        *err = writer->failure;
        close(writer->fd);
        unlink(writer->temporary);
    }
    free(writer);
    return status;
}

struct spw_reader {
    char path[PATH_MAX];
    int fd;
    const spw_file_kind *kind;
    uint64_t size, next_frame;
    size_t taken; /* of the frame */
    spw_error failure;
    frame frame;
};

static uint64_t position_of(const spw_reader *reader)
{
    return reader->next_frame - (reader->frame.bytes - reader->taken);
}

static spw_status fail_damaged(spw_reader *reader, uint64_t offset, const char *fault)
{
    if (reader->failure.status == SPW_OK)
        spw_error_set(&reader->failure, SPW_ECORRUPT, "%s: damaged at byte %" PRIu64 ": %s",
                      reader->path, offset, fault);
    return reader->failure.status;
}

static spw_status read_frame(spw_reader *reader)
{
    frame *next = &reader->frame;
    uint64_t offset = reader->next_frame;
    SPW_TRY(spw_read_at(reader->fd, next, HEADER_BYTES, offset, reader->path, &reader->failure));
    size_t bytes = next->bytes;
    if (memcmp(next->magic, reader->kind->magic, MAGIC_BYTES) != 0 || bytes > FRAME_CAPACITY)
        return fail_damaged(reader, offset, "it is not this kind of file");
    SPW_TRY(spw_read_at(reader->fd, next->data, bytes, offset + HEADER_BYTES, reader->path,
                        &reader->failure));
    if (next->checksum != checksum_of(next, offset))
        return fail_damaged(reader, offset, "the checksum is wrong");
    reader->next_frame += HEADER_BYTES + bytes;
    reader->taken = 0;
    return SPW_OK;
}

static spw_status check_whole_file(spw_reader *reader)
{
    struct stat info;
    if (reader->fd < 0 || fstat(reader->fd, &info) != 0)
        return spw_fail_errno(&reader->failure, errno, "%s: open", reader->path);
    reader->size = (uint64_t)info.st_size;
    do
        SPW_TRY(read_frame(reader));
    while (!reader->frame.is_last);
    if (reader->next_frame != reader->size)
        return fail_damaged(reader, reader->next_frame, "there is more after its end");
    if (reader->frame.version > reader->kind->version)
        return spw_fail(&reader->failure, SPW_EUNSUPPORTED,
                        "%s: has format %" PRIu32 ", and this spillway reads up to %" PRIu32
                        ": use a newer release",
                        reader->path, reader->frame.version, reader->kind->version);
    reader->next_frame = 0;
    return read_frame(reader);
}

spw_status spw_reader_open(const char *path, const spw_file_kind *kind, spw_reader **reader,
                           spw_error *err)
{
    spw_reader *made = calloc(1, sizeof *made);
    if (!made)
        return spw_fail_memory(err);
    snprintf(made->path, sizeof made->path, "%s", path);
    made->kind = kind;
    made->fd = open(path, O_RDONLY | O_CLOEXEC);
    spw_status status = check_whole_file(made);
    if (status != SPW_OK) {
        *err = made->failure;
        spw_reader_close(made);
        return status;
    }
    *reader = made;
    return SPW_OK;
}

uint32_t spw_reader_version(const spw_reader *reader)
{
    return reader->frame.version;
}

uint64_t spw_reader_size(const spw_reader *reader)
{
    return reader->size;
}

void spw_get_bytes(spw_reader *reader, void *data, size_t bytes)
{
    for (size_t done = 0, piece; done < bytes; done += piece) {
        if (reader->failure.status != SPW_OK ||
            (reader->taken == reader->frame.bytes && read_frame(reader) != SPW_OK)) {
            memset(data, 0, bytes);
            return;
        }
        piece = SPW_MIN(bytes - done, reader->frame.bytes - reader->taken);
        memcpy((char *)data + done, reader->frame.data + reader->taken, piece);
        reader->taken += piece;
    }
}

uint64_t spw_get(spw_reader *reader)
{
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
        uint8_t digit;
        spw_get_bytes(reader, &digit, 1);
        value |= (uint64_t)(digit & 0x7f) << shift;
        if (digit < 0x80)
            return reader->failure.status == SPW_OK ? value : 0;
    }
    fail_damaged(reader, position_of(reader), "a number is too long");
    return 0;
}

uint64_t spw_get_at_most(spw_reader *reader, uint64_t most)
{
    uint64_t value = spw_get(reader);
    if (value <= most)
        return value;
    fail_damaged(reader, position_of(reader), "a number is out of range");
    return 0;
}

size_t spw_get_count(spw_reader *reader)
{
    return spw_get_at_most(reader, reader->size - position_of(reader));
}

void spw_get_words(spw_reader *reader, uint64_t *words, size_t count)
{
    spw_get_bytes(reader, words, count * sizeof *words);
}

char *spw_get_string(spw_reader *reader)
{
    size_t size = spw_get_count(reader);
    if (size == 0)
        return NULL;
    char *string = malloc(size);
    if (!string) {
        (void)spw_fail_memory(&reader->failure);
        return NULL;
    }
    spw_get_bytes(reader, string, size - 1);
    string[size - 1] = '\0';
    if (reader->failure.status == SPW_OK)
        return string;
    free(string);
    return NULL;
}

spw_status spw_reader_status(const spw_reader *reader, spw_error *err)
{
    if (reader->failure.status != SPW_OK)
        *err = reader->failure;
    return reader->failure.status;
}

void spw_reader_close(spw_reader *reader)
{
    if (reader && reader->fd >= 0)
        close(reader->fd);
    free(reader);
}
