//! Where the bytes of an array are.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use dptrie_rma::{Access, Rank, Window};

use super::file::ArrayFile;
use crate::Result;

pub(crate) enum Backing {
    /// In the ranks' parts of a window, as dealt.
    Window(Window),
    /// The same in a window that the like arrays of all segments share, so that one round of
    /// messages reads them all. `starts` tells where this array begins in each rank's part.
    Stacked { window: Rc<Window>, starts: Vec<usize> },
    /// In a file that every rank can read.
    File(Arc<ArrayFile>),
}

impl Backing {
    /// The window, and where the array begins in a rank's part of it.
    #[inline(always)]
    pub(super) fn window_at(&self, rank: Rank) -> Option<(&Window, usize)> {
        match self {
            Self::Window(window) => Some((window, 0)),
            Self::Stacked { window, starts } => Some((window, starts[rank.index()])),
            Self::File(_) => None,
        }
    }

    /// The bytes from a block's start on, if `access` lets this rank load them. `start` is the
    /// block's offset in the file, and `address` gives its owner and its offset in the owner's share.
    #[inline(always)]
    pub(super) fn bytes_from(
        &self,
        access: Access,
        start: usize,
        address: impl FnOnce() -> (Rank, usize),
    ) -> Option<&[u8]> {
        if let Self::File(file) = self {
            return file.resident()?.get(start..);
        }
        let (rank, offset) = address();
        let (window, first) = self.window_at(rank)?;
        if access == Access::Collective && rank != window.comm().rank() {
            return None;
        }
        window.direct(rank)?.get(first + offset..)
    }

    /// Replaces `copy` with an own block: `loaded` if it is in a window, else `bytes` of the file.
    pub(super) fn copy_block(
        &self,
        loaded: Option<&[u8]>,
        bytes: Range<u64>,
        copy: &mut Vec<u8>,
    ) -> Result<()> {
        copy.resize((bytes.end - bytes.start) as usize, 0);
        match self {
            Self::File(file) => return file.read(bytes.start, copy),
            _ => copy.copy_from_slice(loaded.expect("a rank can load its own blocks")),
        }
        Ok(())
    }

    /// Collective.
    pub(super) fn free(self) {
        match self {
            Self::Window(window) => window.free(),
            Self::Stacked { window, .. } => {
                Rc::into_inner(window).into_iter().for_each(Window::free)
            }
            Self::File(_) => {}
        }
    }
}
