//! Where the bytes of an array are.

use std::ops::Range;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use dptrie_rma::{Access, Rank, Window};

use crate::Result;
use crate::source::Source;

pub(crate) enum Backing {
    /// In the ranks' parts of a window, as dealt.
    Window(Rc<Window>),
    /// The same in a window that the like arrays of all segments share, so that one round of
    /// messages reads them all. `starts` tells where this array begins in each rank's part.
    Stacked { window: Rc<Window>, starts: Vec<usize> },
    /// In order, in a source that every rank has.
    Stored(Arc<dyn Source>),
}

impl Backing {
    pub(super) fn window(&self) -> Option<&Rc<Window>> {
        match self {
            Self::Window(window) | Self::Stacked { window, .. } => Some(window),
            Self::Stored(_) => None,
        }
    }

    #[inline(always)]
    pub(super) fn source(&self) -> Option<&dyn Source> {
        match self {
            Self::Stored(source) => Some(&**source),
            _ => None,
        }
    }

    /// Whether this rank can load all bytes.
    pub(super) fn is_at_hand(&self) -> bool {
        match self {
            Self::Window(window) | Self::Stacked { window, .. } => {
                let can_load = |rank| window.len_of(rank) == 0 || window.direct(rank).is_some();
                window.comm().ranks().all(can_load)
            }
            Self::Stored(source) => source.view().is_some(),
        }
    }

    /// What a message calls it.
    pub(super) fn path(&self) -> &Path {
        self.source().map_or(Path::new("the index"), Source::path)
    }

    /// Where the array begins in a rank's part of its window.
    #[inline(always)]
    pub(super) fn start_at(&self, rank: Rank) -> usize {
        match self {
            Self::Stacked { starts, .. } => starts[rank.index()],
            _ => 0,
        }
    }

    /// A rank's share from `offset` on, if it is in a window and `access` lets this rank load it.
    #[inline(always)]
    pub(super) fn share_from(
        &self,
        access: Access,
        (rank, offset): (Rank, usize),
    ) -> Option<&[u8]> {
        let (Self::Window(window) | Self::Stacked { window, .. }) = self else { return None };
        if access == Access::Collective && rank != window.comm().rank() {
            return None;
        }
        window.direct(rank)?.get(self.start_at(rank) + offset..)
    }

    /// Replaces `copy` with an own block, which is at `address` in a window and `bytes` of a source.
    pub(super) fn copy_block(
        &self,
        address: (Rank, usize),
        bytes: Range<u64>,
        copy: &mut Vec<u8>,
    ) -> Result<()> {
        let len = (bytes.end - bytes.start) as usize;
        copy.resize(len, 0);
        if let Some(source) = self.source() {
            return source.read(bytes.start, copy);
        }
        let share = self.share_from(Access::OneSided, address);
        copy.copy_from_slice(&share.expect("a rank can load its own blocks")[..len]);
        Ok(())
    }

    /// Collective.
    pub(super) fn free(self) {
        if let Self::Window(window) | Self::Stacked { window, .. } = self
            && let Some(window) = Rc::into_inner(window)
        {
            window.free();
        }
    }
}
