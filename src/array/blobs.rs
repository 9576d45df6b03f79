//! One run of bytes for each block of a deal, of any length: the tries of the pieces.

use std::sync::{Arc, OnceLock};

use dptrie_rma::{Access, Rank};

use super::{Backing, Deal};
use crate::source::View;

pub(crate) struct Blobs {
    pub deal: Arc<Deal>,
    /// Where each blob starts in the file, and last where they end.
    starts: Vec<u64>,
    /// Where each blob starts in its owner's window.
    offsets: Vec<usize>,
    pub(super) backing: Backing,
    /// Copies of the blobs that have been borrowed from a mapped file of pages.
    copies: OnceLock<Vec<OnceLock<Vec<u8>>>>,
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
        Self { deal, starts: Self::starts(lens), offsets, backing, copies: OnceLock::new() }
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

    /// A blob of a file of pages in one run of bytes, or nothing if it is damaged or memory is short.
    /// It is copied at its first use: a checksum cuts one node in six, and a search needs them whole.
    #[inline(always)]
    pub(super) fn joined(&self, view: View<'_>, block: usize) -> &[u8] {
        match self.copies.get().and_then(|copies| copies[block].get()) {
            Some(copy) => copy,
            None => self.copy_from(view, block).unwrap_or_default(),
        }
    }

    #[cold]
    fn copy_from(&self, view: View<'_>, block: usize) -> Option<&[u8]> {
        let mut copy = Vec::new();
        copy.try_reserve_exact(self.len_of(block)).ok()?;
        copy.resize(self.len_of(block), 0);
        if !view.copy(self.start(block), &mut copy) {
            return None;
        }
        let copies =
            self.copies.get_or_init(|| self.offsets.iter().map(|_| OnceLock::new()).collect());
        Some(copies[block].get_or_init(|| copy))
    }

    /// Replaces `copy` with one of this rank's blobs, wherever they are.
    pub fn copy_block(&self, block: usize, copy: &mut Vec<u8>) -> crate::Result<()> {
        self.backing.copy_block(
            self.address(block),
            self.starts[block]..self.starts[block + 1],
            copy,
        )
    }

    /// Whether the blobs are in a source, and not in windows.
    pub fn is_stored(&self) -> bool {
        self.backing.source().is_some()
    }

    /// Whether a blob is in memory that this rank can load from.
    #[inline]
    pub fn is_at_hand(&self, block: usize) -> bool {
        match self.backing.source() {
            Some(source) => source.view().is_some(),
            None => self.backing.share_from(Access::OneSided, self.address(block)).is_some(),
        }
    }

    pub fn are_all_at_hand(&self) -> bool {
        self.backing.is_at_hand()
    }

    /// For stored blobs, the bytes from an offset in one to the end of the page there.
    pub fn rest_of_page(&self, block: usize, offset: usize) -> Option<usize> {
        let page_len = self.backing.source()?.page_len();
        Some((page_len - (self.start(block) + offset as u64) % page_len) as usize)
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
