//! `dedup` that writes the inputs again, and its log.

use serde_json::json;

use super::{files_in, json_lines};
use crate::cases::prose;
use crate::naive::{Naive, runs};
use crate::run::{RANKS, Scratch};

fn record(at: usize, text: &[u8]) -> String {
    let text = json!(str::from_utf8(text).unwrap());
    format!("{{\"n\": {at}.0, \"text\": {text}, \"id\": \"d{at}\", \"more\": {{\"k\": [null]}}}}\n")
}

/// Thirty documents in three shards, of which later ones repeat parts of earlier ones.
fn corpus() -> (Scratch, Vec<Vec<u8>>) {
    let mut random = fastrand::Rng::with_seed(4);
    let mut docs: Vec<Vec<u8>> = Vec::new();
    for at in 0..30 {
        let mut text = prose([0, 20, 200][at % 3], at as u64);
        if let Some(earlier) = docs.get(random.usize(..20)) {
            text.extend_from_slice(&earlier[random.usize(..=earlier.len() / 3)..]);
        }
        docs.push(text);
    }
    let scratch = Scratch::new();
    for (shard, name) in ["c/a.jsonl", "c/b/b.jsonl", "c/z.jsonl"].into_iter().enumerate() {
        scratch.write(
            name,
            (10 * shard..10 * shard + 10).map(|at| record(at, &docs[at])).collect::<String>(),
        );
    }
    scratch.shell("gzip c/z.jsonl").ok();
    scratch.run(0, "build c -o idx").ok();
    (scratch, docs)
}

#[test]
fn records_keep_all_fields_and_the_log_names_each_first_copy() {
    let (scratch, docs) = corpus();
    let repeated = Naive { docs: &docs, words: false }.repeated(40, true);
    for (ranks, flags, most, fewest) in
        [(0, "", 1.0, 1), (RANKS[3], "--max-share 70% --min-remains 30", 0.7, 30)]
    {
        scratch.shell("rm -rf out").ok();
        scratch
            .run(
                ranks,
                &format!("dedup idx --min-length 40 --write out --mirror --log log {flags}"),
            )
            .ok();
        let mut expected = String::new();
        let mut log = Vec::new();
        for (at, (text, marks)) in docs.iter().zip(&repeated).enumerate() {
            let rest: Vec<u8> = text.iter().zip(marks).filter(|it| !it.1).map(|it| *it.0).collect();
            let gone = text.len() - rest.len();
            let is_dropped =
                gone > 0 && (rest.len() < fewest || gone as f64 > most * text.len() as f64);
            expected.extend((!is_dropped).then(|| record(at, &rest)));
            for range in runs(marks) {
                let (doc, offset) =
                    crate::oracle::scan(&docs, &text[range.start as usize..][..40])[0];
                log.push(json!({"doc": at, "name": format!("d{at}"), "start": range.start, "end": range.end,
                    "action": if is_dropped { "dropped" } else { "cut" },
                    "copy": {"doc": doc, "name": format!("d{doc}"), "offset": offset}}));
            }
        }
        assert_eq!(
            scratch.shell("cat out/a.jsonl out/b/b.jsonl; gzip -d <out/z.jsonl.gz").ok(),
            expected
        );
        assert_eq!(json_lines(&scratch.read("log")), log);
        assert!(
            ["cut", "dropped"]
                .iter()
                .all(|action| log.iter().any(|entry| entry["action"] == *action))
        );
    }
}

#[test]
fn a_mirror_has_what_the_index_has_after_changes() {
    let (scratch, _) = corpus();
    scratch.write("c/b/new.jsonl", record(30, b"new"));
    scratch.run(0, "update idx").ok();
    scratch.run(0, "remove idx --name d2 --name d29").ok();
    for (at, change) in ["info idx", "compact idx"].into_iter().enumerate() {
        scratch.run(0, change).ok();
        scratch
            .shell(&format!(
                "cd c/b; $DPTRIE dedup ../../idx --min-length 9999 --mirror --write ../../out{at}"
            ))
            .ok();
        let script = format!(
            "diff <(zcat -f c/*l* c/b/* | grep -Ev '\"d(2|29)\"') <(zcat -f out{at}/*l* out{at}/b/*)"
        );
        scratch.shell(&script).ok();
    }
}

#[test]
fn inputs_that_differ_from_the_index_are_refused() {
    for (change, words) in [
        ("sed -i s/null/true/ c/a.jsonl", &["c/a.jsonl has changed", "dptrie update"]),
        ("rm c/z.jsonl.gz", &["c/z.jsonl.gz has gone", "--mirror"]),
        ("echo more | $DPTRIE add idx -", &["came by add", "--set-inputs"]),
    ] {
        let (scratch, _) = corpus();
        scratch.shell(change).ok();
        let before = files_in(&scratch, ".");
        scratch.run(RANKS[2], "dedup idx --write out --mirror --log log").fails(1, words);
        assert!(files_in(&scratch, ".") == before);
        scratch.run(0, "dedup idx --write out").ok();
    }
    let (scratch, _) = corpus();
    scratch.run(0, "dedup idx --write out --mirror --log c/a.jsonl").fails(2, &["c/a.jsonl"]);
    scratch.run(RANKS[2], "dedup idx --log c/b/../a.jsonl").fails(2, &["one of the inputs"]);
}

#[test]
fn a_removed_record_is_not_taken_for_its_twin_and_a_broken_one_is_named() {
    let scratch = Scratch::new();
    let twin = |secret: &str| format!("{}\n", json!({"id": "a", "secret": secret, "text": "same"}));
    scratch.write("c.jsonl", [twin("yes"), "{\n".into(), twin("no")].concat());
    scratch.run(0, "build c.jsonl -o idx --skip-broken --format jsonl").ok();
    scratch.run(0, "remove idx --doc 0").ok();
    let warnings = scratch.run(0, "dedup idx --write out --mirror").stderr;
    assert!(warnings.contains("skipped 1 broken record"), "{warnings}");
    assert_eq!(scratch.read("out/c.jsonl"), twin("no").as_bytes());
    scratch.run(0, "compact idx").ok();
    scratch.run(0, "dedup idx --write again --mirror").fails(1, &["two records \"a\""]);
}
