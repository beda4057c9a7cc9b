#!/usr/bin/env bash
# The TopSpin example, as a user of the shared library would run it.
source tests/cli/harness.sh
spillway=${spillway%/*}/examples/topspin

# scramble MOVE...: the ring that these moves make of the goal.
scramble() {
    local ring=({1..12}) before move i
    for move; do
        before=("${ring[@]}")
        for i in 0 1 2 3; do
            ring[(move + i) % 12]=${before[(move + 3 - i) % 12]}
        done
    done
    echo "${ring[*]}"
}

test_the_pattern_database_agrees_with_blind_search() {
    readelf -d "$spillway" | has /dev/stdin 'NEEDED.*libspillway'
    { echo '# a comment' && scramble && scramble 10 && scramble 0 2 7 && scramble 1 11 4 9 2; } >rings
    run 0 solve rings --json --heuristic blind
    records 'map(.cost) | .[:3] == [0, 1, 3] and .[3] <= 5'
    records '.[1].solution == [10] and .[1].domain == "topspin-12-4"'
    local costs
    costs=$(jq -cs 'map(.cost)' out)

    run 0 solve rings --json --check
    records "map(.cost) == $costs and .[3].initial_h > 0 and .[3].settings.heuristic == \"own\""
    mv out results
    run 0 verify rings results
    jq -c '.solution |= map((. + 1) % 12)' results >spoiled
    run 1 verify rings spoiled

    run 0 tables list
    [[ $(grep -c topspin-12-4-six out) == 1 ]] || fail "the patterns do not share one table"
    run 0 solve --board '7 2 11 4 9 1 12 6 3 10 5 8' --json --algorithm ddd
    record '.status == "solved" and .cost >= .initial_h'
}

test_a_bad_line_is_named() {
    { scramble 3 && echo 1 2 3; } >rings
    run 2 solve rings
    has err 'rings:2: a ring has each'
}

run_tests
