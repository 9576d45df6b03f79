//! Mailboxes: letters that a rank puts into another's window, where that rank finds them.
//!
//! | The receiver | A letter travels as | It is complete when |
//! |---|---|---|
//! | is on this host, or has a shared lane | a put, a flush, and then its stamp | the stamp is there |
//! | is on another host | one put | its checksum holds |
//!
//! Both rely on the unified memory model, in which a rank may poll its memory for bytes that others
//! put, and a byte that has arrived stays. Neither relies on the order in which a put's bytes arrive.

mod layout;
mod letter;
mod receiving;
mod sending;

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use self::layout::{Layout, MOST_LANES};
pub use self::letter::Letter;
use self::receiving::Inbox;
use self::sending::Outbox;
use crate::{Comm, Rank, Result, WritableWindow};

/// A rank with a core of its own polls this often in vain before it starts to yield.
const EAGER_POLLS: usize = 2048;

/// One rank's end of some channels between all ranks. A full channel never holds up another.
///
/// Letters from one rank in one channel arrive in the order sent. No call but
/// [`open`](Self::open) and [`close`](Self::close) is collective.
pub struct Mailboxes {
    window: WritableWindow,
    layout: Layout,
    /// Makes the stamps of this job's letters unlike any other bytes.
    key: u64,
    /// For each lane of this rank.
    inboxes: Vec<Inbox>,
    /// For each channel, the lane that is looked at first.
    next_lanes: Vec<usize>,
    /// For each channel and receiver.
    outboxes: Vec<Outbox>,
    /// The outboxes that hold letters.
    busy: Vec<usize>,
    /// For each channel, the bytes of those letters.
    backlogs: Vec<usize>,
    /// When this rank last asked for room, and how long it waits before it insists.
    last_asked: Instant,
    between_asks: Duration,
    /// The pauses since the last letter.
    pauses: usize,
}

impl Mailboxes {
    /// Opens `channels` channels, each with room for about `bytes` of letters to this rank, from
    /// all senders together. All ranks pass the same numbers. Collective.
    ///
    /// It fails where [`Comm::allocate_writable`] does.
    pub fn open(comm: &Comm, channels: usize, bytes: usize) -> Result<Self> {
        let is_shared = comm.size() > MOST_LANES;
        Self::with_layout(comm, channels, Layout::new(comm.size(), bytes, is_shared))
    }

    /// [`open`](Self::open) with the layout of many ranks, so that a test needs few.
    #[doc(hidden)]
    pub fn open_shared(comm: &Comm, channels: usize, bytes: usize) -> Result<Self> {
        Self::with_layout(comm, channels, Layout::new(comm.size(), bytes, true))
    }

    fn with_layout(comm: &Comm, channels: usize, layout: Layout) -> Result<Self> {
        let lanes = channels * layout.lanes;
        Ok(Self {
            window: comm.allocate_writable(layout.words(lanes))?,
            layout,
            key: comm.sum(RandomState::new().hash_one(comm.rank())),
            inboxes: (0..lanes).map(|lane| Inbox::new(layout, lane)).collect(),
            next_lanes: vec![0; channels],
            outboxes: (0..channels * comm.size()).map(|_| Outbox::default()).collect(),
            busy: Vec::new(),
            backlogs: vec![0; channels],
            last_asked: Instant::now(),
            between_asks: Duration::ZERO,
            pauses: 0,
        })
    }

    /// The ranks that have the mailboxes.
    pub fn comm(&self) -> &Comm {
        self.window.comm()
    }

    /// The bytes of this rank's part of the window.
    pub fn bytes(&self) -> usize {
        size_of_val(self.window.local())
    }

    /// The most bytes of one letter. It is at least 1,024, and the same on all ranks.
    pub fn longest_letter(&self) -> usize {
        (self.layout.longest_letter - letter::HEAD) * 8
    }

    /// Lets letters arrive where that takes a call of the transport. Local.
    pub fn progress(&self) {
        self.comm().transport().progress();
    }

    /// What a rank does between two polls that found nothing: it makes [`Comm::progress`], and lets
    /// others have its core if they need it. Local.
    pub fn pause(&mut self) {
        self.pauses += 1;
        let comm = self.comm();
        comm.waiting(|| {
            comm.progress();
            if comm.is_crowded() || self.pauses > EAGER_POLLS {
                std::thread::yield_now();
            }
        });
    }

    /// Releases the memory. Letters that were not received are lost. Collective.
    pub fn close(self) {
        self.window.free();
    }

    /// Whether letters between this rank and another carry a checksum, and travel in one put.
    fn is_checked(&self, other: Rank) -> bool {
        !self.layout.is_shared && !self.comm().shares_host(other)
    }
}

/// The layout keeps every word inside the window.
fn inside(outcome: Result<()>) {
    outcome.expect("a lane lies in the window");
}
