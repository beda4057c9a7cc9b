#!/usr/bin/env bash
# --disk-rate and --trace. A busy machine only makes a run slower, so the rate is tested as a bound.
source tests/cli/harness.sh

spilling=(--heuristic manhattan --algorithm ddd --store-memory 256K --direct off --json)

test_a_search_is_never_faster_than_the_rate() {
    for options in '--threads 1' '--threads 3' '--threads 1 --io posix'; do
        # shellcheck disable=SC2086
        run 0 solve easy.txt "${spilling[@]}" --compress none --disk-rate 1M $options
        record '.cost == 45 and .settings["disk-rate"] == 1048576 and .bytes_read > 0'
        record '.bytes_written + .bytes_read <= 1048576 * .search_seconds'
    done
}

# The kernel counts what the process moves. The allowance is for the transfer under way, the
# manifests and the reading of /proc.
test_copies_to_the_run_directory_count_too() {
    began=${EPOCHREALTIME//[.,]/}
    start solve endless.txt "${spilling[@]}" --threads 1 --io posix --compress none --disk-rate 1M \
        --run-dir run --scratch scratch --self-contained --checkpoint-every 50ms
    await compgen -G 'run/*.spill'
    sleep 1.5
    [[ -r /proc/$pid/io ]] || skip "the kernel keeps no I/O counts"
    moved=$(awk '/^[rw]char/ { sum += $2 } END { print sum }' "/proc/$pid/io")
    took=$((${EPOCHREALTIME//[.,]/} - began))
    kill "$pid"
    ends 26
    is_sanitized || ((moved <= took * 1048576 / 1000000 + 600000)) ||
        fail "$moved bytes in $took microseconds"
}

is_asleep() {
    ! grep -q '^State:.[^S]' "/proc/$pid"/task/*/status
}

# At this rate one slot would take hours.
# shellcheck disable=SC2016
test_neither_a_stop_nor_its_checkpoint_waits_for_the_rate() {
    start solve endless.txt "${spilling[@]}" --disk-rate 1 --run-dir run --trace trace
    await awk '$7 + 0 > 0 { found = 1 } END { exit !found }' trace
    await is_asleep
    kill "$pid"
    ends 26
    record '.status == "interrupted" and .io_wait_seconds > 0'
    compgen -G 'run/*.checkpoint' >/dev/null || fail "no checkpoint"
}

# On a busy machine it takes a lower rate to bind.
test_auto_moves_to_zstd_when_the_rate_binds() {
    for rate in 500K 100K 20K; do
        run 0 solve easy.txt "${spilling[@]}" --threads 1 --disk-rate "$rate"
        if jq -e '.settings.compress == "zstd" or .io_wait_seconds > .search_seconds * 0.9' out; then
            break
        fi >/dev/null
    done
    record '.cost == 45 and .settings.compress == "zstd"'
}

test_a_trace_rises_to_the_counts_of_the_record() {
    run 0 solve easy.txt "${spilling[@]}" --threads 1 --compress none --disk-rate 500K --trace trace
    [[ $(head -n 1 trace) == '# spillway trace 1' ]] || fail "no version"
    has trace $'^seconds\tinstance\tf\texpanded\tmemory_bytes\tdisk_bytes\tbytes_written\tbytes_read\t'
    awk -F '\t' 'NR > 2 { if (NF != 10 || $1 < time || $3 < f || $4 < states || $5 <= 0) exit 1
                          time = $1; f = $3; states = $4 }' trace || fail "a column falls"
    read -r _ instance f expanded _ _ written read _ phase < <(tail -n 1 trace)
    record "$instance == 1 and $f <= .cost and $f > .initial_h and \"$phase\" == \"ended\""
    record ".expanded == $expanded and .bytes_written == $written and .bytes_read == $read"
}

test_a_trace_is_replaced_or_resumed_but_no_other_file_is() {
    for _ in 1 2; do
        run 0 solve easy.txt --heuristic manhattan --trace trace
    done
    [[ $(grep -c ended trace) == 1 ]] || fail "not replaced"
    run 23 solve endless.txt "${spilling[@]}" --time-limit 50ms --run-dir run --trace trace
    run 23 resume run
    [[ $(grep -c ended trace) == 2 && $(grep -c '^#' trace) == 1 ]] || fail "not continued"

    run 2 solve endless.txt --trace easy.txt
    has err 'easy.txt: is not a trace'
    run 2 solve easy.txt --trace easy.txt
    has err 'would overwrite the input'
    [[ $(<easy.txt) == *"$korf_12" ]] || fail "the file was overwritten"
    run 2 solve easy.txt --trace missing/trace
    has err 'missing/trace: cannot open'
}

run_tests
