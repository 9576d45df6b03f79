//! This rank's blocks of an array, each of which can be read on past its end.

use crate::array::{Array, Team};

/// Items are numbered through this rank's blocks. Past the end of the array come zeros.
pub(super) struct Padded<'a> {
    /// The blocks, one after the other.
    pub body: &'a [u8],
    /// For each block, a copy of its last `margin` items and of as many after them.
    seams: Vec<u8>,
    bits: u32,
    width: usize,
    margin: usize,
    count: usize,
    blocks: Vec<usize>,
}

impl<'a> Padded<'a> {
    /// `body` equals this rank's part of `array`. Collective.
    pub fn new(team: &Team, array: &Array, body: &'a [u8], margin: usize) -> Self {
        let (shape, blocks) = (array.shape, array.deal.own().to_vec());
        let after = |&block: &usize| shape.items(block).end..shape.items(block).end + margin as u64;
        let (mut reader, half) = (team.reader(), margin * shape.width);
        let margins = reader.read(array, blocks.iter().map(after));
        let mut seams = vec![0; blocks.len() * 2 * half];
        let sides = body.chunks(shape.width << shape.bits).zip(margins.iter());
        for (seam, (block, after)) in seams.chunks_mut(2 * half).zip(sides) {
            let last = &block[block.len().saturating_sub(half)..];
            seam[half - last.len()..half].copy_from_slice(last);
            seam[half..][..after.len()].copy_from_slice(after);
        }
        let count = body.len() / shape.width;
        Self { body, seams, bits: shape.bits, width: shape.width, margin, count, blocks }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The bytes from an item on, for at least the margin after it.
    #[inline(always)]
    pub fn from(&self, item: usize) -> &[u8] {
        let slot = item >> self.bits;
        let left_in_block = self.count.min((slot + 1) << self.bits) - item;
        if left_in_block > self.margin {
            &self.body[item * self.width..]
        } else {
            &self.seams[((2 * slot + 1) * self.margin - left_in_block) * self.width..]
        }
    }

    /// An item's number in the whole array.
    #[inline(always)]
    pub fn global(&self, item: usize) -> u64 {
        (self.blocks[item >> self.bits] << self.bits | item & ((1 << self.bits) - 1)) as u64
    }
}
