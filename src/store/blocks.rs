//! A stored file as the blocks that are dealt to the ranks, and reading those with their checks.

use std::ops::Range;
use std::sync::Arc;

use super::files::block_checksum;
use super::manifest::{Proof, Stored};
use crate::array::Shape;
use crate::source::{Checked, OpenFile, Source};
use crate::{Error, Result};

/// How far the disk works ahead of a rank that reads its blocks.
const ANNOUNCED_BYTES: u64 = 16 << 20;

/// How a file is cut into blocks.
pub(super) enum Cuts {
    Even(Shape),
    /// Where each block starts, and last where they end.
    Listed(Vec<u64>),
}

/// An open file of the right size, whose blocks are dealt to the ranks.
pub(super) struct Blocks {
    pub file: Arc<dyn Source>,
    /// The same, unless it is on a server.
    pub local: Option<OpenFile>,
    pub cuts: Cuts,
    pub stored: Stored,
}

impl Blocks {
    pub fn shape(&self) -> Option<Shape> {
        if let Cuts::Even(shape) = self.cuts { Some(shape) } else { None }
    }

    pub fn count(&self) -> usize {
        match &self.cuts {
            Cuts::Even(shape) => shape.blocks(),
            Cuts::Listed(starts) => starts.len() - 1,
        }
    }

    pub fn bytes_of(&self, block: usize) -> Range<u64> {
        match &self.cuts {
            Cuts::Even(shape) => shape.bytes_of(block),
            Cuts::Listed(starts) => starts[block]..starts[block + 1],
        }
    }

    /// The bytes of its content.
    pub fn len(&self) -> u64 {
        self.stored.bytes
    }

    /// Its content, read through `file`, which must be a source of this file.
    pub fn content(&self, file: Arc<dyn Source>) -> Arc<dyn Source> {
        match self.stored.proof {
            Proof::Checksum(_) => file,
            Proof::PageSeed(seed) => Arc::new(Checked::new(file, self.len(), seed)),
        }
    }

    /// Reads some blocks, and returns their share of what [`check`](Self::check) takes.
    pub fn read(&self, blocks: &[usize], room: &mut impl Room) -> Result<u64> {
        let content = self.content(self.file.clone());
        let mut announced = 0;
        let mut share = 0u64;
        for (at, &block) in blocks.iter().enumerate() {
            if at == announced {
                announced += self.announce(&*content, &blocks[at..]);
            }
            let range = self.bytes_of(block);
            let bytes = room.next((range.end - range.start) as usize);
            content.read(range.start, bytes)?;
            if let Proof::Checksum(_) = self.stored.proof {
                share = share.wrapping_add(block_checksum(block, bytes));
            }
        }
        Ok(share)
    }

    /// Announces the first of some blocks, and returns how many.
    fn announce(&self, content: &dyn Source, blocks: &[usize]) -> usize {
        let mut bytes = 0;
        let fits = |&&block: &&usize| {
            let range = self.bytes_of(block);
            let has_room = bytes < ANNOUNCED_BYTES;
            bytes += range.end - range.start;
            has_room
        };
        let count = blocks.iter().take_while(fits).count();
        for run in blocks[..count].chunk_by(|a, b| a + 1 == *b) {
            content.announce(self.bytes_of(run[0]).start..self.bytes_of(run[run.len() - 1]).end);
        }
        count
    }

    /// Takes the sum of the shares of all blocks. Pages have been checked as they were read.
    pub fn check(&self, sum: u64) -> Result<()> {
        match self.stored.proof {
            Proof::Checksum(checksum) if checksum != sum => {
                Err(Error::damaged(self.file.path(), "its checksum does not match"))
            }
            _ => Ok(()),
        }
    }
}

/// Where blocks are read to.
pub(super) trait Room {
    /// The place for the next block, which has `len` bytes.
    fn next(&mut self, len: usize) -> &mut [u8];
}

/// Each block follows the one before.
impl Room for &mut [u8] {
    fn next(&mut self, len: usize) -> &mut [u8] {
        self.split_off_mut(..len).expect("there is room for all blocks")
    }
}

/// Each block replaces the one before.
impl Room for Vec<u8> {
    fn next(&mut self, len: usize) -> &mut [u8] {
        self.resize(len, 0);
        self
    }
}
