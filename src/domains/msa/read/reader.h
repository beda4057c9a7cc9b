/* What the readers of the sequence formats share. */
#pragma once

#include "domains/msa/read/words.h"
#include "domains/msa/sequences.h"

typedef struct {
    spw_lines lines; /* at the start of the text, and then at the line that messages name */
    spw_msa_sequences *sequences;
    spw_arena *arena;
    spw_error *err;
} spw_msa_reader;

/* A name or a cell. */
typedef struct {
    spw_span text;
    char quote; /* that it stood in, and which stands for itself when doubled; or 0 */
} spw_msa_token;

typedef struct {
    bool (*recognises)(spw_lines lines);
    spw_status (*read)(spw_msa_reader *reader);
} spw_msa_syntax;

extern const spw_msa_syntax spw_msa_fasta, spw_msa_pir, spw_msa_fastq, spw_msa_clustal,
    spw_msa_stockholm, spw_msa_phylip, spw_msa_nexus, spw_msa_table;

/* Begins a sequence, with a copy of `name`. */
spw_status spw_msa_add_row(spw_msa_reader *reader, spw_msa_token name, spw_msa_sequence **row);

/* Adds a symbol, or counts a gap. Anything else is refused. */
spw_status spw_msa_add_site(spw_msa_reader *reader, spw_msa_sequence *row, spw_msa_character site);

/* Adds every character of `text`, and takes `special` to be the site that it `means`. */
spw_status spw_msa_add_word(spw_msa_reader *reader, spw_msa_sequence *row, spw_span text,
                            char special, char means);

/* Adds the symbols and gaps of `text`, but not the spacing and numbering of a listing. */
spw_status spw_msa_add_sites(spw_msa_reader *reader, spw_msa_sequence *row, spw_span text);

/* The same where the format has no count to show that `text` is not a sequence at all. */
spw_status spw_msa_add_free_text(spw_msa_reader *reader, spw_msa_sequence *row, spw_span text);

/* Whether a row of this name holds structure or conservation. If so, notes that it is left out. */
bool spw_msa_skips_annotation(spw_msa_reader *reader, spw_span header);

/* Fails unless every row has `columns`, as those of the alignment `format` must. */
spw_status spw_msa_require_columns(const spw_msa_reader *reader, size_t columns,
                                   const char *format);
