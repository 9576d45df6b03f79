//! How many documents hold a pattern, and which, without a look at every occurrence?
//!
//! As in Hui's method (1992), each suffix is charged to its lcp with the previous suffix *of the
//! same document*. An occurrence is the first of its document in the pattern's range exactly if
//! that lcp is shorter than the pattern, so counting documents is counting small values in a range
//! (Gagie et al., 2013). Keeping the values with the suffixes, and not summed at the trie's nodes,
//! also tells where those first occurrences are, and leaves the tries as they are.
//!
//! Space: a byte for each suffix, `max_depth` tallies for every 2,048, and a second array as large
//! as the suffix array, which gives each listed document its number of matches.

mod build;
mod recount;

use std::ops::Range;

pub(crate) use self::build::DocCounter;
pub(crate) use self::recount::Recount;
use crate::Starts;
use crate::array::{Array, Reader, Shape};
use crate::corpus::{Place, Scheme};
use crate::ids::{Interval, entry, width_of};

/// The suffixes between two rows of tallies.
const ROW: u64 = 2048;

/// The suffixes that start with a pattern of `len` bytes, at most the maximum depth.
#[derive(Clone, Copy)]
pub(crate) struct Matches {
    pub suffixes: Interval,
    pub len: u8,
}

pub(crate) struct DocCounts {
    /// For each suffix, its capped lcp with the previous one of its document.
    lcps: Array,
    /// For each row and each length from 1 on, how many lcps before the row are shorter.
    tallies: Array,
    /// For one document after the other, the ranks of its suffixes in order.
    ranks: Array,
    /// In an index of words: where each document starts in `ranks`, and last where they end.
    /// Otherwise that follows from the document's place in the text.
    firsts: Option<Array>,
    /// The bytes of a symbol.
    symbol_width: u64,
    max_depth: u8,
}

/// Where documents lie in [`DocCounts::ranks`].
fn ranks_of(
    reader: &mut Reader,
    firsts: Option<&Array>,
    symbol_width: u64,
    places: &[Place],
) -> Vec<Range<u64>> {
    let Some(firsts) = firsts else {
        // A document's separator is one of its suffixes.
        let own = |place: &Place| {
            place.start / symbol_width..(place.end / symbol_width).saturating_add(1)
        };
        return places.iter().map(own).collect();
    };
    let ends =
        reader.read(firsts, places.iter().map(|place| place.doc.0..place.doc.0.saturating_add(2)));
    let width = firsts.shape.width;
    ends.iter().map(|ends| entry(ends, width, 0)..entry(ends, width, 1)).collect()
}

fn shorter_than(lcps: &[u8], len: u8) -> u64 {
    // Sums of bytes vectorise best.
    let count = |lcps: &[u8]| lcps.iter().map(|&lcp| u8::from(lcp < len)).sum::<u8>();
    lcps.chunks(128).map(|lcps| u64::from(count(lcps))).sum()
}

impl DocCounts {
    /// A call takes at most this many patterns or documents, which bounds what it reads at once.
    pub const BATCH: usize = 4096;

    /// The shapes of the lcps, the tallies, the ranks and, for words, the firsts.
    pub fn shapes(suffixes: Shape, documents: u64, scheme: &Scheme, max_depth: u8) -> Vec<Shape> {
        let tallies = (suffixes.len / ROW + 1) * u64::from(max_depth);
        let mut shapes = vec![
            suffixes.with_width(1),
            Shape::new(tallies, width_of(suffixes.len)),
            suffixes.with_width(width_of(suffixes.len.saturating_sub(1))),
        ];
        if scheme.starts == Starts::Words {
            shapes.push(Shape::new(documents + 1, width_of(suffixes.len)));
        }
        shapes
    }

    /// From arrays of those shapes.
    pub fn new(arrays: impl IntoIterator<Item = Array>, scheme: &Scheme, max_depth: u8) -> Self {
        let mut arrays = arrays.into_iter();
        let [lcps, tallies, ranks] =
            [(); 3].map(|()| arrays.next().expect("there are three or four"));
        let symbol_width = scheme.width() as u64;
        Self { lcps, tallies, ranks, firsts: arrays.next(), symbol_width, max_depth }
    }

    pub fn arrays(&self) -> impl Iterator<Item = &Array> {
        [&self.lcps, &self.tallies, &self.ranks].into_iter().chain(&self.firsts)
    }

    fn tally(&self, row: u64, len: u8) -> u64 {
        row * u64::from(self.max_depth) + u64::from(len) - 1
    }

