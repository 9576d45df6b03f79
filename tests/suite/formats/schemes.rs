//! Case, normal forms, indexes as inputs, and corpora of several segments.

use dptrie::{Builder, Content, Starts};

use super::reading::*;
use crate::answers::on_threads;
use crate::run::{RANKS, Scratch};

/// A text of about `len` bytes in which most cuts would part a character or an accent.
fn motley(len: usize) -> String {
    let (pieces, mut random) =
        (["Ü", "ü", "Σ", "ς", "e\u{301}", "É", "𐐀", "Ⓐ", "q", "Q"], fastrand::Rng::with_seed(4));
    (0..len / 2).map(|_| pieces[random.usize(..pieces.len())]).collect()
}

#[test]
fn ignored_case_keeps_the_spelling_across_chunks_and_ranks() {
    let (scratch, text) = (Scratch::new(), motley(2_200_000));
    scratch.write("c/a", "ÜBER über Über");
    scratch.write("c/b", &text);
    scratch.write("c/c", b"A\xc3");
    scratch.run(RANKS[3], "build c -o idx --ignore-case --no-shared-memory").ok();
    let sigmas = text.matches(['Σ', 'ς']).count();
    assert_eq!(scratch.run(0, "count idx üBeR σ").ok(), format!("üBeR\t3\nσ\t{sigmas}\n"));
    assert!(scratch.run(0, "extract idx 1").ok() == text);
    let stored = Builder::new().input(scratch.path("idx")).read_documents().unwrap();
    let expected = ["c/a", "c/b", "c/c"].map(|name| Content::Text(scratch.read(name)));
    assert!(stored.map(|document| document.unwrap().content).eq(expected));
}

#[test]
fn decomposed_accents_are_composed_or_warned_of() {
    let text = motley(200_000);
    let composed =
        file("x", text.as_bytes(), |builder| builder.normalize_nfc(true)).unwrap().quiet();
    assert!(composed.texts() == [text.replace("e\u{301}", "é")]);
    file("x.jsonl", b"{\"text\": \"cafe\\u0301\"}", PLAIN)
        .unwrap()
        .warned(&["x.jsonl", "--normalize nfc"]);
    file("x", "q\u{301} has no composed form".as_bytes(), PLAIN).unwrap().quiet();
}

#[test]
fn words_are_separated_by_a_control_character_even_if_all_are_used() {
    let controls: Vec<u8> = (0..32).chain([127]).chain(*b" a").collect();
    let builder =
        Builder::new().starts(Starts::Words).document("a", &controls).document("b", "b \0a");
    let counts =
        on_threads(2, |world| builder.build(world)?.count_batch(&["a", "b", "a\0b", "a\x01b"]));
    assert_eq!(counts[0], Ok(vec![2, 1, 0, 0]));
}

#[test]
fn an_index_gives_its_documents() {
    let scratch = Scratch::new();
    let records =
        (0..300).map(|n| format!("{{\"body\": \"{}\", \"url\": {n}}}\n", "Äb".repeat(n % 7)));
    scratch.write("x.jsonl", records.collect::<String>());
    let options: Options = |builder| builder.text_field("body").keep_field("url").ignore_case(true);
    let original = built(
        &scratch,
        options(Builder::new().input(scratch.path("x.jsonl"))).output(scratch.path("idx"), true),
    )
    .unwrap();
    let stored = path(&scratch, "idx", PLAIN).unwrap();
    assert_eq!(
        (stored.names, stored.contents, stored.metas),
        (original.names, original.contents, original.metas)
    );

    scratch
        .shell("echo Text >t; $DPTRIE build t -o folded --fold-case; $DPTRIE build idx t -o both")
        .ok();
    assert_eq!(scratch.run(0, "count both TEXT").ok(), "TEXT\t1\n");
    scratch
        .run(RANKS[2], "build idx folded -o mixed")
        .fails(1, &["folded", "--fold-case", "--ignore-case"]);
    scratch.run(0, "build folded -o lost --ignore-case").fails(1, &["do not match"]);
    scratch.shell("printf X | dd of=$(echo idx/spelling*) bs=1 seek=9 conv=notrunc").ok();
    refused(path(&scratch, "idx", PLAIN), &["spelling", "checksum"]);
}

#[test]
fn a_large_corpus_is_cut_between_documents() {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(7));
    let mut text = |len: usize| (0..len).map(|_| random.alphabetic()).collect::<String>();
    let texts: Vec<String> = (0..400).map(|number| text(number % 5 * 4000)).collect();
    let records =
        texts.iter().enumerate().map(|(n, text)| format!("{{\"text\": \"{text}\", \"n\": {n}}}\n"));
    scratch.write("x.jsonl", records.collect::<String>());
    scratch
        .run(
            RANKS[2],
            "build x.jsonl -o idx --memory 3M --starts words --keep-field n --ignore-case",
        )
        .ok();
    assert!(scratch.run(0, "info idx --json").json()[0]["segments"].as_u64() > Some(1));
    let stored: Vec<_> = Builder::new()
        .input(scratch.path("idx"))
        .read_documents()
        .unwrap()
        .map(Result::unwrap)
        .collect();
    assert_eq!(stored.len(), texts.len());
    for (n, (document, text)) in stored.into_iter().zip(texts).enumerate() {
        assert!(document.content == Content::Text(text.into()));
        assert_eq!(
            (document.name, document.meta),
            (format!("x.jsonl:{}", n + 1).into(), Some(format!("{{\"n\":{n}}}")))
        );
    }
    scratch.write("huge", "a".repeat(8_000_000));
    scratch
        .run(RANKS[2], "build x.jsonl huge -o other --memory 3M --starts words")
        .fails(1, &["huge", "8000000 bytes", "never cut"]);
    // The length of a compressed file shows only while it is read.
    scratch.shell("gzip -1 huge").ok();
    scratch
        .run(RANKS[2], "build x.jsonl huge.gz -o other --memory 3M --starts words")
        .fails(1, &["huge.gz", "never cut"]);
}
