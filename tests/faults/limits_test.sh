#!/usr/bin/env bash
# Full disks, shared directories and tight limits, as the real program meets them.
source tests/cli/harness.sh

# All but two of the 8-puzzle's 181,440 boards are nearer than this one's goal.
eight=(solve --board '8 0 6 5 4 7 2 3 1' --goal blank-first --algorithm ddd --heuristic blind --json
    --store-memory 64K --compress none --threads 1 --direct off)
solved='.cost == 31 and .states_below_cost == 181438'

bytes_in() {
    find "$@" -type f -printf '%s\n' 2>/dev/null | awk '{ sum += $1 } END { print sum + 0 }'
}

# with_disk SIZE ARGUMENT...: runs spillway with a file system of that size on ./small. Between calls
# its contents are in ./copy.
with_disk() {
    mkdir -p small copy
    # shellcheck disable=SC2016
    unshare -Urm bash -c 'mount -t tmpfs -o "size=$0" none small && cp -a copy/. small || exit
        "$@"
        status=$?
        rm -r copy && cp -a small copy && exit $status' "$1" "$spillway" "${@:2}"
}

need_small_disks() {
    unshare -Urm mount -t tmpfs none . 2>/dev/null || skip "this user cannot mount a file system"
}

test_the_disk_cap_holds_and_a_larger_one_finishes() {
    local places peak bytes
    for places in '--scratch=a,b' '--scratch=a --self-contained'; do
        peak=0
        # shellcheck disable=SC2086
        start "${eight[@]}" --run-dir run --disk 800K $places
        # Stopping the process makes each measurement that of one moment.
        while kill -STOP "$pid" 2>/dev/null; do
            bytes=$(bytes_in run a b || true)
            kill -CONT "$pid" 2>/dev/null || true
            ((bytes <= peak)) || peak=$bytes
        done
        ends 25
        record '.status == "out-of-disk" and .lower_bound > 0 and .peak_disk_bytes <= 800 * 1024'
        ((peak <= 800 * 1024 && $(bytes_in run a b || true) <= 800 * 1024)) || fail "$peak bytes"
        compgen -G 'run/*.checkpoint' >/dev/null || fail "no checkpoint before the disk filled"
        run 0 resume run --json --disk 100M
        record "$solved"
        scratch_is_empty a b
        rm -r run
    done
}

# As after a move to more ranks, the disk is well filled from the start.
test_a_little_more_disk_is_not_spent_in_vain() {
    local disk saved=0
    for disk in 1000K 1200K; do
        run 25 solve --board '3 14 9 11 5 4 8 2 13 12 6 7 10 1 15 0' "${eight[@]:3}" \
            --heuristic manhattan --run-dir run --disk "$disk"
        "$spillway" status run --json >out || true
        record ".expanded > $saved"
        saved=$(jq .expanded out)
    done
}

test_a_full_disk_resumes_with_another_directory() {
    need_small_disks
    exits 25 with_disk 600K "${eight[@]}" --run-dir run --scratch small --disk 1G
    record '.status == "out-of-disk" and (.message | test("small/.*No space left"))'
    compgen -G 'run/*.checkpoint' >/dev/null || fail "no checkpoint before the disk filled"
    exits 0 with_disk 600K resume run --json --scratch small,large
    record "$solved"
    scratch_is_empty copy large
}

test_a_full_directory_is_skipped() {
    need_small_disks
    exits 0 with_disk 100K "${eight[@]}" --scratch large,small
    record "$solved"
    # This one must keep room for the manifests.
    exits 0 with_disk 1200K "${eight[@]}" --scratch small,large --run-dir small/run --disk 20M \
        --checkpoint-every 10ms
    record "$solved and (.warnings | length) == 1"
    rm -r copy/run
    head -c 100K /dev/zero >copy/filler
    exits 0 with_disk 100K "${eight[@]}" --scratch small,large
    record "$solved"
}

test_a_limit_on_file_size_is_a_full_disk() {
    ulimit -f 1000
    run 25 "${eight[@]}" --run-dir run
    record '.status == "out-of-disk" and (.message | test("File too large"))'
    run 0 resume run --json --scratch a,b,c,d
    record "$solved"
}

