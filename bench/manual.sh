#!/usr/bin/env bash
# Measures all that docs/benchmarks.md shows. It writes three reports into a folder: for one host,
# for two test hosts, and for those with a delay between them.
set -euo pipefail
results=$(readlink -m "${1:?give a folder for the results}")
cd "$(dirname "$0")/.."
# shellcheck source=ci/setup.sh
source ci/setup.sh test
python_packages peers infini-gram transformers tokengrams numpy pyarrow tqdm
cargo build --locked --release --workspace
built=$(readlink -f "${CARGO_TARGET_DIR:-target}/release")

package=$(mktemp -d)
trap 'rm -rf "$package"' EXIT
cp -r python/dptrie "$package"
cp "$built/libdptrie_python.so" "$package/dptrie/_native.abi3.so"
export PATH=${XDG_CACHE_HOME:-$HOME/.cache}/dptrie/peers/bin:$PATH PYTHONPATH=$package
export OMPI_MCA_btl_tcp_if_include=lo OMPI_MCA_oob_tcp_if_include=lo

bench=$built/dptrie-bench
"$bench" --out "$results/one-host" --repeats 3 count genedex build urls
"$bench" --out "$results/one-host" --repeats 1 sort queries reads decontaminate grep guides
english=(--corpus english --repeats 3)
"$bench" --out "$results/one-host" "${english[@]}" tries weak space pruning balance traffic rounds scale \
    million startup python parquet small add words tokens remove survey cold warm next longest variants uneven
ci/hosts.sh 1 "$bench" --out "$results/two-hosts" "${english[@]}" hosts variants
DPTRIE_DELAY_MS=1 ci/hosts.sh 1 "$bench" --out "$results/delayed" "${english[@]}" variants model
