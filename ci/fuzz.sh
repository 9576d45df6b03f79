#!/usr/bin/env bash
# Fuzzes the index reader and the parsers for SECONDS each (default 120).
# Keep what it finds as an ordinary test in tests/suite.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=ci/setup.sh
source ci/setup.sh build
command -v cargo-fuzz >/dev/null || cargo install --locked --debug cargo-fuzz

mkdir -p fuzz/corpus/parsers
printf '\3\5{"id": "a", "text": "b\\u00e9\\ud800"}\n' >fuzz/corpus/parsers/jsonl
printf '\4\5>s t\nACgt\r\n;c\nNN\n' >fuzz/corpus/parsers/fasta
printf '\5\4@r\nACG\n+\n@+I\n' >fuzz/corpus/parsers/fastq
printf '\2\0\xff\xfea\0\n\0b\0' >fuzz/corpus/parsers/utf16
{ printf '\2\1'; printf 'one\ntwo\n' | gzip; } >fuzz/corpus/parsers/gzip
# Sanitizers need a nightly compiler; ci/test.sh runs the unsafe code under valgrind instead.
for target in index parsers; do
    cargo fuzz run --sanitizer none --debug-assertions "$target" -- -max_total_time="${1:-120}" -timeout=20 -rss_limit_mb=6000
done
