//! Builds in little memory, and builds of only some suffixes.

use std::sync::atomic::{AtomicUsize, Ordering};

use dptrie::{Builder, Comm, Error, Index, Layout, Sorter, Starts, TokenType, Variant};
use proptest::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use crate::answers::{builder_of, on_threads, seeded, texts};
use crate::run::{RANKS, Scratch};
use crate::{cases, oracle};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Bytes,
    Words,
    Tokens(TokenType),
}

const KINDS: [Kind; 4] =
    [Kind::Bytes, Kind::Words, Kind::Tokens(TokenType::U16), Kind::Tokens(TokenType::U32)];

impl Kind {
    fn width(self) -> usize {
        if let Self::Tokens(tokens) = self { tokens.width() } else { 1 }
    }

    /// For tokens, each byte of the documents stands for one, and some differ only in a high byte.
    fn builder<'a>(self, docs: &'a [Vec<u8>], scratch: &Scratch) -> Builder<'a> {
        let Self::Tokens(tokens) = self else {
            return builder_of(docs).starts(if self == Self::Words {
                Starts::Words
            } else {
                Starts::All
            });
        };
        let token = |&byte: &u8| {
            let value = (u32::from(byte) * 0x0100_0100) | u32::from(byte & 1);
            value.to_le_bytes().into_iter().take(tokens.width())
        };
        let file = |(doc, text): (usize, &Vec<u8>)| {
            scratch.write(format!("{doc}.bin"), text.iter().flat_map(token).collect::<Vec<u8>>())
        };
        docs.iter().enumerate().map(file).fold(Builder::new().token_type(tokens), Builder::input)
    }

    /// The chosen positions of a joined text, in the order of their suffixes. Its letters must be
    /// ASCII.
    fn naive_order(self, text: &[u8]) -> Vec<usize> {
        let is_in_word = |at: usize| text[at].is_ascii_alphanumeric() || text[at] == b'_';
        let is_chosen = |&at: &usize| {
            self != Self::Words || (is_in_word(at) && (at == 0 || !is_in_word(at - 1)))
        };
        let mut order: Vec<usize> =
            (0..text.len()).step_by(self.width()).filter(is_chosen).collect();
        order.sort_by_key(|&start| &text[start..]);
        order
    }
}

/// A stored array with `len` entries.
fn numbers(bytes: &[u8], len: usize) -> Vec<usize> {
    let number =
        |bytes: &[u8]| bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
    bytes.chunks((bytes.len() / len.max(1)).max(1)).map(number).collect()
}

/// A file of `idx` with this content, as docs/format.md describes it.
fn in_pages(scratch: &Scratch, name: &str, content: &[u8]) -> Vec<u8> {
    let seed = scratch.json("idx/dptrie.json")["segments"][0]["files"][name]["page_seed"]
        .as_u64()
        .unwrap();
    let page = |(number, content): (u64, &[u8])| {
        [content, &(xxh3_64(content) ^ seed.wrapping_add(number)).to_le_bytes()].concat()
    };
    (0..).zip(content.chunks(4088)).flat_map(page).collect()
}

/// The content of a file of `idx`.
fn content(scratch: &Scratch, name: &str) -> Vec<u8> {
    let file = scratch.read(format!("idx/{name}"));
    let content: Vec<u8> =
        file.chunks(4096).flat_map(|page| &page[..page.len() - 8]).copied().collect();
    assert!(in_pages(scratch, name, &content) == file);
    content
}

/// Compares the arrays in the folder `idx` with naive ones.
fn check_files(scratch: &Scratch, kind: Kind) {
    let (text, manifest) = (content(scratch, "text"), scratch.json("idx/dptrie.json"));
    let (order, max_depth) =
        (kind.naive_order(&text), manifest["max_depth"].as_u64().unwrap() as usize);
    let file = |name: &str, len: usize| numbers(&content(scratch, name), len);
    let lcp = |earlier: Option<usize>, later: usize| {
        let pairs = text[earlier.unwrap_or(text.len())..].iter().zip(&text[later..]);
        pairs.take(max_depth).take_while(|(a, b)| a == b).count()
    };
    assert!(file("suffixes", order.len()) == order);
    if manifest["layout"] == "pointer" {
        let pair = |rank: usize| {
            let lcp = lcp(rank.checked_sub(1).map(|before| order[before]), order[rank]);
            [lcp as u8, if lcp < max_depth { text[order[rank] + lcp] } else { 0 }]
        };
        assert!(content(scratch, "pairs").into_iter().eq((0..order.len()).flat_map(pair)));
    }
    if manifest["doc_counts"] == true {
        let documents = manifest["segments"][0]["documents"].as_u64().unwrap() as usize;
        let (starts, mut lcps) = (file("doc-starts", documents + 1), Vec::new());
        let mut ranks: Vec<Vec<usize>> = vec![Vec::new(); documents];
        for (rank, &position) in order.iter().enumerate() {
            let own = &mut ranks[starts.partition_point(|&start| start <= position) - 1];
            lcps.push(lcp(own.last().map(|&before| order[before]), position));
            own.push(rank);
        }
        assert!(
            file("doc-lcps", order.len()) == lcps
                && file("doc-ranks", order.len()) == ranks.concat()
        );
        let shorter = |at: usize| {
            lcps[..at / max_depth * 2048].iter().filter(|&&lcp| lcp <= at % max_depth).count()
        };
        let tallies = (order.len() / 2048 + 1) * max_depth;
        assert!(file("doc-tallies", tallies).into_iter().eq((0..tallies).map(shorter)));
        if kind == Kind::Words {
            let before = |doc: usize| ranks[..doc].iter().map(Vec::len).sum::<usize>();
            assert!(file("doc-firsts", documents + 1).into_iter().eq((0..=documents).map(before)));
        }
    }
}