test_the_disk_cap_counts_the_results() {
    yes '1 2 0 3 4 5 6 7 8' | head -n 200 >boards || true
    local boards=(solve boards --goal blank-first --heuristic manhattan --threads 1 --json)
    run 25 "${boards[@]}" --run-dir run --disk 200K
    records 'length == 200 and all(.cost == 2)'
    has err 'larger --disk'
    (($(bytes_in run) <= 200 * 1024 && $(bytes_in run) > 150 * 1024)) || fail "$(bytes_in run) bytes"
    run 0 resume run --json --disk 10M
    cp run/results.jsonl out
    records 'length == 200 and all(.cost == 2)'
}

test_every_scratch_directory_is_checked_at_the_start() {
    local bad quick=(solve easy.txt --heuristic manhattan)
    touch file
    ln -s unmounted/scratch dangling
    for bad in file file/below dangling/below /proc/self/below; do
        run 40 "${quick[@]}" --scratch "good,$bad"
        has err "$bad: .*--scratch"
        run 40 "${quick[@]}" --scratch "good,$bad" --run-dir run
        SPILLWAY_SCRATCH=$bad run 40 "${quick[@]}"
    done
    [[ ! -e good && ! -e run ]] || fail "the check left a directory"
    run 23 solve endless.txt --heuristic manhattan --run-dir run --time-limit 1ms
    run 40 resume run --scratch file --time-limit 1ms
}

test_an_unusable_default_scratch_gives_way() {
    touch scratch
    TMPDIR=$PWD/temporary run 0 "${eight[@]}"
    record "$solved"' and .bytes_written > 0 and (.settings.scratch | test("/temporary"))'
}

test_a_forecast_beyond_the_disk_is_a_warning() {
    run 25 solve endless.txt --json --heuristic manhattan --algorithm ddd --threads 1 \
        --store-memory 256K --disk 1M --direct off
    record 'any(.warnings[]; test("forecast to need .* room for 1"))'
    is_empty err
}

test_scratch_in_ram_is_a_warning() {
    need_small_disks
    exits 0 with_disk 10M "${eight[@]}" --scratch small
    record "$solved and any(.warnings[]; test(\"small.* is in RAM\"))"
    is_empty err
}

test_a_second_process_is_refused_and_the_first_goes_on() {
    local endless=(solve endless.txt --heuristic manhattan --store-memory 1M --threads 1 --run-dir run)
    start "${endless[@]}"
    await test -e run/spillway.job
    kill -STOP "$pid"
    mkdir second
    (
        cd second
        run 2 resume ../run
        has err "in use by process $pid "
    )
    kill -TERM "$pid"
    kill -CONT "$pid"
    ends 26
    run 23 resume run --time-limit 1ms
}

test_eight_processes_share_scratch_and_an_empty_cache() {
    local pids=() i
    for i in {1..8}; do
        "$spillway" solve --board '3 3 3 3 3 3 3 3' --domain hanoi --heuristic pdb:4 --algorithm ddd \
            --store-memory 8K --threads 1 --direct off --json >"record-$i" 2>>err &
        pids+=($!)
    done
    for i in "${pids[@]}"; do
        wait "$i" || fail "one of them failed"
    done
    cat record-* >out
    records 'length == 8 and all(.cost == 33 and .bytes_written > 0)'
    is_empty err
    scratch_is_empty
    run 0 tables check
}

test_more_workers_than_descriptors_can_spill_and_checkpoint() {
    ulimit -n 64
    run 0 "${eight[@]}" --threads 70 --memory 1G --run-dir run --checkpoint-every 20ms
    record "$solved"
}

test_an_ordinary_user_can_spill_and_resume() {
    local as=()
    if ((EUID == 0)); then
        as=(setpriv --reuid 65534 --regid 65534 --clear-groups)
        chmod go+x .. && chmod go+rwx . && cp "$spillway" .
        spillway=./spillway
        "${as[@]}" test -w "$PWD" 2>/dev/null || skip "root cannot become an ordinary user here"
    fi
    exits 25 "${as[@]}" "$spillway" "${eight[@]}" --direct auto --run-dir run --disk 400K
    exits 0 "${as[@]}" "$spillway" resume run --json --disk 1G
    record "$solved"
}

run_tests
