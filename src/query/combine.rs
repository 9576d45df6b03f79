//! Which documents hold all of some patterns, any of some others, and none of the rest?
//!
//! The documents of the rarest pattern are the candidates. Each other pattern is then looked for in
//! those alone, in whichever of three ways reads least.

use memchr::memmem::Finder;

use super::docs::{doc_hits, each_holder};
use super::matches::{Matches, Part};
use super::occurrences::VISITED;
use super::tallies::{self, Holder};
use super::{AsPattern, Listed, Queries, Wanted};
use crate::corpus::Place;
use crate::corpus::words::{self, LONGEST_CHARACTER};
use crate::ids::Position;
use crate::lookup::Lookup;
use crate::{Error, Result, Starts};

/// Walking one occurrence costs about as much as scanning this many bytes of a document.
const WALK_COST: u64 = 512;
/// The same for the two binary searches that count a pattern in one document.
const TALLY_COST: u64 = 8 * WALK_COST;
/// The bytes of documents that are scanned together.
const SCANNED: u64 = 8 << 20;

impl Queries<'_> {
    /// The documents that hold `all` of some patterns, at least one of `any` unless that is empty,
    /// and none of `without`. A document's count is that of its matches of `all` and `any`. The
    /// total is exact, and a limit keeps the first documents.
    ///
    /// It holds the documents of the rarest pattern in memory, and its time follows that pattern
    /// unless their text is much longer than the other patterns are frequent. In a routed call, a
    /// rank with nothing to ask passes no patterns at all.
    pub fn docs_matching<P: AsPattern>(
        self,
        all: &[P],
        any: &[P],
        without: &[P],
        wanted: Wanted,
    ) -> Result<Listed> {
        let patterns: Vec<_> =
            [all, any, without].into_iter().flatten().map(P::as_pattern).collect();
        let needles = match all.is_empty() && any.is_empty() && !without.is_empty() {
            true => Err(Error::Usage(
                "documents cannot be listed only by what they lack; give a pattern that they hold"
                    .into(),
            )),
            false => self.symbols().and_then(|symbols| symbols.needles(&patterns, self.strands)),
        };
        let needles = self.settle(needles)?;
        let needles = needles.of(&patterns, 0..patterns.len(), self.strands);
        self.run(|lookup| {
            let matches = Matches::find(lookup, &needles, self.strands, true);
            let mut holders = combine(lookup, &matches, all.len(), any.len());
            let mut listed = Listed { doc_count: holders.len() as u64, docs: Vec::new() };
            holders.truncate(wanted.limit.map_or(usize::MAX, |limit| limit as usize));
            let mut batches = holders.chunks(VISITED);
            while lookup.any_read(batches.len() > 0) {
                listed.docs.extend(doc_hits(lookup, batches.next().unwrap_or_default()));
            }
            lookup.wait_for_others();
            listed
        })
    }
}

/// The patterns are `all` that must occur, then `any` of which one must, and then those that must not.
fn combine(lookup: &mut Lookup<'_>, matches: &Matches<'_>, all: usize, any: usize) -> Vec<Holder> {
    let suffixes = |patterns: &std::ops::Range<usize>| {
        patterns
            .clone()
            .flat_map(|pattern| matches.parts(pattern))
            .map(|part| part.suffixes.len())
            .sum::<u64>()
    };
    // Each condition is some patterns, and whether a document must hold one of them or none.
    let mut conditions: Vec<_> = (0..all).map(|pattern| (pattern..pattern + 1, true)).collect();
    conditions.extend((any > 0).then_some((all..all + any, true)));
    conditions.sort_by_cached_key(|(patterns, _)| suffixes(patterns));
    conditions.push((all + any..matches.patterns().end, false));
    let parts = |patterns: std::ops::Range<usize>| -> Vec<Part> {
        patterns.flat_map(|pattern| matches.parts(pattern)).collect()
    };

    let mut conditions = conditions.into_iter();
    let rarest = conditions.next().map_or(Vec::new(), |(patterns, _)| parts(patterns));
    let mut holders = holders_of(lookup, matches, &rarest);
    while lookup.any_read(conditions.len() > 0 && !holders.is_empty()) {
        let (patterns, must_hold) = conditions.next().unwrap_or_default();
        let mut counts = counts_in(lookup, matches, &parts(patterns), &holders).into_iter();
        holders.retain_mut(|holder| {
            let count = counts.next().unwrap_or(0);
            holder.count += count;
            (count > 0) == must_hold
        });
    }
    holders
}