fn ascii(mut docs: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    docs.iter_mut().flatten().for_each(|byte| *byte &= 0x7f);
    docs
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn every_way_to_build_writes_the_same_right_files(
        docs in prop::collection::vec(texts(2000), 1..5).prop_map(ascii),
        kind in prop::sample::select(&KINDS[..]),
        (ranks, other_ranks, stretch_pieces, piece_bits) in (1..5usize, 1..4usize, 3..40u32, 6..9u32),
        layout in prop::sample::select(Layout::ALL),
        variant in prop::sample::select(Variant::ALL),
        sorter in prop::sample::select(Sorter::ALL),
        max_depth in prop_oneof![1..12usize, 60..70usize, 250..300usize],
        (shared_memory, balance, doc_counts) in any::<(bool, bool, bool)>(),
    ) {
        let scratch = Scratch::new();
        let builder = kind.builder(&docs, &scratch).layout(layout).max_depth(max_depth).doc_counts(doc_counts);
        let builder = builder.piece_bits(piece_bits).variant(variant).balance(balance);
        let small = builder.clone().stretch_pieces(stretch_pieces).output(scratch.path("idx"), false);
        on_threads(ranks, |world| {
            let index = small.build(&world.with_shared_memory(shared_memory)).unwrap();
            if kind == Kind::Bytes {
                oracle::check(&index, &docs, &oracle::patterns(&docs, 5, 1));
            }
        });
        check_files(&scratch, kind);
        on_threads(other_ranks, |world| {
            builder.clone().sorter(sorter).output(scratch.path("whole"), false).build(world).unwrap();
            Index::verify(&world.with_shared_memory(shared_memory), scratch.path("idx")).unwrap();
        });
        // The manifest has every file's checksum.
        prop_assert_eq!(scratch.json("idx/dptrie.json"), scratch.json("whole/dptrie.json"));
    }

    /// Right checksums over a wrong order, as a faulty build would leave them.
    #[test]
    fn verify_finds_any_wrong_entry_of_any_kind_of_index(
        docs in prop::collection::vec(texts(600), 1..3).prop_map(ascii),
        kind in prop::sample::select(&KINDS[..]),
        (ranks, place, damage) in (1..4usize, any::<prop::sample::Index>(), 0..4),
    ) {
        let scratch = Scratch::new();
        kind.builder(&docs, &scratch).piece_bits(20).output(scratch.path("idx"), false).build(&Comm::solo()).unwrap();
        let (right, count) = (content(&scratch, "suffixes"), kind.naive_order(&content(&scratch, "text")).len());
        prop_assume!(count > 1);
        let (mut wrong, width) = (right.clone(), right.len() / count);
        let at = place.index(count - 1) * width;
        match damage {
            0 => wrong.copy_within(at..at + width, at + width),
            1 => wrong[at] ^= 1,
            _ => wrong[at..at + 2 * width].rotate_left(width),
        }
        scratch.write("idx/suffixes", in_pages(&scratch, "suffixes", &wrong));
        for outcome in on_threads(ranks, |world| Index::verify(world, scratch.path("idx"))) {
            prop_assert!(matches!(&outcome, Err(Error::Index(message)) if message.contains("not in order")), "{:?}", outcome);
        }
    }
}

/// Enough text for many buckets, for ties that go through the scratch files, and for files of
/// several stripes.
#[test]
fn large_and_repetitive_texts_are_built_right_in_stretches() {
    let docs = [
        cases::prose(120_000, 1),
        cases::prose(500, 2).repeat(20),
        b"a ".repeat(2000),
        cases::prose(200_000, 1)[..3000].repeat(8),
    ];
    for kind in KINDS {
        let scratch = Scratch::new();
        let builder =
            kind.builder(&docs, &scratch).doc_counts(true).max_depth(9).stretch_pieces(17);
        on_threads(3, |world| {
            builder.clone().output(scratch.path("idx"), false).build(world).unwrap();
            Index::verify(world, scratch.path("idx")).unwrap();
        });
        check_files(&scratch, kind);
    }
}

