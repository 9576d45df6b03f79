//! Where the lanes of a rank's mailboxes lie in its part of the window.

use super::letter::HEAD;
use crate::Rank;

/// Up to this many ranks, each sender has a lane of its own. More would make lanes short and
/// polling slow.
pub(super) const MOST_LANES: usize = 128;

/// The words of the longest letter. Over TCP, Open MPI sends up to 64 KiB without asking first.
const LONGEST_LETTER: usize = 60_000 / 8;

/// The fewest words of a lane, whose longest letter then has 1 KiB.
const SHORTEST_LANE: usize = 4 * (128 + HEAD);

/// Each counter has a cache line of its own.
const LINE: usize = 8;

/// A lane is two counters and a ring. Positions in it count words, and only rise. A letter that
/// starts near the end of the ring runs on into slack behind it.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// The lanes of a channel.
    pub lanes: usize,
    /// Set if all senders use one lane, and reserve their places in it.
    pub is_shared: bool,
    /// The words of a ring.
    pub ring: usize,
    pub longest_letter: usize,
}

impl Layout {
    /// For channels of about `bytes` each.
    pub fn new(ranks: usize, bytes: usize, is_shared: bool) -> Self {
        let lanes = if is_shared { 1 } else { (ranks - 1).max(1) };
        let ring = (bytes / 8 / lanes).max(SHORTEST_LANE);
        Self { lanes, is_shared, ring, longest_letter: (ring / 4).min(LONGEST_LETTER) }
    }

    /// The number of the lane in which `sender` writes to `receiver`, among those of all channels.
    pub fn lane(self, channel: usize, sender: Rank, receiver: Rank) -> usize {
        let own = sender.index() - usize::from(sender > receiver);
        channel * self.lanes + if self.is_shared { 0 } else { own }
    }

    pub fn words(self, lanes: usize) -> usize {
        lanes * (2 * LINE + self.ring + self.longest_letter).next_multiple_of(LINE)
    }

    /// The word that tells how far the receiver has read.
    pub fn read_counter(self, lane: usize) -> usize {
        self.words(lane)
    }

    /// The word that tells how far a shared lane is reserved.
    pub fn reserved_counter(self, lane: usize) -> usize {
        self.words(lane) + LINE
    }

    /// The word at which the letter with this position starts.
    pub fn place(self, lane: usize, position: u64) -> usize {
        self.words(lane) + 2 * LINE + (position % self.ring as u64) as usize
    }
}