/// The documents of some parts, each once and in order.
fn holders_of(lookup: &mut Lookup<'_>, matches: &Matches<'_>, parts: &[Part]) -> Vec<Holder> {
    let mut holders = Vec::new();
    each_holder(lookup, matches, parts, &mut |_, more| {
        holders.extend_from_slice(more);
        true
    });
    holders.sort_by_key(|holder| holder.place.doc);
    holders.dedup_by(|later, earlier| {
        let is_same = later.place.doc == earlier.place.doc;
        earlier.count += if is_same { later.count } else { 0 };
        is_same
    });
    holders
}

/// How many occurrences of the parts lie in each of some documents, which are in order.
fn counts_in(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    parts: &[Part],
    holders: &[Holder],
) -> Vec<u64> {
    let (mut walked, mut tallied, mut scanned) = (Vec::new(), Vec::new(), Vec::new());
    for &part in parts {
        let bound = |segment| {
            holders.partition_point(|it| it.place.doc.0 < lookup.segments.origin(segment).doc)
        };
        let own = bound(part.segment)..bound(part.segment + 1);
        let scan =
            holders[own.clone()].iter().map(|holder| holder.place.len() + WALK_COST).sum::<u64>();
        let tally = if tallies::can_count_matches(lookup, part) {
            own.len() as u64 * TALLY_COST
        } else {
            u64::MAX
        };
        if part.suffixes.len().saturating_mul(WALK_COST) < scan.min(tally) {
            walked.push(part);
        } else if tally < scan {
            tallied.extend(own.map(|holder| (holder, (part, holders[holder].place))));
        } else {
            scanned.extend(own.map(|holder| Scan::new(holder, part.needle, holders[holder].place)));
        }
    }

    let mut counts = vec![0; holders.len()];
    each_holder(lookup, matches, &walked, &mut |_, found| {
        for found in found {
            if let Ok(holder) =
                holders.binary_search_by_key(&found.place.doc, |holder| holder.place.doc)
            {
                counts[holder] += found.count;
            }
        }
        true
    });
    let (numbers, asked): (Vec<usize>, Vec<_>) = tallied.into_iter().unzip();
    numbers
        .into_iter()
        .zip(tallies::matches_in(lookup, &asked))
        .for_each(|(holder, count)| counts[holder] += count);
    scan(lookup, matches, scanned, &mut counts);
    counts
}

/// The search for a needle in a document's text.
struct Scan {
    holder: usize,
    needle: usize,
    place: Place,
    /// The first position that has not been tried.
    from: u64,
}

impl Scan {
    fn new(holder: usize, needle: usize, place: Place) -> Self {
        Self { holder, needle, place, from: place.start }
    }

    /// Where the next read stops trying.
    fn until(&self) -> u64 {
        self.place.end.min(self.from + SCANNED)
    }
}

/// Adds each needle's matches in its document to the count of that holder.
fn scan(lookup: &mut Lookup<'_>, matches: &Matches<'_>, mut open: Vec<Scan>, counts: &mut [u64]) {
    let (width, is_words) = (lookup.width(), lookup.segments.scheme().starts == Starts::Words);
    while lookup.any_read(!open.is_empty()) {
        let mut bytes = 0;
        let fits = |scan: &&Scan| {
            let before = bytes;
            bytes += scan.until() - scan.from + matches.needles[scan.needle].len() as u64;
            before < SCANNED
        };
        let mut round = open.split_off(open.len() - open.iter().rev().take_while(fits).count());
        // With the character before, which tells whether a word starts.
        let start =
            |scan: &Scan| scan.from.saturating_sub(LONGEST_CHARACTER as u64).max(scan.place.start);
        let end = |scan: &Scan| {
            scan.place.end.min(Position(scan.until()).span(matches.needles[scan.needle].len()).end)
        };
        let texts = lookup.text(round.iter().map(|scan| start(scan)..end(scan)));
        for (scan, text) in round.iter_mut().zip(texts.iter()) {
            let (finder, lead) =
                (Finder::new(matches.needles[scan.needle]), matches.lead(scan.needle));
            let (mut at, until) =
                ((scan.from - start(scan)) as usize, (scan.until() - start(scan)) as usize);
            while let Some(found) = text
                .get(at..)
                .and_then(|rest| finder.find(rest))
                .map(|found| at + found)
                .filter(|&found| found < until)
            {
                let counts_here = if is_words {
                    words::starts_word(text, found + lead)
                } else {
                    found % width == 0
                };
                counts[scan.holder] += u64::from(counts_here);
                at = found + 1;
            }
            scan.from = scan.until();
        }
        open.extend(round.into_iter().filter(|scan| scan.from < scan.place.end));
    }
}
