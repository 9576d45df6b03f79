//! `dedup` never changes the text that it does not remove.

use super::index_of;
use crate::run::{RANKS, Scratch};

const FOOTER: &str = "Write to the lighthouse keeper for tables of tides and weather forecasts";

/// The texts that `dedup` writes.
fn cleaned(scratch: &Scratch, flags: &str) -> Vec<String> {
    scratch.run(RANKS[2], &format!("dedup idx --write out {flags}")).ok();
    let records = scratch.shell("cat out/*; rm -r out").json();
    records.iter().map(|record| record["text"].as_str().unwrap().into()).collect()
}

#[test]
fn an_index_of_words_leaves_no_stub() {
    let quoted = format!("“{FOOTER}.”\n");
    let inside = format!("Gulls cry: {FOOTER}, or not");
    let longer = format!("{FOOTER}man");
    let texts = [FOOTER, FOOTER, &quoted, &quoted, &inside, &longer];
    let scratch = index_of(&texts[..3], "--starts words");
    let first = [FOOTER, "“.”\n"];
    assert_eq!(cleaned(&scratch, "--min-length 50"), first);
    scratch.write("more.jsonl", super::records(&texts[3..]));
    scratch.run(0, "add idx more.jsonl").ok();
    let later = ["Gulls cry: , or not", "forecastsman"];
    assert_eq!(cleaned(&scratch, "--min-length 50"), [&first[..], &later].concat());
    assert_eq!(cleaned(&scratch, "--min-length 50 --keep none"), later);
}

#[test]
fn a_window_inside_the_first_character_takes_what_stands_before_it() {
    let scratch = index_of(&["«é", "«é", "“北", "“北", "-北"], "--starts words");
    assert_eq!(cleaned(&scratch, "--min-length 1 --keep none"), ["-"]);
}

#[test]
fn folded_text_is_written_in_its_own_spelling() {
    let texts = ["NO SMALL LETTER", "acgtNNacGT Über Tide", &FOOTER.to_lowercase(), FOOTER];
    for flags in ["--fold-case", "--ignore-case"] {
        let scratch = index_of(&texts[..1], flags);
        scratch.write("more.jsonl", super::records(&texts[1..]));
        scratch.run(RANKS[3], "add idx more.jsonl").ok();
        assert_eq!(cleaned(&scratch, "--min-length 50 --comm collective"), texts[..3]);
        scratch.run(0, "merge idx -o idx --force").ok();
        assert_eq!(cleaned(&scratch, "--min-length 50 --storage disk"), texts[..3]);
        assert_eq!(cleaned(&scratch, "--as-indexed")[1], scratch.run(0, "extract idx 1").ok());
    }
    let folded = index_of(&texts[1..2], "--fold-case");
    assert_eq!(folded.run(0, "extract idx 0").ok(), "ACGTNNACGT ÜBER TIDE");
}

#[test]
fn accents_that_were_composed_get_a_warning() {
    for (text, flags, warnings) in
        [("e\u{301}", "", 1), ("e\u{301}", "--as-indexed", 0), ("é", "", 0)]
    {
        let outcome =
            index_of(&[text], "--normalize nfc").run(0, &format!("dedup idx --write out {flags}"));
        assert_eq!((outcome.status, super::warnings(&outcome.stderr).len()), (0, warnings));
    }
}

#[cfg(feature = "tokenizers")]
#[test]
fn text_that_a_tokenizer_has_lost_is_refused_before_anything_is_written() {
    let flags = "--tokenizer word-level.json";
    for (read, held) in [("The\nsea", "the sea"), ("the tide", "the ?")] {
        let scratch = index_of(&["the sea", read], flags);
        let refuse =
            || scratch.run(RANKS[2], "dedup idx --write out -o ranges").fails(1, &["--as-indexed"]);
        refuse();
        scratch.run(0, "merge idx -o idx --force").ok();
        refuse();
        assert!(!scratch.path("out").exists() && !scratch.path("ranges").exists());
        assert_eq!(cleaned(&scratch, "--as-indexed")[1], held);
        assert_eq!(scratch.run(0, "dedup idx").ok(), "");
    }
    assert_eq!(cleaned(&index_of(&["the sea"], flags), ""), ["the sea"]);
}

#[cfg(feature = "tokenizers")]
#[test]
fn tokens_are_cut_between_characters() {
    // 北 and 南 share their first byte, and 京 and 公 their last.
    let long = format!("{}\n  Ünd  so", "The sea level. ".repeat(20_000));
    let texts = ["京 the sea level rises 北", "公 the sea level rises 南", &long];
    for tokenizer in ["byte-level.json", "byte-fallback.json"] {
        let scratch = index_of(&texts, &format!("--tokenizer {tokenizer}"));
        assert_eq!(cleaned(&scratch, "--min-length 10")[..2], [texts[0], "公南"]);
        assert_eq!(cleaned(&scratch, "--min-length 1000000"), texts);
    }
}

#[test]
fn an_old_index_that_may_have_changed_its_text_gets_a_warning() {
    let mut cases = vec![("folded-case", 1), ("words", 0), ("tokens-u16", 0)];
    if cfg!(feature = "tokenizers") {
        cases.push(("tokenizer", 1));
    }
    for (kind, warnings) in cases {
        let scratch = crate::stored::copy_of(&format!("version-2/{kind}"));
        let outcome = scratch.run(0, "dedup idx --write out");
        assert_eq!(
            (outcome.status, super::warnings(&outcome.stderr).len()),
            (0, warnings),
            "{kind}"
        );
    }
}
