//! Which documents of a segment are removed, and which suffixes lie in them.
//!
//! The *marks* are a bit for each suffix, in the order of the suffix array, and then one for each
//! document. The separator after a document is one of its suffixes. Bits come in *records*, each of
//! which starts with the number of marks before it. So two records tell how many suffixes of an
//! interval are removed, however long it is.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::array::{Array, Reader, Shape};
use crate::ids::{entry, pack};

/// The words of bits in a record. With its count it has 56 bytes, and 73 records fill a page.
const WORDS: usize = 6;
const RECORD_BYTES: usize = 8 * (1 + WORDS);
pub(crate) const RECORD_BITS: u64 = 64 * WORDS as u64;

/// What the manifest says of a segment's removed documents.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct RemovedTotals {
    pub documents: u64,
    /// Without the separators.
    pub bytes: u64,
    /// The same in the original text of a loose index.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub original_bytes: Option<u64>,
    /// The byte values of the other documents, if they may be sequences.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub live_alphabet: Option<Vec<u8>>,
}

impl RemovedTotals {
    /// As answers count them.
    pub fn shown_bytes(&self) -> u64 {
        self.original_bytes.unwrap_or(self.bytes)
    }
}

pub(crate) struct Removed {
    pub totals: RemovedTotals,
    pub marks: Array,
    /// The first record of the documents' bits.
    first_of_documents: u64,
}

/// The records of a list of bits. The place after its last bit has one too.
fn records_for(bits: u64) -> u64 {
    bits / RECORD_BITS + 1
}

/// The records that hold some bits of a list, which starts at the record `first`.
fn records_of(first: u64, bits: &Range<u64>) -> Range<u64> {
    first + bits.start / RECORD_BITS..first + bits.end.div_ceil(RECORD_BITS)
}

impl Removed {
    pub fn shape(suffixes: u64, documents: u64) -> Shape {
        Shape::new(records_for(suffixes) + records_for(documents), RECORD_BYTES)
    }

    /// For a segment of this many `suffixes`.
    pub fn new(totals: RemovedTotals, marks: Array, suffixes: u64) -> Self {
        Self { totals, marks, first_of_documents: records_for(suffixes) }
    }

    /// The entries of `marks` that tell of some suffixes.
    #[inline]
    pub fn of_suffixes(&self, ranks: &Range<u64>) -> Range<u64> {
        records_of(0, ranks)
    }

    /// The same for some documents.
    pub fn of_documents(&self, docs: &Range<u64>) -> Range<u64> {
        records_of(self.first_of_documents, docs)
    }

    /// Those of some documents that are removed. It makes one read.
    pub fn documents_among(&self, reader: &mut Reader, docs: Range<u64>) -> Vec<u64> {
        let records = Records::new(reader.range(&self.marks, self.of_documents(&docs)), docs.start);
        docs.filter(|&doc| records.has(doc)).collect()
    }
}

/// Records that have been read.
#[derive(Clone, Copy)]
pub(crate) struct Records<'a> {
    bytes: &'a [u8],
    first_bit: u64,
}

impl<'a> Records<'a> {
    /// The first of them holds `bit`.
    #[inline(always)]
    pub fn new(bytes: &'a [u8], bit: u64) -> Self {
        Self { bytes, first_bit: bit - bit % RECORD_BITS }
    }

    /// The count and the words of the record that holds a bit, and the bit's place in those words.
    #[inline(always)]
    fn around(self, bit: u64) -> (u64, [u64; WORDS], usize) {
        let offset = bit - self.first_bit;
        let bytes = self.bytes.as_chunks::<RECORD_BYTES>().0.get((offset / RECORD_BITS) as usize);
        let numbers = bytes.unwrap_or(&[0; RECORD_BYTES]).as_chunks::<8>().0;
        let words = std::array::from_fn(|at| u64::from_le_bytes(numbers[at + 1]));
        (u64::from_le_bytes(numbers[0]), words, (offset % RECORD_BITS) as usize)
    }

