//! Decides what becomes of each document, and keeps count.

use std::collections::BTreeMap;
use std::ops::Range;

use super::grams::{Found, Grams, distinct};
use super::log::{Logs, Passage, Removal};
use super::summary::Tally;
use super::test_sets::TestSets;
use crate::Result;
use crate::corpus::loose::for_each_word;
use crate::input::{Located, Verdict};

/// A cut brings words together, which may make another passage. After so many cuts a document is dropped.
const MOST_CUTS: usize = 8;
/// A passage is ascribed to one of the first so many texts that have each of its grams.
const MOST_COMPARED: usize = 32;

pub(super) struct Judge<'a> {
    tests: &'a TestSets,
    grams: &'a Grams,
    are_common: &'a [bool],
    cuts: bool,
    pub tally: Tally,
}

/// Finds that overlap, with all their bytes.
fn joined(found: &mut [Found]) -> Vec<(Range<usize>, &[Found])> {
    found.sort_by_key(|found| found.bytes.start);
    let mut runs = Vec::new();
    let mut first = 0;
    let mut end = 0;
    for (at, Found { bytes, .. }) in found.iter().enumerate() {
        end = end.max(bytes.end);
        if found.get(at + 1).is_none_or(|next| next.bytes.start >= end) {
            runs.push((found[first].bytes.start..end, &found[first..=at]));
            first = at + 1;
        }
    }
    runs
}

fn without(text: &[u8], found: &mut [Found]) -> Vec<u8> {
    let mut remains = Vec::new();
    let mut from = 0;
    for (bytes, _) in joined(found) {
        remains.extend_from_slice(&text[from..bytes.start]);
        from = bytes.end;
    }
    remains.extend_from_slice(&text[from..]);
    remains
}

fn has_words(text: &[u8]) -> bool {
    let mut has_words = false;
    for_each_word(text, |_, _| has_words = true);
    has_words
}

impl<'a> Judge<'a> {
    pub fn new(tests: &'a TestSets, grams: &'a Grams, are_common: &'a [bool], cuts: bool) -> Self {
        Self { tests, grams, are_common, cuts, tally: Tally::new(grams.len()) }
    }

    fn find(&self, text: &[u8]) -> Vec<Found> {
        let mut found = self.grams.find(text);
        found.retain(|found| !self.are_common[found.gram]);
        found
    }

    pub fn verdict(&mut self, document: &Located<'_>, logs: &mut Logs) -> Result<Verdict> {
        self.tally.documents += 1;
        let mut found = self.find(document.text);
        if found.is_empty() {
            return Ok(Verdict::Keep);
        }
        for gram in distinct(&found) {
            self.tally.holders[gram] += 1;
        }
        let may_cut = self.cuts && document.can_be_cut();
        let remains = if may_cut { self.cut(document.text, &mut found) } else { None };
        self.tally.uncuttable += u64::from(self.cuts && !may_cut);
        *if remains.is_some() { &mut self.tally.cut } else { &mut self.tally.dropped } += 1;

        let passages = joined(&mut found).into_iter();
        let passages =
            passages.map(|(bytes, found)| Passage { bytes, text: self.likeliest(found) });
        let removal = Removal { document, is_cut: remains.is_some(), passages: passages.collect() };
        logs.write(&removal, self.tests)?;
        Ok(remains.map_or(Verdict::Drop, Verdict::Cut))
    }

    /// What is left of a text without its passages, if that has any words.
    fn cut(&self, text: &[u8], found: &mut [Found]) -> Option<Vec<u8>> {
        let mut remains = without(text, found);
        for _ in 0..MOST_CUTS {
            let mut found = self.find(&remains);
            if found.is_empty() {
                return has_words(&remains).then_some(remains);
            }
            remains = without(&remains, &mut found);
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