#[test]
fn words_start_alike_wherever_a_block_ends() {
    let text = "\u{fc}ber 用iPad打字, e\u{301}t\u{e9} \u{1d4d0}\u{1d4d1}\u{2014}x ".repeat(131);
    let scratch = Scratch::new();
    on_threads(3, |world| {
        let builder = Builder::new().document("", &text).starts(Starts::Words).piece_bits(6);
        let index = builder.output(scratch.path("idx"), false).build(world).unwrap();
        index.export(Some(&scratch.path("sa")), None, 4).unwrap();
        assert!(matches!(index.export(None, Some(&scratch.path("lcp")), 4), Err(Error::Usage(_))));
        Index::verify(world, scratch.path("idx")).unwrap();
    });
    let words = ["\u{fc}ber", "用", "iPad", "打", "字", "e\u{301}", "\u{1d4d0}", "x"];
    let mut expected: Vec<usize> =
        words.iter().flat_map(|word| text.match_indices(word)).map(|found| found.0).collect();
    expected.sort_by_key(|&start| &text.as_bytes()[start..]);
    assert!(numbers(&scratch.read("sa"), expected.len()) == expected);
}

#[test]
fn a_corpus_may_have_no_suffix_at_all() {
    for (text, is_small) in [("", true), ("... ---", true), ("... ---", false)] {
        let scratch = Scratch::new();
        let builder = Builder::new().document("", text).starts(Starts::Words).doc_counts(true);
        let builder = if is_small { builder.stretch_pieces(1) } else { builder };
        on_threads(2, |world| {
            let index = builder.clone().output(scratch.path("idx"), false).build(world).unwrap();
            assert_eq!(
                (index.count_batch(&["a"]), index.docs("a").unwrap().doc_count),
                (Ok(vec![0]), 0)
            );
            assert_eq!(Index::verify(world, scratch.path("idx")).unwrap().pieces, 0);
        });
    }
}

#[test]
fn little_memory_means_a_small_build_of_the_same_index() {
    let scratch = Scratch::new();
    scratch.write("text", cases::prose(1_200_000, 3));
    scratch.write("spare/mine", "");
    scratch.run(0, "build text -o whole").ok();
    scratch.run(0, "export whole --sa sa --lcp lcp --width 5").ok();
    let ways = [
        (RANKS[2], "--no-shared-memory --scratch spare"),
        (RANKS[2], "--sa sa --lcp lcp"),
        (0, ""),
    ];
    for (number, (ranks, flags)) in ways.into_iter().enumerate() {
        let threads = if ranks == 0 { "--threads 2" } else { "" };
        let outcome =
            scratch.run(ranks, &format!("build text -o {number} --memory 5600K {threads} {flags}"));
        assert!(outcome.stderr.contains("small build"), "{}", outcome.stderr);
        outcome.ok();
        assert_eq!(
            scratch.json(&format!("{number}/dptrie.json")),
            scratch.json("whole/dptrie.json")
        );
    }
    scratch.run(RANKS[2], "verify 0 --no-shared-memory").ok();
    scratch.run(RANKS[2], "build text -o no --scratch missing").fails(1, &["scratch", "missing"]);
    scratch.run(0, "build text -o no --starts words --sa sa --lcp lcp").fails(2, &["--sa"]);
    assert_eq!(scratch.names(), ["0", "1", "2", "lcp", "sa", "spare", "text", "whole"]);
    assert_eq!(scratch.path("spare").read_dir().unwrap().count(), 1);
}

#[test]
fn a_build_that_is_cancelled_at_any_step_leaves_nothing() {
    let docs = [cases::prose(20_000, 1), cases::prose(10_000, 2)];
    for is_small in [false, true] {
        let (scratch, mut allowed) = (Scratch::new(), 0);
        loop {
            let asked = AtomicUsize::new(0);
            let outcomes = on_threads(2, |world| {
                let is_watching = world.rank().index() == 1;
                let builder = builder_of(&docs).doc_counts(true).sorter(Sorter::Distributed);
                let builder = if is_small { builder.stretch_pieces(8) } else { builder };
                let is_cancelled =
                    || is_watching && asked.fetch_add(1, Ordering::Relaxed) >= allowed;
                builder
                    .cancel_when(is_cancelled)
                    .output(scratch.path("idx"), false)
                    .build(world)
                    .map(drop)
            });
            if outcomes == [Ok(()), Ok(())] {
                break;
            }
            assert!(
                outcomes.iter().all(|outcome| matches!(outcome, Err(Error::Cancelled(_)))),
                "{outcomes:?}"
            );
            assert!(scratch.names().is_empty());
            allowed += 1 + allowed / 4;
        }
        assert!(allowed > 10, "it was asked in every round");
    }
}
