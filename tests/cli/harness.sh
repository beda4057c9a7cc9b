# shellcheck shell=bash
# What the end-to-end tests share. A script sources this, defines functions named test_*, and calls
# run_tests. Each runs in an empty directory of its own, and stops at the first command that fails.

spillway=$(realpath "${BUILD:-build}/spillway")
export SPILLWAY_TABLES=tables
unset SPILLWAY_SCRATCH "${!SLURM_@}"

# Board 12 of Richard Korf, "Depth-first iterative-deepening", Artificial Intelligence 27 (1985).
# Its optimal solution has 45 moves.
korf_12='14 1 9 6 4 8 12 5 7 2 3 0 10 11 13 15'

# Writes that board to easy.txt, and to endless.txt one that the Manhattan distance cannot solve in
# days: the 24-puzzle's goal turned half round.
write_boards() {
    printf '%s\n' 'goal: blank-first' "$korf_12" >easy.txt
    printf '%s\n' 'goal: blank-first' "$(echo {24..0})" >endless.txt
}

fail() {
    echo "$*"
    timeout 5 tail -n 5 out err 2>/dev/null | cut -c 1-2000
    exit 1
}

skip() {
    echo "$*" >skipped
    exit 0
}

is_sanitized() {
    grep -qaE '__[at]san_init' "$spillway"
}

# exits CODE COMMAND...: leaves the command's output in the files out and err.
exits() {
    local status=0
    "${@:2}" >out 2>err || status=$?
    ((status == $1)) || fail "exit $status, not $1: ${*:2}"
}

# run CODE ARGUMENT...
run() {
    exits "$1" "$spillway" "${@:2}"
}

# has FILE PATTERN
has() {
    grep -qE -- "$2" "$1" || fail "$1 lacks '$2'"
}

is_empty() {
    [[ ! -s $1 ]] || fail "$1 is not empty"
}

# records FILTER: the filter holds for the array of all the records in out.
records() {
    jq -es "$1" out >/dev/null || fail "not so: $1"
}

# record FILTER: out has one record, and the filter holds for it.
record() {
    records "length == 1 and (.[0] | $1)"
}

# shows RUN_DIR FILTER: the filter holds for the array of the records that `status` gives.
shows() {
    "$spillway" status "$1" --json | jq -es "$2" >/dev/null
}

scratch_is_empty() {
    [[ -z $(find "${@:-scratch}" -mindepth 1 2>/dev/null) ]] || fail "left: $(find "${@:-scratch}")"
}

# await COMMAND...: waits for the command to succeed.
await() {
    local try
    for ((try = 0; try < 1200; try++)); do
        "$@" &>/dev/null && return
        sleep 0.05
    done
    fail "never came true: $*"
}

# has_died PID: it is gone, or waits for a parent that may never collect it.
has_died() {
    ! grep -sq '^State:.[^Z]' "/proc/$1"/task/*/status
}

# Bash, or nohup, would have a background process ignore some signals.
signal_actions=(--default-signal)

# start ARGUMENT...: runs spillway in the background as $pid, which ends with the test at the latest.
start() {
    env "${signal_actions[@]}" "$spillway" "$@" <&0 >out 2>err &
    pid=$!
    trap 'kill -KILL "$pid" 2>/dev/null || true' EXIT
}

# ends CODE: waits for what `start` began.
ends() {
    local status=0
    await test ! -e "/proc/$pid"
    wait "$pid" || status=$?
    trap - EXIT
    ((status == $1)) || fail "exit $status, not $1"
}

run_tests() {
    local root name status failures=0
    root=$(mktemp -d)
    # An mpirun that ends removes their common directory, though another may be starting in it.
    export OMPI_MCA_orte_tmpdir_base=$root
    for name in $(compgen -A function test_); do
        mkdir "$root/$name"
        # Bash would ignore `set -e` if this were the condition of an `if`.
        (
            set -euo pipefail
            cd "$root/$name"
            write_boards
            "$name"
        )
        status=$?
        if ((status != 0)); then
            echo "FAIL ${name#test_}"
            failures=$((failures + 1))
        elif [[ -e $root/$name/skipped ]]; then
            echo "SKIP ${name#test_}: $(<"$root/$name/skipped")"
        else
            echo "PASS ${name#test_}"
        fi
    done
    rm -rf "$root"
    ((failures == 0))
}
