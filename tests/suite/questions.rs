//! Longest matches, continuations, overlaps and repeats, on every kind of index.

use std::ops::ControlFlow;

use dptrie::{
    Builder, Comm, DedupOptions, Error, Keep, Layout, OpenOptions, OverlapOptions, Pattern,
    Storage, Strand, Variant, Wanted,
};
use proptest::prelude::*;

use crate::answers::{self, builder_of, on_threads, seeded};
use crate::kinds::{self, Kind, Subject};
use crate::naive::{Naive, reverse_complement};
use crate::run::Scratch;
use crate::{cases, oracle};

/// Words of several scripts, with repeats, marks and a byte that is no UTF-8.
fn wordy() -> impl Strategy<Value = Vec<u8>> {
    let pieces: [&[u8]; 12] = [
        b"a",
        b"he",
        b"the",
        b" ",
        b" ",
        b".\n",
        b"_1",
        "é".as_bytes(),
        "e\u{301}".as_bytes(),
        "字".as_bytes(),
        "—".as_bytes(),
        b"\xff",
    ];
    let part = (prop::collection::vec(prop::sample::select(pieces.to_vec()), 0..40), 1..4usize);
    let joined = |parts: Vec<(Vec<&[u8]>, usize)>| {
        parts.iter().flat_map(|(part, times)| part.concat().repeat(*times)).collect()
    };
    prop::collection::vec(part, 0..4).prop_map(joined)
}

/// Some documents are copies of others, and some corpora use every byte.
pub fn corpora(kind: Kind) -> impl Strategy<Value = (Kind, Vec<Vec<u8>>)> {
    let every_byte = Just((0..=255).chain([0, 0, b'a', 0]).collect::<Vec<u8>>());
    let doc = match kind {
        Kind::Words => prop_oneof![8 => wordy(), 1 => Just((0..128).collect::<Vec<u8>>())].boxed(),
        _ => prop_oneof![5 => answers::texts(400), 2 => wordy(), 1 => every_byte].boxed(),
    };
    (prop::collection::vec(doc, 1..6), any::<bool>()).prop_map(move |(mut docs, copies)| {
        docs.extend_from_within(..usize::from(copies));
        (kind, docs)
    })
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn every_question_on_random_corpora_in_random_configurations(
        (kind, docs) in prop::sample::select(Kind::ALL.to_vec()).prop_flat_map(corpora),
        (ranks, segments) in (1..4usize, 1..4usize),
        layout in prop::sample::select(Layout::ALL),
        variant in prop::sample::select(Variant::ALL),
        storage in prop::sample::select(Storage::ALL),
        max_depth in prop_oneof![1..12usize, 60..70usize],
        min_length in prop_oneof![1..6u64, 6..90u64],
        (shared_memory, doc_counts, seed) in any::<(bool, bool, u32)>(),
    ) {
        let scratch = Scratch::new();
        let options = Builder::new().layout(layout).max_depth(max_depth).doc_counts(doc_counts).piece_bits(6 + seed % 6);
        let is_filtered = seed % 4 == 0;
        let store = if is_filtered { Kind::store_with_fields } else { Kind::store };
        store(kind, &Comm::solo(), &options, &docs, segments, &scratch.path("idx"));
        on_threads(ranks, |world| {
            let (world, own) = (&world.with_shared_memory(shared_memory), (world.rank().index() + 2) % 3);
            let options = OpenOptions::new().variant(variant).storage(storage);
            let open = if is_filtered { Subject::filtered } else { Subject::open };
            let subject = open(world, &options, &scratch.path("idx"), kind, &docs);
            let seed = u64::from(seed) + own as u64;
            subject.check(&oracle::patterns(&docs, 12 * own, seed), &kinds::texts(&docs, own, seed), min_length);
        });
    }
}

/// Long enough for sweeps to split, for long comparisons, and for periods to be recognised.
#[test]
fn long_copied_and_periodic_texts() {
    let (prose, other) = (cases::prose(3000, 1), cases::prose(2500, 2));
    let docs =
        [prose.clone(), [&[b'a'; 600][..], b"z"].concat(), b"ab cd e ".repeat(90), vec![b'a'; 40]];
    let texts = [
        prose.clone(),
        [&other[..], &prose[100..2000], &other[..1200], &prose[1500..]].concat(),
        vec![b'a'; 2000],
        [&b"x"[..], &b"ab cd e ".repeat(300), b"ab x"].concat(),
    ];
    let scratch = Scratch::new();
    for (kind, store) in Kind::ALL
        .into_iter()
        .flat_map(|kind| [Kind::store, Kind::store_and_remove].map(|store| (kind, store)))
    {
        let world = &Comm::solo();
        store(kind, world, &Builder::new(), &docs, 2, &scratch.path("idx"));
        let subject = Subject::open(world, &OpenOptions::new(), &scratch.path("idx"), kind, &docs);
        subject.check_texts(
            [subject.index.routed(), subject.index.mailed(), subject.index.pulled()],
            &texts,
            20,
        );
    }
}

