//! What a loose index keeps beside the text that it searches: the text that was read.

use std::ops::Range;

use super::{CELL, Documents};
use crate::array::{Array, Shape};
use crate::ids::{entry, unpack, width_of};

pub(crate) struct Original {
    /// The documents, joined by one byte each.
    pub text: Array,
    /// As [`Documents::starts`].
    pub starts: Array,
    /// A bit for each byte, lowest first, which is set if a byte of the loose text stands for it.
    pub kept: Array,
    /// For each multiple of [`CELL`] in the loose text, the position that it stands for.
    pub cells: Array,
}

impl Original {
    /// In the order of [`arrays`](Self::arrays).
    pub fn shapes(len: u64, loose_len: u64, documents: u64) -> [Shape; 4] {
        [
            Shape::new(len, 1),
            Documents::shapes(len, documents, 1)[0],
            Shape::new(len.div_ceil(8), 1),
            Shape::new(loose_len.div_ceil(CELL), width_of(len)),
        ]
    }

    pub fn from_arrays([text, starts, kept, cells]: [Array; 4]) -> Self {
        Self { text, starts, kept, cells }
    }

    pub fn arrays(&self) -> [&Array; 4] {
        [&self.text, &self.starts, &self.kept, &self.cells]
    }

    /// The positions between an entry of `cells` or `starts` and the next. Damage cannot lead out of
    /// the text.
    pub fn between(&self, entries: &[u8], width: usize, gap: u64) -> Range<u64> {
        let start = entry(entries, width, 0).min(self.text.len());
        let end = if entries.len() > width { entry(entries, width, 1) } else { u64::MAX };
        start..end.saturating_sub(gap).clamp(start, self.text.len())
    }

    /// The position of the kept byte of a `cell` that has so many `before` it. `bits` start with the
    /// byte that holds the cell's first.
    pub fn select(cell: &Range<u64>, bits: &[u8], mut before: u32) -> u64 {
        let mut skipped = cell.start % 8;
        for (first, bytes) in (cell.start - skipped..).step_by(64).zip(bits.chunks(8)) {
            let mut word = unpack(bytes) >> skipped << skipped;
            skipped = 0;
            if before >= word.count_ones() {
                before -= word.count_ones();
                continue;
            }
            for _ in 0..before {
                word &= word - 1;
            }
            return cell.end.min(first + u64::from(word.trailing_zeros()));
        }
        cell.end
    }

    /// Collective.
    pub fn free(self) {
        for array in [self.text, self.starts, self.kept, self.cells] {
            array.free();
        }
    }
}
