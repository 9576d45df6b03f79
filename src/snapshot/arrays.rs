//! The suffix and LCP arrays of an index of one segment.

use std::ops::Range;

use super::{Matches, Needles, Snapshot};
use crate::Result;
use crate::ids::{Interval, Position};
use crate::simd::shared_len;

/// The entries that are read together.
const STEP: usize = 1 << 16;
/// A comparison reads this much at first, and eight times as much while all is equal.
const FIRST_READ: usize = 64;
/// The bytes that all comparisons of a round read together, unless each reads only its first.
const ROUND_BYTES: usize = 32 << 20;

impl Snapshot<'_> {
    /// The length of the suffix array. It fails if there are several, or if documents are removed.
    pub fn suffix_count(&self) -> Result<u64> {
        self.lookup.segments.check_one_array()?;
        Ok(self.lookup.segments.end().suffix)
    }

    /// For each pattern, the ranks of the suffixes that start with it. It is `None` for a pattern
    /// whose suffixes need not follow each other.
    pub fn intervals(&mut self, needles: &Needles<'_>) -> Result<Vec<Option<Range<u64>>>> {
        self.suffix_count()?;
        let matches = Matches::find(&mut self.lookup, needles, true)?;
        let interval = |pattern: usize| {
            let own = needles.of(pattern..pattern + 1);
            let is_one = own.len() <= 1 && own.clone().all(|needle| matches.lead(needle) == 0);
            let found = matches.parts(pattern).next().map(|part| part.suffixes).unwrap_or_default();
            is_one.then_some(found.start..found.end)
        };
        Ok(needles.patterns().map(interval).collect())
    }

    /// Where the suffixes with these ranks start, in bytes.
    pub fn suffix_positions(&mut self, ranks: impl Iterator<Item = u64>) -> Result<Vec<u64>> {
        let mut ranks = ranks.peekable();
        let mut positions = Vec::new();
        while ranks.peek().is_some() {
            let step: Vec<u64> = ranks.by_ref().take(STEP).collect();
            let runs = step.chunk_by(|a, b| a + 1 == *b);
            let runs = runs.map(|run| Interval { start: run[0], end: run[0] + run.len() as u64 });
            positions.extend(self.lookup.positions(runs)?.into_iter().map(|position| position.0));
        }
        Ok(positions)
    }

    /// The bytes that the suffixes with these ranks share with the suffix before each.
    pub fn suffix_lcps(&mut self, ranks: impl Iterator<Item = u64>) -> Result<Vec<u64>> {
        let mut ranks = ranks.peekable();
        let mut all = Vec::new();
        while ranks.peek().is_some() {
            let step: Vec<u64> = ranks.by_ref().take(STEP).collect();
            let earlier = self.suffix_positions(step.iter().map(|rank| rank.saturating_sub(1)))?;
            let later = self.suffix_positions(step.iter().copied())?;
            let mut lcps = vec![0; step.len()];
            let mut open: Vec<usize> = (0..step.len()).filter(|&at| step[at] > 0).collect();
            let mut len = FIRST_READ;
            while !open.is_empty() {
                let spans = |&at: &usize| {
                    [earlier[at], later[at]].map(|it| Position(it + lcps[at]).span(len))
                };
                let spans: Vec<Range<u64>> = open.iter().flat_map(spans).collect();
                let mut texts = self.lookup.text(spans)?.iter();
                open.retain(|&at| {
                    let same = texts.next().zip(texts.next()).map_or(0, |(a, b)| shared_len(a, b));
                    lcps[at] += same as u64;
                    same == len
                });
                len = (8 * len).min(ROUND_BYTES / (2 * open.len()).max(1)).max(FIRST_READ);
            }
            all.append(&mut lcps);
        }
        Ok(all)
    }
}
