//! Which documents hold a pattern?
//!
//! With [`DocCounts`] the documents are counted and picked without a look at the other occurrences.
//! Without it, and for a pattern that it cannot answer, the occurrences are walked in text order.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use super::matches::{Matches, Part};
use super::occurrences::{Occurrence, VISITED, in_text_order};
use super::sink::Sink;
use super::tallies::{self, Holder, Tally};
use super::{AsPattern, DocHit, Found, Listed, Queries, Wanted};
use crate::lookup::Lookup;
use crate::{DocId, Result};

/// Picking a document costs about as much as walking this many occurrences.
const PICK_COST: u64 = 16;
/// Picked documents are held until they are sorted.
const MOST_PICKED: u64 = 1 << 20;

impl Queries<'_> {
    /// Which documents hold each pattern. See [`Builder::doc_counts`](crate::Builder::doc_counts)
    /// for the time that it takes.
    pub fn docs(self, patterns: &[impl AsPattern], wanted: Wanted) -> Result<Vec<Listed>> {
        let mut all: Vec<Listed> = Vec::with_capacity(patterns.len());
        self.docs_each(patterns, wanted, |found| {
            match found {
                Found::Pattern { total, .. } => {
                    all.push(Listed { doc_count: total, docs: Vec::new() })
                }
                Found::Item(doc) => {
                    all.last_mut().expect("a pattern precedes its documents").docs.push(doc)
                }
            }
            ControlFlow::Continue(())
        })?;
        Ok(all)
    }

    /// [`docs`](Self::docs) in bounded memory, as [`locate_each`](Self::locate_each).
    pub fn docs_each(
        self,
        patterns: &[impl AsPattern],
        wanted: Wanted,
        mut sink: impl FnMut(Found<DocHit>) -> ControlFlow<()>,
    ) -> Result<()> {
        let mut sink = Sink::new(&mut sink);
        self.in_rounds(patterns, &mut |lookup, first, needles| {
            let matches = Matches::find(lookup, needles, self.strands, true);
            let (totals, tallies) = totals(lookup, &matches);
            let limit = if sink.is_closed { 0 } else { wanted.limit.unwrap_or(u64::MAX) };
            let rooms = totals.iter().map(|&total| total.min(limit)).collect();
            sink.begin(lookup, first, totals);
            Lister { matches: &matches, tallies: &tallies, rooms, sink: &mut sink }.list(lookup);
        })
    }
}

/// The number of documents of each pattern, and the tallies of the patterns that have some.
fn totals(lookup: &mut Lookup<'_>, matches: &Matches<'_>) -> (Vec<u64>, Vec<Tally>) {
    let segments = lookup.segments;
    let is_in_one_document = |part: Part| {
        part.is_sure
            && (part.suffixes.len() == 1 || segments[part.segment].corpus.documents.count() == 1)
    };
    let (mut totals, mut tallied, mut walked) =
        (vec![0; matches.patterns().len()], Vec::new(), Vec::new());
    for pattern in matches.patterns() {
        let parts = matches.parts(pattern);
        // The two strands' documents cannot be added up, since they may be the same.
        let first_needle = parts.clone().next().map(|part| part.needle);
        let has_one_strand = parts.clone().all(|part| Some(part.needle) == first_needle);
        if has_one_strand && parts.clone().all(is_in_one_document) {
            totals[pattern] = parts.count() as u64;
        } else if has_one_strand
            && parts.clone().all(|part| tallies::can_answer(lookup, matches, part))
        {
            tallied.extend(parts);
        } else {
            walked.extend(parts);
        }
    }
    let tallies = tallies::count(lookup, matches, &tallied);
    tallies.iter().for_each(|tally| totals[tally.part.pattern] += tally.documents);
    each_holder(lookup, matches, &walked, &mut |_, holders| {
        holders.iter().for_each(|holder| totals[holder.pattern] += 1);
        true
    });
    (totals, tallies)
}

