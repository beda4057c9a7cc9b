/* Tells nucleotides from protein by their letters. */
#pragma once

#include "domains/msa/sequences.h"

/* Fails where the letters leave it in doubt, and the file does not say. */
spw_status spw_msa_alphabet_of(const spw_msa_sequences *sequences, spw_msa_alphabet *alphabet,
                               spw_error *err);

/* What release 0.1.0 took them for. */
spw_msa_alphabet spw_msa_alphabet_in_0_1(const spw_msa_sequences *sequences);
