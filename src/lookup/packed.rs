//! Tasks as bytes, each with its pattern: to travel, or to be read in another order.

use dptrie_rma::prefetch;

use super::SMALL_ROUND;
use crate::ids::Piece;
use crate::segment::{Segment, Segments};
use crate::trie::Task;

/// A task is its piece, its segment, its length and whether to verify it, and then its pattern.
const HEAD: usize = 8;

/// Sorting tasks by piece pays from this many for a piece.
const SORTED_FROM: usize = 4;

pub(super) fn pays_to_sort(segments: &Segments, tasks: usize) -> bool {
    tasks >= SORTED_FROM * segments.iter().map(pieces_of).sum::<usize>()
}

fn pieces_of(segment: &Segment) -> usize {
    segment.suffixes.deal.blocks()
}

#[inline]
pub(super) fn packed_len(task: &Task<'_>) -> usize {
    HEAD + task.pattern.len()
}

#[inline]
pub(super) fn write_task(task: &Task<'_>, bytes: &mut [u8]) {
    let ([a, b, c, d], [e, f]) = (task.piece.0.to_le_bytes(), task.segment.to_le_bytes());
    bytes[..HEAD].copy_from_slice(&[
        a,
        b,
        c,
        d,
        e,
        f,
        task.pattern.len() as u8,
        task.verify.into(),
    ]);
    bytes[HEAD..][..task.pattern.len()].copy_from_slice(task.pattern);
}

#[inline]
pub(super) fn read_task<'a>(bytes: &mut &'a [u8]) -> Option<Task<'a>> {
    // Where a task starts depends on the one before, so their misses would not overlap.
    prefetch(bytes, 1024);
    let (&[a, b, c, d, e, f, len, verify], rest) = bytes.split_first_chunk::<HEAD>()?;
    let pattern;
    (pattern, *bytes) = rest.split_at(len.into());
    let (piece, segment) = (Piece(u32::from_le_bytes([a, b, c, d])), u16::from_le_bytes([e, f]));
    Some(Task { segment, piece, pattern, verify: verify != 0 })
}

/// A copy of many tasks, sorted by piece. Those of one piece find its nodes in the cache and its
/// pages in the TLB. Their patterns are copied too, or each would be a miss of its own.
#[derive(Default)]
pub(super) struct ByPiece {
    bytes: Vec<u8>,
    /// The number that each task had.
    numbers: Vec<u32>,
}

impl ByPiece {
    /// The tasks with their numbers, or `None` if they are too few to gain from it.
    pub fn sort(
        &mut self,
        segments: &Segments,
        tasks: &[Task<'_>],
    ) -> Option<(impl Iterator<Item = Task<'_>>, &[u32])> {
        // The tasks of a small round, two for each search at most, stay in the cache as they are.
        if tasks.len() <= 2 * SMALL_ROUND || !pays_to_sort(segments, tasks.len()) {
            return None;
        }
        // For each piece, its next task and its next byte.
        let mut next: Vec<_> = segments.iter().map(|one| vec![[0; 2]; pieces_of(one)]).collect();
        for task in tasks {
            let [count, len] = &mut next[usize::from(task.segment)][task.piece.index()];
            (*count, *len) = (*count + 1, *len + packed_len(task));
        }
        let mut end = [0; 2];
        for slot in next.iter_mut().flatten() {
            (*slot, end) = (end, [end[0] + slot[0], end[1] + slot[1]]);
        }
        self.numbers.resize(tasks.len(), 0);
        self.bytes.resize(self.bytes.len().max(end[1]), 0);
        for (number, task) in (0..).zip(tasks) {
            let [place, byte] = &mut next[usize::from(task.segment)][task.piece.index()];
            self.numbers[*place] = number;
            prefetch(&self.bytes, *byte + 96);
            write_task(task, &mut self.bytes[*byte..]);
            (*place, *byte) = (*place + 1, *byte + packed_len(task));
        }
        let mut unread = &self.bytes[..end[1]];
        Some((std::iter::from_fn(move || read_task(&mut unread)), &self.numbers))
    }
}
