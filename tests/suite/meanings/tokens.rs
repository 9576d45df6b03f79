//! Text that is asked of an index of tokens.

use dptrie::{Builder, NextOptions, OpenOptions, OverlapOptions, Pattern, Variant, Wanted};
use proptest::prelude::*;
use serde_json::json;

use super::tokenizers::{self, LOSSY};
use super::{index_of, records, warnings};
use crate::answers::{on_threads, seeded};
use crate::run::{RANKS, Scratch};

const LOSSLESS: [&str; 2] = ["byte-level.json", "byte-fallback.json"];
const TIDES: &str = "sea level rises. The sea level falls.\nsea level";

proptest! {
    #![proptest_config(seeded(6))]

    /// No word is a part of another, so the matches of tokens are those of the text.
    #[test]
    fn a_phrase_is_found_wherever_it_stands(
        docs in prop::collection::vec(
            prop::collection::vec(
                (prop::sample::select(&["sea", "level", "dry"][..]), prop::sample::select(&[" ", " ", "\n"][..])),
                0..30,
            ),
            2..8,
        ),
        tokenizer in prop::sample::select(&LOSSLESS[..]),
        variant in prop::sample::select(Variant::ALL),
        doc_counts: bool,
    ) {
        let docs: Vec<String> =
            docs.iter().map(|words| words.iter().flat_map(|it| [it.0, it.1]).collect()).collect();
        let (scratch, patterns) = (Scratch::new(), ["sea", "sea level", "level sea", "dry", "wet"]);
        tokenizers::write_all(&scratch);
        let path = scratch.path("idx");
        on_threads(3, |world| {
            let world = &world.with_shared_memory(false);
            let first = Builder::new().tokenizer(scratch.path(tokenizer)).doc_counts(doc_counts);
            let builders = [first.output(&path, false), Builder::new().add_to(&path)];
            for (builder, docs) in builders.into_iter().zip([&docs[..1], &docs[1..]]) {
                docs.iter().fold(builder, |it, doc| it.document("d", doc)).build(world).unwrap().close();
            }
            let index = OpenOptions::new().variant(variant).open(world, &path).unwrap();
            let (queries, own) = (index.routed(), &patterns[world.rank().index()..]);
            let counts = queries.count(own).unwrap();
            let exists = queries.exists(own).unwrap();
            let located = queries.locate(own, Wanted::all().context(1)).unwrap();
            let listed = queries.docs(own, Wanted::all()).unwrap();
            let next = queries.next(own, NextOptions::new()).unwrap();
            let backed_off = queries.next(own, NextOptions::new().backoff(true)).unwrap();
            for (at, pattern) in own.iter().enumerate() {
                let in_docs: Vec<u64> = docs.iter().map(|doc| doc.matches(pattern).count() as u64).collect();
                let count = in_docs.iter().sum();
                assert_eq!((counts[at], exists[at], next[at].count), (count, count > 0, count));
                assert!(count == 0 || backed_off[at] == next[at]);
                let holders = (0..).zip(in_docs).filter(|it| it.1 > 0);
                assert!(listed[at].docs.iter().map(|it| (it.doc.0, it.count)).eq(holders));
                assert_eq!(located[at].hits.len() as u64, count);
                for context in located[at].hits.iter().map(|hit| hit.context.as_ref().unwrap()) {
                    assert_eq!(context.text[context.matched.clone()].trim_ascii(), pattern.as_bytes());
                }
            }
            index.close();
        });
    }
}

#[test]
fn both_tokenisations_count_once_each_and_json_names_them() {
    for tokenizer in LOSSLESS {
        let scratch = index_of(&[TIDES], &format!("--tokenizer {tokenizer}"));
        scratch.write("patterns", "sea level\nrises\n");
        let answers = scratch.run(RANKS[2], "count idx -f patterns --json").json();
        assert_eq!([&answers[0]["count"], &answers[1]["count"]], [3, 1]);
        let exact = |tokens: &serde_json::Value| {
            let ids = tokens.to_string();
            scratch.run(0, &format!("count idx --ids {ids} --json")).json().remove(0)["count"]
                .as_u64()
        };
        let tokens = answers[0]["tokens"].as_array().unwrap();
        assert_eq!((tokens.len(), tokens.iter().map(exact).sum()), (2, Some(3)));
        // A blank that is a token of its own makes no second tokenisation.
        assert_eq!(answers[1]["tokens"].as_array().unwrap().len(), 1);

        let one = &scratch.run(0, "count idx -f patterns --json --exact-tokens").json()[0];
        assert_eq!((one["count"].as_u64(), &one["tokens"]), (Some(2), &json!([tokens[0]])));
        let next = &scratch.run(RANKS[2], "next idx sea --json").json()[0];
        assert_eq!(
            (next["next"].as_array().unwrap().len(), &next["next"][0]["count"]),
            (1, &json!(3))
        );
        let combined = &scratch.run(0, "docs idx --all sea --without dry --json").json()[0];
        assert_eq!(
            (&combined["docs"][0]["count"], combined["tokens"].as_array().unwrap().len()),
            (&json!(3), 2)
        );
    }
}

