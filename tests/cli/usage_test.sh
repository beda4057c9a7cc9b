#!/usr/bin/env bash
# Arguments, help, and where each kind of output goes.
source tests/cli/harness.sh
manual=$PWD/docs/cli.md

test_help_covers_every_command_and_fits_a_terminal() {
    run 0 --help
    mv out overview
    for command in solve resume status verify generate tables clean; do
        has overview "^  $command "
        run 0 "$command" --help
        has out "^Usage: spillway $command "
        is_empty err
        if grep -E '.{81}' out overview; then fail "too wide"; fi
    done
    run 0 help resume
    has out --memory
    if grep -e --heuristic out; then fail "resume offers an option that it cannot change"; fi
    run 0 --version
    has out '^spillway [0-9]+\.[0-9]+\.[0-9]+$'
}

test_the_manual_names_every_option_and_field() {
    for option in $({ "$spillway" solve --help && "$spillway" generate --help; } | grep -oE '^  --[a-z-]+'); do
        has "$manual" "\`${option}[\` ]"
    done
    run 0 solve easy.txt --json
    for field in $(jq -r 'keys[]' out); do
        has "$manual" "\`$field\`"
    done
}

test_bad_arguments_name_their_cause() {
    while IFS='|' read -r line cause; do
        read -ra arguments <<<"$line"
        run 2 "${arguments[@]}"
        is_empty out
        has err "^spillway: .*$cause"
        run 2 --json "${arguments[@]}"
        is_empty err
        record ".status == \"error\" and .cost == null and (.message | test(\"$cause\"))"
    done <<'END'
|name a command
slove easy.txt|no command 'slove'
solve|solve takes FILE
solve missing.txt|missing.txt: .*No such file
solve easy.txt --bogus|no option --bogus
solve easy.txt -xy|no option -x
solve easy.txt --memory|--memory needs a value
solve easy.txt --memory 1Q --threads 0|--memory takes a size
solve easy.txt --json=yes|--json takes no value
solve easy.txt --progress maybe|--progress takes
solve easy.txt --count 3|solve does not take --count
solve easy.txt --board 1|not both
solve easy.txt --algorithm quick|quick
generate tiles:3x3 --count -1|--count takes a whole number
generate chess:8|chess
verify easy.txt|verify takes FILE RESULTS
verify - -|both be standard input
resume|resume takes RUN_DIR
tables polish|tables takes build
END
}

test_json_counts_even_after_a_bad_argument() {
    run 2 solve --bogus --json
    is_empty err
    record '.status == "error"'
}

test_any_file_name_stays_text() {
    local name=$'-a "b"\n\e[2J\xff.txt'
    run 2 solve -- "$name"
    if [[ $(wc -l <err) != 1 ]] || grep -q $'\e' err; then fail "control characters came through"; fi
    cp -- easy.txt "$name"
    run 0 solve --json -- "$name"
    record '.cost == 45 and .file == "-a \"b\"\n\u001b[2J\ufffd.txt"'
}

test_a_full_standard_output_is_reported() {
    for line in --help 'solve easy.txt' 'solve easy.txt --json' 'generate tiles:4x4 --count 9999'; do
        read -ra arguments <<<"$line"
        exits 40 bash -c '"$@" >/dev/full' - "$spillway" "${arguments[@]}"
        has err 'No space left on device'
        [[ $(wc -l <err) == 1 ]] || fail "reported more than once"
    done
}

test_a_closed_pipe_stops_the_work() {
    "$spillway" generate tiles:3x3 --count 5000 >many.txt
    for line in 'solve many.txt --json' 'generate tiles:4x4 --count 99999999999'; do
        read -ra arguments <<<"$line"
        exits 40 bash -o pipefail -c '"$@" | head -n 1' - "$spillway" "${arguments[@]}"
        has err 'Broken pipe'
    done
}

test_generate_is_seeded_and_solvable() {
    for space in tiles:3x2 hanoi4:5 pancake:6; do
        "$spillway" generate "$space" --count 5 --seed 7 >first
        "$spillway" generate "$space" --count 5 --seed 7 | cmp - first
        if "$spillway" generate "$space" --count 5 --seed 8 | cmp -s - first; then fail "no seed"; fi
        run 0 solve - --json <first
        records 'length == 5 and all(.status == "solved")'
    done
    "$spillway" generate tiles:5x5 --count 5 --walk 9 | run 0 solve - --json
    records 'length == 5 and all(.cost <= 9 and .cost % 2 == 1)'
}

test_verify_accepts_only_true_solutions() {
    "$spillway" solve easy.txt --json >good
    run 0 verify easy.txt good
    has out '^1 verified, 0 wrong'
    { printf '\xef\xbb\xbf' && sed 's/$/\r\n/' good; } | run 0 verify easy.txt - --json
    record '.status == "verified" and .verified == 1'

    for spoil in '.cost -= 2' '.solution |= .[:-1]' '.solution |= reverse' '.solution[3] = 99'; do
        { cat good && jq -c "$spoil" good; } >bad
        run 1 verify easy.txt bad
        has out '^1 verified, 1 wrong'
        has err 'bad:2: '
    done
    jq -c '.status = "out-of-time" | .cost = null | .solution = null' good >unsolved
    run 1 verify easy.txt unsolved
    has err 'no solution to check'
    run 2 verify easy.txt /dev/zero
    run 2 verify easy.txt .
}

test_verify_takes_what_is_missing_from_the_record() {
    printf '1 2 3\n4 5 6\n0 7 8\n' >grid.txt
    "$spillway" solve grid.txt --goal blank-last --json >good
    run 0 verify grid.txt good
    run 1 verify grid.txt good --goal blank-first
    { cat grid.txt && echo 'goal: 1 2 3 4 5 6 7 0 8'; } >told.txt
    run 1 verify told.txt good

    "$spillway" solve --board '3 1 2 0 4 5' --size 3x2 --goal blank-first --json >good
    run 0 verify --board '3 1 2 0 4 5' good
    printf '0 1 2 3\n1 0 2 3 4 5 6 7 8\n' >mixed.txt
    "$spillway" solve mixed.txt --goal blank-first --json | run 0 verify mixed.txt -

    printf '>a\nHEAGAWGHEE\n>b\nPAWHEAE\n>c\nHEAE\n' >three.fasta
    "$spillway" solve three.fasta --matrix pam250 --gap 5 --gap-gap 2 --json >good
    run 0 verify three.fasta good
    run 1 verify three.fasta good --gap-gap 0
}

test_a_mistyped_board_is_not_another_puzzle() {
    run 2 solve --board '1 0 0 3'
    has err 'two blanks'
    run 2 solve --board '1 0 0 0' --goal blank-last
    has err 'blanks'
    run 0 solve --board '1 0 0 3' --domain hanoi
}

run_tests
