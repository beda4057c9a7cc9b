#!/usr/bin/env bash
# The table cache, on a space whose tables are small.
source tests/cli/harness.sh

test_tables_are_built_listed_and_checked() {
    run 0 tables list
    is_empty out
    run 0 tables build hanoi4:8
    run 0 tables check --json
    records 'length > 0 and all(.fault == null and .bytes > 0)'

    local table
    table=$(jq -rs '.[0].path' out)
    printf 'damage' | dd of="$table" bs=1 seek=$(($(stat -c %s "$table") - 100)) conv=notrunc status=none
    run 40 tables check
    has out "$table  UNUSABLE"

    run 0 tables build hanoi4:8
    has err 'warning: '
    run 0 tables check
}

run_tests
