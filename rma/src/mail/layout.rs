//! Where the lanes of a rank's mailboxes lie in its part of the window.

use super::letter::HEAD;

/// The words of the longest letter. Over TCP, Open MPI sends up to 64 KiB without asking first.
const LONGEST_LETTER: usize = 60_000 / 8;

/// The fewest words of a lane, whose longest letter then has 1 KiB and an address.
const SHORTEST_LANE: usize = 4 * (HEAD + 128 + 1);

/// The counter of a lane has a cache line of its own.
const LINE: usize = 8;

/// A lane is a counter and a ring. Positions in it count words, and only rise. A letter that starts
/// near the end of the ring runs on into slack behind it.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// The words of a ring.
    pub ring: usize,
    pub longest_letter: usize,
}

impl Layout {
    /// For lanes of about `bytes` each.
    pub fn new(bytes: usize) -> Self {
        let ring = (bytes / 8).max(SHORTEST_LANE);
        Self { ring, longest_letter: (ring / 4).min(LONGEST_LETTER) }
    }

    pub fn words(self, lanes: usize) -> usize {
        lanes * (LINE + self.ring + self.longest_letter).next_multiple_of(LINE)
    }

    /// The word that tells how far the receiver has read.
    pub fn read_counter(self, lane: usize) -> usize {
        self.words(lane)
    }

    /// The word at which the letter with this position starts.
    pub fn place(self, lane: usize, position: u64) -> usize {
        self.words(lane) + LINE + (position % self.ring as u64) as usize
    }
}
