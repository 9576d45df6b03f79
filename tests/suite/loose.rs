//! An index that ignores case, punctuation and spacing, and answers with the original text.

pub mod naive;

use std::path::Path;

use dptrie::{
    Builder, Comm, DocId, OpenOptions, OverlapOptions, Removal, Sorter, Starts, Storage, Variant,
    Wanted,
};
use serde_json::json;

use self::naive::{random_text, respelled, words};
use crate::answers::on_threads;
use crate::run::{RANKS, Scratch, is_thorough};

fn with_documents<'a>(builder: Builder<'a>, docs: &'a [(String, String)]) -> Builder<'a> {
    docs.iter().fold(builder, |builder, (name, text)| builder.document(name, text))
}

/// Builds, changes and asks an index as the seed decides. Collective.
fn one_history(world: &Comm, path: &Path, seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let sizes = [0, 3, 40, 300, 3000];
    let mut docs: Vec<(String, String)> = Vec::new();
    for doc in 0..random.usize(2..9) {
        let pieces = sizes[random.usize(..sizes.len())];
        // The map of offsets must bridge long stretches that are not searched.
        let gap = if random.u8(..5) == 0 { "-".repeat(3000) } else { String::new() };
        let text = [random_text(&mut random, pieces), gap, random_text(&mut random, pieces / 2)];
        docs.push((format!("doc{doc}"), text.concat()));
    }
    let world = &world.with_shared_memory(random.bool());
    let at_words = random.bool();
    let first = (Builder::new().loose(true).output(path, true).doc_counts(random.bool()))
        .sorter(Sorter::ALL[random.usize(..Sorter::ALL.len())])
        .starts(if at_words { Starts::Words } else { Starts::All });
    let half = random.usize(1..=docs.len());
    with_documents(first, &docs[..half]).build(world).unwrap().close();
    with_documents(Builder::new().add_to(path), &docs[half..]).build(world).unwrap().close();
    if random.bool() {
        let gone = docs.remove(random.usize(..docs.len())).0;
        Builder::new().remove(world, path, &Removal::new().name(gone)).unwrap();
    }
    if random.u8(..3) == 0 {
        Builder::new().compact(world, path).unwrap();
    }
    let options = OpenOptions::new().storage([Storage::Memory, Storage::Disk][random.usize(..2)]);
    let index = options.variant(Variant::ALL[random.usize(..2)]).open(world, path).unwrap();
    assert_eq!(index.info().text_bytes, docs.iter().map(|doc| doc.1.len() as u64).sum::<u64>());

    let mut patterns: Vec<String> =
        (0..30).map(|at| random_text(&mut random, 1 + at % 6)).collect();
    patterns.extend(docs.iter().map(|(_, text)| respelled(text, &mut random)));
    patterns.retain(|pattern| !words(pattern).is_empty());
    let text_of = |name: &[u8]| &docs.iter().find(|doc| doc.0.as_bytes() == name).unwrap().1;
    for queries in [index.routed(), index.mailed(), index.pulled()] {
        let counts = queries.count(&patterns).unwrap();
        let located = queries.locate(&patterns, Wanted::all().context(4).lines()).unwrap();
        let listed = queries.docs(&patterns, Wanted::all()).unwrap();
        for (at, pattern) in patterns.iter().enumerate() {
            let mut expected = Vec::new();
            for (name, text) in &docs {
                let hits = naive::hits(text, pattern, at_words);
                expected.extend(hits.into_iter().map(|bytes| (name.as_bytes(), bytes)));
            }
            let bytes = |hit: &dptrie::Hit| hit.offset as usize..(hit.offset + hit.len) as usize;
            let found: Vec<_> =
                located[at].hits.iter().map(|hit| (&*hit.name, bytes(hit))).collect();
            assert_eq!(found, expected, "seed {seed}: {pattern:?}");
            assert_eq!(counts[at], expected.len() as u64);
            assert_eq!(listed[at].docs.len(), expected.chunk_by(|a, b| a.0 == b.0).count());
            for hit in &located[at].hits {
                let (text, context) = (text_of(&hit.name), hit.context.as_ref().unwrap());
                let start = hit.offset as usize - context.matched.start;
                assert_eq!(context.text, text.as_bytes()[start..][..context.text.len()]);
                assert_eq!(context.matched.len() as u64, hit.len);
                let line = text[..hit.offset as usize].split('\n').count();
                assert_eq!(hit.line.as_ref().unwrap().number, line as u64);
            }
        }
        let copies = docs.iter().filter(|(_, text)| words(text).len() > 9);
        let copies: Vec<String> = copies.map(|(_, text)| respelled(text, &mut random)).collect();
        let overlaps = queries.overlap(&copies, OverlapOptions::new().min_length(9)).unwrap();
        for (copy, overlap) in copies.iter().zip(overlaps) {
            assert_eq!([overlap.length, overlap.covered], [copy.len() as u64; 2], "seed {seed}");
        }
    }
    let info = index.info();
    let all = (0..info.documents + info.removed_documents).map(DocId);
    let extracted = all.filter_map(|doc| index.extract(doc, 0, u64::MAX).ok());
    assert!(extracted.eq(docs.iter().map(|doc| doc.1.as_bytes())), "seed {seed}");
    index.idle();
    index.close();
}

