#!/usr/bin/env bash
# Replaces the plots that the manual shows with those of a run.
set -euo pipefail
results=$(readlink -f "${1:?give the output folder of dptrie-bench}")
cd "$(dirname "$0")/../docs"

mapfile -t plots < <(grep -oP '\(plots/\K[^)]+' benchmarks.md)
for plot in "${plots[@]}"; do
    if [[ ! -f $results/$plot ]]; then
        echo "$results has no $plot, which docs/benchmarks.md shows" >&2
        exit 1
    fi
done

rm -rf plots
mkdir plots
cp "${plots[@]/#/$results/}" plots
