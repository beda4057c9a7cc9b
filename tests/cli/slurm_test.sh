#!/usr/bin/env bash
# The Slurm recipe, with real signals.
source tests/cli/harness.sh
source tests/cli/slurm.sh

test_sigterm_at_the_time_limit_saves_and_requeues() {
    submit 1-02:03:04 endless.txt
    await_search
    echo COMPLETING TimeLimit >state
    kill -TERM -- "-$pid"
    ends 26
    record '.status == "interrupted" and .expanded > 0'
    grep -qa 91908320ms run/spillway.job || fail "the limit is not 98% of the time left"
    was_requeued

    # On another node, and to the end of its time.
    local expanded
    expanded=$(jq .expanded out)
    rm -r node
    submit 0:01 endless.txt
    ends 23
    record ".expanded >= $expanded"
    was_requeued
}

test_sigterm_to_the_shell_alone_is_passed_on() {
    submit UNLIMITED endless.txt
    await_search
    kill -TERM "$pid"
    ends 26
    was_requeued
}

test_a_cancelled_job_is_saved_and_stays_cancelled() {
    submit 10:00:00 endless.txt
    await_search
    echo COMPLETING None >state
    kill -TERM -- "-$pid"
    ends 26
    compgen -G 'run/*.checkpoint' >/dev/null || fail "no checkpoint"
    was_not_requeued
}

test_a_job_that_finishes_or_fails_is_not_requeued() {
    submit 59:00 missing.txt
    ends 2
    was_not_requeued
    submit 59:00 easy.txt
    ends 0
    has run/results.jsonl '"cost":45'
    was_not_requeued
}

run_tests
