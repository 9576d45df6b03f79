//! Which rank holds which block of an array.

use std::ops::Range;

use dptrie_rma::Rank;

/// A block's owner, and its number among the owner's blocks.
#[derive(Clone, Copy)]
pub(crate) struct Home {
    pub rank: Rank,
    pub slot: u32,
}

/// The homes of all blocks. A rank's blocks keep their order, so only its last can be short.
pub(crate) struct Deal {
    homes: Vec<Home>,
    /// This rank's blocks, by slot.
    own: Vec<usize>,
}

impl Deal {
    /// With `balance`, every `ranks` consecutive blocks go to all ranks, from a pseudo-random one
    /// on: shares are equal, a popular range is spread, and no period in the data lines up with a
    /// rank. Without it each rank gets one contiguous slice, as in the paper's experiments.
    pub fn new(blocks: usize, ranks: usize, me: Rank, balance: bool) -> Self {
        let home = |block: usize| {
            let (rank, slot) = if balance {
                let slot = block / ranks;
                let turn = xxhash_rust::xxh3::xxh3_64(&(slot as u64).to_le_bytes()) >> 32;
                ((block + turn as usize) % ranks, slot)
            } else {
                let rank = block * ranks / blocks;
                (rank, block - (rank * blocks).div_ceil(ranks))
            };
            Home { rank: Rank::new(rank), slot: slot as u32 }
        };
        let homes: Vec<Home> = (0..blocks).map(home).collect();
        let own = (0..blocks).filter(|&block| homes[block].rank == me).collect();
        Self { homes, own }
    }

    pub fn blocks(&self) -> usize {
        self.homes.len()
    }

    #[inline(always)]
    pub fn home(&self, block: usize) -> Home {
        self.homes[block]
    }

    /// This rank's blocks, by slot.
    pub fn own(&self) -> &[usize] {
        &self.own
    }
}

/// How an array of `len` items of `width` bytes is cut into blocks of `2^bits` items.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    pub len: u64,
    pub width: usize,
    pub bits: u32,
}

impl Shape {
    /// Small blocks must hold a whole period of the sorter's difference cover.
    pub const MIN_BITS: u32 = 6;
    /// Offsets inside a piece's trie must fit 30 bits.
    pub const MAX_BITS: u32 = 26;

    /// Blocks of two to four times the square root of `len`, so that neither a block nor the
    /// replicated table of blocks grows faster than that root.
    pub fn new(len: u64, width: usize) -> Self {
        let bits = (len.max(1).ilog2() / 2 + 2).clamp(Self::MIN_BITS, Self::MAX_BITS);
        Self { len, width, bits }
    }

    pub fn with_width(self, width: usize) -> Self {
        Self { width, ..self }
    }

    pub fn blocks(self) -> usize {
        self.len.div_ceil(1 << self.bits) as usize
    }

    /// The items of a block.
    #[inline]
    pub fn items(self, block: usize) -> Range<u64> {
        let start = (block as u64) << self.bits;
        start..self.len.min(start + (1 << self.bits))
    }

    /// The bytes of a block in the array's file.
    pub fn bytes_of(self, block: usize) -> Range<u64> {
        let (items, width) = (self.items(block), self.width as u64);
        items.start * width..items.end * width
    }

    /// The number of items in a block.
    #[inline]
    pub fn block_len(self, block: usize) -> usize {
        let items = self.items(block);
        (items.end - items.start) as usize
    }

    /// The block of an item, and the item's number in it.
    #[inline(always)]
    pub fn split(self, item: u64) -> (usize, usize) {
        ((item >> self.bits) as usize, (item & ((1 << self.bits) - 1)) as usize)
    }

    /// Cuts a range of items into `(block, first item in it, items)`.
    #[inline]
    pub fn parts(self, mut items: Range<u64>) -> impl Iterator<Item = (usize, usize, usize)> {
        std::iter::from_fn(move || {
            (items.start < items.end).then(|| {
                let (block, first) = self.split(items.start);
                let count = (items.end - items.start).min((1 << self.bits) - first as u64);
                items.start += count;
                (block, first, count as usize)
            })
        })
    }
}

/// The `part`th of `parts` nearly equal contiguous slices of `0..len`.
pub(crate) fn slice_of(len: u64, part: usize, parts: usize) -> Range<u64> {
    let bound = |part: usize| (u128::from(len) * part as u128 / parts as u128) as u64;
    bound(part)..bound(part + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_block_has_one_home_and_shares_are_equal() {
        for (blocks, ranks, balance) in
            [(100, 7, true), (100, 7, false), (3, 7, true), (0, 2, false)]
        {
            let deals: Vec<_> =
                (0..ranks).map(|me| Deal::new(blocks, ranks, Rank::new(me), balance)).collect();
            for block in 0..blocks {
                let home = deals[0].home(block);
                assert_eq!(deals[home.rank.index()].own()[home.slot as usize], block);
            }
            assert_eq!(deals.iter().map(|deal| deal.own().len()).sum::<usize>(), blocks);
            assert!(deals.iter().all(|deal| deal.own().len() <= blocks.div_ceil(ranks)));
        }
    }

    #[test]
    fn positions_past_32_and_40_bits_are_routed_to_their_block() {
        let shape = Shape::new((1 << 41) + 5, 6);
        let deal = Deal::new(shape.blocks(), 512, Rank::ROOT, true);
        for position in [(1 << 32) + 3, (1 << 40) + 12_345_678, 1 << 41] {
            let (block, within) = shape.split(position);
            assert_eq!(shape.items(block).start + within as u64, position);
            let home = deal.home(block);
            let owner = Deal::new(shape.blocks(), 512, home.rank, true);
            assert_eq!(owner.own()[home.slot as usize], block);
        }
        let parts: Vec<_> = shape.parts((1 << 40) - 2..(1 << 40) + 3).collect();
        assert_eq!(parts, [((1 << 18) - 1, (1 << 22) - 2, 2), (1 << 18, 0, 3)]);
    }
}
