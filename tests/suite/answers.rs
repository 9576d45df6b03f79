//! Every answer equals a naive scan's, in every configuration.

use std::path::Path;

use dptrie::{Builder, Comm, Error, Index, Layout, OpenOptions, Sorter, Storage, Variant, Wanted};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::kinds::{self, Kind, Subject};
use crate::run::{Scratch, is_thorough};
use crate::{cases, oracle};

pub fn builder_of(docs: &[Vec<u8>]) -> Builder<'_> {
    docs.iter()
        .enumerate()
        .fold(Builder::new(), |builder, (doc, text)| builder.document(oracle::name_of(doc), text))
}

/// Every case with both variants, with and without shared memory. The other options take turns,
/// so that each case meets every layout and both sorters on every number of ranks.
pub fn table(world: &Comm, scratch: &Path) {
    // Each case gets one setting of the four where waiting is dear: on libfabric, which polls, and
    // on more processes than cores, above all those of MPICH, which spin.
    let is_mpich = crate::run::mpirun().contains("mpich");
    let is_slow = match world.transport_name() {
        "threads" => false,
        name => name == "fabric" || world.size() > if is_mpich { 2 } else { 3 },
    };
    for (number, case) in cases::all().iter().enumerate() {
        for setting in (0..4).filter(|setting| !is_slow || (setting + number / 2) % 4 == 0) {
            let (variant, turn) = (Variant::ALL[setting % 2], setting + number + world.size());
            let world = world.with_shared_memory(setting < 2);
            let world = if turn % 5 == 0 { world.with_transfer_limit(1000) } else { world };
            let builder = builder_of(&case.docs)
                .variant(variant)
                .layout(Layout::ALL[turn % 4])
                .sorter([Sorter::Local, Sorter::Distributed][(setting / 2 + number) % 2])
                .max_depth([64, 3, 30, 255, 1][turn % 5])
                .doc_counts(turn % 3 > 0)
                .balance(turn % 7 > 0);
            let builder = if turn % 3 == 1 { builder.piece_bits(14) } else { builder };
            let mut index = builder.build(&world).unwrap();
            if setting == number % 4 {
                let path = scratch.join("index");
                index.save(&path, true).unwrap();
                index.close();
                let options = OpenOptions::new().storage(Storage::ALL[turn / 2 % 3]);
                index = options.variant(variant).open(&world, &path).unwrap();
            }

            let (known, counts): (Vec<Vec<u8>>, Vec<u64>) = case.counts.iter().cloned().unzip();
            assert_eq!(index.count_batch(&known).unwrap(), counts, "{}", case.name);
            // Ranks bring different numbers of patterns, and one of them none.
            let own = if case.docs.concat().len() > 50_000 { 2 } else { 40 }
                * ((world.rank().index() + 2) % 3);
            let mut patterns =
                oracle::patterns(&case.docs, own, (turn * 100 + world.rank().index()) as u64);
            patterns.extend(known.into_iter().take(if world.is_root() { 3 } else { 0 }));
            oracle::check(&index, &case.docs, &patterns);
            index.close();
        }
        if world.size() <= 3
            && (!is_slow || (world.transport_name() == "fabric" && world.size() == 3))
        {
            every_question(world, scratch, &case.docs, number + world.size());
        }
    }
}

/// Every question of one case. The kind of index, its segments, whether documents have been removed or
/// are filtered out, its storage and the variant take turns.
fn every_question(world: &Comm, scratch: &Path, docs: &[Vec<u8>], turn: usize) {
    let (world, path) = (&world.with_shared_memory(turn.is_multiple_of(5)), scratch.join("kind"));
    // The naive answers know the words of few scripts.
    let kind = match Kind::ALL[turn % 4] {
        Kind::Words if !docs.concat().is_ascii() => Kind::Bytes,
        kind => kind,
    };
    let options = Builder::new().layout(Layout::ALL[turn / 4 % 4]).doc_counts(turn % 3 == 1);
    let store = match turn % 7 {
        0..3 => Kind::store_and_remove,
        3 => Kind::store_with_fields,
        _ => Kind::store,
    };
    store(kind, world, &options, docs, 1 + turn % 3, &path);
    let storage = [Storage::Memory, Storage::Memory, Storage::Disk][turn / 3 % 3];
    let options = OpenOptions::new().storage(storage).variant(Variant::ALL[turn / 2 % 2]);
    let open = if turn % 7 == 3 { Subject::filtered } else { Subject::open };
    let subject = open(world, &options, &path, kind, docs);
    let own = usize::from(world.rank().index() != 1 && docs.concat().len() < 50_000);
    let seed = (turn * 100 + world.rank().index()) as u64;
    subject.check(
        &oracle::patterns(docs, 8 * own, seed),
        &kinds::texts(docs, own, seed),
        [3, 20, 71][turn / 2 % 3],
    );
    subject.index.close();
}

