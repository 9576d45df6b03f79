//! `dptrie next`, and asking an index of tokens.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::cli::small_index;
use crate::run::{RANKS, Scratch};

#[test]
fn next_has_a_row_for_each_byte_and_one_for_the_ends() {
    let scratch = small_index();
    assert_eq!(
        scratch.run(RANKS[2], "next idx ana zz").ok(),
        "ana\t3\t3\t9\t1\t\\t\nana\t3\t3\t110\t1\tn\nana\t3\t3\tend\t1\t\n"
    );
    assert_eq!(
        scratch.run(0, "next idx zzan --backoff --limit 1 --json").json(),
        [
            json!({"pattern": "zzan", "count": 5, "context_length": 2, "ends": 0, "next": [{"symbol": 97, "count": 3, "text": "a"}]})
        ]
    );
}

fn scanned_next(docs: &[Vec<u32>], pattern: &[u32]) -> Value {
    let (mut ends, mut next) = (0, BTreeMap::<u32, u64>::new());
    for doc in docs {
        for start in (0..doc.len()).filter(|&start| doc[start..].starts_with(pattern)) {
            match doc.get(start + pattern.len()) {
                Some(&token) => *next.entry(token).or_default() += 1,
                None => ends += 1,
            }
        }
    }
    let mut next: Vec<(u32, u64)> = next.into_iter().collect();
    next.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    json!([ends + next.iter().map(|&(_, count)| count).sum::<u64>(), ends, next])
}

#[test]
fn ids_ask_an_index_of_tokens() {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(5));
    let mut token = || random.choice([0, 7, 256, 65535]).unwrap();
    let docs: Vec<Vec<u32>> = (1..30).map(|len| (0..len).map(|_| token()).collect()).collect();
    let records = |docs: &[Vec<u32>]| {
        docs.iter().map(|doc| format!("{}\n", json!({"input_ids": doc}))).collect::<String>()
    };
    scratch.write("c.jsonl", records(&docs));
    scratch.run(0, "build c.jsonl -o idx --text-field input_ids --token-type u16").ok();
    assert!(scratch.run(0, "info idx").ok().contains("kind\ttokens\n"));

    let patterns = [vec![7], vec![0, 65535], vec![256, 7, 0], vec![8]];
    scratch.write("patterns", "7\n0,65535\n[256, 7, 0]\n8\n");
    for (ranks, flags) in
        [(0, ""), (RANKS[3], "--no-shared-memory"), (RANKS[2], "--mode pulled --storage disk")]
    {
        let answers =
            scratch.run(ranks, &format!("next idx --ids -f patterns --json {flags}")).json();
        let found = answers.iter().map(|answer| {
            let next = answer["next"].as_array().unwrap().iter();
            let next: Vec<_> = next.map(|one| [&one["symbol"], &one["count"]]).collect();
            json!([answer["count"], answer["ends"], next])
        });
        let expected = patterns.iter().map(|pattern| scanned_next(&docs, pattern));
        assert_eq!(found.collect::<Vec<_>>(), expected.collect::<Vec<_>>());
    }
    let [a, b, c] = docs[2][..] else { panic!("it has three tokens") };
    assert_eq!(scratch.run(RANKS[2], "extract idx 2").ok(), format!("{a} {b} {c}\n"));
    scratch.run(RANKS[2], "count idx --ids 7 65536").fails(2, &["\"65536\"", "too large"]);
    scratch.run(RANKS[2], "count idx seven").fails(2, &["\"seven\"", "--ids"]);

    scratch.write("q.jsonl", records(&[[&[1, 2], &docs[28][..20], &[3]].concat()]));
    let command = "overlap idx q.jsonl --text-field input_ids --json --context 0 --html report";
    let spans = &scratch.run(RANKS[2], command).json()[0]["spans"];
    assert_eq!([&spans[0]["start"], &spans[0]["end"], &spans[0]["highlight"][0]], [2, 22, 4]);
}

#[cfg(feature = "tokenizers")]
#[test]
fn a_tokenizer_encodes_patterns_and_decodes_answers() {
    let scratch = Scratch::new();
    let vocabulary = json!({"?": 0, "the": 1, "cat": 2, "sat": 3, "ran": 4});
    let model = json!({"type": "WordLevel", "vocab": vocabulary, "unk_token": "?"});
    scratch.write(
        "tokenizer.json",
        json!({"pre_tokenizer": {"type": "Whitespace"}, "model": model}).to_string(),
    );
    scratch.write("text", "the cat sat the cat ran the cat ran");
    scratch.run(0, "build text -o idx --tokenizer tokenizer.json").ok();
    assert_eq!(
        scratch.run(RANKS[2], "next idx cat").ok(),
        "cat\t3\t1\t4\t2\tran\ncat\t3\t1\t3\t1\tsat\n"
    );
    assert_eq!(scratch.run(RANKS[2], "extract idx 0 --offset 1 --length 2").ok(), "cat sat");
    assert_eq!(scratch.run(0, "extract idx 0 --offset 1 --length 2 --ids").ok(), "2 3\n");

    scratch.write("asked", "über the  cat sat dog");
    let answer = scratch
        .run(RANKS[2], "overlap idx asked --min-length 2 --json --context 0 --html report")
        .json();
    assert_eq!(
        answer[0]["spans"],
        json!([{"start": 1, "end": 4, "count": 1, "highlight": [5, 17]}])
    );
    assert!(String::from_utf8(scratch.read("report")).unwrap().contains(">the  cat sat</mark>"));
}
