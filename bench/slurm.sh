#!/usr/bin/env bash
# Runs the experiments on a Slurm allocation, from a folder that all nodes share:
#
#   cargo build --release --workspace
#   sbatch --nodes=32 --ntasks-per-node=16 bench/slurm.sh TEXT [QUERIES]
#   sbatch --ntasks=2 bench/slurm.sh --quick     checks the setup on a small generated text
#
# It sweeps the number of ranks inside the allocation, and writes the report after each experiment.
# DPTRIE_BENCH names another build of dptrie-bench, and DPTRIE_RESULTS another folder for results.
#SBATCH --job-name=dptrie-bench
#SBATCH --exclusive
#SBATCH --time=01:00:00
set -euo pipefail

arguments=(--ranks "$SLURM_NTASKS" --repeats 1 --out "${DPTRIE_RESULTS:-bench-results}/$SLURM_JOB_ID")
if [ "${1:?give the text to index, or --quick}" = --quick ]; then
    arguments+=(--quick)
else
    arguments+=(--text "$1")
fi
if [ $# -gt 1 ]; then
    arguments+=(--queries "$2")
fi
# mpirun takes the nodes from the allocation. For srun, set MPIRUN='srun --mpi=pmix'.
"${DPTRIE_BENCH:-target/release/dptrie-bench}" "${arguments[@]}" weak sweep queries pruning model
