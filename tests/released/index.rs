//! The public items of `dptrie`.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Arc, Mutex};

use dptrie::{
    Builder, Comm, Context, DocHit, DocId, Error, Event, Format, Found, Hit, Index, Info, Layout,
    Listed, Located, OpenOptions, PatternLines, Phase, Queries, Result, Sorter, Variant, Wanted,
};

use crate::scratch;

pub fn builder() -> Builder<'static> {
    Builder::new().document("a", "banana").document("b", b"bandana")
}

fn places(located: &Located) -> Vec<(DocId, &[u8], u64)> {
    located.hits.iter().map(|Hit { doc, name, offset, .. }| (*doc, &name[..], *offset)).collect()
}

/// Asks the index of [`builder`] in every way.
pub fn ask(index: &Index) -> Result<()> {
    let (a, b) = (DocId(0), DocId(1));
    assert_eq!(index.exists_batch(&["ana", "nab"])?, [true, false]);
    assert_eq!(index.count_batch(&[b"an".to_vec()])?, [4u64]);
    let located: Vec<Located> = index.locate_batch(&["ana"])?;
    assert_eq!(places(&located[0]), [(a, &b"a"[..], 1), (a, b"a", 3), (b, b"b", 4)]);
    assert_eq!((index.exists("dan")?, index.count(b"a")?), (true, 6));
    assert_eq!(index.locate("ana")?, located[0]);
    let Listed { doc_count, docs, .. } = index.docs("ana")?;
    let DocHit { doc, name, count, .. } = docs[0].clone();
    assert_eq!((doc_count, doc, name, count), (2, a, Arc::<[u8]>::from(&b"a"[..]), 2));
    assert_eq!(index.extract(b, 3, u64::MAX)?, b"dana");
    index.idle();
    ask_as(index.routed())?;
    ask_as(index.pulled())?;
    index.idle();
    Ok(())
}

fn ask_as(queries: Queries<'_>) -> Result<()> {
    assert_eq!((queries.exists(&["x"])?, queries.count(&["ban"])?), (vec![false], vec![2]));
    let located = queries.locate(&["d", "a"], Wanted::all().limit(2).context(1))?;
    let Context { text, matched, .. } = located[0].hits[0].context.clone().unwrap();
    assert_eq!(
        (text, matched, located[1].count, located[1].hits.len()),
        (b"nda".to_vec(), 1..2, 6, 2)
    );
    assert_eq!(queries.docs(&["nan"], Wanted::default())?[0].doc_count, 1);
    assert_eq!(queries.extract(DocId(0), 1, 3)?, b"ana");

    let mut seen = Vec::new();
    queries.locate_each(&["ban"], Wanted::all(), |found: Found<Hit>| {
        seen.push(match found {
            Found::Pattern { index, total } => index as u64 + total,
            Found::Item(hit) => hit.doc.0,
        });
        ControlFlow::Continue(())
    })?;
    queries.docs_each(&["ban"], Wanted::all(), |found: Found<DocHit>| {
        assert_eq!(found, Found::Pattern { index: 0, total: 2 });
        seen.push(9);
        ControlFlow::Break(())
    })?;
    assert_eq!(seen, [2, 0, 1, 9]);
    assert!(matches!(queries.count(&[""]), Err(Error::Usage(_))));
    Ok(())
}

#[test]
fn every_option_builds_the_same_answers() {
    let sorters = [Sorter::Auto, Sorter::Local, Sorter::Distributed, Sorter::default()];
    let layouts = [Layout::Pointer, Layout::Louds, Layout::Dfuds, Layout::Bp];
    for (turn, (layout, sorter)) in layouts.into_iter().zip(sorters).enumerate() {
        let builder = builder()
            .layout(layout)
            .sorter(sorter)
            .variant([Variant::OneSided, Variant::Collective][turn % 2])
            .max_depth([Builder::DEFAULT_MAX_DEPTH, 2][turn / 2])
            .balance(turn != 1)
            .doc_counts(turn == 2)
            .memory(1 << 30)
            .piece_bits(6);
        let run = |world: &Comm| {
            let index = builder.clone().build(world)?;
            ask(&index)?;
            let served: u64 = index.searches_served();
            assert!(world.sum(served) > 0 && index.info().layout == layout);
            index.close();
            Ok::<_, Error>(world.rank().index())
        };
        assert_eq!(dptrie::threads(2, run), Ok(vec![0, 1]));
    }
}

