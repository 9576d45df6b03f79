//! How often patterns occur in given documents.

use std::ops::Range;

use super::{scan, tallies, verified};
use crate::Result;
use crate::corpus::Place;
use crate::doc_counts::DocCounts;
use crate::lookup::Lookup;
use crate::snapshot::Snapshot;
use crate::snapshot::matches::{Matches, Part};
use crate::snapshot::occurrences::each_occurrence;
use crate::snapshot::scanner::WALK_COST;

/// The two binary searches that count a pattern in one document cost about as much as scanning
/// this many bytes.
const TALLY_COST: u64 = 4096;

impl Snapshot<'_> {
    /// The occurrences of some patterns together in each of some documents, which are in order.
    /// Each needle is looked for in whichever of three ways reads least.
    pub fn counts_in(
        &mut self,
        matches: &Matches<'_>,
        patterns: Range<usize>,
        places: &[Place],
    ) -> Result<Vec<u64>> {
        let lookup = &mut self.lookup;
        if let Some(found) = &matches.verified {
            return verified::counts_in(lookup, found, patterns, places);
        }
        let bytes: u64 = places.iter().map(|place| place.len()).sum();
        let documents = places.len() as u64;
        let mut walked = Vec::new();
        let mut tallied = Vec::new();
        let mut scanned = Vec::new();
        for needle in matches.found_needles(patterns) {
            let parts = matches.needle_parts(needle);
            let suffixes: u64 = parts.clone().map(|part| part.suffixes.len()).sum();
            let scan = scan::cost(matches, needle, bytes, documents);
            let can_tally = parts.clone().all(|part| tallies::can_count_matches(lookup, part));
            let tally = if can_tally { documents * TALLY_COST } else { u64::MAX };
            if suffixes.saturating_mul(WALK_COST) < scan.min(tally) {
                walked.extend(parts);
            } else if tally < scan {
                tallied.extend(parts);
            } else {
                scanned.push(needle);
            }
        }

        let mut counts = vec![0; places.len()];
        walk(lookup, matches, walked, places, &mut counts)?;
        tally(lookup, &tallied, places, &mut counts)?;
        scan::count(lookup, matches, &scanned, places, &mut counts)?;
        Ok(counts)
    }
}

fn walk(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    parts: Vec<Part>,
    places: &[Place],
    counts: &mut [u64],
) -> Result<()> {
    let ends: Vec<u64> = places.iter().map(|place| place.end).collect();
    each_occurrence(lookup, matches, parts, |found| {
        for occurrence in found {
            let at = ends.partition_point(|&end| end <= occurrence.position.0);
            if places.get(at).is_some_and(|place| place.start <= occurrence.position.0) {
                counts[at] += 1;
            }
        }
        Ok(())
    })
}

fn tally(
    lookup: &mut Lookup<'_>,
    parts: &[Part],
    places: &[Place],
    counts: &mut [u64],
) -> Result<()> {
    let segments = lookup.segments;
    let first_of =
        |segment| places.partition_point(|place| place.doc.0 < segments.origin(segment).doc);
    let mut pairs = parts.iter().flat_map(|&part| {
        (first_of(part.segment)..first_of(part.segment + 1)).map(move |at| (part, at))
    });
    while let batch = pairs.by_ref().take(DocCounts::BATCH).collect::<Vec<_>>()
        && !batch.is_empty()
    {
        let asked: Vec<(Part, Place)> =
            batch.iter().map(|&(part, at)| (part, places[at])).collect();
        for ((_, at), count) in batch.into_iter().zip(tallies::matches_in(lookup, &asked)?) {
            counts[at] += count;
        }
    }
    Ok(())
}
