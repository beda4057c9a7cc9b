#!/bin/bash
# A search that requeues itself under Slurm until it is done. RUN_DIR must be on a shared file system.
#
#     sbatch slurm.sh RUN_DIR FILE... [OPTION...]
#     sbatch --nodes=16 --mem=0 slurm.sh RUN_DIR FILE... [OPTION...]
#
#SBATCH --time=24:00:00 --mem=64G --ntasks-per-node=1 --cpus-per-task=32
#SBATCH --requeue --open-mode=append

run_dir=${1:?usage: sbatch slurm.sh RUN_DIR FILE... [OPTION...]}
shift

# SIGTERM would make mpirun kill the ranks before they have saved. It passes SIGUSR2 on, which
# stops a search too.
program=(spillway)
if ((${SLURM_JOB_NUM_NODES:-1} > 1)); then
    program=(env --block-signal=TERM mpirun -q --bind-to none spillway-mpi)
fi

# Slurm leaves only KillWait, 30 s by default, between SIGTERM and SIGKILL, so the search stops by
# itself within 98% of the time left. That is [[DAYS-]HOURS:]MINUTES:SECONDS, or a word.
limit=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %L | awk -F '[-:]' 'NF > 1 {
    left = $NF + 60 * $(NF - 1) + (NF > 2 ? 3600 * $(NF - 2) : 0) + (NF > 3 ? 86400 * $1 : 0)
    printf "%dms", 980 * left
    exit
}')

# The job ends when this shell does, so it must outlive the last checkpoint. Bash runs a trap only
# between commands or in `wait`, which then returns early.
trap 'signalled=1; kill -USR2 $! 2>/dev/null' TERM
"${program[@]}" solve --json --run-dir "$run_dir" --scratch "${TMPDIR:-/tmp}" --self-contained \
    ${limit:+--total-time-limit "$limit"} "$@" &
if [[ $signalled ]]; then
    kill -USR2 $!
fi
while
    signalled=
    wait $!
    status=$?
    [[ $signalled ]]
do :; done

# scancel sends SIGTERM too, and requeueing would undo it. A job that Slurm preempts is Slurm's to
# requeue.
is_called_off() {
    local state reason
    read -r state reason < <(squeue --noheader --states all --jobs "$SLURM_JOB_ID" --format '%T %r')
    [[ $state =~ ^(COMPLETING|CANCELLED|PREEMPTED)$ && $reason != TimeLimit ]]
}

# Out of time, interrupted, or signalled before it had begun.
case $status in
23 | 26 | 140 | 143) is_called_off || scontrol requeue "$SLURM_JOB_ID" ;;
esac
exit "$status"
