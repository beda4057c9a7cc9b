#!/usr/bin/env bash
# Signals, lost ranks and full disks under mpirun.
source tests/mpi/harness.sh
source tests/cli/slurm.sh
source tests/cli/tasks.sh

fixtures=$PWD/tests/faults/fixtures
spilling=(--heuristic manhattan --store-memory 512K --direct off --threads 1 --json)

# Board 9 of the same paper as easy.txt. Its optimal solution has 46 moves.
write_board() {
    echo '1 3 14 9 11 5 4 8 2 13 12 6 7 10 1 15 0' >board.txt
}

# is_taken_over RUN_DIR PROCESS: whether another process has come to hold it.
is_taken_over() {
    [[ $(holder "$1") =~ ^[0-9]+$ && $(holder "$1") != "$2" ]]
}

# The endless instance keeps the ranks alive, however late the kill comes.
test_a_killed_rank_is_resumed() {
    write_board
    local engine victim
    find_engines
    for engine in "${engines[@]}"; do
        launch 2 solve board.txt endless.txt "${spilling[@]}" --algorithm "$engine" \
            --run-dir "$engine" --checkpoint-every 10ms
        until compgen -G "$engine/rank-1/*.checkpoint" >/dev/null; do
            kill -0 "$pid" || fail "it ended before a checkpoint"
            sleep 0.005
        done
        victim=$(holder "$engine/rank-1")
        kill -KILL "$victim"
        ends "$killed"

        launch 2 resume "$engine" --json --checkpoint-every 1h
        await is_taken_over "$engine/rank-1" "$victim"
        await grep -q '"status":"solved"' "$engine/results.jsonl"
        kill -TERM "$(holder "$engine/rank-1")"
        ends 26
        head -n 1 "$engine/results.jsonl" >out
        record '.cost == 46 and .warnings == []'
        "$spillway" verify board.txt out >/dev/null
        [[ -z $(find "$engine" -name 'spillway-1.*') ]] || fail "files are left"
    done
}

# The second instance's checkpoint waits in rank 1's directory while one process has the first.
test_a_former_rank_s_directory_is_not_cleaned_while_the_run_is_live() {
    local name former before
    for name in run disk%r/run; do
        former=${name/\%r/1}
        [[ $name == *%r* ]] || former+=/rank-1
        on 2 23 solve endless.txt endless.txt "${spilling[@]}" --run-dir "$name" --time-limit 100ms
        before=$(holder "${name/\%r/0}")
        start resume "$name" --time-limit 1h --disk-rate 100K
        await is_taken_over "${name/\%r/0}" "$before"
        exits 2 "$spillway" clean "$former"
        has err 'in use'
        kill -KILL "$pid"
        wait "$pid" || true
        run 0 clean "$former"
    done
}

