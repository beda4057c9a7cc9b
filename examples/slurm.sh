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

# When a job is stopped, srun leaves the ranks all of Slurm's KillWait in which to save, where mpirun
# kills them after two seconds. Some releases of srun do not inherit --cpus-per-task.
program=(spillway)
if ((${SLURM_JOB_NUM_NODES:-1} > 1)); then
    program=(srun --quiet --mpi="${SLURM_MPI_TYPE:-pmix}" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}"
        spillway-mpi)
fi

# The search stops by itself, in time to save before the job's end. Slurm sets this only since 23.02.
SLURM_JOB_END_TIME=$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs "$SLURM_JOB_ID" --format %e)
export SLURM_JOB_END_TIME

# The job ends when this shell does, so it must outlive the last checkpoint. Bash runs a trap only
# between commands or in `wait`, which then returns early. SIGUSR2 stops a search as SIGTERM does,
# but srun passes it on.
trap 'signalled=1; kill -USR2 $! 2>/dev/null' TERM
"${program[@]}" solve --json --run-dir "$run_dir" --scratch "${TMPDIR:-/tmp}" --self-contained "$@" &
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