#[test]
fn the_table_on_threads() {
    for ranks in if is_thorough() { vec![1, 2, 3, 7] } else { vec![1, 3] } {
        let scratch = Scratch::new();
        on_threads(ranks, |world| table(world, &scratch.path("")));
    }
}

#[cfg(feature = "mpi")]
#[test]
fn the_table_under_mpirun() {
    let sizes = if is_thorough() { vec![1, 2, 3, 7] } else { vec![2] };
    let launches: Vec<_> = sizes.into_iter().map(|ranks| (ranks, &[][..])).collect();
    crate::run::on_mpi_ranks(&launches, table);
}

#[cfg(feature = "mpi")]
#[test]
#[ignore = "slow"]
fn the_table_over_tcp() {
    crate::run::on_mpi_ranks(&[(3, crate::run::OVER_TCP)], table);
}

pub fn on_threads<T: Send>(ranks: usize, work: impl Fn(&Comm) -> T + Sync) -> Vec<T> {
    dptrie::threads(ranks, |world| Ok::<_, Error>(work(world))).unwrap()
}

pub fn seeded(cases: u32) -> Config {
    Config {
        cases: if is_thorough() { cases } else { cases.div_ceil(3) },
        rng_seed: RngSeed::Fixed(2017),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    }
}

/// Texts over few letters, with repeats.
pub fn texts(longest: usize) -> impl Strategy<Value = Vec<u8>> {
    let part = (
        prop::collection::vec(prop::sample::select(&b"\0\0aaab\xff"[..]), 0..longest / 8),
        1..4usize,
    );
    let noise = prop::collection::vec(any::<u8>(), 0..longest / 2);
    prop_oneof![4 => prop::collection::vec(part, 0..6).prop_map(|parts| parts.iter().flat_map(|(part, times)| part.repeat(*times)).collect()), 1 => noise]
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn random_corpora_in_random_configurations(
        docs in prop::collection::vec(texts(1500), 1..6),
        (ranks, other_ranks) in (1..6usize, 1..4usize),
        layout in prop::sample::select(Layout::ALL),
        variant in prop::sample::select(Variant::ALL),
        sorter in prop::sample::select(Sorter::ALL),
        max_depth in prop_oneof![1..12usize, 60..70usize, 250..300usize],
        piece_bits in 6..15u32,
        (shared_memory, doc_counts, seed) in any::<(bool, bool, u64)>(),
    ) {
        let builder = builder_of(&docs).layout(layout).variant(variant).sorter(sorter).max_depth(max_depth).piece_bits(piece_bits).doc_counts(doc_counts);
        let patterns = oracle::patterns(&docs, 40, seed);
        let kept = [ranks, other_ranks].map(|ranks| {
            on_threads(ranks, |world| {
                let index = builder.build(&world.with_shared_memory(shared_memory)).unwrap();
                oracle::check(&index, &docs, if world.is_root() { &patterns } else { &[] })
            })
            .remove(0)
        });
        prop_assert_eq!(&kept[0], &kept[1], "a limit keeps the same entries on any number of ranks");
    }
}

/// Large pieces, so that searches cross several nodes and pulled ones need more than one page.
#[test]
fn deep_tries_in_every_layout() {
    let docs = [cases::prose(300_000, 3)];
    let patterns = oracle::patterns(&docs, 1500, 5);
    let expected: Vec<u64> =
        patterns.iter().map(|pattern| oracle::scan(&docs, pattern).len() as u64).collect();
    for &layout in Layout::ALL {
        on_threads(2, |world| {
            let index = builder_of(&docs)
                .layout(layout)
                .piece_bits(18)
                .build(&world.with_shared_memory(false))
                .unwrap();
            assert_eq!(index.count_batch(&patterns).unwrap(), expected);
            assert_eq!(index.pulled().count(&patterns).unwrap(), expected);
            assert!(
                patterns
                    .iter()
                    .zip(&expected)
                    .all(|(pattern, &count)| index.count(pattern) == Ok(count))
            );
            index.close();
        });
    }
}

