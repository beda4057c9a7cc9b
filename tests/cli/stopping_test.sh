#!/usr/bin/env bash
# Signals, run directories and progress.
source tests/cli/harness.sh

endless=(solve endless.txt --heuristic manhattan --store-memory 4M --threads 1)

start_searching() {
    : >err
    start "${endless[@]}" --json --progress on "$@"
    await grep -q '[1-9][^ ]* states' err
}

# is_saved RUN_DIR: it goes on from where a search had got to.
is_saved() {
    compgen -G "$1/*.checkpoint" >/dev/null || fail "$1 has no checkpoint"
    run 23 resume "$1" --json --time-limit 1ms
    record '.expanded > 0'
}

test_each_signal_ends_with_a_record_and_a_bound() {
    while read -r signal code status; do
        start_searching --run-dir "run-$signal"
        kill "-$signal" "$pid"
        ends "$code"
        record ".status == \"$status\" and .lower_bound >= .initial_h and .expanded > 0"
        has err "resume .*run-$signal$"
        is_saved "run-$signal"
    done <<'END'
INT 26 interrupted
TERM 26 interrupted
XCPU 23 out-of-time
HUP 26 interrupted
QUIT 26 interrupted
USR2 26 interrupted
ALRM 26 interrupted
RTMIN 26 interrupted
END
}

test_nohup_is_respected() {
    signal_actions=(--ignore-signal=HUP)
    start_searching --run-dir run
    kill -HUP "$pid"
    kill -XCPU "$pid"
    ends 23
}

test_a_search_is_saved_when_its_terminal_is_gone() {
    command -v script >/dev/null || skip "script(1) is not installed"
    SHELL=/bin/bash env --default-signal script -qc \
        "exec ${spillway@Q} ${endless[*]} --run-dir run" /dev/null </dev/null >out &
    terminal=$!
    trap 'kill -KILL "$terminal" 2>/dev/null || true' EXIT
    await grep -q '[1-9][^ ]* states' out
    kill -KILL "$terminal"
    wait "$terminal" 2>/dev/null || true
    await has_died "$(cut -d ' ' -f 2 run/spillway.lock)"
    is_saved run
}

test_a_hard_cpu_limit_leaves_a_record_and_a_checkpoint() {
    local seconds=1
    if is_sanitized; then seconds=3; fi
    exits 23 prlimit --cpu="$seconds" "$spillway" "${endless[@]}" --threads 2 --json --run-dir run
    record '.status == "out-of-time" and .expanded > 0 and (.message | contains("ulimit -t"))'
    is_saved run
}

test_a_hard_cpu_limit_leaves_a_record_before_the_search_too() {
    if is_sanitized; then skip "a sanitizer's _exit can outlast the limit"; fi
    exits 23 prlimit --cpu=1 "$spillway" tables build tiles:5x5 --heuristic pdb:6-6-6-6 \
        --threads 1 --memory 2G --json
    record '.status == "out-of-time"'
}

test_closed_descriptors_are_given_to_no_file() {
    exits 40 bash -c '"$@" <&- >&- 2>&-' - "$spillway" solve easy.txt --json --progress on \
        --heuristic manhattan --run-dir run --trace trace
    [[ $(grep -rl '"status"' run trace | sort | xargs) == 'run/results.jsonl run/spillway.journal' &&
        $(wc -l <run/results.jsonl) == 1 ]] || fail "a record has strayed"
    run 0 resume run --json
    record '.cost == 45 and .warnings == []'
}

test_sigusr1_saves_a_search_that_is_then_killed() {
    start_searching --run-dir run
    if compgen -G 'run/*.checkpoint'; then fail "a checkpoint that nothing asked for"; fi
    kill -USR1 "$pid"
    await compgen -G 'run/*.checkpoint'
    kill -0 "$pid"
    run 2 clean run
    kill -KILL "$pid"
    ends 137 2>/dev/null
    run 23 resume run --json --time-limit 1ms
    record '.status == "out-of-time" and .expanded > 0'
}

test_a_signal_ends_a_wait_for_input() {
    mkfifo pipe
    exec 3<>pipe
    start solve - --json <pipe
    # SIGINT is bit 1. Bash blocks it too as it forks, and a sanitizer may block all for a moment.
    await grep -qx spillway "/proc/$pid/comm"
    await grep -q '^SigBlk.*[2367]$' "/proc/$pid/status"
    kill -INT "$pid"
    ends 26
    record '.status == "interrupted"'
}

test_a_second_sigint_exits_even_when_output_is_stuck() {
    if is_sanitized; then skip "a sanitizer's _exit waits to flush the output"; fi
    mkfifo out
    exec 3<>out
    dd if=/dev/zero of=out oflag=nonblock bs=4096 count=9999 2>/dev/null || true
    start_searching
    rm out
    kill -INT "$pid"
    sleep 0.3
    kill -0 "$pid"
    await bash -c "! kill -INT $pid"
    ends 26
}

test_the_printed_command_resumes_the_run() {
    local directory=$'it\'s a\n$run'
    run 23 "${endless[@]}" --run-dir "$directory" --time-limit 0.1s
    exits 23 bash -c "$(tail -n 1 err) --json"
    record '.status == "out-of-time"'
    is_empty err

    run 2 resume "$directory" --heuristic blind
    has err "'manhattan' to 'blind'"
}

test_a_stop_is_explained_once_for_all_instances() {
    cat endless.txt endless.txt endless.txt endless.txt >four.txt
    run 23 solve four.txt --heuristic manhattan --threads 1 --total-time-limit 0.2s
    (($(grep -c out-of-time out) == 4)) || fail "not every instance has its line"
    [[ -z $(uniq -d err) ]] || fail "a message is repeated"
}

test_clean_lists_and_removes_only_its_own_files() {
    run 23 "${endless[@]}" --scratch scratch --run-dir scratch/run --time-limit 0.1s
    run 0 clean --json
    record '(.path | endswith("scratch/run")) and .bytes > 0'
    echo mine >scratch/run/notes
    run 0 clean scratch/run
    [[ $(find scratch -type f) == scratch/run/notes ]] || fail "left: $(find scratch -type f)"
    run 0 clean
    is_empty out
}

test_progress_off_a_terminal_is_plain_lines() {
    run 23 "${endless[@]}" --json --time-limit 1.6s --progress on
    has err 'f=[0-9]+ .* states .*/s .*RAM [0-9.]+[MG]  disk '
    if (($(wc -l <err) > 5)) || grep -q $'[\e\r]' err; then fail "not a few plain lines"; fi
}

test_progress_on_a_terminal_is_one_line_that_fits() {
    command -v script >/dev/null || skip "script(1) is not installed"
    TERM=xterm SHELL=/bin/bash exits 23 script -qec \
        "stty cols 50; ${spillway@Q} ${endless[*]} --json --time-limit 0.7s >record" /dev/null
    has out $'\r.*f=[0-9]+.*\e\\[K\r\e\\[K$'
    (($(wc -l <out) == 0)) || fail "more than one line"
    if sed $'s/\e\\[K//g' out | tr '\r' '\n' | grep -E '.{50}'; then fail "too wide"; fi
}

run_tests
