/* PHYLIP: the numbers of rows and of columns, and then the rows. The file does not say whether they
 * are interleaved, nor whether a name is a word or ten characters, so each layout is tried. */
#include "domains/msa/read/reader.h"

#define NAME_WIDTH 10

typedef struct {
    size_t rows, columns;
    bool may_interleave, may_be_sequential;
} dimensions;

typedef struct {
    bool strict, interleaved;
} layout;

/* One pass over the rows. With no `reader` it only sees whether the layout fits. */
typedef struct {
    spw_msa_reader *reader;
    spw_lines lines;
    spw_error *err;
    dimensions size;
    layout layout;
    size_t columns[SPW_MSA_SEQUENCES_MAX];
    uint64_t digests[SPW_MSA_SEQUENCES_MAX]; /* of each row's sites */
    size_t digits;                           /* that were passed over */
    bool is_complete;                        /* every row is full, whatever follows */
} pass;

/* I or S may follow the numbers, as for PAML and old versions. */
static bool parse_dimensions(spw_span line, dimensions *size)
{
    int64_t numbers[2];
    for (size_t i = 0; i < SPW_COUNT(numbers); i++) {
        spw_span word;
        if (!spw_msa_next_word(&line, "", &word) || !spw_span_integer(word, &numbers[i]) ||
            numbers[i] < 1)
            return false;
    }
    *size = (dimensions){ (size_t)numbers[0], (size_t)numbers[1], !spw_span_contains(line, "S"),
                          !spw_span_contains(line, "I") };
    return spw_msa_consists_of(line, "Ii ") || spw_msa_consists_of(line, "Ss ");
}

static spw_span take_name(spw_span *line, bool strict)
{
    spw_span name = *line;
    if (!strict) {
        spw_msa_next_word(line, "", &name);
        return name;
    }
    name.length = 0;
    for (int taken = 0; taken < NAME_WIDTH && line->length; taken++)
        if (spw_msa_take(line).plain != ' ')
            name.length = (size_t)(line->start - name.start);
    return name;
}

static spw_status count_sites(pass *p, size_t row, spw_span sites)
{
    while (sites.length) {
        spw_msa_character site = spw_msa_take(&sites);
        char c = site.plain;
        p->digits += isdigit((unsigned char)c) != 0;
        if (c == ' ' || isdigit((unsigned char)c))
            continue;
        if (c == '.')
            return spw_refuse(p,
                              "in PHYLIP '.' may be a gap or the first row's letter: write which");
        if (spw_msa_symbol(c) < 0 && c != '-' && c != '~')
            return spw_refuse(p, "'%.*s' is not a letter, in row %zu of this PHYLIP file",
                              SPW_SPAN_ARGS(site.written), row + 1);
        p->digests[row] = spw_mix(p->digests[row] + (uint64_t)c);
        if (++p->columns[row] > p->size.columns)
            return spw_refuse(
                p, "row %zu has more than the %zu columns that this PHYLIP file declares", row + 1,
                p->size.columns);
    }
    return SPW_OK;
}

static spw_status fail_short(const pass *p, size_t row)
{
    return spw_refuse(p, "row %zu ends after %zu of the %zu columns that this PHYLIP file declares",
                      row + 1, p->columns[row], p->size.columns);
}

static spw_status read_line(pass *p, size_t row, bool is_named)
{
    spw_span line, name = { 0 };
    if (!spw_msa_next_line(&p->lines, &line))
        return fail_short(p, row);
    if (is_named)
        name = take_name(&line, p->layout.strict);
    SPW_TRY(count_sites(p, row, line));
    if (!p->reader)
        return SPW_OK;
    p->reader->lines = p->lines;
    spw_msa_sequence *sequence = &p->reader->sequences->at[row];
    if (is_named)
        SPW_TRY(spw_msa_add_row(p->reader, (spw_msa_token){ name, 0 }, &sequence));
    return spw_msa_add_sites(p->reader, sequence, line);
}

