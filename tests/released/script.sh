#!/usr/bin/env bash
# A script written against the first release, commit 6a5c847, that uses all of its commands, flags
# and routes. It must pass as it is: when it fails, mend the program.
#
#   tests/released/script.sh PATH_OF_DPTRIE     built with all features; MPIRUN names the launcher
set -euo pipefail
dptrie=$(readlink -f "${1:?give the path of dptrie}")
stored=$(readlink -f "$(dirname "$0")/../stored")
folder=$(mktemp -d)
server=
trap '[ -z "$server" ] || kill "$server"; rm -rf "$folder"' EXIT
cd "$folder"
unset DPTRIE_TOKEN
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
export OMPI_MCA_btl_tcp_if_include=lo OMPI_MCA_oob_tcp_if_include=lo HYDRA_IFACE=lo UCX_NET_DEVICES=lo
export FI_TCP_IFACE=lo FI_NET_IFACE=lo FI_SOCKETS_IFACE=lo

checks=0
alone() { timeout 200 "$dptrie" "$@"; }
ranks() { timeout 200 "${MPIRUN:-mpirun}" -n 2 "$dptrie" "$@"; }

# gives TEXT COMMAND...: the command succeeds, and prints the text with its backslash escapes.
gives() {
    local expected actual
    expected=$(printf '%b' "$1")
    shift
    if ! actual=$("$@") || [ "$actual" != "$expected" ]; then
        printf 'error: %s\nshould give:\n%s\nand gave:\n%s\n' "$*" "$expected" "$actual" >&2
        exit 1
    fi
    checks=$((checks + 1))
}

# status COMMAND...: prints its exit status.
status() { "$@" >/dev/null 2>&1 && echo 0 || echo $?; }

# picked FILTER COMMAND...: a part of its JSON, so that new keys do no harm.
picked() { "${@:2}" | jq --compact-output "$1"; }

# Building
mkdir corpus
printf 'banana' >corpus/a
printf 'bandana\t\xff' >corpus/b
gives '' alone build corpus/a corpus/b -o idx --quiet
gives 1 status alone build corpus --output idx
gives '' ranks build corpus/a corpus/b -o idx --force -q --stats stats
gives '["mpi",2,true,[2,2,2,2]]' picked '[.transport, .ranks, (.seconds | .read + .sort + .trie + .labels + .write > 0),
    ([.peak_rss_bytes, .remote_bytes, .gets, .round_trips] | map(length))]' cat stats
for flags in '--layout pointer --sorter local' '--layout louds --sorter distributed' \
    '--layout dfuds --sorter auto --doc-counts' '--layout bp --max-depth 2 --memory 1G'; do
    # shellcheck disable=SC2086
    gives '' alone build corpus -o other --force -q $flags
    gives 'ana\t3' alone count other ana
done

read_as() {
    local pattern=$1
    shift
    alone build -o read --force -q "$@" 2>/dev/null && picked '[.count, .hits[0].doc, .hits[0].offset]' alone locate read --json "$pattern"
}
printf 'one\ntwo\n' >lines
printf '{"id": "x", "body": "two"}\nbroken\n' >records
printf '>s\nAC\nGT\n' >genome.fa
printf '@r\nACGT\n+\nIIII\n' >reads
printf 'Caf\xe9' >latin
gzip --keep lines
gives '[1,0,4]' read_as two lines --format raw
gives '[1,1,0]' read_as two lines --format lines
gives '[1,0,0]' read_as two records --format jsonl --text-field body --skip-broken
gives '[1,0,1]' read_as CG genome.fa --format auto
gives '[1,0,1]' read_as CG genome.fa --format fasta
gives '[1,0,1]' read_as CG reads --format fastq
gives '[1,0,0]' read_as cAFé latin --encoding windows-1252 --fold-case
gives '[1,0,4]' read_as two lines.gz
gives '[1,0,0]' read_as $'\x1f\x8b' lines.gz --no-decompress
gives '[1,0,4]' read_as two - <lines

