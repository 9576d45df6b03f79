//! Adding to an index, merging indexes, and corpora that need several segments.

use std::path::Path;
use std::process::Stdio;

use dptrie::{Builder, Comm, Index, Layout};
use proptest::prelude::*;

use crate::answers::{builder_of, on_threads, seeded, texts};
use crate::cli::small_index;
use crate::run::{Outcome, RANKS, Scratch};
use crate::{cases, oracle};

/// The documents from the `first` on, under the names that they have in the whole corpus.
fn builder_from(docs: &[Vec<u8>], first: usize) -> Builder<'_> {
    let named = docs.iter().enumerate().skip(first);
    named.fold(Builder::new(), |builder, (doc, text)| builder.document(oracle::name_of(doc), text))
}

pub fn names_in(folder: &Path) -> Vec<String> {
    let entries = folder.read_dir().unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn added_documents_answer_as_one_build_and_merge_into_it(
        docs in prop::collection::vec(texts(800), 3..7),
        ranks in 1..4usize,
        layout in prop::sample::select(Layout::ALL),
        (max_depth, doc_counts, is_small) in (1..70usize, any::<bool>(), any::<bool>()),
    ) {
        let scratch = Scratch::new();
        let [grown, copy, merged, whole] = ["grown", "copy", "merged", "whole"].map(|name| scratch.path(name));
        let first = |docs| builder_of(docs).layout(layout).max_depth(max_depth).doc_counts(doc_counts);
        on_threads(ranks, |world| {
            first(&docs[..1]).output(&grown, false).build(world).unwrap();
            builder_from(&docs[..2], 1).add_to(&grown).build(world).unwrap();
            let last = builder_from(&docs, 2).add_to(&grown);
            let index = if is_small { last.stretch_pieces(4) } else { last }.build(world).unwrap();
            let info = index.info();
            assert_eq!((info.segments, info.layout, info.max_depth), (3, layout, max_depth));
            oracle::check(&index, &docs, &oracle::patterns(&docs, 20, 1));

            index.save(&copy, false).unwrap();
            assert_eq!(Index::verify(world, &copy), Ok(info));
            let refusal = index.export(Some(&scratch.path("sa")), None, 8).unwrap_err();
            assert!(refusal.to_string().contains("merge"));
            Builder::new().merge(&copy).output(&merged, false).build(world).unwrap();
            first(&docs).output(&whole, false).build(world).unwrap();
        });
        prop_assert_eq!(scratch.json("merged/dptrie.json"), scratch.json("whole/dptrie.json"));
    }
}

