#!/usr/bin/env bash
# Runs the experiments on a Slurm allocation, from a folder that all nodes share:
#
#   cargo build --release --workspace
#   sbatch --nodes=32 --ntasks-per-node=16 bench/slurm.sh TEXT [QUERIES]
#
#SBATCH --job-name=dptrie-bench
#SBATCH --exclusive
#SBATCH --time=08:00:00
set -euo pipefail

arguments=(--text "${1:?give the text to index}" --ranks "$SLURM_NTASKS" --out "bench-results/$SLURM_JOB_ID")
if [ $# -gt 1 ]; then
    arguments+=(--queries "$2")
fi
# mpirun takes the nodes from the allocation. For srun, set MPIRUN='srun --mpi=pmix'.
target/release/dptrie-bench "${arguments[@]}" weak queries pruning crossover