# Asking
gives 'ana\ttrue\nx\tfalse' alone exists idx ana x
gives '616e\t4\nff\t1' alone count idx --hex 616e ff
gives 'one\t0\ntwo\t0' alone count idx --file lines
gives 'one\t0\ntwo\t0' ranks count idx -f - <lines
gives 'Café\t0' alone count idx -f latin --encoding windows-1252
gives 'ana\t3\t0\tcorpus/a\t1\nana\t3\t0\tcorpus/a\t3\nana\t3\t1\tcorpus/b\t4' ranks locate idx ana
gives 'dana\t1\t1\tcorpus/b\t3\tandana\\t\\xff' alone locate idx dana --context 2 --color never
gives 'd\t1\t1\tcorpus/b\t3\tn\e[1;31md\e[0ma' alone locate idx d --context 1 --color always
gives 'ana\t3' alone locate idx ana --limit 0 --color auto
gives 'ana\t2\t0\tcorpus/a\t2\nana\t2\t1\tcorpus/b\t1' alone docs idx ana
gives '["x",false]' picked '[.pattern, .exists]' alone exists idx x --json
gives '["a",6]' picked '[.pattern, .count]' alone count idx a --json
hit='[.count, (.hits[] | .doc, .name, .offset, .context, .highlight)]'
gives '[1,1,"corpus/b",3,"nda",[1,2]]' picked "$hit" alone locate idx d --context 1 --json
gives '"616e6109ff"' picked '.hits[0].context_hex' alone locate idx --hex 6109 --context 2 --json
listed='[.doc_count, (.docs[] | .doc, .name, .count)]'
gives '[1,0,"corpus/a",1]' picked "$listed" alone docs idx nan --limit 5 --json
gives 'dana' alone extract idx 1 --offset 3 --length 4
gives 'banana' ranks extract idx 0 --mode pulled
gives 2 status alone count idx
gives 1 status alone count missing a

# Ranks and transports
gives 'a\t6' alone count idx a --transport threads --threads 3 --comm collective --mode routed --load
gives 'a\t6' alone count idx a --transport auto --no-balance --stats stats
gives '["threads",true]' picked '[.transport, .seconds.open + .seconds.query > 0]' cat stats
gives 'a\t6' ranks count idx a --transport mpi --comm one-sided --mode pulled --cache 1M --no-shared-memory
gives 'a\t6' ranks count idx a --transport fabric --stall-timeout 100 --transfer-limit 4K
gives 0 status alone --help
gives 0 status alone --version

# Whole indexes
gives '[15,2,"pointer",64,0,false,0,true]' picked '[.text_bytes, .documents, .layout, .max_depth, .doc_counts_bytes, .fold_case,
    .skipped_records, ([.format_version, .index_bytes, .trie_bits_per_byte, .replicated_bytes, .pieces] | min > 0)]' alone info idx --json
gives 'documents\t2' grep '^documents' <(alone info idx)
gives 'ok:' cut -c-3 <(ranks verify idx)
for index in "$stored"/version-1-*; do gives 0 status alone verify "$index"; done
gives '' alone build corpus/a -o one -q
gives '' alone export one --sa sa --lcp lcp --width 4
gives '5 3 1 0 4 2 0 1 3 0 0 2' xargs < <(cat sa lcp | od --address-radix=n --format=u4 --output-duplicates)
gives '' alone build corpus/a -o imported -q --sa sa --lcp lcp
gives 'ana\t2' alone count imported ana

# The server
serve() {
    : >log
    timeout 200 "$dptrie" serve idx --listen 127.0.0.1:0 "$@" 2>log &
    server=$!
    until url=$(grep -o 'http://127[0-9.:]*' log); do kill -0 "$server" && sleep 0.05; done
}
stop() {
    kill "$server"
    wait "$server"
    server=
}
fetch() { curl --silent --noproxy '*' --max-time 60 "$url$1" "${@:2}"; }
code() { fetch "$@" --output /dev/null --write-out '%{http_code}'; }

serve --no-auth --load --cache 1M
gives true picked .exists fetch '/v1/exists?q=ana'
gives 4 picked .count fetch '/v1/count?q=616e&hex=true'
gives '[1,1,"corpus/b",3,"nda",[1,2]]' picked "$hit" fetch '/v1/locate?q=d&limit=1&context=1'
gives '[1,0,"corpus/a",1]' picked "$listed" fetch '/v1/docs?q=nan'
gives '[true,false]' picked 'map(.exists)' fetch /v1/exists --data '{"patterns": ["a", "x"]}'
gives '[6,0]' picked 'map(.count)' fetch /v1/count --data '{"patterns": ["61", "78"], "hex": true}'
gives '"nda"' picked '.[0].hits[0].context' fetch /v1/locate --data '{"patterns": ["d"], "limit": 1, "context": 1}'
gives '[2]' picked 'map(.doc_count)' fetch /v1/docs --data '{"patterns": ["ana"]}'
gives 15 picked .text_bytes fetch /v1/info
gives 200 code /
gives 404 code /v1/nothing
gives '"string"' picked '.error | type' fetch /v1/count
stop
serve --token secret
gives 401 code /v1/info
gives 200 code /v1/info --header 'Authorization: Bearer secret'
stop
DPTRIE_TOKEN=other serve
gives 401 code /v1/info --header 'Authorization: Bearer secret'
stop

echo "released: $checks passed, 0 failed"
