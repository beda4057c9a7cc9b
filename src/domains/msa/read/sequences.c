/* Tells which format a file of sequences has, and checks what its reader found. */
#include <stdarg.h>

#include "domains/msa/read/reader.h"

/* The first that recognises a text reads it, and FASTA's reader says what is wrong with the rest.
 */
static const spw_msa_syntax *const syntaxes[] = {
    &spw_msa_stockholm, &spw_msa_nexus,   &spw_msa_fastq,  &spw_msa_pir,
    &spw_msa_fasta,     &spw_msa_clustal, &spw_msa_phylip, &spw_msa_table,
};

static const spw_msa_syntax *syntax_of(const spw_text *text)
{
    for (size_t i = 0; i < SPW_COUNT(syntaxes); i++)
        if (syntaxes[i]->recognises((spw_lines){ .text = text }))
            return syntaxes[i];
    return NULL;
}

/* The name of a well-known format that has no reader, or NULL. */
static const char *other_format_of(const spw_text *text)
{
    static const struct {
        const char *name, *opening, *mark;
    } others[] = {
        { "GenBank", "LOCUS ", "\nORIGIN" },
        { "EMBL or UniProt", "ID   ", "\nSQ   " },
        { "MSF", "", " MSF: " },
        { "MEGA", "#mega", "" },
        { "MAF", "##maf", "" },
    };
    spw_span line;
    if (!spw_msa_next_line(&(spw_lines){ .text = text }, &line))
        return NULL;
    for (size_t i = 0; i < SPW_COUNT(others); i++)
        if (spw_span_begins(line, others[i].opening) && strstr(text->data, others[i].mark))
            return others[i].name;
    return NULL;
}

bool spw_msa_sequences_recognises(const spw_text *text)
{
    return syntax_of(text) || other_format_of(text);
}

void spw_msa_note(spw_msa_notes *notes, const spw_lines *lines, const char *format, ...)
{
    for (size_t i = 0; i < notes->count; i++)
        if (notes->at[i].kind == format) {
            notes->at[i].repeats++;
            return;
        }
    if (notes->count == SPW_MSA_NOTES_MAX)
        return;
    notes->at[notes->count].kind = format;
    char *text = notes->at[notes->count++].text;
    int used =
        snprintf(text, sizeof notes->at->text, "%.150s:%zu: ", lines->text->name, lines->number);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text + used, sizeof notes->at->text - used, format, arguments);
    va_end(arguments);
}

static void finish_row(spw_msa_reader *reader, spw_msa_sequence *row)
{
    /* A final '*' only marks the end. */
    while (row->length > 0 && row->letters[row->length - 1] == '*')
        row->length--;

    if (row->length == 0)
        spw_msa_note(&reader->sequences->notes, &row->body, "sequence '%.60s' is empty", row->name);
    else if (row->dots > row->length && reader->sequences->at[0].dots == 0)
        spw_msa_note(
            &reader->sequences->notes, &row->body,
            "the dots of sequence '%.60s' are read as gaps, not as the first row's letters",
            row->name);
}

spw_status spw_msa_sequences_read(spw_msa_sequences *sequences, const spw_text *text,
                                  spw_arena *arena, spw_error *err)
{
    spw_msa_reader reader = { { .text = text }, sequences, arena, err };
    const spw_msa_syntax *syntax = syntax_of(text);
    const char *other = syntax ? NULL : other_format_of(text);
    if (other)
        return spw_refuse(&reader, "this is %s, which is not read: convert it to FASTA", other);
    SPW_TRY((syntax ? syntax : &spw_msa_fasta)->read(&reader));
    if (sequences->count < 2)
        return spw_refuse(&reader, "an alignment needs at least 2 sequences, but there %s",
                          sequences->count ? "is only one" : "are none");
    for (size_t i = 0; i < sequences->count; i++)
        finish_row(&reader, &sequences->at[i]);
    return SPW_OK;
}
