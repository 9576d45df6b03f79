#!/usr/bin/env bash
# Installs what is missing, builds dptrie, and searches the licence texts of this machine under mpirun.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=ci/setup.sh
source ci/setup.sh build
cargo build --release --locked

PATH=$(readlink -f "${CARGO_TARGET_DIR:-target}")/release:$PATH
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
# Open MPI wants to be told that root, and more ranks than cores, are meant.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1

show() {
    printf '\n$ %s\n' "$(printf '%q ' "$@")"
    "$@"
}
printf 'warranty\nfree software\nPatricia\n' >queries.txt
show "$MPIRUN" -n 2 dptrie build /usr/share/common-licenses -o licences.idx
show "$MPIRUN" -n 3 dptrie count licences.idx -f queries.txt
show dptrie locate licences.idx patent --limit 3 --context 25
show dptrie docs licences.idx 'Free Software Foundation'
