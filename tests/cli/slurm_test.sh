#!/usr/bin/env bash
# Slurm's variables, and the recipe with real signals. bench/slurm has a real Slurm.
source tests/cli/harness.sh
source tests/cli/slurm.sh

test_sigterm_at_the_time_limit_saves_and_requeues() {
    submit 90000 endless.txt
    await_search
    echo COMPLETING TimeLimit >state
    kill -TERM -- "-$pid"
    ends 26
    record '.status == "interrupted" and .expanded > 0'
    record '.settings["total-time-limit"] | . > 89000 and . <= 90000'
    was_requeued

    # On another node, and to the end of its time.
    local expanded
    expanded=$(jq .expanded out)
    rm -r node
    submit 4 endless.txt --disk-rate 1M
    ends 23
    record ".expanded >= $expanded and (.message | contains(\"Slurm\"))"
    was_requeued
}

test_sigterm_to_the_shell_alone_is_passed_on() {
    submit NONE endless.txt
    await_search
    kill -TERM "$pid"
    ends 26
    was_requeued
}

test_a_cancelled_job_is_saved_and_stays_cancelled() {
    submit NONE endless.txt
    await_search
    echo COMPLETING None >state
    kill -TERM -- "-$pid"
    ends 26
    compgen -G 'run/*.checkpoint' >/dev/null || fail "no checkpoint"
    was_not_requeued
}

test_a_job_that_finishes_or_fails_is_not_requeued() {
    submit NONE missing.txt
    ends 2
    was_not_requeued
    submit NONE easy.txt
    ends 0
    has run/results.jsonl '"cost":45'
    was_not_requeued
}

# is_given FILTER VARIABLE=VALUE...: the filter holds for the settings of a search in that environment.
is_given() {
    rm -rf run
    exits 0 env "${@:2}" "$spillway" solve --board '1 0 2 3' --goal blank-first --json "${options[@]}"
    record ".settings | .memory /= 1048576 | $1"
}

test_the_allocation_sets_the_default_budgets() {
    local options=(--run-dir run) none='(.["memory-origin"] | contains("Slurm") | not) and .["total-time-limit"] == null'
    is_given '.memory == 600 and .["memory-origin"] == "75% of Slurm'\''s allocation"' SLURM_MEM_PER_NODE=800
    is_given '.memory == 300 and .threads == 1' SLURM_MEM_PER_CPU=400 SLURM_CPUS_PER_TASK=1 SLURM_CPUS_ON_NODE=2
    is_given '.memory == 600' SLURM_MEM_PER_CPU=400 SLURM_CPUS_ON_NODE=2
    is_given '.memory == 600' SLURM_MEM_PER_CPU=400 SLURM_CPUS_PER_TASK=2
    is_given '.memory == 300' SLURM_MEM_PER_CPU=400
    is_given '.memory == 300' SLURM_MEM_PER_CPU=400 SLURM_MEM_PER_NODE=800
    is_given '.memory == 300' SLURM_MEM_PER_CPU=800 SLURM_MEM_PER_NODE=400
    is_given '.threads == 1' SLURM_CPUS_ON_NODE=1
    is_given '.memory == 300 and .threads == 1' SLURM_MEM_PER_NODE=1600 SLURM_CPUS_ON_NODE=4 SLURM_GTIDS=8,9,10,11
    is_given '.memory == 300' SLURM_MEM_PER_CPU=400 SLURM_CPUS_ON_NODE=2 SLURM_GTIDS=0,1
    is_given '.memory == 600' SLURM_MEM_PER_NODE=800 SLURM_GTIDS=12
    is_given '.memory == 600' SLURM_MEM_PER_NODE=800 SLURM_GTIDS=0,1 SLURM_PTY_PORT=1
    local value
    for value in 0 '' -1 1e3 99999999999999999999; do
        is_given "$none" SLURM_{MEM_PER_NODE,MEM_PER_CPU,CPUS_PER_TASK,JOB_END_TIME}="$value"
    done
    is_given "$none" SLURM_JOB_END_TIME=$((EPOCHSECONDS - 1))

    options=(--memory 900M --threads 2 --total-time-limit 1h)
    is_given '.memory == 900 and .threads == 2 and .["total-time-limit"] == 3600' \
        SLURM_MEM_PER_NODE=800 SLURM_CPUS_PER_TASK=1 SLURM_JOB_END_TIME=$((EPOCHSECONDS + 100))
}

test_only_a_run_that_can_be_resumed_stops_before_the_job_ends() {
    local options=() end=SLURM_JOB_END_TIME=$((EPOCHSECONDS + 9000))
    is_given '.["total-time-limit"] == null' "$end"
    run 23 solve endless.txt --heuristic manhattan --run-dir run --time-limit 1ms
    exits 23 env "$end" "$spillway" resume run --json
    record '.settings["total-time-limit"] > 8000'
}

run_tests
