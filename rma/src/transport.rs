//! What a transport provides. Everything else is written once, on top of it.

use std::sync::atomic::{Ordering, fence};

use crate::{Comm, Parcels, Rank, Reduce, Result};

/// A range of a target's part of a window.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Block {
    pub offset: usize,
    pub len: usize,
}

/// What other ranks may do with a window.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Use {
    Reads,
    Writes,
}

/// The collectives. `bounds` cut a buffer into one part for each rank, and `limit` is the largest
/// number of bytes that one transfer may move.
pub(crate) trait Transport {
    fn name(&self) -> &'static str;
    fn rank(&self) -> Rank;
    fn size(&self) -> usize;
    fn first_on_host_of(&self, rank: Rank) -> Rank;
    fn shares_host(&self, rank: Rank) -> bool {
        self.first_on_host_of(rank) == self.first_on_host_of(self.rank())
    }
    fn reduce(&self, values: &mut [u64], how: Reduce);
    /// Sends each rank an equal share of `send`.
    fn transpose(&self, send: &[u64], receive: &mut [u64]);
    /// `large` is the same on all ranks, and set if any rank's buffers may exceed `limit`.
    fn exchange(&self, send: Cut<&[u8]>, receive: Cut<&mut [u8]>, limit: usize, large: bool);
    /// An exchange in which each rank names its few partners, each of them once.
    fn exchange_with(
        &self,
        sends: &[(Rank, &[u8])],
        receives: Vec<(Rank, &mut [u8])>,
        limit: usize,
    ) {
        let mut lists = vec![&[][..]; self.size()];
        let mut lens = vec![0; self.size()];
        for &(rank, bytes) in sends {
            lists[rank.index()] = bytes;
        }
        for (rank, bytes) in &receives {
            lens[rank.index()] = bytes.len();
        }
        let mut sent = Parcels::default();
        sent.fill(&lists);
        let mut received = Parcels::default();
        received.reshape(lens);
        let bounds = received.byte_bounds();
        let send = Cut { bytes: sent.items(), bounds: sent.bounds() };
        self.exchange(send, Cut { bytes: received.items_mut(), bounds: &bounds }, limit, true);
        for (rank, bytes) in receives {
            bytes.copy_from_slice(received.of(rank));
        }
    }
    fn all_gather(&self, send: &[u8], receive: Cut<&mut [u8]>, limit: usize);
    /// A barrier that serves gets and sleeps when none come. If `patient`, it may last for ever.
    fn idle(&self, patient: bool);
    /// Serves the gets that have arrived.
    fn progress(&self) {}
    /// Whether gets wait for their target to call [`progress`](Self::progress).
    fn needs_progress(&self) -> bool {
        false
    }
    /// Whether some host has more ranks than cores, so that a rank should yield while it waits.
    fn is_crowded(&self) -> bool;
    /// See [`Comm::show_life`].
    fn show_life(&self) {}
    /// Makes an idle target poll eagerly for a while.
    fn wake(&self, _target: Rank) {}
    /// Allocates `lens[rank]` zero bytes on each rank. All ranks succeed or fail alike.
    fn expose(&self, comm: &Comm, lens: &[usize], usage: Use) -> Result<Box<dyn Exposure>>;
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
    /// See [`Window::component`](crate::Window::component).
    fn component(&self) -> String;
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
    /// Starts copying `words` to the word `at` of `target`.
    ///
    /// # Safety
    /// The epoch is open, the window is for writes, the range is in bounds and at most 1 GiB long,
    /// and `words` stay valid and unchanged until `flush` returns.
    unsafe fn put(&self, target: Rank, at: usize, words: &[u64]);
    /// Starts an atomic addition to the word `at` of `target`. `words` holds what to add, and then
    /// the place for the old value.
    ///
    /// # Safety
    /// As for [`put`](Self::put), and `words` is left alone until `flush` returns.
    unsafe fn fetch_add(&self, target: Rank, at: usize, words: *mut [u64; 2]);
    /// Waits until this rank's buffers are done with: gets and old values have arrived, and puts
    /// have left.
    fn flush(&self) {}
    /// Waits, after a flush, until all puts and atomics have reached `target`.
    fn deliver(&self, _target: Rank) {
        fence(Ordering::SeqCst);
    }
    /// Whether what others put shows in this rank's memory by itself: MPI's unified model.
    fn is_unified(&self) -> bool {
        true
    }
    /// Collective, outside the epoch.
    fn free(self: Box<Self>) {}
}