/// Such a batch is sorted by piece. Rank 0 needs two rounds for it, and the other rank one.
#[test]
fn a_batch_that_is_sorted_by_piece_has_the_counts_of_a_scan() {
    let text = cases::prose(100_000, 8);
    let mut counts = std::collections::HashMap::<&[u8], u64>::new();
    for window in [3, 11, 70].into_iter().flat_map(|len| text.windows(len)) {
        *counts.entry(window).or_default() += 1;
    }
    let other = cases::prose(90_000, 9);
    let patterns: Vec<&[u8]> =
        [text.windows(70), other.windows(11), text.windows(3)].into_iter().flatten().collect();
    let expected: Vec<u64> = patterns.iter().map(|it| *counts.get(it).unwrap_or(&0)).collect();
    for (ranks, shared_memory) in [(1, true), (2, false)] {
        on_threads(ranks, |world| {
            let world = world.with_shared_memory(shared_memory);
            let index = Builder::new().document("prose", &text).build(&world).unwrap();
            let len = if world.is_root() { patterns.len() } else { 10 };
            assert!(index.count_batch(&patterns[..len]).unwrap() == expected[..len]);
            index.close();
        });
    }
}

#[test]
fn the_sorter_trims_its_ties_where_memory_is_not_shared() {
    let text = cases::prose(50_000, 2).repeat(2);
    on_threads(3, |world| {
        let [whole, trimmed] = [true, false].map(|shared_memory| {
            let (builder, before) = (Builder::new().document("twice", &text), world.traffic());
            let world = world.with_shared_memory(shared_memory);
            builder.sorter(Sorter::Distributed).build(&world).unwrap().close();
            world.sum((world.traffic() - before).remote_bytes)
        });
        assert!(10 * trimmed < 9 * whole, "{trimmed} against {whole}");
    });
}

pub fn prose_index(world: &Comm, variant: Variant) -> Index {
    Builder::new()
        .document("prose", &cases::prose(400_000, 4))
        .variant(variant)
        .build(&world.with_shared_memory(false))
        .unwrap()
}

#[test]
fn a_batch_takes_as_many_collectives_whatever_its_size() {
    let text = cases::prose(400_000, 4);
    let patterns: Vec<&[u8]> = text.windows(24).step_by(7).collect();
    for &variant in Variant::ALL {
        on_threads(4, |world| {
            let index = prose_index(world, variant);
            let traffic = [100, 50_000].map(|size| {
                let before = world.traffic();
                assert!(
                    index.count_batch(&patterns[..size]).unwrap().iter().all(|&count| count > 0)
                );
                world.traffic() - before
            });
            let by_mail = variant != Variant::Collective;
            assert_eq!([index.has_mailboxes(), traffic[0].puts > 0], [by_mail; 2]);
            assert_eq!(traffic.map(|it| it.collectives), [if by_mail { 1 } else { 5 }; 2]);
            assert_eq!(traffic.map(|it| it.gets), [0; 2]);
        });
    }
}

#[test]
fn a_batch_longer_than_a_round_keeps_its_order() {
    let text = cases::prose(3000, 8);
    let distinct: Vec<&[u8]> = text.windows(5).collect();
    let counts: Vec<u64> = distinct
        .iter()
        .map(|pattern| oracle::scan(std::slice::from_ref(&text), pattern).len() as u64)
        .collect();
    on_threads(2, |world| {
        let world = &world.with_shared_memory(false);
        let index = Builder::new().document("prose", &text).build(world).unwrap();
        let times = if world.is_root() { 100 } else { 1 };
        assert!(index.count_batch(&distinct.repeat(times)).unwrap() == counts.repeat(times));
        assert!(
            world.sum(index.searches_served()) < 20_000,
            "equal patterns are searched once a round"
        );
    });
}

#[test]
fn rounds_grow_once_patterns_recur() {
    let text = cases::prose(3000, 8);
    let index = Builder::new().document("prose", &text).build(&Comm::solo()).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let patterns: Vec<&[u8]> = (0..100_000).map(|_| &text[random.usize(..1000)..][..9]).collect();
    assert!(index.count_batch(&patterns).unwrap().iter().all(|&count| count > 0));
    assert!(index.searches_served() < 5000, "{}", index.searches_served());
}