    /// For each `(rank, len)`, how many lcps before the rank are shorter than the length.
    fn shorter_before(&self, reader: &mut Reader, places: &[(u64, u8)]) -> Vec<u64> {
        let row = |rank: u64| ((rank + ROW / 2) / ROW).min(self.lcps.len() / ROW);
        let tallies = reader
            .numbers(&self.tallies, places.iter().map(|&(rank, len)| self.tally(row(rank), len)));
        let between = |&(rank, _): &(u64, u8)| rank.min(row(rank) * ROW)..rank.max(row(rank) * ROW);
        let lcps = reader.read(&self.lcps, places.iter().map(between));
        let adjust = |((&(rank, len), tally), lcps): ((&(u64, u8), u64), &[u8])| {
            let count = shorter_than(lcps, len);
            let is_before_row = rank < row(rank) * ROW;
            if is_before_row { tally.saturating_sub(count) } else { tally.saturating_add(count) }
        };
        places.iter().zip(tallies).zip(lcps.iter()).map(adjust).collect()
    }

    /// The number of documents of each pattern. Two reads, whatever the number of occurrences.
    pub fn count(&self, reader: &mut Reader, patterns: &[Matches]) -> Vec<u64> {
        let ends = |matches: &Matches| {
            [(matches.suffixes.start, matches.len), (matches.suffixes.end, matches.len)]
        };
        let before =
            self.shorter_before(reader, &patterns.iter().flat_map(ends).collect::<Vec<_>>());
        let count = |(ends, matches): (&[u64], &Matches)| {
            ends[1].saturating_sub(ends[0]).min(matches.suffixes.len())
        };
        before.chunks(2).zip(patterns).map(count).collect()
    }

    /// For each pattern and number, the rank of the first occurrence in that one of the pattern's
    /// documents, in the order of those ranks. A binary search over the rows, and one row's scan.
    pub fn first_occurrences(&self, reader: &mut Reader, wanted: &[(Matches, u64)]) -> Vec<u64> {
        let runs = || wanted.chunk_by(|a, b| a.0.suffixes == b.0.suffixes && a.0.len == b.0.len);
        let starts: Vec<(u64, u8)> =
            runs().map(|run| (run[0].0.suffixes.start, run[0].0.len)).collect();
        let before = self.shorter_before(reader, &starts);
        let targets: Vec<u64> = runs()
            .zip(before)
            .flat_map(|(run, before)| {
                run.iter().map(move |&(_, number)| before.saturating_add(number))
            })
            .collect();

        let later_rows = |(matches, _): &(Matches, u64)| {
            matches.suffixes.start / ROW + 1..matches.suffixes.end / ROW + 1
        };
        let tally = |at: usize, row: u64| self.tally(row, wanted[at].0.len);
        let rows = wanted.iter().map(later_rows).collect();
        let mut rows =
            reader.partition_points(&self.tallies, rows, tally, |at, tally| tally <= targets[at]);
        rows.iter_mut().for_each(|row| *row -= 1);

        let tallies =
            reader.numbers(&self.tallies, rows.iter().enumerate().map(|(at, &row)| tally(at, row)));
        let lcps = reader
            .read(&self.lcps, rows.chunk_by(u64::eq).map(|run| run[0] * ROW..(run[0] + 1) * ROW));
        let lcps = rows
            .chunk_by(u64::eq)
            .zip(lcps.iter())
            .flat_map(|(run, lcps)| std::iter::repeat_n(lcps, run.len()));
        let select = |(at, lcps): (usize, &[u8])| {
            let (len, mut left, mut skipped) =
                (wanted[at].0.len, targets[at].saturating_sub(tallies[at]), 0);
            for count in lcps.chunks(64).map(|lcps| shorter_than(lcps, len)) {
                let Some(rest) = left.checked_sub(count) else { break };
                (left, skipped) = (rest, skipped + 64);
            }
            let within =
                (skipped..lcps.len()).filter(|&index| lcps[index] < len).nth(left as usize);
            rows[at] * ROW + within.unwrap_or(0) as u64
        };
        lcps.enumerate().map(select).collect()
    }

    /// How many of the suffixes of each interval lie in its document: two binary searches each.
    pub fn matches_in(&self, reader: &mut Reader, wanted: &[(Interval, Place)]) -> Vec<u64> {
        let places: Vec<Place> = wanted.iter().map(|&(_, place)| place).collect();
        let own = ranks_of(reader, self.firsts.as_ref(), self.symbol_width, &places);
        let inside = |own: Range<u64>| own.start..own.end.min(self.ranks.len());
        let ranges = own.into_iter().map(inside).flat_map(|own| [own.clone(), own]).collect();
        let bound = |at: usize| [wanted[at / 2].0.start, wanted[at / 2].0.end][at % 2];
        let ends = reader.partition_points(
            &self.ranks,
            ranges,
            |_, item| item,
            |at, rank| rank < bound(at),
        );
        ends.chunks(2).map(|ends| ends[1].saturating_sub(ends[0])).collect()
    }

    /// Collective.
    pub fn free(self) {
        [self.lcps, self.tallies, self.ranks].into_iter().chain(self.firsts).for_each(Array::free);
    }
}
