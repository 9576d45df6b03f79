#!/usr/bin/env bash
# Replaces the plots that the manual shows with those of a run.
set -euo pipefail
results=$(readlink -f "${1:?give the output folder of dptrie-bench}")
cd "$(dirname "$0")/../docs"

rm -rf plots
mkdir plots
grep -oP '\(plots/\K[^)]+' benchmarks.md | while read -r plot; do cp "$results/$plot" plots; done
