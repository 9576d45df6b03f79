//! Which documents hold a pattern?
//!
//! With [`DocCounts`] the documents are counted and picked without a look at the other occurrences.
//! Without it, and for a pattern that it cannot answer, the occurrences are walked in text order.

use super::Run;
use super::answers::{DocHit, Sink, Wanted};
use super::occurrences::VISITED;
use crate::DocId;
use crate::doc_counts::{DocCounts, Matches};
use crate::ids::{Interval, Position};

/// Picking a document costs about as much as walking this many occurrences.
const PICK_COST: u64 = 16;
/// Picked documents are held until they are sorted.
const MOST_PICKED: u64 = 1 << 20;

/// A pattern, one of its documents, and its matches there.
type Entry = (usize, DocId, u64);

impl Run<'_> {
    pub(super) fn docs(
        &mut self,
        first: usize,
        patterns: &[&[u8]],
        wanted: Wanted,
        sink: &mut Sink<'_, DocHit>,
    ) {
        let intervals = self.intervals(patterns, true);
        let totals = self.doc_totals(patterns, &intervals);
        let limit = if sink.is_closed { 0 } else { wanted.limit.unwrap_or(u64::MAX) };
        let listed = |pattern: usize| totals[pattern].min(limit);
        let mut rest: Vec<usize> =
            (0..patterns.len()).filter(|&pattern| listed(pattern) > 0).collect();
        rest.reverse();
        sink.begin(first, totals.clone(), wanted);

        // A stretch of patterns at a time. Its picked documents wait for their turn among the
        // walked.
        while self.reader.any(!rest.is_empty()) {
            let (mut picks, mut walks) = (Vec::new(), Vec::new());
            while let Some(pattern) = rest.pop_if(|_| (picks.len() as u64) < MOST_PICKED) {
                let is_few =
                    listed(pattern) <= MOST_PICKED.min(intervals[pattern].len() / PICK_COST);
                match self.matches(patterns[pattern], intervals[pattern]).filter(|_| is_few) {
                    Some(matches) => picks
                        .extend((0..listed(pattern)).map(|number| (pattern, (matches, number)))),
                    None => walks.push((pattern, intervals[pattern])),
                }
            }
            let picked = self.pick(&picks);
            let (mut picked, mut open) = (&picked[..], None);
            self.visit(patterns, &walks, VISITED, &mut |run, occurrences| {
                let mut done: Vec<Entry> = Vec::new();
                for occurrence in occurrences {
                    match &mut open {
                        Some((pattern, doc, count))
                            if (*pattern, *doc) == (occurrence.pattern, occurrence.place.doc) =>
                        {
                            *count += 1
                        }
                        _ => {
                            done.extend(open.replace((
                                occurrence.pattern,
                                occurrence.place.doc,
                                1,
                            )));
                            let earlier =
                                picked.partition_point(|entry| entry.0 < occurrence.pattern);
                            done.extend(picked.split_off(..earlier).unwrap_or_default());
                        }
                    }
                }
                run.emit(&done, sink);
                !sink.is_closed
            });
            self.emit(&[open.as_slice(), picked].concat(), sink);
            rest.retain(|_| !sink.is_closed);
        }
        sink.end();
        self.wait_for_others();
    }

    /// The pattern as [`DocCounts`] takes it, if the index has that and it can answer.
    fn matches(&self, pattern: &[u8], suffixes: Interval) -> Option<Matches> {
        let len = u8::try_from(pattern.len())
            .ok()
            .filter(|&len| len <= self.parts.tries.style.max_depth)?;
        (self.parts.doc_counts.is_some() && !self.may_span(pattern))
            .then_some(Matches { suffixes, len })
    }

    fn doc_totals(&mut self, patterns: &[&[u8]], intervals: &[Interval]) -> Vec<u64> {
        let (mut totals, mut tallied, mut walks) =
            (vec![0; patterns.len()], Vec::new(), Vec::new());
        for (pattern, &interval) in
            intervals.iter().enumerate().filter(|(_, interval)| !interval.is_empty())
        {
            let is_plain = self.parts.corpus.documents.count() == 1 || interval.len() == 1;
            match self.matches(patterns[pattern], interval) {
                _ if is_plain && !self.may_span(patterns[pattern]) => totals[pattern] = 1,
                Some(matches) => tallied.push((pattern, matches)),
                None => walks.push((pattern, interval)),
            }
        }
        if let Some(doc_counts) = &self.parts.doc_counts {
            let mut batches = tallied.chunks(DocCounts::BATCH);
            while self.reader.any(batches.len() > 0) {
                let (patterns, matches): (Vec<usize>, Vec<Matches>) =
                    batches.next().unwrap_or_default().iter().copied().unzip();
                patterns
                    .into_iter()
                    .zip(doc_counts.count(self.reader, &matches))
                    .for_each(|(pattern, total)| totals[pattern] = total);
            }
        }
        let mut latest = None;
        self.visit(patterns, &walks, VISITED, &mut |_, occurrences| {
            for occurrence in occurrences {
                let current = Some((occurrence.pattern, occurrence.place.doc));
                totals[occurrence.pattern] +=
                    u64::from(std::mem::replace(&mut latest, current) != current);
            }
            true
        });
        totals
    }

    /// The documents with the given numbers among their patterns', sorted.
    fn pick(&mut self, picks: &[(usize, (Matches, u64))]) -> Vec<Entry> {
        let Some(doc_counts) = &self.parts.doc_counts else { return Vec::new() };
        let (mut entries, mut batches) =
            (Vec::with_capacity(picks.len()), picks.chunks(DocCounts::BATCH));
        while self.reader.any(batches.len() > 0) {
            let (patterns, wanted): (Vec<usize>, Vec<_>) =
                batches.next().unwrap_or_default().iter().copied().unzip();
            let ranks = doc_counts.first_occurrences(self.reader, &wanted);
            let positions: Vec<Position> = self
                .reader
                .numbers(&self.parts.suffixes, ranks)
                .into_iter()
                .map(Position)
                .collect();
            let places = self.parts.corpus.documents.find(self.reader, &positions);
            let within: Vec<_> = wanted
                .iter()
                .zip(&places)
                .map(|((matches, _), &place)| (matches.suffixes, place))
                .collect();
            let counts = doc_counts.matches_in(self.reader, &within);
            entries.extend(
                patterns
                    .into_iter()
                    .zip(places)
                    .zip(counts)
                    .map(|((pattern, place), count)| (pattern, place.doc, count)),
            );
        }
        entries.sort_unstable();
        entries
    }

    fn emit(&mut self, entries: &[Entry], sink: &mut Sink<'_, DocHit>) {
        let mut batches = entries.chunks(VISITED);
        while self.reader.any(batches.len() > 0) {
            let batch = batches.next().unwrap_or_default();
            let docs: Vec<DocId> = batch.iter().map(|&(_, doc, _)| doc).collect();
            for (&(pattern, doc, count), name) in
                batch.iter().zip(self.parts.corpus.documents.names(self.reader, &docs))
            {
                sink.item(pattern, DocHit { doc, name, count });
            }
        }
    }
}
