/* Loads text, and brings every encoding and line ending to the one form that readers see. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/text.h"

#define WHAT "the input"
#define HEAD_BYTES (4 * SPW_KIB) /* enough to tell the encoding */
#define BYTE_ORDER_MARK 0xfeff
#define REPLACEMENT 0xfffd
#define DOS_END_OF_FILE 0x1a

typedef enum {
    BYTES, /* UTF-8, where a byte that does not fit is Latin-1 */
    UTF16_LITTLE,
    UTF16_BIG
} encoding;

typedef struct {
    const uint8_t *at, *end;
    encoding encoding;
    bool met_latin1;
} decoder;

static spw_status refuse_known_binary(const char *name, const uint8_t *bytes, size_t size,
                                      spw_error *err)
{
#define KIND(magic, words)              \
    {                                   \
        magic, sizeof(magic) - 1, words \
    }
    static const struct {
        const char *magic;
        size_t length;
        const char *words;
    } kinds[] = {
        KIND("\x1f\x8b", "compressed with gzip: unpack it, or pipe it from `gzip -dc`"),
        KIND("\x28\xb5\x2f\xfd", "compressed with zstd: unpack it, or pipe it from `zstd -dc`"),
        KIND("\3757zXZ", "compressed with xz: unpack it, or pipe it from `xz -dc`"),
        KIND("BZh91AY", "compressed with bzip2: unpack it, or pipe it from `bzip2 -dc`"),
        KIND("PK\3\4", "a zip archive or an office document: unpack it, or export it as text"),
        KIND("%PDF-", "a PDF document, not text"),
        KIND("{\\rtf", "an RTF document: save it as plain text"),
        KIND("\x89PNG", "a PNG image, not text"),
        KIND("\177ELF", "a program, not text"),
        KIND("\xff\xfe\0\0", "UTF-32: convert it to UTF-8"),
        KIND("\0\0\xfe\xff", "UTF-32: convert it to UTF-8"),
    };
#undef KIND
    for (size_t i = 0; i < SPW_COUNT(kinds); i++)
        if (size >= kinds[i].length && memcmp(bytes, kinds[i].magic, kinds[i].length) == 0)
            return spw_fail(err, SPW_EINPUT, "%s: the file is %s", name, kinds[i].words);
    return SPW_OK;
}

/* Without a mark, UTF-16 shows in the zero high bytes of its ASCII characters. */
static encoding encoding_of(const uint8_t *bytes, size_t size)
{
    size_t units = SPW_MIN(size, HEAD_BYTES) / 2, zeros[2] = { 0 };
    if (units && bytes[0] == 0xff && bytes[1] == 0xfe)
        return UTF16_LITTLE;
    if (units && bytes[0] == 0xfe && bytes[1] == 0xff)
        return UTF16_BIG;
    for (size_t i = 0; i < 2 * units; i++)
        zeros[i % 2] += bytes[i] == 0;
    if (SPW_MAX(zeros[0], zeros[1]) <= units / 2)
        return BYTES;
    return zeros[1] > zeros[0] ? UTF16_LITTLE : UTF16_BIG;
}

/* Refuses what the first bytes show not to be text, so that the rest need not be read. */
static spw_status check_head(const char *name, const uint8_t *bytes, size_t size, spw_error *err)
{
    SPW_TRY(refuse_known_binary(name, bytes, size, err));
    size_t unit = encoding_of(bytes, size) == BYTES ? 1 : 2;
    for (size_t i = 0; i + unit <= SPW_MIN(size, HEAD_BYTES); i += unit)
        if (bytes[i] == 0 && bytes[i + unit - 1] == 0)
            return spw_fail(err, SPW_EINPUT,
                            "%s: the file is binary, not text: there is a NUL at byte %zu", name,
                            i);
    return SPW_OK;
}

