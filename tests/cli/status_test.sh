#!/usr/bin/env bash
# Looking at runs: status, the list of clean, and the forecast in progress.
source tests/cli/harness.sh

fixtures=$PWD/tests/faults/fixtures
spilling=(--heuristic manhattan --algorithm ddd --threads 1 --store-memory 256K --direct off)

snapshot() {
    find "$1" -printf '%p %s %T@ %C@\n' | sort
}

# listed_as STATE
listed_as() {
    "$spillway" clean --scratch . --json | jq -es "map([.state, .fault]) == [[\"$1\", null]]" >/dev/null ||
        fail "not listed as $1"
}

# A slow disk keeps a search that is waited for from taking much CPU time.
test_a_run_is_followed_from_running_to_stopped() {
    start solve easy.txt endless.txt endless.txt "${spilling[@]}" --run-dir run --scratch local \
        --disk-rate 4M --json
    await shows run 'map(.status) == ["solved", "running", "pending"] and .[1].progress.layer_forecast'
    shows run '.[0].cost == 45 and .[1].checkpoint == null and .[1].file == "endless.txt"'
    shows run "all(.run | .state == \"running\" and .finished == 1 and (.holder | test(\" $pid \")))"
    await shows run '.[1].progress | .rate > 0 and .disk_bytes > 0 and .seconds_left > 0'
    "$spillway" status run >text
    has text '^  progress, .* ago: .* f=[0-9]+ .* states .*/s .* disk '
    has text '^1 instance has neither'
    listed_as running
    kill -TERM "$pid"
    ends 26
    mv out stopped

    # As from a login node.
    rm -r local
    snapshot run >before
    run 0 status run --json
    diff before <(snapshot run)
    records 'map(.status) == ["solved", "stopped", "pending"] and all(.run.state == "stopped")'
    records '.[1] | .progress == null and .checkpoint.disk_bytes > 0 and .checkpoint.layer_forecast > 0'
    local fields='[(keys - ["run", "progress", "checkpoint"]), .id, .domain, .initial_h, .lower_bound,
        .expanded, .generated, .settings.algorithm, .settings.heuristic]'
    diff <(head -n 2 stopped | jq -c "$fields") <(head -n 2 out | jq -c "$fields")
    listed_as stopped
}

# So slow a disk holds the search in the layer that it was saved in.
test_the_forecast_is_there_straight_after_a_resume() {
    local engine
    for engine in ddd pfa; do
        run 23 solve endless.txt "${spilling[@]}" --algorithm "$engine" --run-dir "$engine" \
            --store-memory 64K --time-limit 30ms
        until shows "$engine" '.[0].expanded > 50000'; do
            run 23 resume "$engine"
        done
        start resume "$engine" --disk-rate 1K --time-limit 1h
        await shows "$engine" '.[0].progress.layer_forecast > 0'
        kill -KILL "$pid"
        ends 137 2>/dev/null
    done
}

test_a_finished_run_shows_its_results() {
    run 0 solve easy.txt --run-dir run --json
    mv out solved
    run 0 status run --json
    record '.run.state == "finished"'
    diff <(jq -c . solved) <(jq -c 'del(.run, .progress, .checkpoint)' out)
    run 0 status run
    has out '^easy.txt, instance 1: solved, cost 45 '
    listed_as finished
    run 2 status easy.txt
    run 2 status missing --json
    record '.message | test("no such run directory")'
}

test_runs_of_earlier_releases_are_shown() {
    local fixture expanded
    for fixture in "$fixtures"/*/{ddd-marks,hda,sdd,enumerate,journal,msa-kind,ranks/*}; do
        cp -r "$fixture/run" .
        read -r expanded _ <"$fixture/expected"
        snapshot run >before
        run 0 status run --json
        diff before <(snapshot run)
        records "last | .status == \"stopped\" and .expanded == $expanded and .domain and .warnings == []"
        rm -r run
    done

    cp -r "$fixtures/0.1.0/ranks/ddd/run" .
    run 0 status run --json
    record '.run.ranks == 2 and ([.by_rank[].expanded] | add) == .expanded'
    run 2 status run/rank-1
    rm -r run/rank-1
    run 0 status run
    has err '1 of 2 ranks'
}

test_damage_is_named_and_left_as_it_is() {
    cp -r "$fixtures/0.1.0/journal/run" .
    truncate -s -8 run/spillway.journal run/spillway-3.checkpoint
    echo '{"spillway-progress": 1, "host": 7' >run/spillway.progress
    snapshot run >before
    run 40 status run --json
    diff before <(snapshot run)
    records 'map(.status) == ["solved", "pending", "error"]'
    has err 'spillway-3.checkpoint'
}

test_a_program_s_run_is_shown_without_the_program() {
    exits 23 "${spillway%/*}/examples/topspin" solve --board '7 2 11 4 9 1 12 6 3 10 5 8' \
        --run-dir run --time-limit 1ms
    run 0 status run --json
    record '.id == "1" and .run.state == "stopped"'
}

# Where locks hold only within a host, this is all that another host sees of a live run.
test_fresh_progress_from_another_host_means_a_live_run() {
    start solve endless.txt "${spilling[@]}" --run-dir run --disk-rate 1M
    await test -e run/spillway.progress
    kill -KILL "$pid"
    ends 137 2>/dev/null
    listed_as stopped
    jq '.host = "elsewhere" | .progress.time = now' run/spillway.progress >fresh
    cp fresh run/spillway.progress
    listed_as running
    run 2 clean run
    jq '.progress.time -= 60' fresh >run/spillway.progress
    listed_as stopped
    run 0 clean run
    [[ ! -e run ]] || fail "left: $(find run)"
}

# Nobody holds the directory of a rank that has left, whose instances may have yet to move.
test_clean_takes_no_part_of_a_run_that_is_in_use() {
    cp -r "$fixtures/0.1.0/ranks/ddd/run" .
    cp -r run/rank-1 run/rank-2
    local held named
    while read -r held named; do
        exits 2 flock "$held/spillway.lock" "$spillway" clean "$named"
        has err 'in use'
        diff -r -x spillway.lock "$fixtures/0.1.0/ranks/ddd/run/rank-1" run/rank-1
    done <<'END'
run run
run run/rank-1
run/rank-2 run
END
    run 0 clean run
    [[ ! -e run ]] || fail "left: $(find run)"
}

run_tests
