#!/usr/bin/env bash
# Inputs of the kinds that public bug reports show being misread. Each gives what its author meant.
source tests/cli/harness.sh
data=$PWD/../shared/data/misread

# solves FILTER ARGUMENT...
solves() {
    run 0 solve --json "${@:2}"
    record "$1"
}

# refuses PATTERN ARGUMENT...
refuses() {
    run 2 solve "${@:2}"
    has err "$1"
}

# The residues of each row of an alignment.
rows='[.solution[] | gsub("-"; "")]'

# The assertions for a row of cases.tsv, which is known by its files and, if need be, its command.
check() {
    local file=${1%% *} last=${1##* }
    case $1:$2 in
    hex-grid.txt:*) solves '.cost == 6' "$file" --goal blank-last ;;
    hex-line.txt:*) solves '.cost == 1' "$file" --goal blank-last ;;
    one-line.txt:*) refuses 'needs a goal.*blank-first.*blank-last' "$file" ;;
    from-to.txt:*) solves '.cost == 2' "$file" ;;

    hanoi-goal.txt:*) solves '.cost == 13' "$file" --domain hanoi --goal '3 3 3 3 3' ;;
    pancake-goal.txt:*) solves '.cost == 1' "$file" --domain pancake --goal '4 3 2 1' ;;
    hanoi-pegs.txt:*) solves '.cost == 0 and .settings.goal == "0 0 0"' "$file" --domain hanoi ;;
    hanoi-short.csv:*) refuses ':2: a cell is empty' "$file" --domain hanoi ;;
    hanoi-headings.csv:*)
        run 0 solve --json --domain hanoi --board "$(tail -n 1 "$file")"
        solves ".cost == $(jq .cost out) and .cost > 0" "$file" --domain hanoi
        ;;

    annotated.a3m:*) solves '.names == ["a", "b"] and (.solution | length) == 2' "$file" ;;
    described.pir:* | two.phy:* | pasted.fa:*)
        solves "$rows | length == 2 and map(length) == [11, 9]" "$file"
        ;;
    two.aln:*)
        solves "$rows | map(length) == [11, 9]" "$file"
        solves "$rows | map(length) == [11, 9]" "$file" --domain msa
        ;;
    reads.fastq:*) solves "$rows | map(length) == [6, 5]" "$file" ;;
    'identity.mat same.fa':*)
        solves '.score == 8 and .solution[0] == .solution[1]' "$last" --matrix "$file" --gap 1
        ;;
    'two-dna.fa halves.mat':*) solves '.score == 13' "$file" --matrix "$last" --gap 2 ;;
    dna-x-short.fa:* | dna-star.fa:* | dna-x-long.fa:*) solves '.settings.matrix == "dna"' "$file" ;;
    two.fa:*) refuses 'from 1 to 10000\b' "$file" --gap 0 ;;
    unavailable.fa:*) refuses "[\"']b[\"']" "$file" ;;
    header-only.fa:*)
        solves "$rows | map(length) == [11, 0, 9]" "$file"
        record '.warnings[0] | test("\\bb\\b.* empty")'
        ;;
    unknown-letter.fa:*)
        tr '?' X <"$file" >known.fa
        run 0 solve known.fa --json
        solves ".cost == $(jq .cost out)" "$file"
        ;;

    'one-blocked.scen room.map':*) solves '.cost == 6' "$file" --id 1 ;;
    nested/a.scen:*) (cd nested && solves '.cost == 6' a.scen) ;;
    twins/twins.scen:*)
        (
            cd twins
            run 0 solve twins.scen --json
            records 'map(.cost) == [2, 4]'
        )
        ;;

    'lamp.sas no-plan.sas':*)
        run 0 solve "$file" --plan-file stale.plan
        [[ -s stale.plan ]] || fail "no plan was written"
        run 11 solve "$last" --plan-file stale.plan
        [[ ! -e stale.plan ]] || fail "the stale plan is still there"
        ;;
    lamp.sas:*verify*)
        run 0 solve "$file" --plan-file right.plan
        run 0 verify "$file" right.plan
        has out '^1 verified'
        ;;
    lamp.sas:cp*)
        refuses 'input' "$file" --plan-file "$file"
        cmp "$file" "$data/$file"
        ;;
    preprocessed.sas:*) solves '.cost == 1' "$file" ;;

    'boards.txt cr.jsonl':* | 'boards.txt floats.jsonl':*)
        run 0 verify "$file" "$last"
        has out "^$(grep -o '"id"' "$last" | wc -l) verified, 0 wrong"
        ;;
    *) fail "nothing is asserted of $1" ;;
    esac
}

test_every_reported_kind_of_input_gives_its_right_result() {
    [[ -d $data ]] || skip "../shared is absent"
    cp -r --no-preserve=mode "$data/." .
    local files command count=0
    while IFS=$'\t' read -r -u 3 files command _; do
        check "$files" "$command"
        count=$((count + 1))
    done 3< <(tail -n +2 cases.tsv)
    ((count == 33)) || fail "$count cases, not 33"
}

run_tests
