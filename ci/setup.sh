#!/usr/bin/env bash
# Installs what is missing on a Debian machine: with `test` for ci/test.sh, with `all` for its --all,
# and else only to build and run.
# Other scripts source this, so that they also get its PATH.
set -euo pipefail

packages=(build-essential ca-certificates curl libclang-dev libopenmpi-dev openmpi-bin pkg-config)
case "${1:-}" in
all) packages+=(libmpich-dev mpich slurm-wlm munge valgrind) ;&
test)
    packages+=(libfabric-dev iproute2 bzip2 xz-utils zstd shellcheck chromium chromium-driver jq)
    packages+=(python3-venv python3-dev ripgrep seqkit bwa bowtie lz4 zip nginx openssl)
    ;;
esac

# Debian starts the daemons of Slurm, munge and nginx as it installs them, and at every boot. The tests
# start their own, so neither may happen. Daemons that were installed before are left alone.
install_without_daemons() {
    local policy=/usr/sbin/policy-rc.d is_ours='' daemon status=0 new_daemons=()
    for daemon in munge slurmctld slurmd nginx; do
        is_installed "$daemon" || new_daemons+=("$daemon")
    done
    if [ ! -e $policy ]; then
        is_ours=yes
        printf '#!/bin/sh\nexit 101\n' | "${as_root[@]}" install --mode=755 /dev/stdin $policy
    fi
    "${as_root[@]}" apt-get -qq install -y --no-install-recommends "$@" >/dev/null || status=$?
    [ -z "$is_ours" ] || "${as_root[@]}" rm $policy
    for daemon in "${new_daemons[@]}"; do
        is_installed "$daemon" || continue
        "${as_root[@]}" update-rc.d "$daemon" disable >/dev/null 2>&1 || true
        "${as_root[@]}" deb-systemd-helper disable "$daemon.service" >/dev/null 2>&1 || true
    done
    return $status
}

is_installed() {
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

missing=()
for package in "${packages[@]}"; do
    is_installed "$package" || missing+=("$package")
done
if [ ${#missing[@]} -gt 0 ]; then
    as_root=(env DEBIAN_FRONTEND=noninteractive "PATH=$PATH:/usr/sbin:/sbin")
    if [ "$(id -u)" != 0 ]; then
        if ! command -v sudo >/dev/null; then
            echo "error: packages are missing and there is no sudo; have root run: apt-get install ${missing[*]}" >&2
            exit 1
        fi
        as_root=(sudo "${as_root[@]}")
    fi
    echo "installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get -qq update
    install_without_daemons "${missing[@]}"
fi

# python_packages NAME REQUIREMENT...: keeps a virtual environment with these packages in the cache.
python_packages() {
    local home=${XDG_CACHE_HOME:-$HOME/.cache}/dptrie/$1
    shift
    [ "$(cat "$home/requirements" 2>/dev/null)" != "$*" ] || return 0
    echo "installing $* into $home" >&2
    python3 -m venv "$home"
    "$home/bin/pip" install --quiet --disable-pip-version-check "$@"
    echo "$*" >"$home/requirements"
}
if [ "${1:-}" = all ]; then
    # Open MPI 5 has an environment of its own, whose mpirun must not hide the system's.
    python_packages openmpi5 'openmpi>=5,<6'
fi
if [[ ${1:-} =~ ^(test|all)$ ]]; then
    python_packages python pyarrow numpy ruff mypy types-tqdm tqdm pytest datasets mpi4py \
        'moto[s3]' flask flask-cors
    export PATH=${XDG_CACHE_HOME:-$HOME/.cache}/dptrie/python/bin:$PATH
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
if [[ ${1:-} =~ ^(test|all)$ ]] && ! { cargo fmt --version && cargo clippy --version; } >/dev/null 2>&1; then
    rustup component add rustfmt clippy
fi

# Either MPI may be the system's default when both are installed.
export MPICC=${MPICC:-mpicc.openmpi} MPIRUN=${MPIRUN:-mpirun.openmpi}
