//! The bytes of a segment's text that belong to removed documents.

use std::ops::Range;

use crate::array::Reader;
use crate::corpus::Corpus;
use crate::ids::{DocSet, entry};

/// The documents whose starts are read together.
const STEP: usize = 1 << 16;
/// The text is cut into at most 2 to this power cells, whose bits fit the first cache.
const CELL_BITS: u32 = 18;

/// Each document has the separator after it. Space: 16 bytes for each run of neighbours, and 1 MiB.
pub(super) struct RemovedRanges {
    /// In order. No two touch.
    pub ranges: Vec<Range<u64>>,
    /// A position's cell is what is left of it after this shift.
    shift: u32,
    /// A bit for each cell that has a removed byte.
    touched: Vec<u64>,
    /// For each cell, and one more, the first range that ends after its start.
    firsts: Vec<usize>,
}

impl RemovedRanges {
    /// The caller checks the reader.
    pub fn of(reader: &mut Reader, corpus: &Corpus, docs: &DocSet) -> Self {
        let starts = &corpus.documents.starts;
        let mut ranges: Vec<Range<u64>> = Vec::new();
        let mut unread = docs.iter().peekable();
        while unread.peek().is_some() {
            let step = unread.by_ref().take(STEP).map(|doc| doc..doc + 2);
            for bounds in reader.read(starts, step).iter() {
                let [start, end] = [0, 1].map(|at| entry(bounds, starts.shape.width, at));
                match ranges.last_mut() {
                    Some(last) if last.end >= start => last.end = last.end.max(end),
                    _ => ranges.push(start..end.max(start)),
                }
            }
        }
        Self::new(ranges, corpus.text.len())
    }

    fn new(ranges: Vec<Range<u64>>, text_len: u64) -> Self {
        let shift = (u64::BITS - text_len.leading_zeros()).saturating_sub(CELL_BITS);
        let cells = (text_len >> shift) as usize + 1;
        let mut touched = vec![0; cells.div_ceil(64)];
        let mut firsts = Vec::with_capacity(cells + 1);
        let mut first = 0;
        for cell in 0..cells {
            let start = (cell as u64) << shift;
            while ranges.get(first).is_some_and(|range| range.end <= start) {
                first += 1;
            }
            if ranges.get(first).is_some_and(|range| range.start < start + (1 << shift)) {
                touched[cell / 64] |= 1 << (cell % 64);
            }
            firsts.push(first);
        }
        firsts.push(ranges.len());
        Self { ranges, shift, touched, firsts }
    }

    #[inline(always)]
    pub fn contains(&self, position: u64) -> bool {
        let cell = (position >> self.shift) as usize;
        self.touched.get(cell / 64).is_some_and(|bits| bits >> (cell % 64) & 1 == 1)
            && self.cell_contains(cell, position)
    }

    fn cell_contains(&self, cell: usize, position: u64) -> bool {
        let first = self.firsts[cell];
        let before = &self.ranges[first..self.firsts[cell + 1]];
        let found = self.ranges.get(first + before.partition_point(|range| range.end <= position));
        found.is_some_and(|range| range.contains(&position))
    }

    /// The parts of some bytes that are not removed.
    pub fn live_parts(&self, bytes: Range<u64>) -> Vec<Range<u64>> {
        let first = self.ranges.partition_point(|range| range.end <= bytes.start);
        let mut parts = Vec::new();
        let mut start = bytes.start;
        for range in self.ranges[first..].iter().take_while(|range| range.start < bytes.end) {
            parts.push(start..range.start.max(start));
            start = range.end.min(bytes.end);
        }
        parts.push(start..bytes.end);
        parts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_position_is_removed_exactly_if_a_range_has_it() {
        let mut random = fastrand::Rng::with_seed(1);
        let len = 5 << CELL_BITS;
        let mut is_removed = Vec::new();
        let mut ranges = Vec::new();
        while is_removed.len() < len {
            let longest = [2, 5, 100][random.usize(..3)];
            is_removed.resize(is_removed.len() + random.usize(1..longest), false);
            let start = is_removed.len();
            is_removed.resize(start + random.usize(1..longest), true);
            ranges.push(start as u64..is_removed.len() as u64);
        }
        let removed = RemovedRanges::new(ranges, is_removed.len() as u64);
        assert!((0..is_removed.len()).all(|at| removed.contains(at as u64) == is_removed[at]));
        for start in 0..300 {
            let live = (start..start + 200).filter(|&at| !is_removed[at as usize]);
            assert!(removed.live_parts(start..start + 200).into_iter().flatten().eq(live));
        }
    }
}