#[test]
fn a_blank_at_an_end_is_meant_at_the_start_and_warned_of_at_the_end() {
    let scratch = index_of(&[TIDES], "--tokenizer byte-level.json");
    let ask = |arguments: &str| scratch.shell(&format!("$DPTRIE {arguments}"));
    let leading = ask("count idx ' sea level'");
    assert_eq!((warnings(&leading.stderr).len(), &leading.stdout[..]), (0, " sea level\t1\n"));
    let trailing = ask("next idx 'sea ' 'The '");
    assert!(
        matches!(warnings(&trailing.stderr)[..], [one] if one.contains("\"sea \"") && one.contains("--exact-tokens"))
    );
    assert!(warnings(&ask("next idx 'sea ' --exact-tokens").stderr).is_empty());
}

#[test]
fn the_unknown_token_matches_nothing() {
    let texts = [
        "the sea 東京 level rises",
        "바다 수위 상승 중 이다",
        "η θάλασσα ανεβαίνει πολύ τώρα",
        "the sea 東京 level rises",
    ];
    for tokenizer in LOSSY {
        let scratch = index_of(&texts, &format!("--tokenizer {tokenizer}"));
        let built =
            scratch.run(RANKS[2], &format!("build corpus.jsonl -o again --tokenizer {tokenizer}"));
        assert!(
            matches!(warnings(&built.stderr)[..], [one] if one.contains("12 of 20 tokens (60.00%), first in corpus.jsonl")),
            "{tokenizer}: {}",
            built.stderr
        );
        let counted = scratch.run(RANKS[3], "count idx sea 大阪 京都");
        assert!(matches!(warnings(&counted.stderr)[..], [one] if one.contains("大阪")));
        assert_eq!(counted.ok(), "sea\t2\n大阪\t0\n京都\t0\n");
        assert_eq!(scratch.run(0, "dedup idx --min-length 3").ok(), "");
        assert_eq!(
            scratch.run(RANKS[2], "dedup idx --min-length 2").ok(),
            "3\td\t0\t2\n3\td\t3\t5\n"
        );

        let index = dptrie::SharedIndex::open(scratch.path("idx")).unwrap();
        let (queries, other) = (index.queries(), ["the sea 大阪 level rises", "sea"]);
        assert_eq!(queries.exists(&other).unwrap(), [false, true]);
        assert_eq!(queries.docs(&other, Wanted::all()).unwrap()[0].doc_count, 0);
        assert_eq!(
            queries.docs_matching(&["sea"], &[], &other[..1], Wanted::all()).unwrap().doc_count,
            2
        );
        assert_eq!(queries.tokenisations(other[0]), Some(Vec::new()));
        assert_eq!(queries.longest_prefix(&other).unwrap(), [2, 1]);
        assert_eq!(queries.longest_matches(&other).unwrap()[0], [2, 1, 0, 2, 1]);
        let next = |options| {
            let next = queries.next(&["sea 大阪 level"], options).unwrap().remove(0);
            (next.count, next.context_length)
        };
        assert_eq!(
            [next(NextOptions::new()), next(NextOptions::new().backoff(true))],
            [(0, 3), (2, 1)]
        );
        // Its number is counted as it is given, but it shows no overlap.
        assert_eq!(queries.count(&[Pattern::Tokens(&[1])]).unwrap(), [12]);
        let texts = [Pattern::Bytes(other[0].as_bytes()), Pattern::Tokens(&[0, 2, 1, 3, 4])];
        for (min_length, covered) in [(2, 4), (3, 0), (13, 0)] {
            let overlaps = queries.overlap(&texts, OverlapOptions::new().min_length(min_length));
            assert!(overlaps.unwrap().iter().all(|overlap| overlap.covered == covered));
        }
    }
}

#[test]
fn a_question_that_stands_after_a_blank_is_covered() {
    let scratch = index_of(&["The sea level rises"], "--tokenizer byte-level.json");
    scratch.write("test.jsonl", records(&["sea level", "level sea"]));
    // It has three tokens by itself, and two in the corpus.
    for flags in ["", "--min-length 3"] {
        let answers = scratch
            .run(RANKS[2], &format!("overlap idx test.jsonl --json --sources 1 {flags}"))
            .json();
        assert_eq!(
            [&answers[0]["length"], &answers[0]["covered"], &answers[1]["covered"]],
            [3, 3, 0]
        );
        assert_eq!(answers[0]["spans"][0]["sources"][0]["offset"], 3);
    }
}

#[test]
fn a_record_of_text_is_one_document_and_a_plain_file_is_cut() {
    let scratch = index_of(&["the sea . the sea"], "--tokenizer word-level.json --eos 6");
    assert_eq!(scratch.run(0, "docs idx sea").ok(), "sea\t1\t0\ta\t2\n");
    scratch.write("plain.txt", "the sea . the sea");
    scratch.write("ids.jsonl", "{\"input_ids\": [2, 6, 2]}\n");
    scratch.run(0, "add idx plain.txt ids.jsonl").ok();
    assert_eq!(scratch.run(0, "docs idx sea --limit 0").ok(), "sea\t5\n");
}

#[test]
fn tokens_past_the_vocabulary_are_told() {
    let scratch = index_of(&["the sea"], "--tokenizer word-level.json");
    scratch.write("ids.jsonl", "{\"input_ids\": [2, 6, 7]}\n");
    let added = scratch.run(0, "add idx ids.jsonl");
    assert!(
        matches!(warnings(&added.stderr)[..], [one] if one.contains("ids.jsonl has the token 7"))
    );
}