    #[inline]
    pub fn has(self, bit: u64) -> bool {
        let (_, words, within) = self.around(bit);
        words[within / 64] >> (within % 64) & 1 == 1
    }

    /// The marks before a bit.
    #[inline(always)]
    fn before(self, bit: u64) -> u64 {
        let (count, words, within) = self.around(bit);
        let in_word = |(at, word): (usize, u64)| {
            let bits = within.saturating_sub(64 * at).min(64);
            u64::from((word & ((1u128 << bits) - 1) as u64).count_ones())
        };
        count.wrapping_add(words.into_iter().enumerate().map(in_word).sum())
    }
}

/// The marks among some bits, from the records that hold the first and the one after the last.
#[inline(always)]
pub(crate) fn count_marks(bits: &Range<u64>, [first, last]: [&[u8]; 2]) -> u64 {
    let len = bits.end - bits.start;
    if bits.start / 64 == bits.end / 64 {
        let word = entry(first, 8, word_of(bits.start) / 8);
        return (word >> (bits.start % 64) & ((1 << len) - 1)).count_ones().into();
    }
    let before_start = Records::new(first, bits.start).before(bits.start);
    Records::new(last, bits.end).before(bits.end).wrapping_sub(before_start).min(len)
}

/// Where the word of a bit is in its record.
#[inline(always)]
pub(crate) fn word_of(bit: u64) -> usize {
    8 * (1 + (bit % RECORD_BITS / 64) as usize)
}

/// Consecutive bits of a list, while they are being set. They start a record.
pub(crate) struct NewMarks {
    words: Vec<u64>,
}

impl NewMarks {
    pub fn new(len: u64) -> Self {
        Self { words: vec![0; len.div_ceil(RECORD_BITS) as usize * WORDS] }
    }

    #[inline]
    pub fn set(&mut self, bit: u64) {
        self.words[bit as usize / 64] |= 1 << (bit % 64);
    }

    pub fn count(&self) -> u64 {
        ones_in(&self.words)
    }

    /// The bits that are set, in order.
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.words.iter().enumerate().flat_map(|(at, &word)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |it| 64 * at + it.trailing_zeros() as usize)
        })
    }

    /// As they are stored, if the list has this many marks `before` them.
    pub fn to_records(&self, mut before: u64) -> Vec<u8> {
        let mut records = Vec::with_capacity(self.words.len() / WORDS * RECORD_BYTES);
        for words in self.words.chunks(WORDS) {
            pack(&mut records, 8, before);
            records.extend(words.iter().flat_map(|word| word.to_le_bytes()));
            before += ones_in(words);
        }
        records
    }
}

fn ones_in(words: &[u64]) -> u64 {
    words.iter().map(|word| u64::from(word.count_ones())).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_count_the_marks_before_every_bit() {
        let mut random = fastrand::Rng::with_seed(1);
        let len = 3 * RECORD_BITS;
        let set: Vec<u64> = (0..len).filter(|_| random.u8(..3) == 0).collect();
        let mut marks = NewMarks::new(len + 1);
        for &bit in &set {
            marks.set(bit);
        }
        assert!(marks.iter().map(|bit| bit as u64).eq(set.iter().copied()));

        let bytes = marks.to_records(7);
        let record =
            |bit: u64| &bytes[(bit / RECORD_BITS) as usize * RECORD_BYTES..][..RECORD_BYTES];
        for start in 0..len {
            let bits = start..len.min(start + [1, 20, 500][start as usize % 3]);
            let expected = set.iter().filter(|bit| bits.contains(bit)).count() as u64;
            assert_eq!(count_marks(&bits, [record(bits.start), record(bits.end)]), expected);
        }
        for bit in 0..=len {
            for records in [Records::new(&bytes, 0), Records::new(record(bit), bit)] {
                assert_eq!(records.has(bit), set.contains(&bit));
                assert_eq!(records.before(bit), 7 + set.partition_point(|&it| it < bit) as u64);
            }
        }
    }
}
