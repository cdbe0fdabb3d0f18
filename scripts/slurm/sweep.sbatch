#!/bin/sh
# Runs one sweep as a Slurm job array, a shard in each task:
#
#     sbatch --array=0-15 --cpus-per-task=8 --time=12:00:00 sweep.sbatch DIRECTORY PROTOCOL -n ... --trials K --seed S
#     popbatch merge DIRECTORY/*.csv --out results.csv
#
# After a failure or a timeout, submit the same command again: each task runs only what its file lacks.
# Set POPBATCH to the program's path if it is not on the PATH of the nodes.

#SBATCH --job-name=popbatch
#SBATCH --ntasks=1
#SBATCH --requeue
#SBATCH --open-mode=append

set -eu

fail() {
    echo "sweep.sbatch: $1" >&2
    exit 2
}

[ $# -ge 2 ] || fail "give a directory for the shards, then the arguments of 'popbatch sweep' without --out and --shard"
[ -n "${SLURM_ARRAY_TASK_COUNT:-}" ] || fail "submit this with 'sbatch --array=0-LAST'"
shards=$SLURM_ARRAY_TASK_COUNT
[ "$SLURM_ARRAY_TASK_MAX" -eq $((shards - 1)) ] || fail "the array must be 0-LAST, with no gaps"

directory=$1
shift
mkdir -p -- "$directory"
exec "${POPBATCH:-popbatch}" sweep "$@" \
    --shard "$SLURM_ARRAY_TASK_ID/$shards" \
    --threads "${SLURM_CPUS_PER_TASK:-1}" \
    --out="$directory/shard-$SLURM_ARRAY_TASK_ID-of-$shards.csv"
