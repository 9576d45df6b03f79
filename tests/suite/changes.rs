//! After any changes, an index answers as one that was built from the documents that remain.

mod commands;
mod together;
mod update;

use std::path::Path;

use dptrie::{
    Builder, Comm, Index, Layout, OpenOptions, OverlapOptions, Removal, SameName, Storage, Variant,
    Wanted,
};
use proptest::prelude::*;

use crate::answers::{on_threads, seeded};
use crate::kinds::{self, Kind, Named, Subject};
use crate::questions::corpora;
use crate::run::Scratch;
use crate::stored::copy_of;
use crate::{cases, oracle};

/// An index, and the documents that it should have. All ranks make the same choices.
struct Model<'a> {
    world: &'a Comm,
    path: &'a Path,
    kind: Kind,
    docs: Vec<Named>,
    /// What new documents are made of.
    texts: &'a [Vec<u8>],
    random: fastrand::Rng,
}

impl Model<'_> {
    /// Their names are few, so that they recur.
    fn new_documents(&mut self) -> Vec<Named> {
        let document = |_| {
            let text = &self.texts[self.random.usize(..self.texts.len())];
            let end =
                if self.random.bool() { text.len() } else { self.random.usize(..=text.len()) };
            let end = if self.kind == Kind::Words { text.len() } else { end };
            (oracle::name_of(self.random.usize(..12)), text[..end].to_vec())
        };
        let count = 1 + self.docs.len() % 4;
        (0..count).map(document).collect()
    }

    fn add(&mut self, same_name: SameName) {
        let mut new = self.new_documents();
        let builder = Builder::new().add_to(self.path).same_name(same_name);
        self.kind.build(self.world, builder.auto_merge(self.random.u8(..5) > 0), &new);
        let has = |docs: &[Named], name: &str| docs.iter().any(|doc| doc.0 == name);
        match same_name {
            SameName::Skip => new.retain(|(name, _)| !has(&self.docs, name)),
            SameName::Replace => self.docs.retain(|(name, _)| !has(&new, name)),
            _ => {}
        }
        self.docs.extend(new);
    }

    fn remove(&mut self, purge: bool) {
        let Some((name, _)) = self.random.choice(&self.docs).cloned() else { return };
        let before = self.docs.len();
        let removal = if self.random.bool() {
            self.docs.retain(|doc| doc.0 != name);
            Removal::new().name(name)
        } else {
            self.docs.remove(self.docs.iter().position(|doc| doc.0 == name).unwrap());
            let index = OpenOptions::new().open_shared(self.path).unwrap();
            Removal::new().doc(index.queries().documents_named(name).unwrap()[0])
        };
        let changes = Builder::new().remove(self.world, self.path, &removal.purge(purge)).unwrap();
        assert_eq!(changes.removed as usize, before - self.docs.len());
        assert_eq!(changes.erased > 0, purge);
    }

    fn step(&mut self) {
        match self.random.u8(..16) {
            0..3 => self.add(SameName::Add),
            3..5 => self.add(SameName::Skip),
            5..8 => self.add(SameName::Replace),
            8..13 => self.remove(false),
            13..15 => self.remove(true),
            _ => {
                Builder::new().compact(self.world, self.path).unwrap();
                let info = Index::verify(self.world, self.path).unwrap();
                assert_eq!((info.segments, info.removed_documents), (1, 0));
            }
        }
    }

    fn check(&mut self) {
        let storage = *self.random.choice(Storage::ALL).unwrap();
        let options =
            OpenOptions::new().storage(storage).variant(*self.random.choice(Variant::ALL).unwrap());
        let (names, docs): (Vec<String>, Vec<Vec<u8>>) = self.docs.iter().cloned().unzip();
        let subject = Subject::open(self.world, &options, self.path, self.kind, &docs);
        assert_eq!(subject.names(), names);
        // The patterns come from removed documents too.
        let own = (self.world.rank().index() + 2) % 3;
        let seed = self.random.u64(..1 << 32) + own as u64;
        let min_length = [self.random.u64(1..6), self.random.u64(6..90)][self.random.usize(..2)];
        let patterns = oracle::patterns(self.texts, 12 * own, seed);
        subject.check(&patterns, &kinds::texts(self.texts, own, seed), min_length);
        subject.index.close();
    }

    fn change_and_check(&mut self, checks: usize) {
        for _ in 0..checks {
            for _ in 0..self.random.usize(1..6) {
                self.step();
            }
            self.check();
        }
    }
}

fn random_sequence(world: &Comm, path: &Path, kind: Kind, texts: &[Vec<u8>], seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let world = &world.with_shared_memory(random.bool());
    let options = Builder::new()
        .layout(*random.choice(Layout::ALL).unwrap())
        .max_depth([random.usize(1..12), 64][random.usize(..2)])
        .doc_counts(random.bool());
    let docs: Vec<Named> = (0..).map(oracle::name_of).zip(texts.iter().cloned()).collect();
    kind.store_named(world, &options, &docs, random.usize(1..9), path);
    Model { world, path, kind, docs, texts, random }.change_and_check(3);
}

proptest! {
    #![proptest_config(seeded(90))]

    #[test]
    fn random_sequences_of_changes(
        (kind, texts) in prop::sample::select(Kind::ALL.to_vec()).prop_flat_map(corpora),
        ranks in 1..4usize,
        seed in any::<u64>(),
    ) {
        let scratch = Scratch::new();
        on_threads(ranks, |world| random_sequence(world, &scratch.path("idx"), kind, &texts, seed));
    }
}