static uint32_t next_from_bytes(decoder *in)
{
    static const uint32_t least[] = { 0, 0x80, 0x800, 0x10000 };
    uint32_t lead = *in->at++;
    if (lead < 0x80)
        return lead;
    size_t more = lead >= 0xf8 ? 0 : (lead >= 0xc0) + (lead >= 0xe0) + (lead >= 0xf0), got = 0;
    uint32_t code = lead & 0x3fu >> more;
    while (got < more && in->at + got < in->end && in->at[got] >> 6 == 2)
        code = code << 6 | (in->at[got++] & 0x3fu);
    if (!more || got < more || code < least[more] || code > 0x10ffff || code >> 11 == 0x1b) {
        in->met_latin1 = true;
        return lead;
    }
    in->at += more;
    return code;
}

static uint32_t peek_unit(const decoder *in)
{
    bool big = in->encoding == UTF16_BIG;
    return (uint32_t)in->at[!big] << 8 | in->at[big];
}

static uint32_t next_from_utf16(decoder *in)
{
    uint32_t first = peek_unit(in);
    in->at += 2;
    if (first < 0xd800 || first > 0xdfff)
        return first;
    if (first >= 0xdc00 || in->at == in->end || peek_unit(in) >> 10 != 0xdc00 >> 10)
        return REPLACEMENT;
    uint32_t second = peek_unit(in);
    in->at += 2;
    return 0x10000 + ((first & 0x3ff) << 10 | (second & 0x3ff));
}

/* Writes `code` as UTF-8 at out[size], unless `out` is NULL, and returns the new size. */
static size_t put(char *out, size_t size, uint32_t code)
{
    static const uint8_t leads[] = { 0, 0xc0, 0xe0, 0xf0 };
    unsigned more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    if (out) {
        out[size] = (char)(leads[more] | code >> 6 * more);
        for (unsigned i = 1; i <= more; i++)
            out[size + i] = (char)(0x80 | (code >> 6 * (more - i) & 0x3f));
    }
    return size + 1 + more;
}

/* Converts all of `in` to `out`, or only measures it if `out` is NULL. `out` may be the input
 * itself if that is all UTF-8 and has a byte to spare. */
static spw_status convert(decoder *in, char *out, size_t *size, const char *name, spw_error *err)
{
    size_t used = 0, line = 1;
    uint32_t last = '\n';
    while (in->at < in->end) {
        uint32_t code = in->encoding == BYTES ? next_from_bytes(in) : next_from_utf16(in);
        if (code == 0)
            return spw_fail(err, SPW_EINPUT, "%s:%zu: the file is binary, not text: there is a NUL",
                            name, line);
        /* Files that were joined have marks in the middle. */
        if (code == BYTE_ORDER_MARK || (code == DOS_END_OF_FILE && in->at == in->end))
            continue;
        if (code != '\n' || last != '\r') {
            used = put(out, used, code == '\r' ? '\n' : code);
            line += code == '\r' || code == '\n';
        }
        last = code;
    }
    *size = last == '\n' || last == '\r' ? used : put(out, used, '\n');
    return SPW_OK;
}

static spw_status refuse_size(const char *name, spw_error *err)
{
    return spw_fail(err, SPW_EINPUT, "%s: the file is too large: the limit is %s", name,
                    spw_size_text(SPW_TEXT_MAX).text);
}

/* Fills the named `text` from `bytes`, which may be its own data, with two bytes to spare. */
static spw_status decode(spw_text *text, spw_budget *budget, const uint8_t *bytes, size_t size,
                         spw_error *err)
{
    if (size > SPW_TEXT_MAX)
        return refuse_size(text->name, err);
    SPW_TRY(check_head(text->name, bytes, size, err));
    decoder in = { bytes, bytes + size, encoding_of(bytes, size), false }, trial = in;
    if (in.encoding != BYTES && size % 2)
        return spw_fail(err, SPW_EINPUT, "%s: the file is UTF-16, but ends in half a character",
                        text->name);
    SPW_TRY(convert(&trial, NULL, &text->size, text->name, err));

    bool in_place = text->data && in.encoding == BYTES && !trial.met_latin1;
    char *out = in_place ? text->data : spw_alloc(budget, text->size + 1, WHAT, err);
    if (!out)
        return spw_error_status(err);
    spw_status status = convert(&in, out, &text->size, text->name, err);
    out[text->size] = '\0';
    if (!in_place) {
        spw_free(budget, text->data, text->capacity);
        text->data = out;
        text->capacity = text->size + 1;
    }
    return status;
}

