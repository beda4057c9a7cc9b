#!/usr/bin/env bash
# Three hosts and a login node on one machine, joined by TCP. Each host has a network, a name and a
# local disk of its own, and all see the test's directory.
source tests/mpi/harness.sh

# The script runs again inside these, so the kernel ends its processes, links and mounts with it.
sandbox=(unshare --user --map-root-user --net --mount --pid --fork --kill-child --mount-proc)
if [[ $$ != 1 ]]; then
    if "${sandbox[@]}" sh -c 'ip link add type bridge && ip link add type veth' 2>/dev/null; then
        exec "${sandbox[@]}" bash "$0"
    fi
    echo "SKIP ${0##*/}: network namespaces cannot be made here"
    exit
fi

# Board 17 of the same paper as easy.txt. Its optimal solution has 66 moves.
korf_17='15 14 0 4 11 1 6 13 7 5 8 9 3 2 10 12'
subnet=10.0.0

# make_host N: its disk is disks/N here, and `local` there.
make_host() {
    mkdir -p "disks/$1"
    unshare --net --mount --uts --ipc sh -ec "
        hostname host$1
        mount --bind disks/$1 local
        mount -t tmpfs none disks
        echo \$\$ >$subnet.$1.pid
        exec sleep infinity" &
    await test -s "$subnet.$1.pid"
    ip link add "link$1" up master eth0 type veth peer eth0 netns "$(<"$subnet.$1.pid")"
    ./rsh "$subnet.$1" "ip link set lo up && ip link set eth0 up && ip address add $subnet.$1/24 dev eth0"
}

make_cluster() {
    mkdir local
    cat >rsh <<END
#!/bin/sh
cd "$PWD" && host=\$(cat "\$1.pid") && shift && exec nsenter -t "\$host" -n -m -u -i -w sh -c "\$*"
END
    chmod +x rsh
    ip link set lo up
    ip link add eth0 up type bridge # the switch, and the login node's card
    ip address add "$subnet.100/24" dev eth0
    local host
    for host in 1 2 3; do
        make_host "$host"
    done
    # The launcher waits for a lost host until TCP gives up, by default after a quarter of an hour.
    echo 3 >/proc/sys/net/ipv4/tcp_retries2
    # With two ranks on one host, all know that CPUs are shared, and sleep while they wait.
    mpirun+=(--host "$subnet.1:1,$subnet.2:1,$subnet.3:2" --mca plm_rsh_agent "$PWD/rsh"
        --mca plm_rsh_no_tree_spawn 1 --leave-session-attached)
    export OMPI_MCA_btl=tcp,self OMPI_MCA_{oob,btl}_tcp_if_include=eth0
}

# A connection would fail at once where a search for the host's address is about to be given up.
mend_link() {
    ip link set "link$1" up
    ip neighbour flush all
    local host
    for host in 1 2 3; do
        ./rsh "$subnet.$host" ip neighbour flush all
    done
}

test_three_hosts_solve_a_board_beyond_ram_through_a_lost_link() {
    if is_sanitized; then skip "it takes too long under a sanitizer"; fi
    if is_mpich; then skip "MPICH 4.0 can hang as it ends a job over TCP"; fi
    printf '%s\n' 'goal: blank-first' "$korf_17" >board.txt
    local search=(solve board.txt --algorithm ddd --heuristic pdb:3-3-3-3-3 --threads 1 --json) host
    run 0 "${search[@]}" --memory 256M
    local layers
    layers=$(jq -c .layers out)
    make_cluster

    # The slow disks keep it from ending before the link is lost.
    launch 4 "${search[@]}" --run-dir run --scratch local/scratch --tables local/tables \
        --memory 32M --store-memory 1M --direct off --disk-rate 1M --peer-timeout 2s
    await grep -qE '"expanded":[0-9]{6}' run/spillway.progress
    kill -USR1 "$pid"
    await shows run '.[0] | .bytes_written > 0 and .progress.disk_bytes > 0'
    shows run '.[0] | .status == "running" and [.by_rank[].host] == ["host1", "host2", "host3", "host3"]'
    ip link set link2 down
    ends 40
    record '.message | startswith("rank 1 on host2 has been silent")'
    for host in 1 2 3; do
        compgen -G "disks/$host/tables/*.table" >/dev/null || fail "host $host has no tables"
        compgen -G "disks/$host/scratch/*.spill" >/dev/null || fail "host $host has not spilled"
    done
    scratch_is_empty local

    # The host that was cut off lets go of the run by itself.
    await flock -n run/rank-1/spillway.lock true
    mend_link 2
    run 0 status run --json
    record '.status == "stopped" and .lower_bound < 66 and .checkpoint.disk_bytes > .run.bytes'
    local saved
    saved=$(jq .expanded out)

    on 4 0 resume run --json --disk-rate 100G --peer-timeout 1m
    record ".cost == 66 and .layers == $layers and .warnings == [] and .expanded > $saved"
    record '.peak_rss_bytes <= 32 * 1048576 and all(.by_rank[]; .peak_disk_bytes > 1048576)'
    "$spillway" verify board.txt out >/dev/null
    scratch_is_empty disks/*/scratch
}

run_mpi_tests