#[cfg(feature = "mpi")]
#[test]
fn random_sequences_under_mpirun() {
    let texts: Vec<Vec<u8>> = cases::prose(3000, 1).chunks(500).map(Vec::from).collect();
    let launches = [(2, &[][..]), (3, &[])];
    let launches = &launches[..1 + usize::from(crate::run::is_thorough())];
    crate::run::on_mpi_ranks(launches, |world, scratch| {
        for (seed, kind) in (10 * world.size() as u64..).zip(Kind::ALL) {
            random_sequence(world, &scratch.join("idx"), kind, &texts, seed);
        }
    });
}

#[test]
fn random_sequences_on_formats_1_and_2() {
    let old = ["version-1-pointer", "version-1-bp", "version-2/louds", "version-2/segments"];
    for (seed, name) in (0..).zip(old) {
        let scratch = copy_of(name);
        let path = &scratch.path("idx");
        let index = Index::open(&Comm::solo(), path).unwrap();
        let named = |doc| {
            let name = index.pulled().documents(&[doc]).unwrap().remove(0).name;
            (String::from_utf8(name.to_vec()).unwrap(), index.extract(doc, 0, u64::MAX).unwrap())
        };
        let docs: Vec<Named> = (0..index.info().documents).map(dptrie::DocId).map(named).collect();
        let texts: Vec<Vec<u8>> = docs.iter().map(|doc| doc.1.clone()).collect();
        on_threads(2, |world| {
            let random = fastrand::Rng::with_seed(seed);
            let mut model =
                Model { world, path, kind: Kind::Bytes, docs: docs.clone(), texts: &texts, random };
            model.remove(false);
            model.check();
            model.change_and_check(2);
        });
    }
}

/// Several shares of marks and of tallies, long runs of removed suffixes, and patterns that are
/// scanned for.
#[test]
fn many_removed_documents_in_a_large_segment() {
    let text = cases::prose(700_000, 3);
    let all: Vec<Named> = (0..).map(oracle::name_of).zip(text.chunks(90).map(Vec::from)).collect();
    let is_removed = |doc: usize| doc % 50 == 7 || (1000..6000).contains(&doc);
    let left = all.iter().enumerate().filter(|(doc, _)| !is_removed(*doc));
    let docs: Vec<Vec<u8>> = left.map(|(_, doc)| doc.1.clone()).collect();
    let patterns = [b" ".to_vec(), b"e".to_vec(), text[..3].into(), text[100_000..100_030].into()];
    let scratch = Scratch::new();
    let path = &scratch.path("idx");
    for doc_counts in [false, true] {
        Kind::Bytes.store_named(
            &Comm::solo(),
            &Builder::new().doc_counts(doc_counts),
            &all,
            1,
            path,
        );
        on_threads(3, |world| {
            for half in 0..2 {
                let docs = (0..all.len()).filter(|&doc| is_removed(doc) && doc % 2 == half);
                let removal = docs.map(oracle::name_of).fold(Removal::new(), Removal::name);
                Builder::new().remove(world, path, &removal).unwrap();
            }
        });
        let world = &Comm::solo();
        let subject = Subject::open(world, &OpenOptions::new(), path, Kind::Bytes, &docs);
        subject.check(&patterns, &[text[90_000..90_100].into()], 40);
    }
}

#[test]
fn a_question_reads_little_of_what_is_removed() {
    let copied = cases::prose(200_000, 1);
    let docs = [("gone", vec![b'a'; 200_000]), ("gone", copied.clone()), ("kept", b"aab".to_vec())];
    let scratch = Scratch::new();
    let path = &scratch.path("idx");
    let docs = docs.map(|(name, text)| (name.to_owned(), text));
    Kind::Bytes.store_named(&Comm::solo(), &Builder::new().doc_counts(true), &docs, 1, path);
    Builder::new().remove(&Comm::solo(), path, &Removal::new().name("gone")).unwrap();
    on_threads(2, |world| {
        let world = &world.with_shared_memory(false);
        let index = OpenOptions::new().storage(Storage::Memory).open(world, path).unwrap();
        let queries = index.pulled();
        let before = world.traffic().remote_bytes;
        assert_eq!(queries.count(&["a", "aaa"]).unwrap(), [2, 0]);
        assert_eq!(queries.docs(&["a"], Wanted::all().limit(0)).unwrap()[0].doc_count, 1);
        assert_eq!(queries.next(&["a"], Default::default()).unwrap()[0].count, 2);
        assert!(world.traffic().remote_bytes - before < 100_000);

        // Each search would otherwise compare the rest of the removed copy.
        assert_eq!(queries.overlap(&[&copied], OverlapOptions::new()).unwrap()[0].covered, 0);
        let bytes = world.traffic().remote_bytes - before;
        assert!(bytes < 600 * copied.len() as u64, "{bytes}");
        index.close();
    });
}

/// Only an index of nothing but nucleotides takes the N of a short text for an unknown base.
#[test]
fn what_is_removed_does_not_decide_whether_an_index_is_of_sequences() {
    let scratch = Scratch::new();
    let world = &Comm::solo();
    let covered = |index: dptrie::Result<Index>| {
        let options = OverlapOptions::new().min_length(3);
        index.unwrap().pulled().overlap(&["CGTNNGC"], options).unwrap()[0].covered
    };
    let genome = Builder::new().fold_case(true).document("a", "ACGTNNGCA").document("b", "GGTT");
    assert_eq!(covered(genome.build(world)), 3);
    let mixed = genome.document("notes", "Quite a genome!").output(scratch.path("idx"), false);
    assert_eq!(covered(mixed.build(world)), 7);
    Builder::new().remove(world, scratch.path("idx"), &Removal::new().name("notes")).unwrap();
    assert_eq!(covered(Index::open(world, scratch.path("idx"))), 3);
}