/// Walks the occurrences in `parts`, and shows `visitor` their documents by pattern and document,
/// for as long as it wants more. It may read.
pub(super) fn each_holder(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    parts: &[Part],
    visitor: &mut dyn FnMut(&mut Lookup<'_>, &[Holder]) -> bool,
) {
    // The last document of a step may go on in the next.
    let mut open: Option<Holder> = None;
    in_text_order(lookup, matches, parts, VISITED, &mut |lookup, occurrences| {
        let mut complete = Vec::new();
        for &Occurrence { pattern, place, .. } in occurrences {
            match &mut open {
                Some(holder) if (holder.pattern, holder.place.doc) == (pattern, place.doc) => {
                    holder.count += 1
                }
                _ => complete.extend(open.replace(Holder { pattern, place, count: 1 })),
            }
        }
        visitor(lookup, &complete)
    });
    visitor(lookup, open.as_slice());
}

/// Lists the documents of a round's patterns.
struct Lister<'a, 's> {
    matches: &'a Matches<'a>,
    /// By pattern.
    tallies: &'a [Tally],
    /// For each pattern, how many of its documents are still to be listed.
    rooms: Vec<u64>,
    sink: &'a mut Sink<'s, DocHit>,
}

impl Lister<'_, '_> {
    /// A stretch of patterns at a time. Its picked documents wait for their turn among the walked.
    fn list(mut self, lookup: &mut Lookup<'_>) {
        let matches = self.matches;
        let mut rest: VecDeque<usize> =
            matches.patterns().filter(|&pattern| self.rooms[pattern] > 0).collect();
        while lookup.any_read(!rest.is_empty()) {
            let (picks, walked) = self.plan(&mut rest);
            let picked = tallies::pick(lookup, matches, &picks);
            let mut waiting = &picked[..];
            each_holder(lookup, matches, &walked, &mut |lookup, walked| {
                let is_due = |picked: &Holder| {
                    walked.last().is_some_and(|last| picked.pattern < last.pattern)
                };
                let due = waiting.split_off(..waiting.partition_point(is_due)).unwrap_or_default();
                let mut holders = [due, walked].concat();
                holders.sort_by_key(|holder| holder.pattern);
                self.emit(lookup, holders);
                !self.sink.is_closed
            });
            self.emit(lookup, waiting.to_vec());
            rest.retain(|_| !self.sink.is_closed);
        }
        self.sink.end(lookup);
        lookup.wait_for_others();
    }

    /// Takes the next stretch of patterns. Returns the parts whose first documents are picked, each
    /// with how many, and the parts that are walked.
    fn plan(&self, rest: &mut VecDeque<usize>) -> (Vec<Tally>, Vec<Part>) {
        let (mut picks, mut walked, mut picked) = (Vec::new(), Vec::new(), 0);
        while picked < MOST_PICKED {
            let Some(pattern) = rest.pop_front() else { break };
            let from = self.tallies.partition_point(|tally| tally.part.pattern < pattern);
            let tallies =
                self.tallies[from..].iter().take_while(|tally| tally.part.pattern == pattern);
            let suffixes: u64 = tallies.clone().map(|tally| tally.part.suffixes.len()).sum();
            let mut room = self.rooms[pattern];
            if room > MOST_PICKED.min(suffixes / PICK_COST) {
                walked.extend(self.matches.parts(pattern));
                continue;
            }
            picked += room;
            for tally in tallies {
                picks.push(Tally { documents: tally.documents.min(room), ..*tally });
                room = room.saturating_sub(tally.documents);
            }
        }
        (picks, walked)
    }

    fn emit(&mut self, lookup: &mut Lookup<'_>, mut holders: Vec<Holder>) {
        holders.retain(|holder| {
            let room = &mut self.rooms[holder.pattern];
            std::mem::replace(room, room.saturating_sub(1)) > 0
        });
        let mut batches = holders.chunks(VISITED);
        while lookup.any_read(batches.len() > 0) {
            let batch = batches.next().unwrap_or_default();
            let hits = doc_hits(lookup, batch);
            self.sink.items(lookup, batch.iter().map(|holder| holder.pattern).zip(hits));
        }
    }
}

pub(super) fn doc_hits(lookup: &mut Lookup<'_>, holders: &[Holder]) -> Vec<DocHit> {
    let docs: Vec<DocId> = holders.iter().map(|holder| holder.place.doc).collect();
    let (names, metas) = (lookup.names(&docs), lookup.meta(&docs));
    let hit = |((holder, name), meta): ((&Holder, _), _)| DocHit {
        doc: holder.place.doc,
        name,
        count: holder.count,
        meta,
    };
    holders.iter().zip(names).zip(metas).map(hit).collect()
}
