//! Distributed arrays of numbers and of bits, while chunks fill them.

use crate::Result;
use crate::array::{Array, ArrayMut, Shape, Team};
use crate::ids::pack;

/// Collective.
pub(super) fn put_numbers(array: &mut ArrayMut, first: u64, values: impl Iterator<Item = u64>) {
    let mut packed = Vec::new();
    for value in values {
        pack(&mut packed, array.shape.width, value);
    }
    array.put([(first, &packed[..])]);
}

/// A bit for each byte of a text.
pub(super) struct BitsMut {
    bits: ArrayMut,
    /// The first and last byte of each chunk's bits, which it may share with its neighbours.
    edges: Vec<Vec<[u64; 2]>>,
}

impl BitsMut {
    /// Collective, as all of these.
    pub fn new(team: &Team, shape: Shape) -> Result<Self> {
        Ok(Self { bits: ArrayMut::new(team, shape)?, edges: vec![Vec::new(); team.comm.size()] })
    }

    /// Writes a chunk's bits, from the array's byte `first` on.
    pub fn put(&mut self, first: u64, bits: &[u8]) {
        let ends = bits.iter().zip(first..);
        for (&byte, at) in
            ends.clone().take(1).chain(ends.skip(1).last()).filter(|(byte, _)| **byte != 0)
        {
            let owner = self.bits.deal.home(self.bits.shape.split(at).0).rank;
            self.edges[owner.index()].push([at, byte.into()]);
        }
        self.bits.put([(first + 1, bits.get(1..bits.len().saturating_sub(1)).unwrap_or_default())]);
    }

    pub fn publish(mut self, team: &Team) -> Array {
        for &[at, byte] in team.comm.exchange(&self.edges).items() {
            let (block, within) = self.bits.shape.split(at);
            let slot = self.bits.deal.home(block).slot as usize;
            self.bits.slot(slot)[within] |= byte as u8;
        }
        self.bits.publish()
    }
}