#[test]
fn an_index_is_stored_opened_and_exported() -> Result<()> {
    let (folder, world) = (scratch("stored"), Comm::solo());
    let [first, copy, sa, lcp] = ["first", "copy", "sa", "lcp"].map(|name| folder.join(name));
    let phases = Mutex::new(Vec::new());
    let observer = |event: Event<'_>| match event {
        Event::Progress(_, done) => assert!((0.0..=1.0f64).contains(&done)),
        Event::Finished(phase, time) => phases.lock().unwrap().push((phase, time.as_secs())),
        Event::Note(text) | Event::Warning(text) => assert!(!text.is_empty()),
        _ => {}
    };
    let built = builder().output(&first, false).observer(observer).build(&world)?;
    built.save(&copy, false)?;
    assert!(built.save(&copy, false).is_err());
    built.export(Some(&sa), Some(&lcp), 4)?;
    builder()
        .arrays(&sa, &lcp)
        .doc_counts(true)
        .observer(observer)
        .output(&first, true)
        .build(&world)?;
    let all = [
        Phase::Read,
        Phase::Check,
        Phase::Sort,
        Phase::Trie,
        Phase::Labels,
        Phase::Docs,
        Phase::Write,
    ];
    assert_eq!(all.map(Phase::name).join(" "), "read check sort trie labels docs write");
    assert_eq!(
        all.map(|phase| phases.lock().unwrap().iter().any(|seen| seen.0 == phase)),
        [true; 7]
    );

    ask(&Index::open(&world, &first)?)?;
    let options = OpenOptions::new().variant(Variant::default()).balance(false).load(true);
    ask(&options.cache_bytes(1usize << 10).open(&world, &copy)?)?;
    let info: Info = Index::verify(&world, &copy)?;
    assert_eq!(info, OpenOptions::default().open(&world, &copy)?.info());
    let sizes: [u64; 4] =
        [info.text_bytes, info.documents, info.doc_counts_bytes, info.skipped_records];
    assert_eq!((sizes, info.max_depth, info.fold_case), ([13, 2, 0, 0], 64usize, false));
    assert!(info.format_version >= 1u32 && info.pieces >= 1usize && info.trie_bits_per_byte > 0f64);
    assert!(info.index_bytes > 13u64 && info.replicated_bytes > 0u64);
    assert_eq!(serde_json::to_value(&info).unwrap()["layout"], "pointer");

    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/version-1-pointer");
    assert_eq!(Index::verify(&world, stored)?.documents, 3);
    Ok(())
}

#[test]
fn inputs_are_read_as_the_options_say() -> Result<()> {
    let (folder, world) = (scratch("inputs"), Comm::solo());
    let file = folder.join("records");
    std::fs::write(&file, b"{\"body\": \"Caf\xe9\"}\nbroken\n").unwrap();
    let index = Builder::default()
        .input(&file)
        .format(Format::Jsonl)
        .text_field("body")
        .encoding("windows-1252")
        .fold_case(true)
        .skip_broken(true)
        .decompress(false)
        .build(&world)?;
    assert_eq!((index.count("cAFé")?, index.info().skipped_records), (1, 1));
    assert_eq!(
        Builder::new().local_document("own", b"aaa".to_vec()).build(&world)?.count("aa")?,
        2
    );

    let mut lines = PatternLines::open(&file, None)?;
    assert_eq!(lines.next_pattern()?.map(<[u8]>::len), Some(16));
    assert!(
        lines.line() == 1u64 && lines.take_warning().is_some_and(|text| text.contains("UTF-8"))
    );
    let mut lines = PatternLines::open(&file, Some("windows-1252"))?;
    assert_eq!(lines.next_pattern()?, Some("{\"body\": \"Café\"}".as_bytes()));
    Ok(())
}

#[test]
fn choices_and_errors_keep_their_names() {
    let formats =
        [Format::Auto, Format::Raw, Format::Lines, Format::Jsonl, Format::Fasta, Format::Fastq];
    assert_eq!(formats.map(Format::name), ["auto", "raw", "lines", "jsonl", "fasta", "fastq"]);
    assert!(formats.iter().all(|format| Format::ALL.contains(format)));
    assert_eq!(
        Layout::ALL[..4].iter().map(|layout| layout.name()).collect::<String>(),
        "pointerloudsdfudsbp"
    );
    assert_eq!(Variant::ALL[..2], [Variant::OneSided, Variant::Collective]);
    assert_eq!((Variant::OneSided.name(), Sorter::ALL[1].name()), ("one-sided", "local"));
    assert_eq!(("collective".parse(), "bp".parse()), (Ok(Variant::Collective), Ok(Layout::Bp)));
    assert_eq!(("distributed".parse(), "raw".parse()), (Ok(Sorter::Distributed), Ok(Format::Raw)));
    assert_eq!((Format::default(), Layout::default()), (Format::Auto, Layout::Pointer));
    assert_eq!((DocId(7).to_string(), DocId::default() < DocId(1)), ("7".into(), true));

    for kind in
        [Error::Usage, Error::Input, Error::Io, Error::Index, Error::Memory, Error::Transport]
    {
        let error: Box<dyn std::error::Error + Send + Sync> = kind("why".into()).clone().into();
        assert_eq!(error.to_string(), "why");
    }
    assert_eq!(Error::from(dptrie_rma::Error::Memory("why".into())), Error::Memory("why".into()));
    let missing = Builder::new().input(scratch("missing").join("file")).build(&Comm::solo());
    assert!(matches!(missing, Err(Error::Io(_))));
}