#[test]
fn an_index_of_format_1_grows() {
    let (scratch, stored) =
        (Scratch::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored"));
    let mut docs: Vec<Vec<u8>> =
        (0..3).map(|doc| std::fs::read(stored.join(oracle::name_of(doc))).unwrap()).collect();
    docs.push(cases::prose(3000, 1));
    for name in names_in(&stored.join("version-1-louds")) {
        scratch.write(
            format!("idx/{name}"),
            std::fs::read(stored.join("version-1-louds").join(&name)).unwrap(),
        );
    }
    on_threads(2, |world| {
        let index = builder_from(&docs, 3).add_to(scratch.path("idx")).build(world).unwrap();
        oracle::check(&index, &docs, &oracle::patterns(&docs, 100, 1));
        let info = Index::verify(world, scratch.path("idx")).unwrap();
        assert_eq!((info.segments, info.layout, info.format_version), (2, Layout::Louds, 3));
    });
}

#[test]
fn add_and_merge_on_the_command_line() {
    let scratch = small_index();
    scratch.write("c.txt", "a bandit");
    std::fs::create_dir(scratch.path("empty")).unwrap();
    let segments =
        |index: &str| scratch.run(0, &format!("info {index} --json")).json()[0]["segments"].clone();
    scratch.run(0, "build c.txt -o other --layout bp").ok();
    scratch.run(RANKS[3], "add idx c.txt --no-shared-memory").ok();
    // A user's file, with a name that a segment could have.
    scratch.write("idx/meta", "precious");
    scratch.run(RANKS[2], "add idx other").ok();
    assert_eq!(scratch.read("idx/meta"), b"precious");
    std::fs::remove_file(scratch.path("idx/meta")).unwrap();
    scratch.run(0, "add idx empty").ok();
    assert_eq!(
        (scratch.run(0, "count idx ban").ok(), segments("idx")),
        ("ban\t4\n".into(), 3.into())
    );

    let before = (scratch.read("idx/dptrie.json"), names_in(&scratch.path("idx")));
    scratch.run(RANKS[2], "add idx c.txt --layout bp").fails(2, &["--layout pointer", "merge"]);
    scratch.run(0, "add idx c.txt --doc-counts").fails(2, &["without --doc-counts"]);
    scratch.run(0, "add idx c.txt --fold-case").fails(2, &["--fold-case"]);
    scratch.run(RANKS[2], "add idx gone").fails(1, &["gone"]);
    scratch.run(0, "add empty c.txt").fails(1, &["empty", "no index"]);
    scratch.run(0, "merge idx c.txt -o no").fails(1, &["c.txt", "no index"]);
    scratch.run(0, "build c.txt -o folded --fold-case").ok();
    assert_ne!(scratch.run(RANKS[2], "merge idx folded -o no").status, 0);
    assert_ne!(scratch.run(0, "add idx folded").status, 0);
    assert!(before == (scratch.read("idx/dptrie.json"), names_in(&scratch.path("idx"))));

    for name in ["a.txt", "b.txt", "c.txt"] {
        std::fs::remove_file(scratch.path(name)).unwrap();
    }
    let hits = scratch.run(0, "locate idx an --context 2").ok();
    scratch.run(RANKS[2], "merge idx -o idx --force --doc-counts").ok();
    assert_eq!(
        (scratch.run(0, "locate idx an --context 2").ok(), segments("idx")),
        (hits, 1.into())
    );
    assert!(
        names_in(&scratch.path("idx"))
            .iter()
            .all(|name| name.ends_with(".3") || name == "dptrie.json")
    );
    assert_eq!(scratch.names(), ["empty", "folded", "idx", "other"]);
}

#[test]
fn adds_at_once_lose_nothing() {
    let scratch = small_index();
    let start = |number: usize| {
        scratch.write(number.to_string(), format!("<{number}>"));
        let mut add = scratch.command(0, &format!("add idx {number} --threads 1"));
        add.stdin(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
    };
    for add in (0..12).map(start).collect::<Vec<_>>() {
        Outcome::from(add.wait_with_output().unwrap()).ok();
    }
    let index = Index::open(&Comm::solo(), scratch.path("idx")).unwrap();
    assert!((0..12).all(|number| index.count(format!("<{number}>")) == Ok(1)));
    assert!(Index::verify(&Comm::solo(), scratch.path("idx")).unwrap().segments <= 8);
}

/// The files as a kill leaves them between the moves of a new segment and that of its manifest.
#[test]
fn what_a_killed_command_has_moved_is_ignored_and_then_cleared() {
    let scratch = small_index();
    let (old, names) = (scratch.read("idx/dptrie.json"), names_in(&scratch.path("idx")));
    scratch.run(0, "add idx a.txt").ok();
    scratch.write("idx/.dptrie-partial-0/dptrie.json", scratch.read("idx/dptrie.json"));
    scratch.write("idx/.dptrie-lock", "");
    scratch.write("idx/dptrie.json", &old);
    assert_eq!(scratch.run(0, "count idx ban").ok(), "ban\t2\n");
    scratch.run(0, "add idx gone").fails(1, &["gone"]);
    assert_eq!(names_in(&scratch.path("idx")), names);

    // The same in a folder that was empty.
    scratch.write("idx/.dptrie-partial-0/dptrie.json", &old);
    std::fs::remove_file(scratch.path("idx/dptrie.json")).unwrap();
    scratch.run(0, "build b.txt -o idx").ok();
    assert_eq!(names_in(&scratch.path("idx")), names);
}

#[test]
fn a_corpus_that_fits_no_build_becomes_several_segments() {
    let (scratch, text) = (Scratch::new(), cases::prose(1_500_000, 5));
    let docs: Vec<Vec<u8>> = text.chunks(150_000).map(Vec::from).collect();
    for (doc, text) in docs.iter().enumerate() {
        scratch.write(oracle::name_of(doc), text);
    }
    let inputs = (0..docs.len()).map(oracle::name_of).collect::<Vec<_>>().join(" ");
    let limit = if RANKS[2] == 0 { "--memory 4M --threads 2" } else { "--memory 4M" };
    let outcome = scratch.run(RANKS[2], &format!("build {inputs} -o idx {limit}"));
    assert!(outcome.stderr.contains("segments; a query"), "{}", outcome.stderr);
    outcome.ok();
    let index = Index::open(&Comm::solo(), scratch.path("idx")).unwrap();
    assert!(index.info().segments > 1);
    let patterns =
        [&text[..9], &text[149_995..150_005], &text[1_499_000..], &text[800_000..800_012]];
    oracle::check(&index, &docs, &patterns.map(Vec::from));

    scratch.run(RANKS[2], &format!("merge idx -o no {limit}")).fails(1, &["--memory"]);
    scratch.write("huge", &text);
    scratch.run(RANKS[2], &format!("build doc0 huge -o no {limit}")).fails(1, &["--memory"]);
    assert!(scratch.names().iter().all(|name| !name.contains("no")));
}
