/* What the readers of the sequence formats share. */
#pragma once

#include "domains/msa/read/words.h"
#include "domains/msa/sequences.h"

typedef struct {
    spw_lines lines; /* at the start of the text, and then at the line that messages name */
    spw_msa_sequences *sequences;
    spw_msa_notes *notes;
    spw_budget *budget;
} spw_msa_reader;

typedef struct {
    bool (*recognises)(spw_lines lines);
    spw_status (*read)(spw_msa_reader *reader, spw_error *err);
} spw_msa_syntax;

extern const spw_msa_syntax spw_msa_fasta, spw_msa_pir, spw_msa_fastq, spw_msa_clustal,
    spw_msa_stockholm, spw_msa_phylip, spw_msa_nexus, spw_msa_table;

/* Begins a sequence, with a copy of `header`. If that stood in quotes, give the `quote`, which
 * stands for itself when doubled; else 0. */
spw_status spw_msa_add_row(spw_msa_reader *reader, spw_span header, char quote,
                           spw_msa_sequence **row, spw_error *err);

/* Adds a symbol, or counts a gap. Anything else is refused, and quoted `as_written`. */
spw_status spw_msa_add_site(spw_msa_reader *reader, spw_msa_sequence *row, char site,
                            spw_span as_written, spw_error *err);

/* Adds the symbols and gaps of `text`, but not the spacing and numbering of a listing. */
spw_status spw_msa_add_sites(spw_msa_reader *reader, spw_msa_sequence *row, spw_span text,
                             spw_error *err);

/* The same where the format has no count to show that `text` is not a sequence at all. */
spw_status spw_msa_add_free_text(spw_msa_reader *reader, spw_msa_sequence *row, spw_span text,
                                 spw_error *err);

/* Whether a row of this name holds structure or conservation. If so, notes that it is left out. */
bool spw_msa_skips_annotation(spw_msa_reader *reader, spw_span header);

/* Fails unless every row has `columns`, as those of the alignment `format` must. */
spw_status spw_msa_require_columns(const spw_msa_reader *reader, size_t columns, const char *format,
                                   spw_error *err);
