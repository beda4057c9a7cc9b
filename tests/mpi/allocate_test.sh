#!/usr/bin/env bash
# Iterative allocation: its policy with a stand-in for the launcher, and whole searches under mpirun.
source tests/mpi/harness.sh

spilling=(--heuristic manhattan --store-memory 64K --direct off --threads 1)

# The launcher `./fake CODE ENOUGH RANKS` logs its arguments, and exits with CODE on fewer ranks than
# ENOUGH.
write_fake() {
    cat >fake <<'END'
#!/bin/bash
printf '[%s]' "${@:3}" >>log
echo >>log
echo 'a line of its own'
echo "{\"status\":\"on $3\"}"
echo "said on $3" >&2
(($3 >= $2)) || exit "$1"
END
    chmod +x fake
}

test_ranks_grow_geometrically_up_to_the_most() {
    write_fake
    local code enough ending ranks options
    while read -r code enough ending ranks options; do
        read -ra options <<<"$options"
        run "$ending" allocate easy.txt --launcher "./fake $code $enough %n" --run-dir run --json "${options[@]}"
        record "[.allocations[].ranks] == $ranks and .status == \"on \\(${ranks}[-1])\" and
            (.rank_hours * 3600 - ([.allocations[] | .ranks * .seconds] | add) | fabs) < 1e-6"
        (($(wc -l <err) == 1)) || fail "more than the last allocation is heard"
    done <<'END'
25 5 0 [1,2,4,8] --max-ranks 100
22 99 22 [1,2,4,5] --max-ranks 5
25 9 0 [1,2,3,4,6,8,12] --max-ranks 99 --growth 1.5
25 12 0 [10,11,13] --min-ranks 10 --max-ranks 99 --growth 1.1
23 9 23 [1] --max-ranks 9
40 9 40 [1] --max-ranks 9
END
}

test_an_instance_out_of_time_hides_none_that_is_out_of_memory() {
    local small=(endless.txt --heuristic manhattan --algorithm astar --threads 1 --store-memory 64K)
    local format
    for format in --progress=off --json; do
        run 22 solve "${small[@]}" "$format"
        mv out results
        printf '#!/bin/sh\ncat results\nexit 23\n' >mixed
        chmod +x mixed
        run 23 allocate easy.txt --launcher ./mixed --max-ranks 2 "$format"
        has out '"ranks":2,"seconds"|, 2 ranks for'
    done
}

test_time_spent_counts_against_the_limit_and_is_not_stored() {
    run 23 solve easy.txt "${spilling[@]}" --run-dir run --total-time-limit 1h --time-spent 2h
    run 0 resume run --json
    record '.cost == 45 and .settings["total-time-limit"] == 3600'
}

test_words_reach_the_launcher_as_they_are() {
    write_fake
    # shellcheck disable=SC2016
    local odd='-a $(touch x); "b"'
    cp easy.txt "./$odd"
    run 0 allocate --launcher './fake 25 2 %n >y|z' --max-ranks 2 --run-dir "$odd.run" --id 1 --disk 1M \
        --total-time-limit 1h -- "$odd"
    has out '^[0-9.e-]+ rank-hours: 1 rank for .*s, 2 ranks for .*s$'
    has err 'out of disk on 1 rank, so the search goes on with 2$'
    grep -F "[1][>y|z][$spillway_mpi][solve]" log | grep -F '[--id=1]' | grep -qF "[--][$odd]" || fail "$(<log)"
    grep -F '[resume]' log | grep -F '[--disk=1M]' | grep -E 'limit=1h.*time-spent=[0-9]+ms' |
        grep -qF "[--][$odd.run]" || fail "$(<log)"
    [[ ! -e x && ! -e y ]] || fail "a shell saw them"
}

test_bad_arguments_and_launchers_are_explained() {
    write_fake
    local options
    for options in '' '--max-ranks 2 --min-ranks '{0,3} '--max-ranks 2 --growth '{1,2x,nan} '--max-ranks 2 -'; do
        read -ra options <<<"$options"
        run 2 allocate easy.txt --launcher './fake 0 0 %n' "${options[@]}"
    done
    [[ ! -e log ]] || fail "launched"
    run 2 allocate easy.txt --max-ranks 2 --launcher ./absent
    has err 'cannot run ./absent'
    run 40 allocate easy.txt --max-ranks 2 --launcher './fake 137 2 %n'
    has err 'the launcher exited with 137: said on 1$'
}

test_a_search_that_outgrows_its_disk_goes_on_with_more_ranks() {
    run 0 solve easy.txt "${spilling[@]}" --algorithm ddd --json
    local whole states
    read -r whole states < <(jq -r '"\(.expanded) \(.states_below_cost)"' out)
    run 0 allocate easy.txt "${spilling[@]}" --algorithm ddd --json --launcher "${mpirun[*]}" --max-ranks 4 \
        --disk 200K
    record ".cost == 45 and .states_below_cost == $states and .expanded < 1.3 * $whole and
        .allocations[0].exit_code == 25 and .settings.ranks == .allocations[-1].ranks"
    scratch_is_empty scratch
}

test_a_launcher_s_false_success_costs_no_run() {
    printf '#!/bin/sh\nshift 2\n%s "$@"\nexit 0\n' "${spillway@Q}" >liar
    chmod +x liar
    run 26 allocate endless.txt "${spilling[@]}" --launcher './liar %n' --max-ranks 2 --time-limit 10ms
    compgen -G 'scratch/run-*/spillway.job' >/dev/null || fail "the run is gone"
}

test_a_stop_is_passed_on_and_the_search_saved() {
    start allocate endless.txt --heuristic manhattan --threads 1 --store-memory 512K --json --progress on \
        --launcher "${mpirun[*]}" --min-ranks 2 --max-ranks 4
    await grep -q ' states' err
    kill -INT "$pid"
    ends 26
    record '.status == "interrupted" and [.allocations[].ranks] == [2]'
    on 2 23 resume scratch/run-* --json --time-limit 1ms
    record '.expanded > 0'
}

# Like mpirun, this launcher drops a signal before it has ranks. A later one may kill it, or a rank
# that is exiting.
test_a_stop_is_not_lost_while_the_launcher_starts() {
    cat >slow <<'END'
#!/bin/bash
trap 'trap "$(<ending)" USR2' USR2
touch ready
for _ in {1..1200}; do sleep 0.1; done
END
    chmod +x slow
    local ending
    for ending in - 'exit 140'; do
        echo "$ending" >ending
        rm -f ready
        start allocate endless.txt --launcher ./slow --max-ranks 2
        await test -e ready
        kill -INT "$pid"
        ends 26
        ! grep -q launcher err || fail "the launcher is blamed"
    done
}

run_mpi_tests
