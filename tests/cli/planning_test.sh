#!/usr/bin/env bash
# Planning from the outside: large tasks, and plan files.
source tests/cli/harness.sh
source tests/cli/tasks.sh

# The limit is of CPU time, which a busy machine does not use up. Each command needs a small part
# of it, and one with a quadratic step needs more than all of it.
limit_cpu() {
    if is_sanitized; then skip "a sanitizer's own time would count"; fi
    ulimit -t 5
}

test_a_long_plan_takes_linear_time() {
    limit_cpu
    corridor 80000 >long.sas
    run 0 solve long.sas --json --algorithm hda --hash abstract-zobrist --heuristic blind --threads 1
    record '.cost == 80000 and .solution[79999] == "walk 79999"'
    "$spillway" verify long.sas out >/dev/null
}

test_operators_that_share_a_name_take_linear_time() {
    limit_cpu
    corridor 40000 go >long.sas
    run 0 solve long.sas --json --algorithm astar --heuristic blind
    record '.cost == 40000'
    "$spillway" verify long.sas out >/dev/null
}

test_a_chain_of_axioms_takes_linear_time() {
    limit_cpu
    dominoes 100000 >chain.sas
    run 0 solve chain.sas --json --heuristic hmax --threads 1
    record '.cost == 1 and .initial_h == 1'
    "$spillway" verify chain.sas out >/dev/null
}

test_any_reading_of_shared_names_may_be_claimed() {
    corridor 3 go >short.sas
    for verdict in 2:1 3:0 5:0 6:0 7:1; do
        echo "{\"cost\": ${verdict%:*}, \"solution\": [\"go\", \"go\", \"go\"]}" >claim
        run "${verdict#*:}" verify short.sas claim
    done
}

test_advice_on_memory_soon_works() {
    corridor 30000 >long.sas
    local memory=1M tries
    for ((tries = 0; tries < 4; tries++)); do
        "$spillway" solve long.sas --memory "$memory" --threads 1 >out 2>err && break
        has err 'is not known: try --memory [0-9]+M$'
        memory=$(sed 's/.* //' err)
    done
    has out 'optimal cost 30000'
    ((tries > 0)) || fail "1M was enough"
}

run_tests
