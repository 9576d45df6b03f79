#!/usr/bin/env bash
# How these indexes and their answers were made, with the program of commit 3019a95 as $1.
# Never run it again: what that release wrote is the test.
set -euo pipefail
dptrie=$(readlink -f "$1")
cd "$(dirname "$0")"

# Each line of NAME.answers that starts with `$` is a command, and what it printed follows.
record() {
    local name=$1 question
    shift
    for question in "$@"; do
        echo "\$ $question"
        read -ra words <<<"$question"
        "$dptrie" "${words[0]}" "$name" "${words[@]:1}" --quiet
        echo
    done >"$name.answers"
}

of_text=(
    'count the moon The MOON e nothing Über über'
    'exists moon nothing'
    'locate tides über --json --context 12 --lines'
    'locate the --limit 3'
    'docs the sea --json'
    'docs the --limit 2'
    'docs --all the moon --without Haul'
    'docs --any bread salt --json'
    'next the --json'
    'next qqqmoon --backoff'
    'overlap questions.jsonl --min-length 20 --sources 2 --json'
    'dedup --min-length 40 --json'
    'extract --name bread'
    'extract 5'
)

for layout in pointer louds dfuds bp; do
    "$dptrie" build first.jsonl second.jsonl -o $layout --layout $layout --doc-counts
    record $layout "${of_text[@]}"
done
"$dptrie" build first.jsonl second.jsonl -o words --starts words --doc-counts
record words "${of_text[@]}" 'count (the'
"$dptrie" build first.jsonl second.jsonl -o ignored-case --ignore-case --normalize nfc
record ignored-case "${of_text[@]}"
"$dptrie" build first.jsonl second.jsonl -o kept-fields --keep-field url
record kept-fields "${of_text[@]}"
"$dptrie" build first.jsonl -o segments --keep-field url --doc-counts
"$dptrie" add segments second.jsonl
"$dptrie" add segments questions.jsonl
record segments "${of_text[@]}"

"$dptrie" build genome.fa -o folded-case
record folded-case 'count acgt GGA' 'locate ggag --both-strands --bed' 'extract 0 --length 30'
for type in u16 u32; do
    "$dptrie" build tokens.jsonl -o tokens-$type --token-type $type
    record tokens-$type 'count --ids 464,3290 318 7' 'locate --ids 3290 --context 1 --json' \
        'docs --ids 318' 'next --ids 464,3290' 'dedup --min-length 2' 'extract 2'
done
"$dptrie" build first.jsonl -o tokenizer --tokenizer tokenizer.json
record tokenizer 'count moon the' 'locate moon --context 2 --json' 'next the' 'extract 2 --ids'
