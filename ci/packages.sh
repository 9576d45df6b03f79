#!/usr/bin/env bash
# Installs dptrie in the ways that users do, outside the checkout, and tests what was installed: the
# wheel from a git URL, and the program from that URL and from the output of `cargo package`.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=ci/setup.sh
source ci/setup.sh test
checkout=$PWD scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# The dependencies are those that ci/test.sh has built. Only the packaging is in question here, so
# the crate itself is not optimised.
CARGO_TARGET_DIR=$(readlink -m "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR CARGO_PROFILE_DEV_DEBUG=0 CARGO_INCREMENTAL=0
unoptimised=--config=profile.dev.package.dptrie.opt-level=0
export PIP_DISABLE_PIP_VERSION_CHECK=1

mkdir "$scratch/repository"
git ls-files -z | xargs -0 cp --parents --target-directory="$scratch/repository"
cd "$scratch/repository"
git init --quiet
git add --all --force
git -c user.name=ci -c user.email=ci@localhost commit --quiet --message=all
cargo package --quiet --locked --no-verify -p dptrie -p dptrie-rma -p dptrie-fabric-sys
cd "$scratch"

echo "-- The wheel ($SECONDS s)"
python3 -m venv fresh
MATURIN_PEP517_ARGS="--profile dev $unoptimised" fresh/bin/pip wheel --quiet --no-deps \
    "git+file://$scratch/repository#subdirectory=python"
fresh/bin/pip install --quiet dptrie-*-cp310-abi3-*.whl
if ldd fresh/lib/*/site-packages/dptrie/_native.abi3.so | grep -vE 'vdso|ld-linux|lib(c|m|gcc_s|pthread|dl)\.so'; then
    echo "error: the wheel needs these libraries" >&2
    exit 1
fi
fresh/bin/python -c 'import dptrie; assert dptrie.build(["banana"], "idx").count_batch(["ana"]) == 2'
# Only now does it see the packages that the tests need.
python3 -c 'import site; print(site.getsitepackages()[0])' >"$(echo fresh/lib/*/site-packages)/tests.pth"
HF_HUB_OFFLINE=1 HF_HOME=$scratch/hub PYTHONDONTWRITEBYTECODE=1 timeout 900 \
    fresh/bin/python -m pytest --quiet -p no:cacheprovider "$checkout/python/tests"

# install_and_run FOLDER FLAG...
install_and_run() {
    cargo install --quiet --debug --locked --no-default-features "$unoptimised" --root "$@"
    "$1/bin/dptrie" build --quiet "$checkout/docs/sample/corpus.jsonl" -o "$1/idx"
    [ "$("$1/bin/dptrie" count "$1/idx" 'the moon')" = $'the moon\t2' ]
}
echo "-- The program from a git URL ($SECONDS s)"
install_and_run from-git --git "file://$scratch/repository" dptrie

echo "-- The program from its packages ($SECONDS s)"
mkdir .cargo
echo '[patch.crates-io]' >.cargo/config.toml
for crate in dptrie dptrie-rma dptrie-fabric-sys; do
    mkdir "$crate"
    tar -xzf "$CARGO_TARGET_DIR/package/$crate"-[0-9]*.crate -C "$crate" --strip-components=1
    [ $crate = dptrie ] || echo "$crate.path = '$crate'" >>.cargo/config.toml
done
# This points the lock file at the unpacked crates, which no registry has.
cargo fetch --quiet --manifest-path dptrie/Cargo.toml
install_and_run from-package --path dptrie --features serve
echo "-- Done ($SECONDS s)"
