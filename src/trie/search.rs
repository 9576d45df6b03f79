//! The blind search, many patterns in lockstep.
//!
//! Every step of a search is a cache miss. A group of searches takes each step together, and
//! prefetches for the next, so that the misses overlap.

use dptrie_rma::prefetch;

use super::node::Choice;
use super::{Cursor, Next, Tries, succinct};
use crate::Layout;
use crate::ids::Piece;
use crate::simd::Scanner;

/// Searches in lockstep: enough to hide the latency of memory, and few enough for the cache.
pub(crate) const GROUP: usize = 64;

/// The cache lines that the pairs of a node can touch.
const PAIR_LINES: usize = 3;

/// A blind search to make.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Task<'a> {
    pub segment: u16,
    pub piece: Piece,
    /// At most the maximum depth long, and not empty.
    pub pattern: &'a [u8],
    /// Whether to compare with the text. The global trie may have proved that the pattern occurs.
    pub verify: bool,
}

#[inline(always)]
fn prefetch_lines(bytes: &[u8], offset: usize, lines: usize) {
    (0..lines).for_each(|line| prefetch(bytes, offset + 64 * line));
}

impl Tries {
    /// Crosses the node at the start of `node`.
    #[inline(always)]
    pub fn cross_node(&self, cursor: Cursor, node: &[u8], pattern: &[u8]) -> Cursor {
        cursor.follow(Choice::of(self.scanner, node, pattern))
    }

    /// Searches the bucket at the start of `bucket`: its pairs, or its succinct trie.
    #[inline(always)]
    pub fn search_bucket(&self, cursor: Cursor, bucket: &[u8], pattern: &[u8]) -> Cursor {
        self.scan_bucket(self.scanner, cursor, bucket, pattern)
    }

    #[inline(always)]
    fn scan_bucket(
        &self,
        scanner: Scanner,
        cursor: Cursor,
        bucket: &[u8],
        pattern: &[u8],
    ) -> Cursor {
        cursor.narrow(match self.style.layout {
            Layout::Pointer => scanner.scan(bucket, cursor.len(), pattern),
            _ => succinct::search(&self.style, bucket, cursor.len(), pattern),
        })
    }

    /// Makes the blind searches of up to a [`GROUP`] of tasks, in pieces that this rank can load.
    pub fn search_group(&self, tasks: &[Task<'_>], cursors: &mut [Cursor]) {
        self.scanner.inlined_in(
            #[inline(always)]
            |scanner| {
                self.cross_nodes(scanner, tasks, cursors);
                self.cross_buckets(scanner, tasks, cursors);
            },
        )
    }

    #[inline(always)]
    fn cross_nodes(&self, scanner: Scanner, tasks: &[Task<'_>], cursors: &mut [Cursor]) {
        let mut tries: [&[u8]; GROUP] = [&[]; GROUP];
        let (mut at_node, mut choices) = ([0; GROUP], [Choice::default(); GROUP]);
        for (lane, task) in tasks.iter().enumerate() {
            tries[lane] = self.nodes.own(task.piece.index());
            prefetch_lines(tries[lane], 0, PAIR_LINES);
            prefetch(task.pattern, 0);
            prefetch(task.pattern, 63);
            (cursors[lane], at_node[lane]) = (Cursor::ROOT, lane);
        }
        let mut nodes = tasks.len();
        while nodes > 0 {
            for (&lane, choice) in at_node[..nodes].iter().zip(&mut choices) {
                let node = tries[lane].get(cursors[lane].offset()..).unwrap_or_default();
                *choice = Choice::of(scanner, node, tasks[lane].pattern);
                choice.prefetch();
            }
            for index in 0..std::mem::take(&mut nodes) {
                let lane = at_node[index];
                let cursor = cursors[lane].follow(choices[index]);
                // Without a branch, which would be mispredicted.
                let goes_on = cursor.next() == Next::Node;
                prefetch_lines(tries[lane], cursor.offset() * usize::from(goes_on), PAIR_LINES);
                (cursors[lane], at_node[nodes]) = (cursor, lane);
                nodes += usize::from(goes_on);
            }
        }
    }

    #[inline(always)]
    fn cross_buckets(&self, scanner: Scanner, tasks: &[Task<'_>], cursors: &mut [Cursor]) {
        let (mut buckets, mut count): ([(usize, &[u8]); GROUP], _) = ([(0, &[]); GROUP], 0);
        for (lane, (task, &cursor)) in tasks.iter().zip(&*cursors).enumerate() {
            buckets[count] = (lane, self.bucket(task.piece, cursor));
            count += usize::from(cursor.next() == Next::Bucket);
        }
        for &(lane, bucket) in &buckets[..count] {
            // A succinct bucket is a little shorter than its pairs would be.
            let last = (2 * cursors[lane].len()).min(bucket.len()).saturating_sub(1);
            [0, last.min(63), last.min(127), last].into_iter().for_each(|at| prefetch(bucket, at));
        }
        for &(lane, bucket) in buckets[..count].iter().filter(|(_, bucket)| !bucket.is_empty()) {
            cursors[lane] = self.scan_bucket(scanner, cursors[lane], bucket, tasks[lane].pattern);
        }
    }

    /// The bytes from a cursor's bucket on, in a piece that this rank can load.
    #[inline(always)]
    fn bucket(&self, piece: Piece, cursor: Cursor) -> &[u8] {
        let (bytes, offset) = match &self.pairs {
            Some(pairs) => (pairs.own_block(piece.index()), 2 * cursor.start as usize),
            None => (self.nodes.own(piece.index()), cursor.offset()),
        };
        bytes.get(offset..).unwrap_or_default()
    }
}
