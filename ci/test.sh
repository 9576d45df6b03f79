#!/usr/bin/env bash
# Installs what is missing, and runs the lints and the tests, on threads and on Open MPI 4.
# --all adds libfabric, the slow tests, Open MPI 5, MPICH, Slurm, valgrind, the quick mode of the
# benchmarks, and the packages. With CI set, a check that cannot run is a failure.
set -euo pipefail
cd "$(dirname "$0")/.."
case "$*" in
'')
    extent='test'
    # Without libfabric, whose libraries take a fifth of a second to load in every process.
    built=(--locked --workspace --exclude dptrie-bench --features dptrie-python/mpi)
    slow=()
    ;;
--all)
    extent=all
    built=(--locked --workspace --all-features)
    slow=(--include-ignored)
    ;;
*)
    echo "usage: ci/test.sh [--all]" >&2
    exit 2
    ;;
esac
unset MPICC MPIRUN
# shellcheck source=ci/setup.sh
source ci/setup.sh "$extent"
target=$(readlink -m "${CARGO_TARGET_DIR:-target}")
# Line tables are a good part of the time to compile and link.
export CARGO_TARGET_DIR=$target CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_DEBUG=0
results=$(mktemp -d)
trap 'rm -rf "$results"' EXIT

export NO_PROXY=127.0.0.1 no_proxy=127.0.0.1
on_loopback=(env OMPI_MCA_btl_tcp_if_include=lo OMPI_MCA_oob_tcp_if_include=lo)

step() {
    printf '\n== %s (%d s)\n' "$1" "$SECONDS"
}

# Runs a command that needs namespaces, and exits with 77 where it cannot have them.
isolated() {
    local status=0
    "$@" || status=$?
    if [ "$status" = 77 ] && [ "${CI:-false}" = false ]; then
        echo "SKIPPED $*"
        return 0
    fi
    return "$status"
}

step "Lints"
shellcheck --external-sources .ci/run ci/*.sh examples/*.sh bench/*.sh tests/released/*.sh tests/stored/*/*.sh
git ls-files -z '*.py' '*.pyi' | xargs -0 ruff check --no-cache
git ls-files -z '*.py' '*.pyi' ':!python/tests' |
    xargs -0 mypy --strict --ignore-missing-imports --cache-dir=/dev/null
cc -fsyntax-only -Wall -Wextra -Werror tests/suite/publishing/shim.c
cargo fmt --all --check
rustfmt --check --edition 2024 fuzz/fuzz_targets/*.rs
cargo check --locked --workspace --all-features
cargo clippy --locked --workspace --all-targets --all-features -- --deny warnings

step "Build"
cargo build "${built[@]}" --lib --bins --tests --examples

step "Tests, on threads and Open MPI"
OTHER_MPIRUN=mpirun.mpich cargo test "${built[@]}" --no-fail-fast -- "${slow[@]}"

step "Python, alone and under mpirun"
cp -r python/dptrie "$results"
cp "$target/debug/libdptrie_python.so" "$results/dptrie/_native.abi3.so"
(
    export PYTHONPATH=$results PYTHONDONTWRITEBYTECODE=1 HF_HUB_OFFLINE=1 HF_HOME=$results/hub
    # A library that libfabric links would take Ctrl-C for itself. Only a wheel installs the command.
    IPATH_NO_BACKTRACE=1 timeout 900 python3 -m pytest --quiet -p no:cacheprovider python/tests \
        -k 'not the_command_is_installed'
    export MPI4PY_MPIABI=openmpi OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    for ending in exit finalize; do
        "${on_loopback[@]}" timeout 300 "$MPIRUN" --oversubscribe -n 3 \
            python3 -m mpi4py python/tests/on_ranks.py "$(mktemp -d -p "$results")" $ending
    done
)

if [ "$extent" != all ]; then
    step "Done"
    exit
fi

step "A script of the first release"
tests/released/script.sh "$target/debug/dptrie"

step "Transports and two hosts on Open MPI 5"
on_five=(ci/openmpi5.sh cargo test "${built[@]}")
# With one slot the ranks lie on both hosts, and with five on the first.
for slots in 1 5; do
    isolated ci/hosts.sh $slots "${on_five[@]}" --test transports -- mpi_passes
done
"${on_five[@]}" --test suite -- --include-ignored hosts::build hosts::auto hosts::what

step "Unsafe code under valgrind"
checked="valgrind --quiet --error-exitcode=1"
cargo test "${built[@]}" --config "target.'cfg(unix)'.runner='$checked'" \
    --lib --test transports -- threads_ simd:: wide_names

step "Benchmarks, quick mode"
export OMPI_MCA_btl_tcp_if_include=lo OMPI_MCA_oob_tcp_if_include=lo
DPTRIE_RELEASED=$target/debug/dptrie "$target/debug/dptrie-bench" --quick --out "$results" 2>&1 | grep -v '^  '
isolated ci/hosts.sh 1 "$target/debug/dptrie-bench" --quick --out "$results" hosts auto funnel model 2>&1 | grep -v '^  '
if [ -w /dev/net/tun ]; then
    DPTRIE_DELAY_MS=1 isolated ci/hosts.sh 1 "$target/debug/dptrie-bench" --quick --out "$results" uneven
fi
test -s "$results/count-1.svg"
unset OMPI_MCA_btl_tcp_if_include OMPI_MCA_oob_tcp_if_include

step "Benchmarks, quick mode, as a Slurm job"
# shellcheck disable=SC2016
DPTRIE_BENCH=$target/debug/dptrie-bench DPTRIE_RESULTS=$results MPIRUN='srun --mpi=pmix' isolated ci/slurm.sh bash -c '
    timeout 600 sbatch --wait --ntasks=2 --output="$DPTRIE_RESULTS/job.log" bench/slurm.sh --quick || failed=yes
    grep -v "^  " "$DPTRIE_RESULTS/job.log"
    [ -z "${failed:-}" ] && test -s "$DPTRIE_RESULTS/1/report.md"'

step "MPI tests on MPICH"
(
    export MPICC=mpicc.mpich MPIRUN=mpirun.mpich OTHER_MPIRUN=mpirun.openmpi CARGO_TARGET_DIR=$target/mpich
    if [ ! -d "$CARGO_TARGET_DIR" ]; then
        # Only what depends on MPI is built again.
        mkdir -p "$CARGO_TARGET_DIR/debug"
        cp -a --reflink=auto "$target/debug/"{.fingerprint,build,deps} "$CARGO_TARGET_DIR/debug"
        # Cargo cleans only a folder with this tag, and tags only a folder that it made itself.
        echo 'Signature: 8a477f597d28d172789f06886806bc55' >"$CARGO_TARGET_DIR/CACHEDIR.TAG"
        cargo clean --quiet --package mpi-sys
    fi
    cargo test "${built[@]}" --test transports --test suite -- --include-ignored --skip publishing:: \
        mpi_passes under_mpirun faults:: hosts::a_rank hosts::build hosts::auto hosts::what cli::json cli::patterns \
        arrays::arrays_go serve::routes serve::a_signal \
        launchers::labels launchers::srun launchers::mpichs launchers::standard_input launchers::a_slow
)

step "The packages"
ci/packages.sh

step "Done"
