#!/usr/bin/env bash
# The estimate command.
source tests/cli/harness.sh

endless=(estimate endless.txt --heuristic manhattan --threads 1 --direct off)

# probe OPTION...: an estimate that has seen several layers, however long the machine needs for it.
probe() {
    local limit status
    for limit in 0.4s 2s 10s 50s; do
        status=0
        "$spillway" "${endless[@]}" --time-limit "$limit" --trace trace "$@" >out 2>err || status=$?
        (($(tail -n 1 trace | cut -f 4) < 50000)) || break
    done
    ((status == 0)) || fail "exit $status"
}

test_a_forecast_follows_the_measured_layers() {
    probe --store-memory 64K --disk 1G --json
    record '.status == "estimated" and .cost == null and .bytes_written > 0'
    record '.settings["store-memory"] == 65536 and .settings["run-dir"] == null'
    record '.lower_bound == (.forecast | map(select(.measured | not))[0].f)'
    record '.forecast | map(.f) == [range(.[0].f; .[-1].f + 1; 2)]'
    record '.forecast | map(.total_states) == [.[:range(length) + 1] | map(.states) | add]'
    record '.forecast | map(select(.measured)) | length >= 2 and all(.seconds == null)'
    record '.forecast | map(select(.measured | not)) | (map(.seconds) | . == sort and .[0] > 0)
        and all((.fits == "no") == (.disk_bytes > 1073741824)) and .[-1].fits == "no"
        and (.[-1] | .disk_bytes / .total_states | . > 1 and . < 20)'
    is_empty err
    scratch_is_empty scratch
}

test_layers_that_fit_in_ram_need_no_disk() {
    probe --memory 64G --run-dir run --checkpoint-every 0.1s
    has out ': estimated'
    has out ' measured$'
    has out ' 0 +[0-9.]+[sm]  ram$'
    [[ ! -e run ]] || fail "it made a run directory"
    scratch_is_empty scratch
}

test_an_instance_that_is_solved_in_time_is_only_measured() {
    run 0 solve easy.txt --heuristic manhattan --json
    local layers
    layers=$(jq -c .layers out)
    run 0 estimate easy.txt --heuristic manhattan --json
    record '.status == "solved" and .cost == 45 and .settings["time-limit"] == 5'
    record "(.forecast | all(.measured) and map([.f, .states]) == $layers)"
    run 11 estimate --board '0 2 1 3' --goal blank-first
}

test_the_time_for_tables_is_not_counted() {
    "$spillway" estimate easy.txt --heuristic pdb:5-5-5 --time-limit 1ms --json >out || true
    record '.initial_h != null and .settings.heuristic == "pdb:5-5-5"'
}

test_an_interrupted_estimate_leaves_nothing() {
    start "${endless[@]}" --time-limit 1h --store-memory 64K --json
    await compgen -G 'scratch/*/*'
    kill -INT "$pid"
    ends 26
    record '.status == "interrupted" and .forecast == null'
    scratch_is_empty scratch
}

test_what_cannot_be_estimated_is_refused() {
    run 2 estimate
    run 34 estimate easy.txt --algorithm astar
    run 34 estimate easy.txt --enumerate
    printf '>a\nACGT\n>b\nAGT\n' >two.fasta
    run 34 estimate two.fasta
    has err 'moves that all cost 1'
}

run_tests
