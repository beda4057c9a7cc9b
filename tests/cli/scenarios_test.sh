#!/usr/bin/env bash
# Scenario files on a real file system: where their maps are found, and rows that fail alone.
source tests/cli/harness.sh

# map PATH ROW: a map of 3 by 3 with this top row. From [0, 0] to [2, 0] costs 2 if it is open, and 4
# round a wall.
map() {
    mkdir -p "$(dirname "$1")"
    printf 'type octile\nheight 3\nwidth 3\nmap\n%s\n...\n...\n' "$2" >"$1"
}

# routes MAP...
routes() {
    echo version 1
    printf '0\t%s\t3\t3\t0\t0\t2\t0\t0\n' "$@"
}

test_a_map_is_found_by_its_path_first() {
    map set/m.map '@@@' && map set/open/m.map ... && map set/walled/m.map .@.
    map open/m.map '@@@' && map maps/m.map .@.
    routes open/m.map 'walled\m.map' open/m.map maps/m.map "$PWD/set/open/m.map" >set/a.scen
    run 0 solve set/a.scen --json
    records 'map(.cost) == [2, 4, 2, 4, 2]'
}

test_a_base_name_stands_for_one_path_only() {
    map m.map ... && map there/m.map .@.
    routes gone/m.map gone/m.map >a.scen
    run 0 solve a.scen --json
    records 'map(.cost) == [2, 2]'
    for other in lost/m.map there/m.map m.map; do
        routes gone/m.map "$other" >a.scen
        run 2 solve a.scen
        has err 'a.scen:3: there is no map .*base name could also stand for'
        routes "$other" gone/m.map >a.scen
        run 2 solve a.scen
        has err 'a.scen:3: there is no map gone/m.map'
    done
    routes gone/n.map >a.scen
    run 2 solve a.scen
    has err 'a.scen:2: cannot read the map gone/n.map'
}

test_a_resumed_run_keeps_its_maps() {
    map m.map .@. && map kept/n.map ...
    routes later/m.map kept/n.map >a.scen
    run 23 solve a.scen --run-dir run --total-time-limit 0.001ms
    map later/m.map ... && rm -r kept m.map
    run 0 resume run --json --total-time-limit 1h
    records 'map(.cost) == [4, 2]'
}

test_a_bad_end_is_its_own_rows_error() {
    map m.map .@.
    printf '0 m.map 3 3 %s 0\n' '1 0 2 0' '0 0 2 0' '0 0 0 3' '0 0 0 2' >a.scen
    run 2 solve a.scen --json --run-dir run
    records 'map([.id, .status, .cost]) ==
        [["1", "error", null], ["2", "solved", 4], ["3", "error", null], ["4", "solved", 2]]'
    has out 'a.scen:1: the start \[1, 0\] is blocked in m.map'
    has out 'a.scen:3: the goal \[0, 3\] is outside'
    mv out results
    run 0 verify a.scen results
    has out '^2 verified, 0 wrong, 2 without'
    run 2 resume run --json
    cmp out results
    run 0 solve a.scen --id 2,4
    echo '{"id": 1, "cost": 0, "solution": [[1, 0]]}' | run 1 verify a.scen -
    run 2 solve --domain grid --map m.map --board '1 0 2 0'
    has err 'is blocked'
}

run_tests
