//! The gets of a read: a list of transfers, started and flushed together.

use crate::transport::Block;
use crate::{Access, Rank, Window};

/// Blocks in one indexed get. Longer datatypes are no faster to build or to send.
const BLOCKS_PER_GET: usize = 4096;

/// The side of a tile as a power of two. A tile stays in the second-level cache while it is read.
pub(crate) const TILE_BITS: u32 = 19;

/// Whole tiles wait for a flush only up to this many bytes.
pub(crate) const STAGED_TILES: usize = 4 << 20;

/// Transfers to make in one round trip, and the buffer that they land in.
#[derive(Default)]
pub(crate) struct Staging {
    blocks: Vec<Block>,
    /// Each get's target, the end of its blocks, and its bytes.
    gets: Vec<(Rank, usize, usize)>,
    len: usize,
    buffer: Vec<u8>,
}

impl Staging {
    /// The bytes that are planned. The next block lands at this offset.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Plans to read a block.
    ///
    /// # Panics
    /// If it is outside the window. Callers have checked that, and report it as an error.
    #[inline]
    pub(crate) fn add(&mut self, window: &Window, rank: Rank, mut offset: usize, mut len: usize) {
        assert!(window.check(rank, offset, len).is_ok());
        let limit = window.comm().transfer_limit();
        self.len += len;
        while len > 0 {
            let first = self.gets.len().checked_sub(2).map_or(0, |before| self.gets[before].1);
            let has_room = |&(target, end, bytes): &(Rank, usize, usize)| {
                target == rank && end - first < BLOCKS_PER_GET && bytes < limit
            };
            if !self.gets.last().is_some_and(has_room) {
                self.gets.push((rank, self.blocks.len(), 0));
            }
            let (_, end, bytes) = self.gets.last_mut().expect("a get was just pushed");
            let part = len.min(limit - *bytes);
            match self.blocks.last_mut() {
                Some(last) if *bytes > 0 && last.offset + last.len == offset => last.len += part,
                _ => self.blocks.push(Block { offset, len: part }),
            }
            (*end, *bytes) = (self.blocks.len(), *bytes + part);
            (offset, len) = (offset + part, len - part);
        }
    }

    /// Makes the planned transfers from the window that they were planned for, and returns their
    /// bytes in the order planned.
    pub(crate) fn run(&mut self, window: &Window, access: Access) -> &[u8] {
        // SAFETY: it is finished at once.
        unsafe { self.start(window, access) };
        self.finish(window)
    }

    /// Starts what [`run`](Self::run) does.
    ///
    /// # Safety
    /// The next use of `self`, its drop included, is [`finish`](Self::finish) with this window.
    pub(crate) unsafe fn start(&mut self, window: &Window, access: Access) {
        if self.buffer.len() < self.len {
            self.buffer.resize(self.len, 0);
        }
        let (mut first, mut into) = (0, self.buffer.as_mut_ptr());
        for &(rank, end, bytes) in &self.gets {
            if access == Access::Waking {
                window.comm().transport().wake(rank);
            }
            // SAFETY: a `Window` is inside its epoch, `add` checked the blocks and kept each get
            // within the limit, and the buffer holds them all and is left alone until the flush.
            unsafe {
                window.exposure().get(rank, &self.blocks[first..end], into);
                into = into.add(bytes);
            }
            first = end;
        }
    }

    pub(crate) fn finish(&mut self, window: &Window) -> &[u8] {
        let len = std::mem::take(&mut self.len);
        if !self.gets.is_empty() {
            window.flush_gets(self.gets.len(), len);
        }
        self.gets.clear();
        self.blocks.clear();
        &self.buffer[..len]
    }
}