#[test]
fn equal_patterns_of_one_rank_are_searched_once_unless_balancing_is_off() {
    let (scratch, world) = (Scratch::new(), Comm::solo());
    let path = scratch.path("index");
    let docs = [cases::prose(2000, 8), cases::prose(1000, 9), cases::prose(500, 10)];
    Builder::new().document("0", &docs[0]).max_depth(8).output(&path, false).build(&world).unwrap();
    for (name, text) in [("1", &docs[1]), ("2", &docs[2])] {
        Builder::new().document(name, text).add_to(&path).build(&world).unwrap();
    }
    // Neighbours differ only in their last byte, which lies before, at or past the maximum depth.
    let distinct: Vec<Vec<u8>> = (0..300)
        .map(|at| (&docs[at % 3][at..][..7 + at % 5], at))
        .flat_map(|(found, at)| [found.into(), [&found[..6 + at % 5], b"e"].concat()])
        .collect();
    let patterns: Vec<&Vec<u8>> = distinct.iter().flat_map(|pattern| [pattern; 10]).collect();
    let count = |pattern: &[u8]| oracle::scan(&docs, pattern).len() as u64;
    let longest = |it: &[u8]| (1..=it.len()).take_while(|&len| count(&it[..len]) > 0).count();
    let counts: Vec<u64> = distinct.iter().flat_map(|it| [count(it); 10]).collect();
    let prefixes: Vec<u64> = distinct.iter().flat_map(|it| [longest(it) as u64; 10]).collect();
    for balance in [true, false] {
        let options = OpenOptions::new().storage(Storage::Memory).balance(balance);
        let index = options.open(&world, &path).unwrap();
        assert!(index.count_batch(&patterns).unwrap() == counts);
        assert_eq!(index.searches_served() < 3 * patterns.len() as u64, balance);
        let found = index.exists_batch(&patterns).unwrap();
        assert!(found.into_iter().eq(counts.iter().map(|&count| count > 0)));
        assert!(index.routed().longest_prefix(&patterns).unwrap() == prefixes);
    }
}

#[test]
fn ranks_that_share_memory_search_their_own_patterns() {
    let text = cases::prose(30_000, 8);
    let patterns: Vec<&[u8]> = text.windows(9).step_by(5).collect();
    let mut counts = std::collections::HashMap::new();
    for window in text.windows(9) {
        *counts.entry(window).or_insert(0) += 1;
    }
    for variant in [Variant::OneSided, Variant::Collective] {
        on_threads(3, |world| {
            let index = Builder::new().document("a", &text).variant(variant).build(world).unwrap();
            let own = if world.is_root() { &patterns[..] } else { &[] };
            assert!(index.count_batch(own).unwrap().iter().eq(own.iter().map(|it| &counts[it])));
            let has_searched = world.is_root() || variant == Variant::Collective;
            assert_eq!(index.searches_served() > 0, has_searched);
        });
    }
}

#[test]
fn a_pulled_count_takes_at_most_four_round_trips_and_no_other_rank() {
    let text = cases::prose(400_000, 4);
    on_threads(5, |world| {
        let index = prose_index(world, Variant::OneSided);
        for pattern in text.windows(12).step_by(997).filter(|_| world.is_root()) {
            let before = world.traffic();
            assert!(index.count(pattern).unwrap() > 0);
            assert!((world.traffic() - before).round_trips <= 4);
        }
        index.idle();
        assert_eq!(index.searches_served(), 0);
    });
}

#[test]
fn one_ranks_bad_pattern_is_an_error_on_all() {
    on_threads(3, |world| {
        let index = Builder::new().document("a", "abc").build(world).unwrap();
        let pattern = if world.rank().index() == 2 { "" } else { "a" };
        assert!(
            matches!(index.count_batch(&[pattern]), Err(Error::Usage(message)) if message.contains("empty"))
        );
        assert_eq!(index.count_batch(&["bc"]).unwrap(), [1]);
    });
}

#[test]
fn context_is_whole_characters_inside_its_document() {
    let index = Builder::new()
        .document("a", "éXé")
        .document("b", b"\xa9X\xc3")
        .build(&Comm::solo())
        .unwrap();
    let hits = index.pulled().locate(&["X"], Wanted::all().context(1)).unwrap().remove(0).hits;
    let contexts: Vec<_> = hits
        .into_iter()
        .map(|hit| hit.context.unwrap())
        .map(|context| (context.text, context.matched))
        .collect();
    assert_eq!(contexts, [("éXé".into(), 2..3), (b"\xa9X\xc3".into(), 1..2)]);
}

#[test]
fn local_documents_are_numbered_by_rank() {
    on_threads(3, |world| {
        let rank = world.rank().index();
        let builder = (0..rank).fold(Builder::new(), |builder, own| {
            builder.local_document(format!("{rank}.{own}"), format!("<{rank}>").into_bytes())
        });
        let index = builder.build(world).unwrap();
        let names: Vec<_> =
            index.docs("<").unwrap().docs.iter().map(|doc| doc.name.to_vec()).collect();
        assert_eq!(names, [b"1.0", b"2.0", b"2.1"]);
        index.close();
    });
}