static spw_status read_rows(pass *p)
{
    for (size_t row = 0; row < p->size.rows; row++) {
        SPW_TRY(read_line(p, row, true));
        while (!p->layout.interleaved && p->columns[row] < p->size.columns)
            SPW_TRY(read_line(p, row, false));
    }
    for (size_t row = 0; row < p->size.rows; row++)
        if (p->columns[row] != p->columns[0])
            return spw_refuse(p,
                              "rows 1 and %zu of this PHYLIP file have %zu and %zu columns so far",
                              row + 1, p->columns[0], p->columns[row]);
    for (size_t row = 0; row > 0 || p->columns[0] < p->size.columns; row = (row + 1) % p->size.rows)
        SPW_TRY(read_line(p, row, false));
    for (size_t row = 0; row < p->size.rows; row++)
        if (p->columns[row] < p->size.columns)
            return fail_short(p, row);

    p->is_complete = true;
    spw_span line;
    if (spw_msa_next_content(&p->lines, &line))
        return spw_refuse(p, "%s",
                          parse_dimensions(line, &(dimensions){ 0 })
                              ? "a second PHYLIP data set follows: give each its own file"
                              : "more follows the rows that this PHYLIP file declares");
    return SPW_OK;
}

/* Sets the layout of `start`. Where several give the same letters, the digits go with the names.
 * Where none fits, the fault is that of the one that got furthest. */
static spw_status choose_layout(pass *start)
{
    static const layout layouts[] = {
        { false, true }, { false, false }, { true, true }, { true, false }
    };
    if (start->size.rows > SPW_MSA_SEQUENCES_MAX)
        return spw_refuse(start, "at most %d sequences can be aligned", SPW_MSA_SEQUENCES_MAX);
    pass best = { 0 };
    size_t furthest = 0;
    for (const layout *l = layouts; l < layouts + SPW_COUNT(layouts); l++) {
        if (!(l->interleaved ? start->size.may_interleave : start->size.may_be_sequential))
            continue;
        pass p = *start;
        p.layout = *l;
        spw_error fault;
        p.err = &fault;
        if (read_rows(&p) != SPW_OK) {
            size_t reached = p.is_complete ? SIZE_MAX : p.lines.number;
            if (reached > furthest)
                *start->err = fault, furthest = reached;
        } else if (best.size.rows && memcmp(p.digests, best.digests, sizeof p.digests) != 0) {
            return spw_refuse(start,
                              "these PHYLIP rows could be interleaved or sequential: put I or S "
                              "after the two numbers");
        } else if (!best.size.rows || p.digits < best.digits) {
            best = p;
        }
    }
    start->layout = best.layout;
    return best.size.rows ? SPW_OK : SPW_EINPUT;
}

static bool begin_pass(spw_lines lines, spw_error *err, pass *start)
{
    spw_span line;
    *start = (pass){ .lines = lines, .err = err };
    return spw_msa_next_content(&start->lines, &line) && parse_dimensions(line, &start->size);
}

/* A board's size is two numbers too, but rows of numbers follow that. */
static bool looks_like_rows(spw_lines lines)
{
    size_t letters = 0, digits = 0;
    spw_span line;
    for (int seen = 0; seen < 8 && spw_msa_next_content(&lines, &line); seen++) {
        if (parse_dimensions(line, &(dimensions){ 0 }))
            break;
        size_t before = letters, numbers = 0;
        for (size_t i = 0; i < line.length; i++) {
            letters += spw_msa_is_letter(line.start[i]) || line.start[i] == '-';
            digits += isdigit((unsigned char)line.start[i]) != 0;
        }
        for (spw_span word; spw_msa_next_word(&line, ",;|[]", &word);)
            numbers += spw_msa_consists_of(word, SPW_DIGITS);
        if (letters == before || numbers > 2)
            return false;
    }
    return letters > digits;
}

static bool recognises(spw_lines lines)
{
    pass start;
    return begin_pass(lines, &(spw_error){ 0 }, &start) &&
           (looks_like_rows(start.lines) || choose_layout(&start) == SPW_OK);
}

static spw_status read_phylip(spw_msa_reader *reader)
{
    pass p;
    begin_pass(reader->lines, reader->err, &p);
    SPW_TRY(choose_layout(&p));
    p.reader = reader;
    return read_rows(&p);
}

const spw_msa_syntax spw_msa_phylip = { recognises, read_phylip };
