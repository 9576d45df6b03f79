//! Letters between partners: a rank puts one into the other's window, where that rank finds it.
//!
//! | The receiver | A letter travels as | It is complete when |
//! |---|---|---|
//! | is on this host | a put, a flush, and then its stamp | the stamp is there |
//! | is on another host | one put | its checksum holds |
//!
//! Letters that go to one lane together share the flush, and only the first one's stamp follows it.
//!
//! Both ways rely on the unified memory model, in which a rank may poll its memory for bytes that
//! others put, and a byte that has arrived stays. Neither relies on the order of a put's bytes.

mod receiving;
mod sending;

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use self::receiving::Inbox;
use self::sending::Outbox;
use super::layout::Layout;
use super::routes::Routes;
use crate::{Comm, Rank, Result, WritableWindow};

/// A rank has a lane for each channel and partner, numbered by channel first. Its outboxes are
/// numbered alike.
pub(super) struct Lanes {
    pub window: WritableWindow,
    pub layout: Layout,
    pub routes: Routes,
    /// Makes the stamps of this job's letters unlike any other bytes.
    key: u64,
    inboxes: Vec<Inbox>,
    /// For each channel, the partner that is looked at first.
    next_partners: Vec<usize>,
    outboxes: Vec<Outbox>,
    /// The outboxes that hold letters.
    busy: Vec<usize>,
    /// For each channel, the bytes of those letters.
    backlogs: Vec<usize>,
    /// When this rank last asked for room, and how long it waits before it insists.
    last_asked: Instant,
    between_asks: Duration,
}

impl Lanes {
    /// Each channel gets about `bytes`. Collective.
    pub fn open(comm: &Comm, routes: Routes, channels: usize, bytes: usize) -> Result<Self> {
        let layout = Layout::new(bytes / routes.partners());
        let lanes = channels * routes.partners();
        Ok(Self {
            window: comm.allocate_writable(layout.words(lanes))?,
            layout,
            routes,
            key: comm.sum(RandomState::new().hash_one(comm.rank())),
            inboxes: (0..lanes).map(|lane| Inbox::new(layout, lane)).collect(),
            next_partners: vec![0; channels],
            outboxes: (0..lanes).map(|_| Outbox::default()).collect(),
            busy: Vec::new(),
            backlogs: vec![0; channels],
            last_asked: Instant::now(),
            between_asks: Duration::ZERO,
        })
    }

    pub fn comm(&self) -> &Comm {
        self.window.comm()
    }

    /// The number of the lane or outbox that `rank` has for a partner.
    fn number_at(&self, rank: Rank, channel: usize, partner: Rank) -> usize {
        channel * self.routes.partners() + self.routes.number_of(partner, rank)
    }

    /// The partner of one of this rank's lanes or outboxes that is in use.
    fn partner_of(&self, number: usize) -> Rank {
        let partner = self.routes.partner(number % self.routes.partners(), self.comm().rank());
        partner.expect("only a partner's lane is used")
    }

    /// Whether letters between this rank and a partner carry a checksum, and travel in one put.
    fn is_checked(&self, partner: Rank) -> bool {
        !self.comm().shares_host(partner)
    }
}

/// The layout keeps every word inside the window.
fn inside(outcome: Result<()>) {
    outcome.expect("a lane lies in the window");
}
