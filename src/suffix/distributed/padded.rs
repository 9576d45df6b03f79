//! A private copy of this rank's blocks of an array, each followed by the items that come after it.

use dptrie_rma::Pages;

use crate::array::{Array, Team};
use crate::error::agree;
use crate::{Error, Result};

/// Items are numbered through this rank's blocks. Past the end of the array come zeros.
pub(crate) struct Padded {
    bytes: Pages,
    bits: u32,
    width: usize,
    margin: usize,
    count: usize,
    blocks: Vec<usize>,
}

impl Padded {
    /// `margin` items follow each block. Collective.
    pub fn new(team: &Team, array: &Array, margin: usize) -> Result<Self> {
        let (shape, blocks) = (array.shape, array.deal.own().to_vec());
        let stride = ((1 << shape.bits) + margin) * shape.width;
        let bytes = Pages::zeroed(blocks.len() * stride).map_err(Error::from);
        let mut bytes = agree(&team.comm, bytes)?;
        let after = |&block: &usize| shape.items(block).end..shape.items(block).end + margin as u64;
        let mut reader = team.reader();
        let margins = reader.read(array, blocks.iter().map(after));
        for ((copy, &block), margin) in bytes.chunks_mut(stride).zip(&blocks).zip(margins.iter()) {
            let block = array.own_block(block);
            copy[..block.len()].copy_from_slice(block);
            copy[block.len()..][..margin.len()].copy_from_slice(margin);
        }
        let count = blocks.iter().map(|&block| shape.block_len(block)).sum();
        Ok(Self { bytes, bits: shape.bits, width: shape.width, margin, count, blocks })
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The bytes from an item on, for at least the margin after it.
    #[inline(always)]
    pub fn from(&self, item: usize) -> &[u8] {
        &self.bytes[(item + (item >> self.bits) * self.margin) * self.width..]
    }

    /// Fills `key`, a multiple of 32 bytes long, with the bytes from an item on.
    #[inline(always)]
    pub fn copy_key(&self, item: usize, key: &mut [u8]) {
        let source = &self.from(item)[..key.len()];
        // A copy of fixed size is inlined, and this is the usual size.
        match (<&mut [u8; 64]>::try_from(&mut *key), source.first_chunk()) {
            (Ok(key), Some(source)) => *key = *source,
            _ => key.copy_from_slice(source),
        }
    }

    /// An item's number in the whole array.
    #[inline(always)]
    pub fn global(&self, item: usize) -> u64 {
        (self.blocks[item >> self.bits] << self.bits | item & ((1 << self.bits) - 1)) as u64
    }
}
