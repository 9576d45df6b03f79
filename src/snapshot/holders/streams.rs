//! The three ways to list the documents of entries, each in order.

use std::collections::VecDeque;

use super::tallies::{self, Tally};
use super::{Holder, scan};
use crate::Result;
use crate::ids::DocId;
use crate::lookup::Lookup;
use crate::snapshot::fields::retain_counted;
use crate::snapshot::matches::Matches;
use crate::snapshot::occurrences::{ListEntry, Occurrence, Occurrences};
use crate::snapshot::scanner::{FEWEST_SCANNED, WALK_COST};

/// The occurrences, or the documents, of one step.
const STEP: usize = 1 << 16;

pub(super) trait Stream {
    /// The next documents, by entry and document. There are none only at the end.
    fn next(&mut self, lookup: &mut Lookup<'_>) -> Result<Vec<Holder>>;
}

/// Documents that have been found already.
impl Stream for Vec<Holder> {
    fn next(&mut self, _: &mut Lookup<'_>) -> Result<Vec<Holder>> {
        Ok(std::mem::take(self))
    }
}

pub(super) struct Picked<'a> {
    matches: &'a Matches<'a>,
    /// By pattern, each with the number of its documents that are wanted.
    waiting: VecDeque<Tally>,
}

impl<'a> Picked<'a> {
    pub fn new(matches: &'a Matches<'a>, tallies: Vec<Tally>) -> Self {
        Self { matches, waiting: tallies.into() }
    }
}

impl Stream for Picked<'_> {
    fn next(&mut self, lookup: &mut Lookup<'_>) -> Result<Vec<Holder>> {
        // The parts of a pattern come in the order of their documents, so a step may end at any.
        let mut step = Vec::new();
        let mut documents = 0;
        while documents < STEP as u64
            && let Some(tally) = self.waiting.pop_front()
        {
            documents += tally.documents;
            step.push(tally);
        }
        tallies::pick(lookup, self.matches, &step)
    }
}

/// Adds up the counts of a document that come one after the other, and keeps each entry to a limit.
pub(super) struct Runs {
    limit: u64,
    /// The last document so far, which may go on.
    open: Option<Holder>,
    /// The documents of its entry before it.
    earlier: u64,
}

impl Runs {
    pub fn new(limit: u64) -> Self {
        Self { limit, open: None, earlier: 0 }
    }

    /// Returns the document that this ends, if it is within the limit.
    #[inline]
    pub fn add(&mut self, holder: Holder) -> Option<Holder> {
        let open = self.open.as_mut().filter(|open| open.entry == holder.entry);
        let is_same_entry = open.is_some();
        if let Some(open) = open.filter(|open| open.place.doc == holder.place.doc) {
            open.count += holder.count;
            return None;
        }
        let closed = self.close();
        self.earlier = if is_same_entry { self.earlier + 1 } else { 0 };
        self.open = Some(holder);
        closed
    }

    /// Ends the open document, and returns it if it is within the limit.
    pub fn close(&mut self) -> Option<Holder> {
        self.open.take().filter(|_| self.earlier < self.limit)
    }

    /// The present entry, if no more of it is wanted.
    pub fn full_entry(&self) -> Option<usize> {
        self.open.filter(|_| self.earlier >= self.limit).map(|open| open.entry)
    }
}

pub(super) struct Walked<'a> {
    occurrences: Occurrences<'a>,
    runs: Runs,
}

impl<'a> Walked<'a> {
    pub fn new(matches: &'a Matches<'a>, entries: Vec<ListEntry>, limit: u64) -> Self {
        Self { occurrences: Occurrences::new(matches, entries, u64::MAX), runs: Runs::new(limit) }
    }
}

impl Stream for Walked<'_> {
    fn next(&mut self, lookup: &mut Lookup<'_>) -> Result<Vec<Holder>> {
        let mut complete = Vec::new();
        while complete.is_empty() {
            let occurrences = self.occurrences.next_in(lookup, STEP)?;
            if occurrences.is_empty() {
                return Ok(self.runs.close().into_iter().collect());
            }
            for Occurrence { entry, place, .. } in occurrences {
                complete.extend(self.runs.add(Holder { entry, place, count: 1 }));
            }
            if let Some(entry) = self.runs.full_entry() {
                self.occurrences.skip(entry);
            }
        }
        Ok(complete)
    }
}

pub(super) struct Scanned<'a> {
    matches: &'a Matches<'a>,
    waiting: VecDeque<ListEntry>,
    limit: u64,
    /// For the first of those, the next document to scan, and how many have been given.
    next_doc: u64,
    given: u64,
}

impl<'a> Scanned<'a> {
    pub fn new(matches: &'a Matches<'a>, entries: Vec<ListEntry>, limit: u64) -> Self {
        Self { matches, waiting: entries.into(), limit, next_doc: 0, given: 0 }
    }

    /// Whether scanning all documents for an entry is faster than walking its occurrences.
    pub fn pays(matches: &Matches<'_>, entry: &ListEntry) -> bool {
        let suffixes = matches.suffixes(entry.patterns.clone());
        if suffixes < FEWEST_SCANNED {
            return false;
        }
        let end = matches.segments.end();
        let cost = |needle| scan::cost(matches, needle, end.position, end.doc);
        let needles = matches.found_needles(entry.patterns.clone());
        needles.map(cost).fold(0, u64::saturating_add) < suffixes.saturating_mul(WALK_COST)
    }
}

impl Stream for Scanned<'_> {
    fn next(&mut self, lookup: &mut Lookup<'_>) -> Result<Vec<Holder>> {
        let documents = lookup.segments.end().doc;
        let mut found = Vec::new();
        while found.is_empty()
            && let Some(entry) = self.waiting.front()
        {
            // The steps grow, so that a small limit scans little.
            let end = documents.min(self.next_doc + (self.next_doc + 16).min(STEP as u64));
            let mut docs: Vec<DocId> = (self.next_doc..end).map(DocId).collect();
            retain_counted(lookup, &mut docs, |&doc| doc)?;
            let places = lookup.places_of(&docs)?;
            let needles: Vec<usize> = self.matches.found_needles(entry.patterns.clone()).collect();
            let mut counts = vec![0; places.len()];
            scan::count(lookup, self.matches, &needles, &places, &mut counts)?;
            for (place, count) in places.into_iter().zip(counts) {
                if count > 0 && self.given < self.limit {
                    found.push(Holder { entry: entry.number, place, count });
                    self.given += 1;
                }
            }
            self.next_doc = end;
            if end == documents || self.given == self.limit {
                self.waiting.pop_front();
                self.next_doc = 0;
                self.given = 0;
            }
        }
        Ok(found)
    }
}
