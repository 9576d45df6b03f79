//! One run of bytes for each block of a deal, of any length: the tries of the pieces.

use std::sync::Arc;

use dptrie_rma::{Access, Rank};

use super::{Backing, Deal};

pub(crate) struct Blobs {
    pub deal: Arc<Deal>,
    /// Where each blob starts in the file, and last where they end.
    starts: Vec<u64>,
    /// Where each blob starts in its owner's window.
    offsets: Vec<usize>,
    pub(super) backing: Backing,
}

impl Blobs {
    /// `lens` holds the length of every blob, and a window holds its owner's blobs in order.
    pub fn new(deal: Arc<Deal>, ranks: usize, lens: &[u32], backing: Backing) -> Self {
        let mut used = vec![0; ranks];
        let offset = |(block, &len): (usize, &u32)| {
            let used = &mut used[deal.home(block).rank.index()];
            std::mem::replace(used, *used + len as usize)
        };
        let offsets = lens.iter().enumerate().map(offset).collect();
        Self { deal, starts: Self::starts(lens), offsets, backing }
    }

    /// Where blobs of these lengths start in a file, and last where they end.
    pub fn starts(lens: &[u32]) -> Vec<u64> {
        let mut end = 0;
        let ends = lens.iter().map(|&len| {
            end += u64::from(len);
            end
        });
        std::iter::once(0).chain(ends).collect()
    }

    pub fn total_len(&self) -> u64 {
        self.starts[self.offsets.len()]
    }

    pub fn start(&self, block: usize) -> u64 {
        self.starts[block]
    }

    #[inline(always)]
    pub fn len_of(&self, block: usize) -> usize {
        (self.starts[block + 1] - self.starts[block]) as usize
    }

    #[inline(always)]
    pub(super) fn address(&self, block: usize) -> (Rank, usize) {
        (self.deal.home(block).rank, self.offsets[block])
    }

    /// One of this rank's blobs, or any if they are mapped.
    #[inline(always)]
    pub fn own(&self, block: usize) -> &[u8] {
        self.direct(block).expect("a rank can load its own blobs")
    }

    /// A blob, if this rank can load it.
    #[inline(always)]
    pub fn direct(&self, block: usize) -> Option<&[u8]> {
        let start = self.starts[block] as usize;
        self.backing
            .bytes_from(Access::OneSided, start, || self.address(block))?
            .get(..self.len_of(block))
    }

    /// Replaces `copy` with one of this rank's blobs, wherever they are.
    pub fn copy_block(&self, block: usize, copy: &mut Vec<u8>) -> crate::Result<()> {
        self.backing.copy_block(
            self.direct(block),
            self.starts[block]..self.starts[block + 1],
            copy,
        )
    }

    /// Whether the blobs are in a file that every rank can load from.
    #[inline]
    pub fn is_resident(&self) -> bool {
        matches!(&self.backing, Backing::File(file) if file.resident().is_some())
    }

    /// Whether the blobs are in a file, resident or not.
    pub fn is_in_file(&self) -> bool {
        matches!(self.backing, Backing::File(_))
    }

    /// The bytes of the tables that every rank holds.
    pub fn table_bytes(&self) -> usize {
        size_of_val(&self.starts[..]) + size_of_val(&self.offsets[..])
    }

    /// Collective.
    pub fn free(self) {
        self.backing.free();
    }
}
