#!/usr/bin/env bash
# Run a sweep as a SLURM array job, with no dask scheduler, and then merge its shards:
#
#   configs/slurm-array.sh sweep.yaml cube.zarr 16 [options for sbatch, such as --partition=normal --time=4:00:00]
#
# Call it on a submit node, where `pcsbench` is on the PATH that the compute nodes see too. The shards and the logs go
# to cube.zarr.shards/. If jobs ran out of time, remove the incomplete cube.zarr and call it again: each shard resumes.
#SBATCH --job-name=pcsbench
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=01:00:00
set -euo pipefail

role=submit
if [[ ${1:-} == --as-shard || ${1:-} == --as-merge ]]; then
    role=${1#--as-}
    shift
fi
if [[ $# -lt 3 || ! $3 =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: $0 SPEC STORE SHARDS [options for sbatch]" >&2
    exit 2
fi
spec=$1
store=${2%/}
count=$3
shift 3
shards=$store.shards

case $role in
submit)
    if [[ -e $store ]]; then
        echo "$store: it exists, and a merge overwrites nothing; remove it, or name a new store" >&2
        exit 2
    fi
    [[ -r $spec ]] || { echo "$spec: cannot read it; check the path" >&2; exit 2; }
    mkdir -p "$shards"
    logs=${shards//%/%%} # In the name of a log, sbatch reads % as a placeholder.
    array=$(sbatch --parsable --array="1-$count" --output="$logs/%a-of-$count.log" "$@" \
        "$0" --as-shard "$spec" "$store" "$count")
    array=${array%%;*}
    # After any ending, since a shard with failed realizations exits with 1. The merge says what is missing.
    merge=$(sbatch --parsable --output="$logs/merge.log" "$@" --dependency="afterany:$array" \
        "$0" --as-merge "$spec" "$store" "$count")
    echo "Submitted the array $array and the merge ${merge%%;*}; $shards/merge.log will say how it went."
    ;;
shard)
    export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 NUMBA_NUM_THREADS=1
    exec pcsbench run "$spec" --shard "$SLURM_ARRAY_TASK_ID/$count" --out "$shards/$SLURM_ARRAY_TASK_ID-of-$count.zarr"
    ;;
merge)
    exec pcsbench merge "$shards"/*-of-"$count".zarr --out "$store"
    ;;
esac