# Whichever rank it is, one record names it.
test_a_silent_rank_ends_the_job_and_the_checkpoint_stands() {
    local silent directory
    for silent in 2 0; do
        launch 3 solve endless.txt "${spilling[@]}" --run-dir "$silent-%r" --disk-rate 2M \
            --checkpoint-every 50ms --peer-timeout 2s
        for directory in "$silent"-{0,1,2}; do
            await test -e "$directory/spillway-1.checkpoint"
        done
        kill -STOP "$(holder "$silent-$silent")"
        ends 40
        record ".status == \"error\" and .id == \"1\" and
            (.message | startswith(\"rank $silent on $HOSTNAME has been silent for 2.0s\"))"
        has out "kept in $silent-%r, and its last checkpoint stands"
    done
    on 3 23 resume '0-%r' --json --time-limit 1ms
    record '.expanded > 0 and .warnings == []'
}

test_a_silent_rank_s_record_promises_no_checkpoint_that_is_not_there() {
    launch 2 solve endless.txt "${spilling[@]}" --run-dir run --disk-rate 1M --checkpoint-every 1h \
        --peer-timeout 2s
    await test -e run/spillway.progress
    kill -STOP "$(holder run/rank-1)"
    ends 40
    has out 'kept in run, but this search has no checkpoint'
}

# Rank 0 waits for a file, as it might for a disk. Then the whole job is suspended.
test_busy_or_suspended_ranks_are_not_silent() {
    corridor 3 >task.sas
    mkfifo plan
    launch 2 solve task.sas --json --threads 1 --run-dir run --plan-file plan --peer-timeout 2s
    await test -s run/spillway.journal -a -s run/rank-1/spillway.lock
    sleep 2.5
    kill -STOP "$(holder run)" "$(holder run/rank-1)"
    sleep 2.5
    kill -CONT "$(holder run)" "$(holder run/rank-1)"
    timeout 60 cat plan >written
    ends 0
    has written '^; cost'
    record '.status == "solved"'
}

test_a_full_disk_on_one_rank_stops_all_and_resumes() {
    write_board
    local engine
    find_engines
    for engine in "${engines[@]}"; do
        local command=("$spillway_mpi" solve board.txt --heuristic manhattan --store-memory 64K
            --direct off --threads 1 --algorithm "$engine" --run-dir "$engine-%r")
        exits 25 "${mpirun[@]}" -n 1 "${command[@]}" : -n 1 "${command[@]}" --disk 100K
        (($(grep -c out-of-disk out) == 1)) || fail "not one result"
        (($(grep -c 'mpi: rank 1: .*disk' err) == 1)) || fail "not one message"
        has err "^  mpirun -n 2 .* resume $engine-%r\$"
        on 2 0 resume "$engine-%r" --json --disk 1G --store-memory 1M
        record '.cost == 46'
    done
}

# Each leg ends when the disk is full, and has more of it in all than the last.
test_a_search_moves_to_three_ranks_to_two_and_back_to_one() {
    write_board
    local command=(solve board.txt --heuristic manhattan --store-memory 64K --direct off --threads 1
        --json --algorithm ddd --scratch 'local%r')
    run 0 "${command[@]}"
    local unbroken expanded
    unbroken=$(jq .expanded out)
    run 25 "${command[@]}" --run-dir run --disk 400K
    expanded=$(jq .expanded out)
    on 3 25 resume run --json
    record ".settings.ranks == 3 and .expanded > $expanded"
    expanded=$(jq .expanded out)
    compgen -G 'local2/*.spill' >/dev/null || fail "rank 2 has no states"

    mv local2 away
    on 2 40 resume run --json --disk 900K
    record '.message | test("local2/spillway-.*spill \\(of rank 2\\)")'
    mv away local2
    on 2 25 resume run --json --disk 900K
    record ".settings.ranks == 2 and .expanded > $expanded"
    scratch_is_empty local2

    run 0 resume run --json --disk 1G
    record ".cost == 46 and .states_below_cost == 262571 and .expanded <= 1.05 * $unbroken"
    scratch_is_empty local?
    [[ ! -e run/rank-1 ]] || fail "left: $(find run)"
}

test_signals_reach_all_ranks_through_any_one() {
    launch 3 solve endless.txt "${spilling[@]}" --run-dir run --progress on
    await grep -q ' states' err
    kill -USR1 "$pid"
    await test -e run/rank-2/spillway-1.checkpoint
    kill -TERM "$(holder run/rank-1)"
    ends 26
    record '.status == "interrupted" and .lower_bound >= .initial_h'
    local expanded
    expanded=$(jq .expanded out)

    on 3 23 resume run --json --time-limit 50ms
    record ".status == \"out-of-time\" and .expanded >= $expanded"

    run 0 clean --scratch . --json
    records 'length == 3'
    run 0 clean run
    [[ ! -e run ]] || fail "left: $(find run)"
}

test_progress_status_and_the_trace_are_of_all_ranks() {
    launch 3 solve endless.txt "${spilling[@]}" --algorithm ddd --run-dir run --store-memory 64K \
        --disk-rate 1M --trace trace --progress on
    await grep -q '[0-9][KM] states' err
    kill -TERM "$(holder run)"
    ends 26
    local expanded
    expanded=$(jq .expanded out)
    [[ $(tail -n 1 trace | cut -f 4,10) == "$expanded"$'\t'ended ]] || fail "$(tail -n 1 trace)"
    run 0 status run --json
    record ".expanded == $expanded and .run.ranks == 3 and (.by_rank | length) == 3"

    # So slow a disk holds each rank near its own count, and in the layer that it was saved in.
    launch 3 resume run --disk-rate 1K
    await shows run ".[0].progress | .expanded >= $expanded and .layer_forecast > 0"
    kill -KILL "$(holder run)"
    ends "$killed"

    run 23 resume run --json --disk-rate 1G --time-limit 50ms
    shows run ".[0] | .expanded == $(jq .expanded out) and .warnings == []"
}

test_copies_of_a_run_go_on_apart() {
    write_board
    local command=("$spillway_mpi" solve board.txt --heuristic manhattan --store-memory 64K
        --direct off --threads 1 --algorithm ddd --run-dir run --scratch local --disk 300K)
    exits 25 "${mpirun[@]}" -n 2 "${command[@]}"
    [[ -e run/rank-1/spillway-1.checkpoint ]] || fail "no checkpoint"
    mkdir far
    cp -r run near
    cp -r run far/copy
    local name
    for name in run near far/copy; do
        on 2 0 resume "$name" --json --disk 1G --store-memory 1M
        record ".cost == 46 and any(.warnings[]; test(\"starts again\")) == (\"$name\" == \"far/copy\")"
    done
    scratch_is_empty local
}

test_stored_runs_go_on_to_the_right_answer() {
    local fixture expanded answer
    for fixture in "$fixtures"/*/ranks/*; do
        cp -r "$fixture/run" .
        read -r expanded answer <"$fixture/expected"
        on 2 0 resume run --json
        record "contains({$answer}) and .warnings == []"
        # Starting again would add all of the stored expansions to those of an unbroken run.
        record ".expanded > $expanded and (.settings.algorithm != \"ddd\" or .expanded < 6549 + $expanded)"
        rm -r run
    done
}

test_the_budget_holds_on_every_rank() {
    if is_sanitized; then skip "a sanitizer's own memory would count"; fi
    local engine
    for engine in ddd hda; do
        on 2 23 solve endless.txt --json --heuristic manhattan --algorithm "$engine" --memory 32M \
            --threads 1 --time-limit 0.7s
        record '.peak_rss_bytes <= 32 * 1048576'
    done
}

# The SIGTERM that follows mpirun's SIGCONT is put off, and SIGKILL comes in its place.
# MPICH passes SIGTERM on at once, and waits.
test_the_first_sign_of_ctrl_c_takes_a_checkpoint() {
    OMPI_MCA_odls_base_sigkill_timeout=100 launch 2 solve endless.txt "${spilling[@]}" --run-dir run \
        --checkpoint-every 1h --progress on
    await grep -q ' states' err
    kill -TERM "$pid"
    await test -e run/spillway-1.checkpoint -a -e run/rank-1/spillway-1.checkpoint
    if is_mpich; then
        wait "$pid" || (($? == 26))
        record '.status == "interrupted"'
    else
        kill -KILL "$(holder run)" "$(holder run/rank-1)" "$pid"
        ends 137 2>/dev/null
    fi
    on 2 23 resume run --json --time-limit 1ms
    record '.expanded > 0 and .warnings == []'
}

test_the_slurm_recipe_shares_a_node_and_stops_all_ranks() {
    if is_mpich; then skip "MPICH's launcher cannot stand in for srun, as it dies of SIGUSR2"; fi
    mkdir bin
    # shellcheck disable=SC2016
    printf '#!/bin/bash\nwhile [[ $1 == --* ]]; do shift; done\nexec %s -n 2 "$@"\n' \
        "${mpirun[*]}" >bin/srun
    SLURM_JOB_NUM_NODES=2 SLURM_MEM_PER_NODE=800 submit NONE endless.txt
    await_search
    kill -TERM "$pid"
    ends 26
    record '.status == "interrupted" and .settings.ranks == 2 and .settings.memory == 300 * 1048576'
    was_requeued
}

run_mpi_tests
