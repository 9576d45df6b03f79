//! The documents in which matchers match.

use std::collections::VecDeque;
use std::ops::Range;

use super::Holder;
use super::streams::{Runs, Stream};
use crate::Result;
use crate::corpus::Place;
use crate::lookup::Lookup;
use crate::snapshot::verified::{RegionCount, RegionCounts, Verified};

/// Those of each of some patterns, which is its own entry.
pub(super) struct Each<'a> {
    cursor: RegionCounts<'a>,
    runs: Runs,
}

impl<'a> Each<'a> {
    pub fn new(verified: &'a Verified<'a>, patterns: VecDeque<usize>, limit: u64) -> Self {
        Self { cursor: RegionCounts::new(verified, patterns), runs: Runs::new(limit) }
    }
}

impl Stream for Each<'_> {
    fn next(&mut self, lookup: &mut Lookup<'_>) -> Result<Vec<Holder>> {
        let mut complete = Vec::new();
        while complete.is_empty() {
            let batch = self.cursor.next(lookup)?;
            if batch.is_empty() {
                return Ok(self.runs.close().into_iter().collect());
            }
            for RegionCount { region, count } in batch {
                let holder = Holder { entry: region.pattern, place: region.place, count };
                complete.extend(self.runs.add(holder));
            }
            if let Some(pattern) = self.runs.full_entry() {
                self.cursor.leave(pattern);
            }
        }
        Ok(complete)
    }
}

/// Those of any of some patterns, as entry 0.
pub(super) struct Any<'a>(Vec<(Each<'a>, VecDeque<Holder>)>);

impl<'a> Any<'a> {
    pub fn new(verified: &'a Verified<'a>, patterns: Range<usize>) -> Self {
        let of_pattern =
            |pattern| (Each::new(verified, [pattern].into(), u64::MAX), VecDeque::new());
        Self(patterns.map(of_pattern).collect())
    }
}

impl Stream for Any<'_> {
    fn next(&mut self, lookup: &mut Lookup<'_>) -> Result<Vec<Holder>> {
        for (each, held) in self.0.iter_mut().filter(|(_, held)| held.is_empty()) {
            *held = each.next(lookup)?.into();
        }
        self.0.retain(|(_, held)| !held.is_empty());
        // Up to this document, all patterns have told theirs.
        let last = self.0.iter().filter_map(|(_, held)| held.back()).map(|it| it.place.doc).min();
        let mut known = Vec::new();
        for (_, held) in &mut self.0 {
            known.extend(held.drain(..held.partition_point(|it| Some(it.place.doc) <= last)));
        }
        known.sort_unstable_by_key(|holder| holder.place.doc);
        let sum = |run: &[Holder]| Holder {
            entry: 0,
            place: run[0].place,
            count: run.iter().map(|holder| holder.count).sum(),
        };
        Ok(known.chunk_by(|a, b| a.place.doc == b.place.doc).map(sum).collect())
    }
}

/// The matches of some patterns together in each of some documents, which are in order.
pub(super) fn counts_in(
    lookup: &mut Lookup<'_>,
    verified: &Verified<'_>,
    patterns: Range<usize>,
    places: &[Place],
) -> Result<Vec<u64>> {
    let mut counts = vec![0; places.len()];
    let mut all = RegionCounts::new(verified, patterns.collect());
    while let batch = all.next(lookup)?
        && !batch.is_empty()
    {
        for RegionCount { region, count } in batch {
            match places.binary_search_by_key(&region.place.doc, |place| place.doc) {
                Ok(at) => counts[at] += count,
                Err(at) if at == places.len() => all.leave(region.pattern),
                Err(_) => {}
            }
        }
    }
    Ok(counts)
}
