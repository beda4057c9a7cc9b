#!/usr/bin/env bash
# Searches that outgrow their disk or their memory.
source tests/cli/harness.sh

# On four pegs, the Frame-Stewart numbers for 10 and 11 discs are 49 and 65.
ten_discs=(solve --domain hanoi --board '3 3 3 3 3 3 3 3 3 3' --heuristic blind --threads 1 --direct off)
# Pages of 1K make an index of a tenth of the states.
cramped=(--memory 8M --store-memory 16K --threads 1 --direct off)

need_true_sizes() {
    if is_sanitized; then skip "a sanitizer's own memory would count"; fi
}

test_a_frontier_search_takes_over_the_states() {
    if is_sanitized; then skip "tests/matrix/resume_test.c covers the same on smaller searches"; fi
    run 0 "${ten_discs[@]}" --json --algorithm pfa
    local afresh
    afresh=$(jq -c '{expanded, states_below_cost}' out)
    # A busy disk would make the automatic codec pack them small enough for ddd. There is room
    # for pfa only if its merges give way to the checkpoints that free slots.
    run 0 "${ten_discs[@]}" --json --store-memory 256K --compress pack --disk 2800K
    record ".cost == 49 and .settings.algorithm == \"pfa\" and
        .states_below_cost == $afresh.states_below_cost and .expanded < $afresh.expanded"
}

test_the_index_does_not_limit_a_search() {
    need_true_sizes
    local within='.peak_rss_bytes <= 8 * 1024 * 1024 and .bytes_read > 0'
    run 0 solve --domain hanoi --board '3 3 3 3 3 3 3 3 3 3 3' --heuristic blind --algorithm ddd \
        "${cramped[@]}" --json
    record ".cost == 65 and $within"
    # Board 28 of easy.txt's paper.
    run 0 solve --board '13 14 6 12 4 5 1 0 9 3 10 2 15 11 8 7' --goal blank-first \
        --heuristic manhattan --algorithm hda "${cramped[@]}" --json
    record ".cost == 52 and $within"
}

test_a_search_is_saved_before_its_memory_runs_out() {
    need_true_sizes
    run 22 "${ten_discs[@]}" --algorithm sdd "${cramped[@]}" --run-dir run
    has err 'the run is saved'
    compgen -G 'run/*.checkpoint' >/dev/null || fail "no checkpoint"
    run 0 resume run --memory 200M --store-memory 100M --json
    record '.cost == 49'
}

test_a_search_with_no_room_for_larger_tables_does_not_start_again() {
    need_true_sizes
    local eleven=(solve --domain hanoi --board '3 3 3 3 3 3 3 3 3 3 3' --threads 1 --store-memory 1M
        --direct off --json)
    run 0 "${eleven[@]}" --heuristic pdb:7
    local unbroken
    unbroken=$(jq .expanded out)
    run 23 "${eleven[@]}" --memory 1G --run-dir run --time-limit 20ms
    run 0 resume run --memory 9M --time-limit 1h --json
    record ".cost == 65 and .settings.heuristic == \"pdb:7\" and .expanded < 1.05 * $unbroken"
}

test_a_search_that_was_not_saved_is_not_said_to_be() {
    need_true_sizes
    run 22 solve endless.txt --heuristic manhattan --algorithm astar --memory 12M --run-dir run
    has err 'has no usable checkpoint'
    ! grep -q 'is saved' err || fail "said to be saved"
}

test_a_damaged_checkpoint_is_not_said_to_be_saved() {
    local damage
    for damage in 'rm run/*.spill' 'truncate -s +1 run/*.checkpoint'; do
        rm -rf run
        run 25 "${ten_discs[@]}" --algorithm ddd --store-memory 16K --disk 400K --run-dir run
        has err 'the run is saved'
        eval "$damage"
        run 40 resume run
        has err 'has no usable checkpoint'
    done
}

run_tests
