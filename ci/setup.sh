#!/usr/bin/env bash
# Installs what is missing on a Debian machine: with `test` for the tests, else only to build and run.
# Other scripts source this, so that they also get its PATH.
set -euo pipefail

packages=(build-essential ca-certificates curl libclang-dev libopenmpi-dev openmpi-bin pkg-config)
if [ "${1:-}" = test ]; then
    packages+=(libmpich-dev mpich libfabric-dev iproute2 bzip2 xz-utils zstd shellcheck valgrind)
    packages+=(chromium chromium-driver)
fi

missing=()
for package in "${packages[@]}"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
done
if [ ${#missing[@]} -gt 0 ]; then
    as_root=(env DEBIAN_FRONTEND=noninteractive)
    if [ "$(id -u)" != 0 ]; then
        if ! command -v sudo >/dev/null; then
            echo "error: packages are missing and there is no sudo; have root run: apt-get install ${missing[*]}" >&2
            exit 1
        fi
        as_root=(sudo "${as_root[@]}")
    fi
    echo "installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get -qq update
    "${as_root[@]}" apt-get -qq install -y --no-install-recommends "${missing[@]}" >/dev/null
fi

# Debian's own Rust is too old.
export PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
oldest=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$(dirname "${BASH_SOURCE[0]}")/../Cargo.toml")
installed=$({ cargo --version 2>/dev/null || true; } | cut -d' ' -f2)
if ! printf '%s\n' "$oldest" "${installed:-0}" | sort --version-sort --check=quiet; then
    if ! command -v rustup >/dev/null; then
        curl --proto '=https' -sSf https://sh.rustup.rs | sh -s -- -y --no-modify-path --default-toolchain none
    fi
    rustup toolchain install stable
    export RUSTUP_TOOLCHAIN=stable
fi
if [ "${1:-}" = test ] && ! { cargo fmt --version && cargo clippy --version; } >/dev/null 2>&1; then
    rustup component add rustfmt clippy
fi

# Either MPI may be the system's default when both are installed.
export MPICC=${MPICC:-mpicc.openmpi} MPIRUN=${MPIRUN:-mpirun.openmpi}
