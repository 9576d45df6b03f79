//! The documents that hold patterns.
//!
//! There are three ways to find them, and each entry takes the cheapest. With
//! [`DocCounts`](crate::doc_counts::DocCounts) they are counted and *picked* without a look at the other
//! occurrences. Else the occurrences are *walked* in the order of the text, or, for a pattern so
//! frequent that this would take longer, the text is *scanned*. Matchers have their own way.

mod scan;
mod streams;
mod tallies;
mod verified;
mod within;

use std::collections::VecDeque;

use self::streams::{Picked, Scanned, Stream, Walked};
use self::tallies::Tally;
use super::Snapshot;
use super::matches::{Matches, Part};
use super::occurrences::ListEntry;
use crate::Result;
use crate::corpus::Place;
use crate::lookup::Lookup;

/// The documents that a cursor gives at a time, at least.
const BATCH: usize = 1 << 14;
/// Picking a document costs about as much as walking this many occurrences.
const PICK_COST: u64 = 16;
/// The picked documents of a pattern are held until they are sorted.
const MOST_PICKED: u64 = 1 << 20;
/// The documents that are kept while they are counted, so that they need not be found twice.
const MOST_KEPT: usize = if cfg!(test) { 5 } else { 1 << 18 };

/// A document that holds the patterns of an entry `count` times.
#[derive(Clone, Copy, Default)]
pub(crate) struct Holder {
    pub entry: usize,
    pub place: Place,
    pub count: u64,
}

/// A stream, and what has been taken from it but not passed on. That is empty only at its end.
struct Buffered<'a> {
    stream: Box<dyn Stream + 'a>,
    holders: VecDeque<Holder>,
}

/// A cursor over documents, by entry and document. It merges streams that have no entry in common.
pub(crate) struct Holders<'a>(Vec<Buffered<'a>>);

impl<'a> Holders<'a> {
    /// The documents that hold any of some patterns.
    pub fn of_any(matches: &'a Matches<'a>, patterns: std::ops::Range<usize>) -> Self {
        let Some(found) = &matches.verified else {
            return Self::walked_or_scanned(
                matches,
                vec![ListEntry { number: 0, patterns }],
                u64::MAX,
            );
        };
        let mut holders = Self(Vec::new());
        holders.add(verified::Any::new(found, patterns));
        holders
    }

    /// All documents of each pattern.
    pub fn of_all(matches: &'a Matches<'a>) -> Self {
        Self::walked_or_scanned(matches, matches.patterns().map(ListEntry::of).collect(), u64::MAX)
    }

    /// The number of documents of each pattern, and a cursor over at most `limit` for each. Which
    /// ones depends on the index alone.
    pub fn of_each(
        snapshot: &mut Snapshot<'_>,
        matches: &'a Matches<'a>,
        limit: u64,
    ) -> Result<(Vec<u64>, Self)> {
        let mut totals = vec![0; matches.patterns().len()];
        let mut tallied = Vec::new();
        let mut uncounted = Vec::new();
        let mut unlisted = Vec::new();
        for pattern in matches.patterns() {
            match way_to_count(&snapshot.lookup, matches, pattern) {
                Counting::OneForEachPart => {
                    totals[pattern] = matches.parts(pattern).count() as u64;
                    unlisted.push(pattern);
                }
                Counting::Tallies => tallied.extend(matches.parts(pattern)),
                Counting::OneByOne => uncounted.push(pattern),
            }
        }

        let mut picks = Vec::new();
        let tallies = tallies::count(&mut snapshot.lookup, matches, &tallied)?;
        for own in tallies.chunk_by(|a, b| a.part.pattern == b.part.pattern) {
            let pattern = own[0].part.pattern;
            totals[pattern] = own.iter().map(|tally| tally.documents).sum();
            let wanted = totals[pattern].min(limit);
            if wanted <= MOST_PICKED.min(matches.suffixes(pattern..pattern + 1) / PICK_COST) {
                picks.extend(first_documents(own, wanted));
            } else {
                unlisted.push(pattern);
            }
        }

        let (kept, not_kept) = count_and_keep(snapshot, matches, &uncounted, limit, &mut totals)?;
        unlisted.extend(not_kept);
        unlisted.retain(|&pattern| totals[pattern] > 0);
        unlisted.sort_unstable();
        let mut holders = Self::walked_or_scanned(
            matches,
            unlisted.into_iter().map(ListEntry::of).collect(),
            limit,
        );
        holders.add(Picked::new(matches, picks));
        holders.add(kept);
        Ok((totals, holders))
    }

    fn walked_or_scanned(matches: &'a Matches<'a>, entries: Vec<ListEntry>, limit: u64) -> Self {
        let mut holders = Self(Vec::new());
        if limit == 0 {
            return holders;
        }
        if let Some(found) = &matches.verified {
            holders.add(verified::Each::new(
                found,
                entries.iter().map(|it| it.number).collect(),
                limit,
            ));
            return holders;
        }
        let (scanned, walked) =
            entries.into_iter().partition(|entry| Scanned::pays(matches, entry));
        holders.add(Scanned::new(matches, scanned, limit));
        holders.add(Walked::new(matches, walked, limit));
        holders
    }

