//! The full LCP array, computed across ranks from the text and the suffix array.
//!
//! Call the position at which a suffix leaves the one before it in the array its *end*. In text
//! order, ends never decrease, and one equals the one before unless the two suffixes follow
//! different bytes. Only those *irreducible* ends are found by comparing from the start, and their
//! lcps sum to O(n log n) (Kärkkäinen, Manzini and Puglisi, 2009). The end of every eighth position
//! is kept. Any other lies between two of those, so finding them all compares at most 8n bytes.
//!
//! Space: a position for every eight bytes of text.

use std::ops::Range;

use super::compare::{Pair, compare};
use super::steps;
use crate::Result;
use crate::array::{Array, ArrayMut, ByteReader, Reader, Shape, Team};
use crate::error::agree;
use crate::ids::{entries, entry, unpack, width_of};

/// Suffixes that are handled together.
const STEP: usize = 1 << 17;
/// One end in this many is kept.
const SPACING: u64 = 8;

pub(crate) struct FullLcps<'a> {
    team: &'a Team,
    text: &'a Array,
    positions: &'a Array,
    /// The end of every [`SPACING`]th position, up to one at or past the last.
    ends: Array,
}

/// The positions of some suffixes, after that of the one before them. The empty suffix comes before
/// the first. Collective.
fn with_predecessor(
    team: &Team,
    reader: &mut Reader,
    positions: &Array,
    ranks: Range<u64>,
) -> Result<Vec<u64>> {
    let (len, empty) = (positions.len(), (ranks.start == 0).then_some(positions.len()));
    let packed = reader.range(positions, ranks.start.saturating_sub(1)..ranks.end);
    let inside = entries(packed, positions.shape.width).map(|position| position.min(len - 1));
    let starts = empty.into_iter().chain(inside).collect();
    agree(&team.comm, reader.take_failure().map_or(Ok(starts), Err))
}

impl<'a> FullLcps<'a> {
    /// The text must be in windows, and have a suffix at every byte. Collective.
    pub fn new(team: &'a Team, text: &'a Array, positions: &'a Array) -> Result<Self> {
        let len = text.len();
        let mut ends = ArrayMut::new(team, Shape::new(len / SPACING + 2, width_of(len)))?;
        let (mut reader, mut byte_reader) = (team.reader(), ByteReader::new(team));
        for ranks in steps(team, team.slice(len), STEP) {
            let starts = with_predecessor(team, &mut reader, positions, ranks)?;
            let mut pairs = irreducible_pairs(&mut byte_reader, text, &starts);
            compare(&mut reader, text, &mut pairs);
            let end = |pair: &Pair| (pair.later.div_ceil(SPACING), pair.later + pair.lcp);
            ends.scatter_if(pairs.iter().map(end), |old, new| unpack(old) < unpack(new));
        }
        byte_reader.free();
        carry_forward(team, &mut ends);
        Ok(Self { team, text, positions, ends: ends.publish() })
    }

    /// The lcps of some suffixes. Collective.
    pub fn of(&self, reader: &mut Reader, ranks: Range<u64>) -> Result<Vec<u64>> {
        let starts = with_predecessor(self.team, reader, self.positions, ranks)?;
        let around = |starts: &[u64]| starts[1] / SPACING..starts[1] / SPACING + 2;
        let pair = |(starts, ends): (&[u64], &[u8])| {
            let bound =
                |at: usize| entry(ends, self.ends.shape.width, at).saturating_sub(starts[1]);
            Pair::new(starts[0], starts[1], bound(0), bound(1))
        };
        let ends = reader.read(&self.ends, starts.windows(2).map(around));
        let mut pairs: Vec<Pair> = starts.windows(2).zip(ends.iter()).map(pair).collect();
        compare(reader, self.text, &mut pairs);
        Ok(pairs.iter().map(|pair| pair.lcp).collect())
    }

    /// Collective.
    pub fn free(self) {
        self.ends.free();
    }
}

fn irreducible_pairs(reader: &mut ByteReader, text: &Array, starts: &[u64]) -> Vec<Pair> {
    let (len, mut before) = (text.len(), vec![0; starts.len()]);
    reader.read(text, |at| starts[at].wrapping_sub(1).min(len - 1), &mut before);
    let pair = |(starts, before): (&[u64], &[u8])| {
        let is_reducible = before[0] == before[1] && starts[0] % len != 0 && starts[1] != 0;
        (!is_reducible).then(|| Pair::new(starts[0], starts[1], 0, u64::MAX))
    };
    starts.windows(2).zip(before.windows(2)).filter_map(pair).collect()
}

/// Raises each entry to the greatest before it. Collective.
fn carry_forward(team: &Team, ends: &mut ArrayMut) {
    let (shape, deal) = (ends.shape, ends.deal.clone());
    let mut carried = vec![0; shape.blocks() + 1];
    for (slot, &block) in deal.own().iter().enumerate() {
        carried[block + 1] = entries(ends.slot(slot), shape.width).max().unwrap_or(0);
    }
    team.comm.reduce(&mut carried, dptrie_rma::Reduce::Max);
    (1..carried.len()).for_each(|block| carried[block] = carried[block].max(carried[block - 1]));
    for (slot, &block) in deal.own().iter().enumerate() {
        let mut end = carried[block];
        for bytes in ends.slot(slot).chunks_exact_mut(shape.width) {
            end = end.max(unpack(bytes));
            bytes.copy_from_slice(&end.to_le_bytes()[..shape.width]);
        }
    }
}