static spw_status begin(spw_text *text, spw_budget *budget, const char *name, spw_error *err)
{
    size_t bytes = strlen(name) + 1;
    *text = (spw_text){ .name = spw_alloc(budget, bytes, WHAT, err) };
    if (!text->name)
        return spw_error_status(err);
    memcpy(text->name, name, bytes);
    return SPW_OK;
}

static spw_status refuse_unreadable(const char *name, int code, spw_error *err)
{
    spw_error_set_errno(err, code, "%s", name);
    return err->status = SPW_EINPUT;
}

/* Reads on until `text` holds `wanted` bytes or the file ends. */
static spw_status read_up_to(spw_text *text, spw_budget *budget, int fd, size_t wanted,
                             spw_error *err)
{
    SPW_TRY(spw_reserve(budget, &text->data, &text->capacity, wanted + 2, 1, WHAT, err));
    while (text->size < wanted) {
        ssize_t got = read(fd, text->data + text->size, wanted - text->size);
        if (got == 0)
            break;
        if (got < 0 && errno != EINTR)
            return refuse_unreadable(text->name, errno, err);
        text->size += got > 0 ? (size_t)got : 0;
    }
    return SPW_OK;
}

static spw_status read_all(spw_text *text, spw_budget *budget, int fd, spw_error *err)
{
    struct stat info;
    size_t known = fstat(fd, &info) == 0 && S_ISREG(info.st_mode) ? (size_t)info.st_size : 0;
    if (known > SPW_TEXT_MAX)
        return refuse_size(text->name, err);

    size_t wanted = known ? SPW_MIN(known + 1, HEAD_BYTES) : HEAD_BYTES;
    SPW_TRY(read_up_to(text, budget, fd, wanted, err));
    SPW_TRY(check_head(text->name, (const uint8_t *)text->data, text->size, err));
    while (text->size == wanted && wanted <= SPW_TEXT_MAX) {
        wanted = wanted <= known ? known + 1 : SPW_MIN(wanted + wanted / 2 + 1, SPW_TEXT_MAX + 1);
        SPW_TRY(read_up_to(text, budget, fd, wanted, err));
    }
    return decode(text, budget, (const uint8_t *)text->data, text->size, err);
}

spw_status spw_text_load(spw_text *text, spw_budget *budget, const char *path, spw_error *err)
{
    SPW_TRY(begin(text, budget, path, err));
    bool is_stdin = strcmp(path, "-") == 0;
    int fd = is_stdin ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    spw_status status =
        fd < 0 ? refuse_unreadable(path, errno, err) : read_all(text, budget, fd, err);
    if (fd >= 0 && !is_stdin)
        close(fd);
    if (status != SPW_OK)
        spw_text_free(text, budget);
    return status;
}

spw_status spw_text_decode(spw_text *text, spw_budget *budget, const char *name, const void *bytes,
                           size_t size, spw_error *err)
{
    SPW_TRY(begin(text, budget, name, err));
    spw_status status = decode(text, budget, size ? bytes : "", size, err);
    if (status != SPW_OK)
        spw_text_free(text, budget);
    return status;
}

void spw_text_free(spw_text *text, spw_budget *budget)
{
    if (text->name)
        spw_free(budget, text->name, strlen(text->name) + 1);
    spw_free(budget, text->data, text->capacity);
    *text = (spw_text){ 0 };
}