    fn add(&mut self, stream: impl Stream + 'a) {
        self.0.push(Buffered { stream: Box::new(stream), holders: VecDeque::new() });
    }

    /// The next ones. There are none only at the end.
    pub fn next(&mut self, snapshot: &mut Snapshot<'_>) -> Result<Vec<Holder>> {
        let mut batch = Vec::new();
        while batch.len() < BATCH {
            for buffered in self.0.iter_mut().filter(|buffered| buffered.holders.is_empty()) {
                buffered.holders = buffered.stream.next(&mut snapshot.lookup)?.into();
            }
            self.0.retain(|buffered| !buffered.holders.is_empty());
            let Some(first) = self.0.iter_mut().min_by_key(|it| it.holders[0].entry) else { break };
            let entry = first.holders[0].entry;
            let len = first.holders.partition_point(|holder| holder.entry == entry);
            batch.extend(first.holders.drain(..len.min(BATCH)));
        }
        Ok(batch)
    }
}

enum Counting {
    /// Each part lies in one document, and no two in the same.
    OneForEachPart,
    Tallies,
    OneByOne,
}

fn way_to_count(lookup: &Lookup<'_>, matches: &Matches<'_>, pattern: usize) -> Counting {
    let is_in_one_document = |part: Part| {
        let documents = lookup.segments[part.segment].corpus.documents.count();
        part.is_sure && (part.live == 1 || documents == 1)
    };
    let first_needle = matches.parts(pattern).next().map(|part| part.needle);
    if matches.verified.is_some() {
        Counting::OneByOne
    } else if matches.parts(pattern).any(|part| Some(part.needle) != first_needle) {
        // The documents of two needles cannot be added up, since they may be the same.
        Counting::OneByOne
    } else if matches.parts(pattern).all(is_in_one_document) {
        Counting::OneForEachPart
    } else if matches.parts(pattern).all(|part| tallies::can_answer(lookup, matches, part)) {
        Counting::Tallies
    } else {
        Counting::OneByOne
    }
}

/// Cuts the tallies of a pattern down to `wanted` documents in all.
fn first_documents(tallies: &[Tally], mut wanted: u64) -> impl Iterator<Item = Tally> {
    tallies.iter().filter_map(move |tally| {
        let documents = tally.documents.min(wanted);
        wanted -= documents;
        (documents > 0).then_some(Tally { documents, ..*tally })
    })
}

/// Counts the documents of some patterns into `totals`. Returns the first `limit` documents of as
/// many patterns as fit in memory, and the other patterns.
fn count_and_keep(
    snapshot: &mut Snapshot<'_>,
    matches: &Matches<'_>,
    patterns: &[usize],
    limit: u64,
    totals: &mut [u64],
) -> Result<(Vec<Holder>, Vec<usize>)> {
    let entries = patterns.iter().copied().map(ListEntry::of).collect();
    let mut all = Holders::walked_or_scanned(matches, entries, u64::MAX);
    let mut kept: Vec<Holder> = Vec::new();
    let mut first_not_kept = usize::MAX;
    while let batch = all.next(snapshot)?
        && !batch.is_empty()
    {
        for holder in batch {
            totals[holder.entry] += 1;
            if totals[holder.entry] > limit || holder.entry >= first_not_kept {
                continue;
            }
            kept.push(holder);
            if kept.len() >= MOST_KEPT {
                first_not_kept = holder.entry;
                kept.retain(|kept| kept.entry < first_not_kept);
            }
        }
    }
    Ok((kept, patterns.iter().copied().filter(|&pattern| pattern >= first_not_kept).collect()))
}

#[cfg(test)]
mod tests {
    use crate::{Builder, Comm, Wanted};

    #[test]
    fn documents_come_in_order_whichever_way_they_are_found() {
        let mut random = fastrand::Rng::with_seed(1);
        let letter = |_| b"aaaaaaabbbc"[random.usize(..11)];
        let text: Vec<u8> = (0..9000).map(letter).collect();
        let docs: Vec<&[u8]> = text.chunks(150).collect();
        let patterns = ["ccc", "a", "cbcb", "zz", "b", "ccbc", "aa", "cccc", "c"];
        for doc_counts in [false, true] {
            let builder =
                docs.iter().fold(Builder::new(), |builder, doc| builder.document("d", *doc));
            let index = builder.doc_counts(doc_counts).max_depth(3).build(&Comm::solo()).unwrap();
            for limit in [0, 2, 59, u64::MAX] {
                let all = index.pulled().docs(&patterns, Wanted::all().limit(limit)).unwrap();
                for (pattern, listed) in patterns.iter().zip(all) {
                    let count = |doc: &&[u8]| {
                        doc.windows(pattern.len()).filter(|it| *it == pattern.as_bytes()).count()
                            as u64
                    };
                    let counts: Vec<u64> = docs.iter().map(count).collect();
                    let total = counts.iter().filter(|&&count| count > 0).count() as u64;
                    assert_eq!(
                        (listed.doc_count, listed.docs.len() as u64),
                        (total, total.min(limit))
                    );
                    assert!(listed.docs.is_sorted_by(|a, b| a.doc < b.doc));
                    assert!(listed.docs.iter().all(|it| it.count == counts[it.doc.0 as usize]));
                }
            }
        }
    }
}
