//! What travels between ranks for a routed search.
//!
//! An asker numbers its tasks, and a message names its task by that number, the *ticket*. A parcel
//! of tasks is the ticket of the first and then the [packed](super::super::packed) tasks.

use bytemuck::{Pod, Zeroable, bytes_of, pod_read_unaligned};
use dptrie_rma::Rank;

use crate::lookup::Answer;

pub(super) const TICKET_BYTES: usize = size_of::<u64>();

/// What an owner answers if it cannot read its pieces.
pub(super) const FAILED: Answer = [u32::MAX; 2];

/// The weight of a reply that settles its task.
pub(super) const WHOLE: u8 = u8::MAX;

/// A pattern may stand across the blocks of several ranks, each of which compares its part. So a
/// reply has a weight, and its task is answered once the weights add up to [`WHOLE`].
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Reply {
    ticket_and_weight: u64,
    pub answer: Answer,
}

impl Reply {
    #[inline]
    pub fn new(ticket: u64, weight: u8, answer: Answer) -> Self {
        Self { ticket_and_weight: ticket << 8 | u64::from(weight), answer }
    }

    #[inline]
    pub fn ticket(self) -> u64 {
        self.ticket_and_weight >> 8
    }

    #[inline]
    pub fn weight(self) -> u8 {
        self.ticket_and_weight as u8
    }

    /// This reply if the text was equal, and else the one that says that the pattern is not there.
    #[inline]
    pub fn given(self, is_equal: bool) -> Self {
        std::hint::select_unpredictable(is_equal, self, Self::new(self.ticket(), WHOLE, [0; 2]))
    }

    pub fn all_in(bytes: &[u8]) -> impl Iterator<Item = Self> {
        bytes.chunks_exact(size_of::<Self>()).map(pod_read_unaligned)
    }
}

/// Asks the owner of a block of text to send `reply` if some bytes stand there. They follow it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub(super) struct Comparison {
    pub reply: Reply,
    /// In the segment's text.
    pub position: u64,
    pub asker: u32,
    pub segment: u16,
    pub len: u8,
}

impl Comparison {
    /// The first comparison of some, with its bytes.
    #[inline]
    pub fn read<'a>(bytes: &mut &'a [u8]) -> Option<(Self, &'a [u8])> {
        let comparison: Self = pod_read_unaligned(bytes.split_off(..size_of::<Self>())?);
        Some((comparison, bytes.split_off(..usize::from(comparison.len))?))
    }
}

/// For each rank, the messages that wait to be sent there.
#[derive(Default)]
pub(super) struct Post {
    pub comparisons: Vec<Vec<u8>>,
    pub replies: Vec<Vec<u8>>,
}

impl Post {
    pub fn reset(&mut self, ranks: usize) {
        for lists in [&mut self.comparisons, &mut self.replies] {
            lists.resize_with(ranks, Vec::new);
            for list in lists {
                list.clear();
            }
        }
    }

    #[inline]
    pub fn reply(&mut self, asker: Rank, reply: Reply) {
        self.replies[asker.index()].extend_from_slice(bytes_of(&reply));
    }

    #[inline]
    pub fn compare(&mut self, owner: Rank, comparison: Comparison, bytes: &[u8]) {
        let list = &mut self.comparisons[owner.index()];
        list.extend_from_slice(bytes_of(&comparison));
        list.extend_from_slice(bytes);
    }
}

/// The first messages of some that fit into `most` bytes, and their number. `skip` passes one.
#[inline]
pub(super) fn first_that_fit(
    bytes: &[u8],
    most: usize,
    skip: impl Fn(&mut &[u8]) -> bool,
) -> (&[u8], usize) {
    let mut rest = bytes;
    let (mut len, mut count) = (0, 0);
    while skip(&mut rest) && bytes.len() - rest.len() <= most {
        len = bytes.len() - rest.len();
        count += 1;
    }
    (&bytes[..len], count)
}
