//! A bit for each position of the text, which all ranks set and then read.

use std::ops::Range;

use dptrie_rma::Comm;

use super::Snapshot;
use crate::Result;
use crate::array::{Array, ArrayMut, Shape, Team, Turn};
use crate::ids::{Position, unpack};
use crate::segment::Segments;

/// The marks while they are being set. The lowest bit of a byte comes first.
pub(crate) struct Marker {
    comm: Comm,
    bits: ArrayMut,
    /// For each rank, bits of its part that are to be set.
    outgoing: Vec<Vec<u64>>,
}

/// The marks once all are set.
pub(crate) struct Marks(Array);

impl Marker {
    /// Collective.
    pub(super) fn new(team: &Team, segments: &Segments) -> Result<Self> {
        let bits = ArrayMut::new(team, Shape::new(segments.end().position / 8, 1))?;
        Ok(Self { comm: team.comm.clone(), bits, outgoing: vec![Vec::new(); team.comm.size()] })
    }

    #[inline]
    fn add(&mut self, Position(position): Position) {
        let (block, within) = self.bits.shape.split(position / 8);
        let home = self.bits.deal.home(block);
        let byte = u64::from(home.slot) << self.bits.shape.bits | within as u64;
        self.outgoing[home.rank.index()].push(8 * byte + position % 8);
    }

    /// Sends the marks so far to their owners. Collective.
    pub(super) fn flush(&mut self) {
        let received = self.comm.exchange(&self.outgoing);
        let own = self.bits.local();
        for &bit in received.items() {
            own[(bit / 8) as usize] |= 1 << (bit % 8);
        }
        self.outgoing.iter_mut().for_each(Vec::clear);
    }

    /// Collective.
    pub fn finish(self) -> Marks {
        Marks(self.bits.publish())
    }
}

impl Marks {
    pub(super) fn array(&self) -> &Array {
        &self.0
    }

    /// Collective.
    pub fn free(self) {
        self.0.free();
    }
}

impl Snapshot<'_> {
    /// Only in a step of [`Pass::mark`](super::Pass::mark).
    pub fn mark(&mut self, positions: &[Position]) -> Result<()> {
        self.wait_for(Turn::Mark)?;
        let marker = self.marker.as_mut().expect("this step marks");
        for &position in positions {
            marker.add(position);
        }
        marker.flush();
        Ok(())
    }

    /// The marked positions of a range, in order. It reads a byte for every eight.
    pub fn marked(
        &mut self,
        marks: &Marks,
        positions: Range<u64>,
    ) -> Result<impl Iterator<Item = u64>> {
        let bytes = positions.start / 8..positions.end.div_ceil(8);
        let bits = self.lookup.read(&marks.0, [(&marks.0, bytes.clone())])?.joined();
        let words = (8 * bytes.start..).step_by(64).zip(bits.chunks(8).map(unpack));
        let all = words.flat_map(|(first, word)| set_bits(word).map(move |bit| first + bit));
        Ok(all.filter(move |position| positions.contains(position)))
    }
}

fn set_bits(mut word: u64) -> impl Iterator<Item = u64> {
    std::iter::from_fn(move || {
        let lowest = (word != 0).then(|| word.trailing_zeros())?;
        word &= word - 1;
        Some(lowest.into())
    })
}
