//! What an index has been built with lasts, whatever is added to it.

use serde_json::json;

use super::index_of;
use crate::run::{RANKS, Scratch};

#[test]
fn a_flag_of_one_add_changes_no_later_one() {
    let scratch = Scratch::new();
    for name in ["a", "b", "c"] {
        let record = json!({"id": name, "key": "k", "text": "ebb", "body": "ebb ebb", "port": "Ys", "year": 1});
        scratch.write(format!("{name}.jsonl"), format!("{record}\n"));
    }
    scratch.run(0, "build a.jsonl -o idx --keep-field port").ok();
    scratch
        .run(RANKS[2], "add idx b.jsonl --keep-field year --text-field body --id-field key")
        .ok();
    scratch.run(0, "add idx c.jsonl").ok();
    let expected = json!([
        {"doc": 0, "name": "a", "count": 1, "meta": {"port": "Ys"}},
        {"doc": 1, "name": "k", "count": 2, "meta": {"port": "Ys", "year": 1}},
        {"doc": 2, "name": "c", "count": 1, "meta": {"port": "Ys"}},
    ]);
    assert_eq!(scratch.run(0, "docs idx ebb --json").json()[0]["docs"], expected);
    scratch.run(0, "merge idx -o idx --force").ok();
    assert_eq!(scratch.run(0, "docs idx ebb --json").json()[0]["docs"], expected);
}

const EMOJI: &str = "\u{26a0}\u{fe0f}Gale 1\u{fe0f}\u{20e3}Gale \u{2139}Gale \u{1f30a}Gale";

#[test]
fn a_word_starts_after_an_emoji() {
    let scratch = index_of(&[EMOJI], "--starts words");
    let counts =
        scratch.run(RANKS[2], "count idx Gale \u{26a0}\u{fe0f} \u{26a0}\u{fe0f}Gale --json").json();
    assert!(counts.iter().map(|answer| &answer["count"]).eq([4, 1, 1].iter()));
}

#[test]
fn an_old_index_keeps_its_rule_for_words_until_it_is_merged() {
    let scratch = crate::stored::copy_of("version-2/words");
    scratch.write("emoji.txt", EMOJI);
    scratch.run(RANKS[2], "add idx emoji.txt").ok();
    scratch.run(0, "verify idx").ok();
    assert_eq!(scratch.run(0, "count idx Gale").ok(), "Gale\t1\n");
    scratch.run(0, "build emoji.txt -o new --starts words").ok();
    scratch.run(0, "merge idx new -o idx --force").ok();
    scratch.run(0, "verify idx").ok();
    assert_eq!(scratch.run(0, "count idx Gale").ok(), "Gale\t8\n");
}
