//! What a transport provides. Everything else is written once, on top of it.

use std::sync::atomic::{Ordering, fence};

use crate::{Comm, Rank, Reduce, Result};

/// A range of a target's part of a window.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Block {
    pub offset: usize,
    pub len: usize,
}

/// The collectives. `bounds` cut a buffer into one part for each rank, and `limit` is the largest
/// number of bytes that one transfer may move.
pub(crate) trait Transport {
    fn name(&self) -> &'static str;
    fn rank(&self) -> Rank;
    fn size(&self) -> usize;
    fn shares_host(&self, rank: Rank) -> bool;
    fn reduce(&self, values: &mut [u64], how: Reduce);
    /// Sends each rank an equal share of `send`.
    fn transpose(&self, send: &[u64], receive: &mut [u64]);
    /// `large` is the same on all ranks, and set if any rank's buffers may exceed `limit`.
    fn exchange(&self, send: Cut<&[u8]>, receive: Cut<&mut [u8]>, limit: usize, large: bool);
    fn all_gather(&self, send: &[u8], receive: Cut<&mut [u8]>, limit: usize);
    /// A barrier that serves gets and sleeps when none come. If `patient`, it may last for ever.
    fn idle(&self, patient: bool);
    /// Serves the gets that have arrived.
    fn progress(&self) {}
    /// Whether gets wait for their target to call [`progress`](Self::progress).
    fn needs_progress(&self) -> bool {
        false
    }
    /// Makes an idle target poll eagerly for a while.
    fn wake(&self, _target: Rank) {}
    /// Allocates `lens[rank]` zero bytes on each rank. All ranks succeed or fail alike.
    fn expose(&self, comm: &Comm, lens: &[usize]) -> Result<Box<dyn Exposure>>;
    /// See [`Comm::window_room`].
    fn window_room(&self, _comm: &Comm) -> Option<u64> {
        None
    }
    /// Whether this rank has dropped a window that still holds its memory.
    fn has_dropped(&self) -> bool {
        false
    }
    /// Frees the windows that all ranks have dropped.
    fn free_dropped(&self) {}
    #[cfg(feature = "fabric")]
    fn with_fabric(&self, _comm: &Comm) -> Result<Comm> {
        Err(crate::Error::Transport("libfabric needs ranks that MPI has started".into()))
    }
}

pub(crate) struct Cut<'a, B> {
    pub bytes: B,
    pub bounds: &'a [usize],
}

/// The memory of one window. Dropping it is local; it stays valid for the other ranks.
pub(crate) trait Exposure {
    /// The address of a rank's part, if this process has it mapped. Its own always is.
    fn base(&self, rank: Rank) -> Option<*mut u8>;
    fn open_epoch(&self) {}
    /// Orders this rank's loads and stores, inside the epoch. A writer calls it before it tells
    /// others of its stores, and a reader after it was told.
    fn sync(&self) {
        fence(Ordering::SeqCst);
    }
    fn close_epoch(&self) {}
    /// Starts copying `blocks` of `target`, one after the other, to `into`.
    ///
    /// # Safety
    /// The epoch is open, the blocks are in bounds and sum to at most 1 GiB, and `into` stays
    /// valid and untouched for that many bytes until `flush` returns.
    unsafe fn get(&self, target: Rank, blocks: &[Block], into: *mut u8);
    /// Waits for all gets that were started.
    fn flush(&self) {}
    /// Collective, outside the epoch.
    fn free(self: Box<Self>) {}
}