#[test]
fn every_question_on_an_index_of_format_1() {
    let stored = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored");
    let docs: Vec<Vec<u8>> =
        (0..3).map(|doc| std::fs::read(stored.join(oracle::name_of(doc))).unwrap()).collect();
    let texts: Vec<Vec<u8>> =
        docs.iter().map(|doc| [b"zz", &doc[..doc.len().min(150)], b"q"].concat()).collect();
    for storage in [Storage::Memory, Storage::Disk] {
        on_threads(2, |world| {
            let (options, path) =
                (OpenOptions::new().storage(storage), stored.join("version-1-louds"));
            let subject = Subject::open(world, &options, &path, Kind::Bytes, &docs);
            subject.check(&oracle::patterns(&docs, 20, 1), &texts, 10);
        });
    }
}

#[test]
fn characters_are_counted_and_never_cut() {
    // é and è share their first byte, and é and © their last.
    let index = Builder::new().document("", "©€ab è").document("", "€ab ").build(&Comm::solo());
    let (index, text) = (index.unwrap(), "üé€ab é".as_bytes());
    let both = [Pattern::Bytes(text), Pattern::Characters(text)];
    let overlaps = index.pulled().overlap(&both, OverlapOptions::new().min_length(4)).unwrap();
    let spans = |at: usize| {
        overlaps[at].spans.iter().map(|it| (it.start, it.end, it.count)).collect::<Vec<_>>()
    };
    assert_eq!((spans(0), spans(1)), (vec![(3, 11, 1)], vec![(2, 6, 2)]));
    assert_eq!((overlaps[1].length, overlaps[1].covered), (7, 4));
    assert_eq!(index.pulled().longest_matches(&both[1..]).unwrap(), [[0, 0, 4, 3, 2, 1, 0]]);
    assert_eq!(index.pulled().longest_prefix(&[Pattern::Characters(&text[4..])]).unwrap(), [4]);
}

/// The bytes that the searches of `ask` read from other ranks, and their number.
fn cost_of(docs: &[Vec<u8>], ask: impl Fn(dptrie::Queries<'_>, bool) + Sync) -> (u64, u64) {
    let costs = on_threads(2, |world| {
        let index = builder_of(docs).build(&world.with_shared_memory(false)).unwrap();
        let before = world.traffic().remote_bytes;
        ask(index.routed(), world.is_root());
        let bytes = world.traffic().remote_bytes - before;
        (world.sum(bytes), world.sum(index.searches_served()))
    });
    costs[0]
}

#[test]
fn overlap_does_not_search_at_every_position() {
    let docs = [cases::prose(60_000, 1), vec![b'a'; 5000]];
    for (text, spans, most_searches) in [
        (cases::prose(60_000, 2), 0, 2500),
        (docs[0].clone(), 1, 10),
        (vec![b'a'; 60_000], 55_001, 80),
    ] {
        let (bytes, searches) = cost_of(&docs, |queries, asks| {
            let overlaps =
                queries.overlap(&[&text][..usize::from(asks)], OverlapOptions::new()).unwrap();
            assert!(overlaps.iter().all(|overlap| overlap.spans.len() == spans));
        });
        assert!(
            searches <= most_searches && bytes < 20 * text.len() as u64,
            "{searches} searches, {bytes} bytes"
        );
    }
}

#[test]
fn a_probe_for_a_long_pattern_reads_about_what_it_matches() {
    let head = cases::prose(100, 1);
    let mut docs: Vec<Vec<u8>> =
        (0..1000).map(|number| [&head[..], number.to_string().as_bytes()].concat()).collect();
    docs.push(cases::prose(400_000, 2));
    let pattern = [&head[..], b"500", &[b'x'; 100_000]].concat();
    let (bytes, _) =
        cost_of(&docs, |queries, _| assert_eq!(queries.count(&[&pattern]).unwrap(), [0]));
    assert!(bytes < 10_000, "{bytes}");
}

#[test]
fn exists_and_next_do_not_walk_all_occurrences() {
    let docs = vec![(0..=255).cycle().take(256 * 1100).collect::<Vec<u8>>(); 4];
    let (bytes, _) = cost_of(&docs, |queries, _| {
        assert_eq!(queries.exists(&[b"\0\x01"]).unwrap(), [true]);
        assert_eq!(queries.next(&["a"], Default::default()).unwrap()[0].next[0].count, 4400);
    });
    assert!(bytes < 1500, "{bytes}");
}

#[test]
fn both_strands_in_every_question() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut bases = |len: usize| (0..len).map(|_| b"ACGT"[random.usize(..4)]).collect::<Vec<u8>>();
    let docs = [bases(900), bases(0), [bases(300), b"ACGT".to_vec()].concat()];
    let other_strand: Vec<Vec<u8>> = docs.iter().map(|doc| reverse_complement(doc)).collect();
    let both = [&docs[..], &other_strand].concat();
    let read = [&docs[0][100..160], &other_strand[0][300..390], &bases(30), &other_strand[2][..80]]
        .concat();
    let patterns = [&b"ACGT"[..], b"AAC", &other_strand[0][5..90], b"GGGGGGGGGGGGGG"];
    for &variant in Variant::ALL {
        on_threads(2, |world| {
            let index = builder_of(&docs).variant(variant).doc_counts(true).build(world).unwrap();
            let queries = index.routed().both_strands();
            let (located, listed) = (
                queries.locate(&patterns, Wanted::all()).unwrap(),
                queries.docs(&patterns, Wanted::all()).unwrap(),
            );
            assert_eq!(queries.exists(&patterns).unwrap(), [true, true, true, false]);
            for ((pattern, located), listed) in patterns.iter().zip(located).zip(listed) {
                let on = |strand, bases: &[u8]| {
                    oracle::scan(&docs, bases).into_iter().map(move |hit| (hit, Some(strand)))
                };
                let mut hits: Vec<_> = on(Strand::Forward, pattern)
                    .chain(on(Strand::Reverse, &reverse_complement(pattern)))
                    .collect();
                hits.sort();
                assert_eq!(located.count, hits.len() as u64);
                assert!(
                    located
                        .hits
                        .iter()
                        .map(|hit| ((hit.doc.0, hit.offset), hit.strand))
                        .eq(hits.clone())
                );
                let holders =
                    oracle::by_document(&hits.iter().map(|hit| hit.0).collect::<Vec<_>>());
                assert!(listed.docs.iter().map(|doc| (doc.doc.0, doc.count)).eq(holders));
            }
            let naive = Naive { docs: &both, words: false };
            let spans = queries
                .overlap(&[&read], OverlapOptions::new().min_length(6))
                .unwrap()
                .remove(0)
                .spans;
            assert!(
                spans
                    .iter()
                    .map(|span| span.start..span.end)
                    .eq(Naive::spans(&naive.longest_matches(&read), 6))
            );
            assert!(
                spans
                    .iter()
                    .all(|span| span.count == naive.hits(&read[span.bytes.clone()]).len() as u64)
            );
            assert!(matches!(queries.next(&["A"], Default::default()), Err(Error::Usage(_))));
        });
    }
}

