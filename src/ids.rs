//! The kinds of number that must not be mixed up, and their packed form.

use std::ops::Range;

use crate::Error;

/// An offset in the joined text of all documents.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position(pub u64);

impl Position {
    /// The `len` bytes from here on. A damaged position must not overflow.
    #[inline]
    pub fn span(self, len: usize) -> Range<u64> {
        self.0..self.0.saturating_add(len as u64)
    }
}

/// A range of suffix ranks: of entries of the suffix array.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Interval {
    pub start: u64,
    pub end: u64,
}

impl Interval {
    #[inline]
    pub fn len(self) -> u64 {
        self.end.saturating_sub(self.start)
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.end <= self.start
    }

    /// Removes and returns the first `count` ranks, or all if there are fewer.
    pub fn take(&mut self, count: u64) -> Self {
        let first = Self { start: self.start, end: self.start + self.len().min(count) };
        self.start = first.end;
        first
    }

    pub fn range(self) -> Range<u64> {
        self.start..self.start + self.len()
    }
}

/// A piece of the suffix array, with its own trie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Piece(pub u32);

impl Piece {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A document. They are numbered from 0 in input order, whatever the number of ranks.
///
/// A removed document keeps its number until its segment is rewritten. The later ones then move up,
/// so refer to a document by its name if the index changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DocId(pub u64);

impl DocId {
    /// The error for a number that is too large.
    pub(crate) fn out_of_range_error(self, count: u64) -> Error {
        Error::Input(format!("there is no document {self}: the index has {count}, numbered from 0"))
    }

    pub(crate) fn removed_error(self) -> Error {
        Error::Input(format!("document {self} has been removed; give the number of another"))
    }
}

impl std::fmt::Display for DocId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

/// Some documents, by their numbers.
pub(crate) type DocSet = roaring::RoaringTreemap;

/// How many documents of a set come before `doc`.
pub(crate) fn count_before(set: &DocSet, doc: u64) -> u64 {
    doc.checked_sub(1).map_or(0, |last| set.rank(last))
}

/// Those of a set that lie in a range.
pub(crate) fn members_in(set: &DocSet, range: Range<u64>) -> impl Iterator<Item = u64> {
    let mut members = set.iter();
    members.advance_to(range.start);
    members.take_while(move |&doc| doc < range.end)
}

/// The bytes that hold every number up to `largest`.
pub(crate) fn width_of(largest: u64) -> usize {
    (largest.max(1).ilog2() / 8 + 1) as usize
}

/// Reads a little-endian number of up to 8 bytes. No bytes are 0.
#[inline]
pub(crate) fn unpack(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// Entry `index` of an array of little-endian numbers of `width` bytes; 0 past its end.
#[inline(always)]
pub(crate) fn entry(array: &[u8], width: usize, index: usize) -> u64 {
    #[cold]
    fn near_the_end(rest: &[u8], width: usize) -> u64 {
        unpack(&rest[..width.min(rest.len())])
    }
    let at = index * width;
    match array.get(at..at.wrapping_add(8)).and_then(<[u8]>::first_chunk) {
        Some(word) => u64::from_le_bytes(*word) & (u64::MAX >> (64 - 8 * width)),
        None => near_the_end(array.get(at..).unwrap_or_default(), width),
    }
}

/// All entries of such an array.
#[inline]
pub(crate) fn entries(array: &[u8], width: usize) -> impl ExactSizeIterator<Item = u64> {
    (0..array.len() / width).map(move |index| entry(array, width, index))
}

/// Appends `value` in `width` little-endian bytes.
#[inline(always)]
pub(crate) fn pack(array: &mut Vec<u8>, width: usize, value: u64) {
    // A store of fixed size is much faster than a copy of `width` bytes.
    array.extend_from_slice(&value.to_le_bytes());
    array.truncate(array.len() - (8 - width));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_past_32_and_40_bits_survive_packing() {
        for (largest, width) in [(255, 1), (1 << 32, 5), ((1 << 40) - 1, 5), (1 << 40, 6)] {
            assert_eq!(width_of(largest), width);
            let values = [largest, 0, largest - 1, 1, largest / 3, largest];
            let mut packed = Vec::new();
            values.iter().for_each(|&value| pack(&mut packed, width, value));
            assert_eq!(packed.len(), values.len() * width);
            assert_eq!(entries(&packed, width).collect::<Vec<_>>(), values);
        }
    }
}
