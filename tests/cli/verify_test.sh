#!/usr/bin/env bash
# What verify makes of a file of records, beyond whether each is right.
source tests/cli/harness.sh

write_results() {
    printf '%s\n' '1 2 3 4 5 6 7 0 8' '1 2 3 4 5 6 0 7 8' '1 2 3 4 5 0 7 8 6' >boards.txt
    "$spillway" solve boards.txt --goal blank-last --json >results
}

test_instances_without_a_result_are_named() {
    write_results
    sed -n 2p results >second
    run 0 verify boards.txt second
    has out '^no result for instances 1, 3$'
    run 1 verify boards.txt second --id 1-3
    has out '^no result for instances 1, 3$'
    has err 'no result for 2 of the 3 instances'
    run 1 verify boards.txt second --id 2,3 --json
    record '.status == "rejected" and .verified == 1 and .missing == 1 and
        .missing_instances == [{file: "boards.txt", id: "3"}]'
    run 0 verify boards.txt results --id 2 --json
    record '.verified == 1 and .unsolved == 0 and .missing == 0'
    run 2 verify boards.txt results --id 2,4
    has err 'matches no instance'

    cp boards.txt other.txt
    run 1 verify boards.txt other.txt results --id 1 --goal blank-last
    has out '^no result for instance 1 of other.txt$'
}

test_what_came_from_the_record_is_named() {
    write_results
    { "$spillway" solve absent.txt --json || cat results; } >late
    run 0 verify boards.txt late
    has out '^taken from the record: goal "blank-last"$'
    run 0 verify boards.txt results --goal blank-last --json
    record '.assumed == {}'
    jq -c 'del(.settings)' results >bare
    run 0 verify boards.txt bare --json
    record '.verified == 3 and .assumed == {goal: "blank-last"}'
    jq -c '.solution |= .[1:] | .cost -= 1 | .length -= 1' bare >spoilt
    run 1 verify boards.txt spoilt
    has out '^0 verified, 3 wrong'
    echo 'goal: blank-last' >>boards.txt
    run 0 verify boards.txt results --json
    record '.assumed == {}'

    printf '>a\nHEAGAWGHEE\n>b\nPAWHEAE\n' >two.fasta
    "$spillway" solve two.fasta --matrix pam250 --gap 5 --json >results
    run 0 verify two.fasta results --gap 5 --json
    record '.assumed | .matrix == "pam250" and .gap == null'
}

test_records_read_the_same_however_they_were_saved() {
    write_results
    tr '\n' '\r' <results >cr
    iconv -t UTF-16 <results >wide
    jq . results >indented
    jq -s 'reverse' results >array
    jq -c '{id: (.id | tonumber), cost, length, solution, settings: {goal: .settings.goal}}' results |
        sed 's/[0-9]\+/&.0/g' >reals
    sed 's/"solved"/"Solved "/' results >retyped
    for saved in cr wide indented array reals retyped; do
        run 0 verify boards.txt "$saved"
        has out '^3 verified, 0 wrong'
    done
    sed -i '2s/"cost":2.0/"cost":2.5/' reals
    run 1 verify boards.txt reals
    has err 'reals:2: '
    head -c -30 results >short
    run 2 verify boards.txt short
    has err 'short:3: not a JSON record'
}

test_results_that_are_no_records_are_blamed_before_a_missing_goal() {
    echo '1 2 3 4 0 5 7 8 6' >bare.txt
    run 0 solve bare.txt --goal blank-last
    mv out plain
    run 2 verify bare.txt plain
    has err 'plain:1: not a JSON record'
}

# In this order, a search through the instances for each record would pass the limit of CPU time.
test_many_records_take_linear_time() {
    if is_sanitized; then skip "a sanitizer's own time would count"; fi
    printf 'type octile\nheight 1\nwidth 1\nmap\n.\n' >m.map
    seq -f '%g m.map 1 1 0 0 0 0 0' 60000 >a.scen
    seq -f '{"file": "copy", "id": %g, "cost": 0, "solution": [[0, 0]]}' 60000 -1 101 >results
    ulimit -t 15
    run 0 verify a.scen results
    has out '^59900 verified'
    has out ', 20 and 80 more$'
}

run_tests