#[test]
fn the_cleaned_corpus_is_the_rest_of_every_document() {
    let line = "naïve \"text\"\n字".repeat(3).into_bytes();
    let docs = [
        line.clone(),
        cases::prose(3000, 1),
        line.clone(),
        vec![],
        [b"\xff<", &line[..], b">"].concat(),
    ];
    let scratch = Scratch::new();
    Kind::Bytes.store(&Comm::solo(), &Builder::new(), &docs, 1, &scratch.path("idx"));
    std::fs::create_dir(scratch.path("clean-3")).unwrap();
    for ranks in [1, 3] {
        let folder = scratch.path(format!("clean-{ranks}"));
        let repeated = on_threads(ranks, |world| {
            let subject =
                Subject::open(world, &OpenOptions::new(), &scratch.path("idx"), Kind::Bytes, &docs);
            let options = DedupOptions::new().min_length(40).write(&folder);
            subject.index.dedup(&options, |_| ControlFlow::Break(())).unwrap();
            let again = subject.index.dedup(&options, |_| ControlFlow::Continue(()));
            assert!(matches!(again, Err(Error::Io(message)) if message.contains("not empty")));
            subject.repeated(40, Keep::First)
        });
        let mut shards: Vec<_> =
            folder.read_dir().unwrap().map(|shard| shard.unwrap().path()).collect();
        shards.sort();
        let written: String =
            shards.iter().map(|shard| std::fs::read_to_string(shard).unwrap()).collect();
        let record = |doc: usize| {
            let kept: Vec<u8> = docs[doc]
                .iter()
                .zip(&repeated[0][doc])
                .filter(|it| !it.1)
                .map(|it| *it.0)
                .collect();
            let text = serde_json::to_string(&String::from_utf8_lossy(&kept)).unwrap();
            format!("{{\"id\":\"doc{doc}\",\"text\":{}}}\n", text.replace('\u{fffd}', "\\udcff"))
        };
        assert_eq!(written, [0, 1, 3, 4].map(record).concat());
    }
    assert_eq!(scratch.names(), ["clean-1", "clean-3", "idx"]);
}

#[test]
fn a_minimum_length_of_zero_is_refused() {
    let index = Builder::new().document("a", "abc").build(&Comm::solo()).unwrap();
    let overlap = index.routed().overlap(&["abc"], OverlapOptions::new().min_length(0)).map(drop);
    let dedup =
        index.dedup(&DedupOptions::new().min_length(0), |_| ControlFlow::Continue(())).map(drop);
    assert!([overlap, dedup].iter().all(|outcome| matches!(outcome, Err(Error::Usage(_)))));
}
