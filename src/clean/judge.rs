//! Decides what becomes of each document, and keeps count.

use std::collections::BTreeMap;
use std::ops::Range;

use super::grams::{Found, Grams, distinct};
use super::log::{Logs, Passage, Removal};
use super::raw_json::searched;
use super::summary::Sightings;
use super::test_sets::TestSets;
use crate::Result;
use crate::corpus::loose::for_each_word;
use crate::input::{ReadDocument, Verdict};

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

/// The bytes of some finds, joined where they overlap.
fn joined(found: &mut [Found]) -> Vec<Range<usize>> {
    found.sort_by_key(|found| found.bytes.start);
    let mut runs: Vec<Range<usize>> = Vec::new();
    for Found { bytes, .. } in found.iter() {
        match runs.last_mut() {
            Some(run) if bytes.start < run.end => run.end = run.end.max(bytes.end),
            _ => runs.push(bytes.clone()),
        }
    }
    runs
}

/// A text without some passages.
struct Remains {
    text: Vec<u8>,
    /// Where each of its parts starts, here and in the whole text.
    starts: Vec<(usize, usize)>,
}

impl Remains {
    fn of(whole: &[u8], found: &mut [Found]) -> Self {
        let mut text = Vec::new();
        let mut starts = vec![(0, 0)];
        let mut from = 0;
        for bytes in joined(found) {
            text.extend_from_slice(&whole[from..bytes.start]);
            from = bytes.end;
            starts.push((text.len(), from));
        }
        text.extend_from_slice(&whole[from..]);
        Self { text, starts }
    }

    fn origin_of(&self, offset: usize) -> usize {
        let (own, whole) = self.starts[self.starts.partition_point(|&(own, _)| own <= offset) - 1];
        whole + (offset - own)
    }
}

fn has_words(text: &[u8]) -> bool {
    let mut has_words = false;
    for_each_word(text, |_, _| has_words = true);
    has_words
}

impl<'a> Judge<'a> {
    pub fn new(tests: &'a TestSets, grams: &'a Grams, are_common: &'a [bool], cuts: bool) -> Self {
        Self { tests, grams, are_common, cuts, sightings: Sightings::new(grams.len()) }
    }

    fn find(&self, text: &[u8]) -> Vec<Found> {
        let mut found = self.grams.find(text);
        found.retain(|found| !self.are_common[found.gram]);
        found
    }

    pub fn verdict(&mut self, document: &ReadDocument<'_>, logs: &mut Logs) -> Result<Verdict> {
        self.sightings.documents += 1;
        let mut found = self.find(&searched(document));
        if found.is_empty() {
            return Ok(Verdict::Keep);
        }
        for gram in distinct(&found) {
            self.sightings.holders[gram] += 1;
        }
        let mut direct = found.clone();
        direct.sort_by_key(|found| found.bytes.start);
        let may_cut = self.cuts && document.can_be_cut() && !document.is_raw_json();
        let remains = if may_cut { self.cut(document.text, &mut found) } else { None };
        self.sightings.uncuttable += u64::from(self.cuts && !document.can_be_cut());
        self.sightings.raw_json += u64::from(document.is_raw_json());
        self.sightings.cut += u64::from(remains.is_some());
        self.sightings.dropped += u64::from(remains.is_none());

        // A passage is ascribed by what the document holds as it stands.
        let passage = |bytes: Range<usize>| {
            let [first, end] =
                [bytes.start, bytes.end].map(|at| direct.partition_point(|it| it.bytes.start < at));
            Passage { bytes, text: self.likeliest(&direct[first..end]) }
        };
        let passages = joined(&mut found).into_iter().map(passage);
        let removal = Removal { document, is_cut: remains.is_some(), passages: passages.collect() };
        logs.write(&removal, self.tests)?;
        Ok(remains.map_or(Verdict::Drop, Verdict::Cut))
    }

    /// What is left of a text without its passages, if that has any words. Those that the cuts make are
    /// added to `found`.
    fn cut(&self, text: &[u8], found: &mut Vec<Found>) -> Option<Vec<u8>> {
        for _ in 0..MOST_CUTS {
            let remains = Remains::of(text, found);
            let new = self.find(&remains.text);
            if new.is_empty() {
                return has_words(&remains.text).then_some(remains.text);
            }
            for Found { gram, bytes } in new {
                let bytes = remains.origin_of(bytes.start)..remains.origin_of(bytes.end - 1) + 1;
                found.push(Found { gram, bytes });
            }
        }
        None
    }

    /// The text that has the most of some finds, and the first among equals.
    fn likeliest(&self, found: &[Found]) -> usize {
        let mut shares: BTreeMap<usize, usize> = BTreeMap::new();
        for Found { gram, .. } in found {
            for text in self.grams.texts_with(*gram).take(MOST_COMPARED) {
                *shares.entry(text).or_default() += 1;
            }
        }
        shares.into_iter().rev().max_by_key(|&(_, share)| share).map_or(0, |(text, _)| text)
    }
}
