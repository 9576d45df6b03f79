//! Decides what becomes of each document, and keeps count.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use super::grams::Grams;
use super::log::{Logs, Passage, Removal};
use super::raw_json::searched;
use super::summary::Sightings;
use super::test_sets::TestSets;
use crate::Result;
use crate::corpus::loose::has_words;
use crate::input::{ReadDocument, Verdict, without};

/// A cut brings words together, which may make another passage. After so many cuts a document is dropped.
const MOST_CUTS: usize = 8;
/// A passage is ascribed to one of the first so many texts that have each of its grams.
const MOST_COMPARED: usize = 32;

pub(super) struct Judge<'a> {
    tests: &'a TestSets,
    grams: &'a Grams,
    are_common: &'a [bool],
    cuts: bool,
    pub sightings: Sightings,
}

/// The bytes of some finds, joined where they overlap. So a text that repeats a gram takes no memory for that.
#[derive(Default)]
struct Passages(Vec<Range<usize>>);

impl Passages {
    /// Takes finds by their ends.
    fn add(&mut self, mut bytes: Range<usize>) {
        while let Some(last) = self.0.pop_if(|last| bytes.start < last.end) {
            bytes.start = bytes.start.min(last.start);
        }
        self.0.push(bytes);
    }

    fn join(&mut self, others: impl Iterator<Item = Range<usize>>) {
        let mut all = std::mem::take(&mut self.0);
        all.extend(others);
        all.sort_by_key(|bytes| bytes.end);
        for bytes in all {
            self.add(bytes);
        }
    }
}

/// Turns an offset in a text without its passages into that in the whole text.
struct Origins(Vec<(usize, usize)>);

impl Origins {
    fn new(passages: &Passages) -> Self {
        // Where each part that is left starts, in what is left and in the whole text.
        let mut starts = vec![(0, 0)];
        let mut removed = 0;
        for bytes in &passages.0 {
            removed += bytes.len();
            starts.push((bytes.end - removed, bytes.end));
        }
        Self(starts)
    }

    fn of(&self, offset: usize) -> usize {
        let (own, whole) = self.0[self.0.partition_point(|&(own, _)| own <= offset) - 1];
        whole + (offset - own)
    }
}

impl<'a> Judge<'a> {
    pub fn new(tests: &'a TestSets, grams: &'a Grams, are_common: &'a [bool], cuts: bool) -> Self {
        Self { tests, grams, are_common, cuts, sightings: Sightings::new(grams.len()) }
    }

    fn find(&self, text: &[u8], mut visit: impl FnMut(usize, Range<usize>)) {
        self.grams.find(text, |gram, bytes| {
            if !self.are_common[gram] {
                visit(gram, bytes);
            }
        });
    }

    pub fn verdict(&mut self, document: &ReadDocument<'_>, logs: &mut Logs) -> Result<Verdict> {
        self.sightings.documents += 1;
        let text = searched(document);
        let mut held = HashSet::new();
        let mut passages = Passages::default();
        self.find(&text, |gram, bytes| {
            held.insert(gram);
            passages.add(bytes);
        });
        if held.is_empty() {
            return Ok(Verdict::Keep);
        }
        for gram in held {
            self.sightings.holders[gram] += 1;
        }
        let may_cut = self.cuts && document.can_be_cut() && !document.is_raw_json();
        let remains = if may_cut { self.cut(&text, &mut passages) } else { None };
        self.sightings.uncuttable += u64::from(self.cuts && !document.can_be_cut());
        self.sightings.raw_json += u64::from(document.is_raw_json());
        self.sightings.cut += u64::from(remains.is_some());
        self.sightings.dropped += u64::from(remains.is_none());

        if logs.are_wanted() {
            let passage =
                |bytes: Range<usize>| Passage { text: self.likeliest(&text[bytes.clone()]), bytes };
            let passages = passages.0.into_iter().map(passage).collect();
            logs.write(&Removal { document, is_cut: remains.is_some(), passages }, self.tests)?;
        }
        Ok(remains.map_or(Verdict::Drop, Verdict::Cut))
    }

    /// What is left of a text without its passages, if that has any words. Those that the cuts make are
    /// added to them.
    fn cut(&self, text: &[u8], passages: &mut Passages) -> Option<Vec<u8>> {
        for _ in 0..MOST_CUTS {
            let remains = without(text, passages.0.iter().cloned());
            let mut new = Passages::default();
            self.find(&remains, |_, bytes| new.add(bytes));
            if new.0.is_empty() {
                return has_words(&remains).then_some(remains);
            }
            let origins = Origins::new(passages);
            let in_whole = |new: Range<usize>| origins.of(new.start)..origins.of(new.end - 1) + 1;
            passages.join(new.0.into_iter().map(in_whole));
        }
        None
    }

    /// The text that has the most of the finds in a passage as it stands, and the first among equals.
    fn likeliest(&self, passage: &[u8]) -> usize {
        let mut shares: BTreeMap<usize, usize> = BTreeMap::new();
        self.find(passage, |gram, _| {
            for text in self.grams.texts_with(gram).take(MOST_COMPARED) {
                *shares.entry(text).or_default() += 1;
            }
        });
        shares.into_iter().rev().max_by_key(|&(_, share)| share).map_or(0, |(text, _)| text)
    }
}
