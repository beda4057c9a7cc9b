#!/usr/bin/env bash
# What the command line says of an alignment's objective, and what verify takes from a record.
source tests/cli/harness.sh

write_inputs() {
    printf '>a\nGGCAT\n>b\nGGAT\n' >two.fasta
    printf '%s\n' 'A C G T' 'A 3' 'C 0 3' 'G 1 0 3' 'T 0 1 0 3' >positive.txt
}

test_the_choice_of_matrix_is_told() {
    write_inputs
    run 0 solve two.fasta
    has err '2 nucleotide sequences by the scores of dna, with --gap 8'
    [[ $(<out) == $'>a\nGGCAT\n>b\nGG-AT' ]] || fail "the output is not the alignment alone"
    run 0 solve two.fasta --matrix pam250 --json
    is_empty err
    record '.warnings == [] and (.settings | .alphabet == "protein" and ."matrix-kind" == "scores")'
}

test_fractions_are_printed_and_verified_as_decimals() {
    write_inputs
    sed 's/3/0.7/; s/ 1/ 0.1/' positive.txt >tenths.txt
    run 0 solve two.fasta --matrix tenths.txt --gap 1 --json
    has out '"score":1.8[,}]'
    mv out results
    run 0 verify two.fasta results
    sed 's/1\.8/1.9/g' results | run 1 verify two.fasta -
}

test_verify_takes_the_kind_of_matrix_that_a_record_had() {
    write_inputs
    "$spillway" solve two.fasta --matrix positive.txt --gap 2 --matrix-kind costs --json >results
    run 0 verify two.fasta results
    run 1 verify two.fasta results --matrix-kind scores
    # As 0.1.0 wrote it, which took a matrix with no negative entry for costs.
    jq -c 'del(.settings."matrix-kind")' results | run 0 verify two.fasta -
}

run_tests
