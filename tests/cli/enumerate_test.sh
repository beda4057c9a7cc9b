#!/usr/bin/env bash
# The enumerate command.
source tests/cli/harness.sh
data=$PWD/../shared/data
topspin=${spillway%/*}/examples/topspin

# layers_of SPACE: its published layers, as the record has them.
layers_of() {
    tail -n +2 "$data/layers/${1/:/-}.tsv" | jq -cs '[range(0; length; 2) as $i | .[$i:$i + 2]]'
}

test_published_layers_at_any_thread_count() {
    [[ -d $data ]] || skip "../shared is absent"
    local space threads
    for space in tiles:2x2 tiles:3x2 tiles:4x2 hanoi4:4 hanoi4:6 pancake:4 pancake:7; do
        run 0 enumerate "$space" --json
        record ".status == \"complete\" and .layers == $(layers_of "$space")"
    done
    local spilling=(tiles:3x3 hanoi4:8 pancake:8)
    ! is_sanitized || spilling=(tiles:4x2 hanoi4:6 pancake:7)
    for space in "${spilling[@]}"; do
        for threads in 1 2 7; do
            run 0 enumerate "$space" --json --threads "$threads" --store-memory 1K --direct off
            record ".layers == $(layers_of "$space") and .bytes_written > 0"
            is_empty err
        done
        run 0 enumerate "$space" --json --algorithm sdd --threads 2 --store-memory 64K --direct off
        record ".layers == $(layers_of "$space") and .settings.algorithm == \"sdd\""
    done
    run 0 enumerate tiles:4x2 --json --heuristic blind
    record ".layers == $(layers_of tiles:4x2)"
    run 0 enumerate tiles:5x5 --json --max-depth 12
    record ".layers == $(layers_of tiles:5x5.partial)[:13] and .radius == null"
    scratch_is_empty scratch
}

# A space has n! / 2, 4^n or n! states, and the deepest must take as many moves to solve.
test_the_deepest_states_are_as_solve_reads_them() {
    local space states options radius
    while read -r space states options; do
        read -ra options <<<"$options"
        run 0 enumerate "$space" --json "${options[@]}"
        record ".states == $states and .widest_layer[1] == (.layers | map(.[1]) | max)"
        record '(.deepest | unique | length) == ([.layers[-1][1], 20] | min) and .cost == null'
        radius=$(jq .radius out)
        jq -r '.deepest[]' out >deepest
        run 0 solve deepest --json "${options[@]}"
        records "all(.cost == $radius)"
    done <<'END'
tiles:3x3 181440 --goal snail
tiles:2x3 360 --goal blank-last --size 2x3
hanoi4:5 1024 --domain hanoi
pancake:6 720 --domain pancake
END
}

test_a_board_or_a_file_is_counted_from_its_start() {
    run 0 enumerate --board '1 2 3 4 0 5 6 7 8' --max-depth 1 --json
    record '.layers == [[0, 1], [1, 4]]'
    run 0 enumerate --board "$(echo {1..35} 0)" --max-depth 2 --json
    record '.layers == [[0, 1], [1, 2], [2, 4]]'
    cp easy.txt tiles:3x3
    run 0 enumerate ./tiles:3x3 --max-depth 0 --json
    record ".states == 1 and .deepest == [\"$korf_12\"]"

    printf 'type octile\nheight 2\nwidth 5\nmap\n...@.\n...@.\n' >room.map
    printf 'version 1\n0\troom.map\t5\t2\t0\t0\t1\t0\t1\n' >room.map.scen
    run 0 enumerate room.map.scen --json
    record '.layers == [[0, 1], [1, 3], [2, 2]] and (.deepest | sort) == ["2,0", "2,1"]'
}

test_a_task_shows_its_facts() {
    [[ -d $data ]] || skip "../shared is absent"
    run 0 enumerate "$data/sas/gripper-prob01.sas"
    has out '^256 states, radius 12;'
    has out '^deepest: Atom at-robby\(rooma\); .*Atom at\(ball4, roomb\)$'
}

test_a_program_enumerates_its_own_space() {
    exits 0 "$topspin" enumerate --board "$(echo {1..12})" --max-depth 1 --json
    record '.layers == [[0, 1], [1, 12]] and (.deepest | index("4 3 2 1 5 6 7 8 9 10 11 12"))'
}

test_what_cannot_be_enumerated_is_refused() {
    run 2 enumerate
    run 2 enumerate cube:3
    has err 'there is no space'
    run 2 enumerate tiles:11x11
    run 2 enumerate hanoi4:0
    run 2 enumerate tiles:2x2 --board '0 1 2 3'
    run 2 enumerate tiles:2x2 --max-depth -1
    run 2 solve easy.txt --max-depth 3
    run 34 enumerate tiles:2x2 --algorithm astar
    has err 'cannot enumerate'
    run 34 enumerate pancake:4 --heuristic gap
    printf '>a\nACGT\n>b\nAGT\n' >two.fasta
    run 34 enumerate two.fasta
}

test_a_run_directory_holds_one_enumeration() {
    # So slow a disk keeps it from finishing, however late the time limit is noticed.
    run 23 enumerate tiles:5x5 --goal blank-last --max-depth 19 --run-dir run --time-limit 1ms --json \
        --store-memory 256K --disk-rate 1
    record '.status == "out-of-time" and .states == null and .lower_bound == null'
    run 2 resume run --max-depth 5
    run 2 enumerate tiles:5x5 --goal blank-last --run-dir run
    run 2 solve --board "$(echo {1..24} 0)" --goal blank-last --run-dir run
    has err 'holds another problem'
    run 0 resume run --time-limit 1h --store-memory 1G --disk-rate 1T --json
    jq -c .layers out >resumed
    run 0 resume run --json
    record '.status == "complete"'
    run 0 enumerate tiles:5x5 --max-depth 19 --json
    record ".layers == $(<resumed) and .layers[-1][0] == 19"
}

# The disk is too small for the whole space.
test_a_stopped_enumeration_has_its_layers_and_can_go_deeper() {
    run 0 enumerate tiles:5x5 --max-depth 14 --json
    layers=$(jq -c .layers out)
    run 25 enumerate tiles:5x5 --max-depth 13 --run-dir run --store-memory 1K --direct off --disk 400K \
        --threads 1 --compress none --json
    record "(.layers | length > 9) and .layers == ${layers}[:.layers | length] and .radius == null"
    run 25 resume run
    has out '^ +9 +1904$'
    has out 'the last that it finished'
    for depth in 13 14 14; do
        run 0 resume run --max-depth "$depth" --disk 1G --store-memory 64M --json
        record ".status == \"complete\" and .layers == ${layers}[:$depth + 1]"
    done
    [[ $(wc -l <run/results.jsonl) == 2 ]] || fail "not one record for each depth"
    run 2 resume run --max-depth 13
    has err "cannot change --max-depth from '14' to '13'"
}

run_tests
