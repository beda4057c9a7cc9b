/* Nexus (Maddison, Swofford and Maddison, 1997): the matrix of a DATA, CHARACTERS or UNALIGNED
 * block. Commands that do not bear on its letters are passed over. */
#include "domains/msa/read/reader.h"

#define PUNCTUATION ";=,"

typedef struct {
    spw_msa_reader *reader;
    spw_span line; /* what is left of it */
    size_t depth;  /* of the comments that are open */
    bool in_data, unaligned, interleaved;
    int64_t rows, columns; /* 0 unless declared */
    char gap, missing, match;
    char *first_row; /* with its gaps, for `match` */
} nexus;

/* ---- Tokens ---- */

/* Passes over spaces and comments, and line ends too if it `crosses_lines`. False if nothing is
 * left. */
static bool skip_blanks(nexus *n, bool crosses_lines)
{
    for (;;) {
        if (n->line.length == 0) {
            if ((!crosses_lines && n->depth == 0) ||
                !spw_msa_next_line(&n->reader->lines, &n->line))
                return false;
            continue;
        }
        spw_span after = n->line;
        char c = spw_msa_take(&after).plain;
        if (c != ' ' && c != '[' && n->depth == 0)
            return true;
        n->depth += (c == '[') - (c == ']');
        n->line = after;
    }
}

/* A quotation that runs over its line gives its last line's part. */
static bool take_quoted(nexus *n, spw_msa_token *t)
{
    t->quote = spw_msa_take(&n->line).plain;
    do {
        for (size_t i = 0; i < n->line.length; i++) {
            if (n->line.start[i] != t->quote)
                continue;
            if (i + 1 == n->line.length || n->line.start[i + 1] != t->quote) {
                t->text = (spw_span){ n->line.start, i };
                n->line = spw_span_from(n->line, i + 1);
                return true;
            }
            i++;
        }
    } while (spw_msa_next_line(&n->reader->lines, &n->line));
    n->line.length = 0;
    return false;
}

static bool next_token(nexus *n, spw_msa_token *t)
{
    *t = (spw_msa_token){ .text = { "", 0 } };
    if (!skip_blanks(n, true))
        return false;
    char c = n->line.start[0];
    if (c == '\'' || c == '"')
        return take_quoted(n, t);
    if (!strchr(PUNCTUATION, c))
        return spw_msa_next_word(&n->line, PUNCTUATION "[", &t->text);
    t->text = (spw_span){ n->line.start, 1 };
    n->line = spw_span_from(n->line, 1);
    return true;
}

static bool comes_next(nexus *n, char c)
{
    return skip_blanks(n, true) && n->line.start[0] == c;
}

/* The next token of a command; false once its ';' is taken. */
static bool next_argument(nexus *n, spw_msa_token *t)
{
    return next_token(n, t) && (t->quote || !spw_span_is(t->text, ";"));
}

/* ---- DIMENSIONS and FORMAT ---- */

static spw_status set(nexus *n, spw_span name, spw_span value)
{
    if (spw_span_in(name, "ntax nchar")) {
        int64_t *count = spw_span_is(name, "ntax") ? &n->rows : &n->columns;
        if (!spw_span_integer(value, count) || *count < 1)
            return spw_refuse(n->reader, "Nexus's %.*s is a count, not '%.*s'", SPW_SPAN_ARGS(name),
                              SPW_SPAN_ARGS(value));
    } else if (!n->in_data) {
        return SPW_OK;
    } else if (spw_span_is(name, "datatype")) {
        if (!spw_span_in(value, "dna rna nucleotide protein"))
            return spw_refuse(n->reader, "Nexus data of type '%.*s' are not DNA, RNA or protein",
                              SPW_SPAN_ARGS(value));
        n->reader->sequences->declared =
            spw_span_is(value, "protein") ? SPW_MSA_PROTEIN : SPW_MSA_NUCLEOTIDE;
    } else if (spw_span_in(name, "gap missing matchchar") && value.length > 0) {
        char *symbol = spw_span_is(name, "gap")       ? &n->gap
                       : spw_span_is(name, "missing") ? &n->missing
                                                      : &n->match;
        *symbol = spw_msa_take(&value).plain;
    } else if (spw_span_is(name, "interleave")) {
        n->interleaved = !spw_span_is(value, "no");
    } else if ((spw_span_in(name, "transpose nolabels tokens equate") &&
                !spw_span_is(value, "no")) ||
               (spw_span_is(name, "labels") && spw_span_is(value, "no"))) {
        return spw_refuse(n->reader, "a Nexus matrix with %.*s is not read: convert it to FASTA",
                          SPW_SPAN_ARGS(name));
    }
    return SPW_OK;
}

static spw_status read_settings(nexus *n)
{
    for (spw_msa_token name; next_argument(n, &name);) {
        spw_msa_token value = { .text = { "", 0 } };
        if (comes_next(n, '=') && next_token(n, &value))
            next_token(n, &value);
        SPW_TRY(set(n, name.text, value.text));
    }
    return SPW_OK;
}

/* ---- MATRIX ---- */

static char folded(char c)
{
    return (char)(c == '_' ? ' ' : spw_msa_is_lower(c) ? c - 'a' + 'A' : c);
}

