# shellcheck shell=bash disable=SC2154
# Runs examples/slurm.sh among stand-ins for Slurm's commands. Source it after a harness.

recipe=$PWD/examples/slurm.sh

# submit SECONDS_LEFT ARGUMENT...: starts the job as $pid, in a process group of its own. squeue gives
# the state and the reason that are in the file `state`, and scontrol logs to the file `requeued`.
submit() {
    mkdir -p bin node
    cat >bin/squeue <<'END'
#!/bin/bash
[[ $* == *'--jobs 77 '* ]] || exit 1
case ${*: -1} in
%e) [[ $SLURM_TIME_FORMAT == %s && $(<left) != NONE ]] && echo $((EPOCHSECONDS + $(<left))) || echo NONE ;;
'%T %r') cat state ;;
esac
END
    cat >bin/scontrol <<'END'
#!/bin/bash
echo "$* after $(compgen -G 'run/*.checkpoint')" >>requeued
END
    chmod +x bin/*
    echo "$1" >left
    echo RUNNING None >state
    rm -f requeued
    : >err
    PATH=$PWD/bin:${spillway%/*}:$PATH TMPDIR=$PWD/node SLURM_JOB_ID=77 \
        setsid "$recipe" run "${@:2}" --heuristic manhattan --store-memory 4M --threads 1 \
        --progress on </dev/null >out 2>err &
    pid=$!
    trap 'kill -KILL -- "-$pid" 2>/dev/null || true' EXIT
}

await_search() {
    await grep -q '[1-9][^ ]* states' err
}

was_requeued() {
    [[ $(cat requeued) == 'requeue 77 after run/spillway-1.checkpoint' ]] ||
        fail "not requeued once, after its checkpoint"
}

was_not_requeued() {
    [[ ! -e requeued ]] || fail "requeued"
}
