#!/usr/bin/env bash
# Puts the results of a run into docs/benchmarks.md, from its "Targets" heading on.
set -euo pipefail
results=$(readlink -f "${1:?give the output folder of dptrie-bench}")
cd "$(dirname "$0")/../docs"

rm -rf plots
mkdir plots
cp "$results"/*.svg plots
page=$(
    sed '/^## Targets/,$d' benchmarks.md
    sed -n '/^## Targets/,$p' "$results/report.md" | sed -E 's|\]\(([^)]+\.svg)\)|](plots/\1)|'
)
printf '%s\n' "$page" >benchmarks.md
