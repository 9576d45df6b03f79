#!/usr/bin/env bash
# Installs what is missing, and runs every check: lints, tests on Open MPI and on MPICH, valgrind,
# and the quick mode of the benchmarks.
set -euo pipefail
cd "$(dirname "$0")/.."
unset MPICC MPIRUN
# shellcheck source=ci/setup.sh
source ci/setup.sh test
target=$(readlink -m "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR=$target CARGO_INCREMENTAL=0

step() {
    printf '\n== %s (%d s)\n' "$1" "$SECONDS"
}

step "Lints"
shellcheck --external-sources .ci/run ci/*.sh examples/*.sh bench/*.sh
cargo fmt --all --check
rustfmt --check --edition 2024 fuzz/fuzz_targets/*.rs
cargo check --locked --no-default-features
cargo clippy --locked --workspace --all-targets --all-features -- --deny warnings

step "Tests, on threads and Open MPI"
OTHER_MPIRUN=mpirun.mpich cargo test --locked --workspace --all-features

step "Unsafe code under valgrind"
checked="valgrind --quiet --error-exitcode=1"
cargo test --locked --workspace --all-features --config "target.'cfg(unix)'.runner='$checked'" \
    --lib --test transports -- threads_ simd:: wide_names

step "Benchmarks, quick mode"
cargo build --locked --workspace --all-features --bins --tests
results=$(mktemp -d)
trap 'rm -rf "$results"' EXIT
export OMPI_MCA_btl_tcp_if_include=lo OMPI_MCA_oob_tcp_if_include=lo
"$target/debug/dptrie-bench" --quick --out "$results" 2>&1 | grep -v '^  '
status=0
ci/hosts.sh 1 "$target/debug/dptrie-bench" --quick --out "$results" hosts 2>&1 | grep -v '^  ' || status=$?
[ "$status" = 0 ] || [ "$status" = 77 ]
test -s "$results/count-1.svg"

step "MPI tests on MPICH"
export MPICC=mpicc.mpich MPIRUN=mpirun.mpich OTHER_MPIRUN=mpirun.openmpi CARGO_TARGET_DIR=$target/mpich
if [ ! -d "$CARGO_TARGET_DIR" ]; then
    # Only what depends on MPI is built again.
    mkdir -p "$CARGO_TARGET_DIR/debug"
    cp -a "$target/debug/"{.fingerprint,build,deps} "$CARGO_TARGET_DIR/debug"
    cp "$target/CACHEDIR.TAG" "$CARGO_TARGET_DIR"
    cargo clean --quiet --package mpi-sys
fi
cargo test --locked --workspace --all-features --test transports --test suite -- \
    mpi_passes under_mpirun faults:: hosts::a_rank hosts::build hosts::what cli::json cli::patterns \
    arrays::arrays_go serve::routes serve::a_signal

step "Done"
