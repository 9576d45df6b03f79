//! A distributed array with a bit for each byte of text, lowest first: whether a window that starts
//! there goes.

use dptrie_rma::Comm;

use crate::Result;
use crate::array::{Array, ArrayMut, Shape, Team};
use crate::segment::Segments;

pub(super) struct Marker {
    comm: Comm,
    bits: ArrayMut,
    /// For each rank, bits of its part that are to be set.
    outgoing: Vec<Vec<u64>>,
}

impl Marker {
    /// Collective.
    pub fn new(team: &Team, segments: &Segments) -> Result<Self> {
        let bits = ArrayMut::new(team, Shape::new(segments.end().position / 8, 1))?;
        Ok(Self { comm: team.comm.clone(), bits, outgoing: vec![Vec::new(); team.comm.size()] })
    }

    #[inline]
    pub fn mark(&mut self, position: u64) {
        let (block, within) = self.bits.shape.split(position / 8);
        let home = self.bits.deal.home(block);
        let byte = u64::from(home.slot) << self.bits.shape.bits | within as u64;
        self.outgoing[home.rank.index()].push(8 * byte + position % 8);
    }

    /// Sends the marks so far to their owners. Collective.
    pub fn flush(&mut self) {
        let (received, own) = (self.comm.exchange(&self.outgoing), self.bits.local());
        received.items().iter().for_each(|&bit| own[(bit / 8) as usize] |= 1 << (bit % 8));
        self.outgoing.iter_mut().for_each(Vec::clear);
    }

    /// Collective.
    pub fn publish(self) -> Array {
        self.bits.publish()
    }
}