#[test]
fn answers_are_those_of_a_scan_after_any_change() {
    for seed in 0..if is_thorough() { 90 } else { 24 } {
        let scratch = Scratch::new();
        on_threads(1 + seed as usize % 3, |world| one_history(world, &scratch.path("idx"), seed));
    }
}

#[cfg(feature = "mpi")]
#[test]
fn answers_are_those_of_a_scan_under_mpirun() {
    crate::run::on_mpi_ranks(&[(2, &[])], |world, scratch| {
        for seed in 100..106 {
            one_history(world, &scratch.join("idx"), seed);
        }
    });
}

#[test]
fn ranks_share_a_long_document_wherever_its_words_end() {
    let mut random = fastrand::Rng::with_seed(3);
    let text = [random_text(&mut random, 400_000), ".".repeat(900_000), "ab 北".into()].concat();
    let scratch = Scratch::new();
    scratch.write("long.txt", &text);
    scratch.run(RANKS[3], "build long.txt -o idx --loose --no-shared-memory").ok();
    assert!(scratch.run(0, "extract idx 0").bytes == text.as_bytes());
    for pattern in ["ab北", "é7"] {
        let located = scratch.run(RANKS[2], &format!("locate idx {pattern} --json")).json();
        let found = located[0]["hits"]
            .as_array()
            .unwrap()
            .iter()
            .map(|hit| hit["offset"].as_u64().unwrap());
        assert!(found.eq(naive::hits(&text, pattern, false).iter().map(|hit| hit.start as u64)));
    }
    scratch.run(0, "verify idx").ok();
}

#[test]
fn chinese_and_thai_match_with_any_spacing() {
    let scratch = Scratch::new();
    scratch.write("c/zh.txt", "我在北京，大学\n读书。");
    scratch.write("c/th.txt", "น้ำ\u{200b}ดี มาก");
    for starts in ["all", "words"] {
        scratch.run(0, &format!("build c -o idx --loose --force --starts {starts}")).ok();
        let counts =
            scratch.shell("$DPTRIE count idx '北 京大学读' 京，大 'น้ำดีมาก' 'นำดี' | cut -f2");
        assert_eq!(counts.ok(), "1\n1\n1\n0\n");
    }
}

#[test]
fn dedup_finds_a_respelled_copy_and_writes_the_original_text() {
    let scratch = Scratch::new();
    let texts = ["Tides rise, and TIDES fall.", "Lo! tides  rise and tides\nfall; so-so."];
    scratch.write("c.jsonl", texts.map(|text| json!({"text": text}).to_string()).join("\n"));
    scratch.run(0, "build c.jsonl -o idx --loose --starts words").ok();
    scratch.run(RANKS[2], "dedup idx --min-length 20 --write out --mirror --log log").ok();
    let written = String::from_utf8(scratch.read("out/c.jsonl")).unwrap();
    let rest = json!({"text": "Lo! ; so-so."});
    assert_eq!(written, format!("{}\n{rest}", json!({"text": texts[0]})));
    let log = scratch.json("log");
    assert_eq!(
        (&log["start"], &log["end"], &log["copy"]["offset"]),
        (&json!(4), &json!(30), &json!(0))
    );
}

#[test]
fn what_cannot_be_loose_is_refused() {
    let scratch = Scratch::new();
    scratch.write("a.txt", "It's here.");
    scratch.run(0, "build a.txt -o idx --loose").ok();
    assert_eq!(scratch.run(0, "info idx --json").json()[0]["loose"], true);
    scratch.run(RANKS[2], "count idx ?!").fails(2, &["only punctuation"]);
    scratch.run(0, "export idx --sa sa").fails(2, &[]);
    scratch.run(0, "build a.txt -o other --loose --token-type u16").fails(2, &["--loose"]);
    scratch.run(0, "build a.txt -o strict").ok();
    scratch.run(0, "add strict a.txt --loose").fails(2, &["--loose"]);
    assert_ne!(scratch.run(0, "merge strict idx -o both").status, 0);
}