/* Case does not count, and '_' is a space. */
static bool is_named(const spw_msa_sequence *row, const spw_msa_token *name)
{
    size_t used = 0, i = 0;
    for (; i < name->text.length && row->name[used]; i += 1 + (name->text.start[i] == name->quote))
        if (folded(name->text.start[i]) != folded(row->name[used++]))
            return false;
    return i >= name->text.length && !row->name[used];
}

static spw_status find_row(nexus *n, const spw_msa_token *name, spw_msa_sequence **row)
{
    spw_msa_sequences *sequences = n->reader->sequences;
    for (*row = sequences->at; *row < sequences->at + sequences->count; ++*row)
        if (n->interleaved && is_named(*row, name))
            return SPW_OK;
    if (n->rows && sequences->count == (size_t)n->rows)
        return spw_refuse(n->reader,
                          "'%.*s' is not among the %zu rows that this Nexus file declares",
                          SPW_SPAN_ARGS(name->text), sequences->count);
    return spw_msa_add_row(n->reader, *name, row);
}

static spw_status read_site(nexus *n, spw_msa_sequence *row)
{
    spw_msa_reader *reader = n->reader;
    const spw_msa_sequence *first = reader->sequences->at;
    spw_msa_character site = spw_msa_take(&n->line);
    char c = site.plain;
    if (c == '(' || c == '{')
        return spw_refuse(reader, "row '%.60s' has a Nexus set of states: write one letter for it",
                          row->name);
    if (folded(c) == folded(n->gap))
        c = '-';
    else if (c == n->missing && !strchr("NnXx", c))
        c = '?';
    else if (c == n->match && row != first && row->columns < first->columns)
        c = n->first_row[row->columns];
    else if (c == n->match || c == '.')
        return spw_refuse(reader,
                          "row '%.60s' has a '%c' that is neither Nexus's GAP nor a MATCHCHAR "
                          "under a letter of the first row",
                          row->name, c);
    if (n->match && row == first) {
        SPW_TRY(SPW_GROW(reader->arena, n->first_row, row->columns + 1, reader->err));
        n->first_row[row->columns] = c;
    }
    return spw_msa_add_site(reader, row, (spw_msa_character){ c, site.written });
}

/* A row's part ends with its line if interleaved, at a comma if unaligned, and else when full. */
static spw_status read_sites(nexus *n, spw_msa_sequence *row)
{
    for (;;) {
        bool wraps = n->unaligned || (!n->interleaved && row->columns < (size_t)n->columns);
        const char *end = n->line.start;
        if (!skip_blanks(n, wraps) || n->line.start[0] == ';')
            return SPW_OK;
        if (n->unaligned && n->line.start[0] == ',') {
            n->line = spw_span_from(n->line, 1);
            return SPW_OK;
        }
        if (!wraps && !n->interleaved && n->line.start != end)
            return SPW_OK;
        SPW_TRY(read_site(n, row));
    }
}

static spw_status read_matrix(nexus *n)
{
    spw_msa_reader *reader = n->reader;
    if (reader->sequences->count > 0)
        return spw_refuse(reader, "a second Nexus matrix follows: give each its own file");
    if (!n->columns && !n->unaligned)
        return spw_refuse(reader, "a Nexus matrix needs DIMENSIONS NCHAR before it");
    for (spw_msa_token name; !comes_next(n, ';');) {
        spw_msa_sequence *row;
        if (!next_token(n, &name))
            return spw_refuse(reader,
                              "the Nexus matrix lacks its last ';': is the file cut short?");
        SPW_TRY(find_row(n, &name, &row));
        SPW_TRY(read_sites(n, row));
    }
    if (!n->unaligned)
        SPW_TRY(spw_msa_require_columns(reader, (size_t)n->columns, "Nexus"));
    if (n->rows && reader->sequences->count != (size_t)n->rows)
        return spw_refuse(reader, "the Nexus matrix has %zu rows, but NTAX is %lld",
                          reader->sequences->count, (long long)n->rows);
    return SPW_OK;
}

/* ---- Blocks ---- */

/* Leaves what follows "#NEXUS" in `line`. */
static bool find_signature(spw_lines *lines, spw_span *line)
{
    while (spw_msa_next_line(lines, line) && line->start[0] == '#')
        if (spw_span_begins(*line, "#NEXUS")) {
            *line = spw_span_from(*line, strlen("#NEXUS"));
            return true;
        }
    return false;
}

static bool recognises(spw_lines lines)
{
    return find_signature(&lines, &(spw_span){ 0 });
}

static spw_status read_nexus(spw_msa_reader *reader)
{
    nexus *n = &(nexus){ .reader = reader };
    find_signature(&reader->lines, &n->line);
    for (spw_msa_token command, word; next_token(n, &command);) {
        if (spw_span_in(command.text, "dimensions format")) {
            SPW_TRY(read_settings(n));
        } else if (n->in_data && spw_span_is(command.text, "matrix")) {
            SPW_TRY(read_matrix(n));
        } else if (spw_span_is(command.text, "begin") && next_token(n, &word)) {
            n->in_data = spw_span_in(word.text, "data characters unaligned");
            n->unaligned = spw_span_is(word.text, "unaligned");
        } else if (!spw_span_is(command.text, ";")) {
            while (next_argument(n, &word))
                continue;
        }
    }
    if (n->reader->sequences->count == 0)
        return spw_refuse(n->reader, "this Nexus file has no matrix of sequences");
    return SPW_OK;
}

const spw_msa_syntax spw_msa_nexus = { recognises, read_nexus };
