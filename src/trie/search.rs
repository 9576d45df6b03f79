//! The blind search, many patterns in lockstep.
//!
//! Every step of a search is a cache miss. A group of searches takes each step together, and
//! prefetches for the next, so that the misses overlap.

use dptrie_rma::prefetch;

use super::node::Choice;
use super::{Cursor, Next, Tries, succinct};
use crate::Layout;
use crate::ids::Piece;

/// Searches in lockstep: enough to hide the latency of memory, and few enough for the cache.
pub(crate) const GROUP: usize = 64;

/// The cache lines that the pairs of a node, or most succinct buckets, can touch.
const PAIR_LINES: usize = 3;

/// A blind search to make.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub piece: Piece,
    /// At most the maximum depth long, and not empty.
    pub pattern: &'a [u8],
    /// Set unless the global trie has proved that the pattern occurs in the piece.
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
        cursor.narrow(match self.style.layout {
            Layout::Pointer => self.scanner.scan(bucket, cursor.len(), pattern),
            _ => succinct::search(&self.style, bucket, cursor.len(), pattern),
        })
    }

    /// Searches up to [`GROUP`] tasks in pieces that this rank can load.
    pub fn search_group(&self, tasks: &[Task<'_>], cursors: &mut [Cursor; GROUP]) {
        let mut tries: [&[u8]; GROUP] = [&[]; GROUP];
        let (mut at_node, mut nodes) = ([0; GROUP], tasks.len());
        for (lane, task) in tasks.iter().enumerate() {
            tries[lane] = self.nodes.own(task.piece.index());
            prefetch_lines(tries[lane], 0, PAIR_LINES);
            prefetch_lines(task.pattern, 0, 2);
            (cursors[lane], at_node[lane]) = (Cursor::ROOT, lane);
        }

        let (mut at_bucket, mut buckets) = ([0; GROUP + 1], 0);
        let mut choices = [Choice::default(); GROUP];
        while nodes > 0 {
            for (&lane, choice) in at_node[..nodes].iter().zip(&mut choices) {
                let node = tries[lane].get(cursors[lane].offset()..).unwrap_or_default();
                *choice = Choice::of(self.scanner, node, tasks[lane].pattern);
                choice.prefetch();
            }
            for index in 0..std::mem::take(&mut nodes) {
                let lane = at_node[index];
                let cursor = cursors[lane].follow(choices[index]);
                prefetch_lines(tries[lane], cursor.offset(), PAIR_LINES);
                // Both lists grow without a branch, which would be mispredicted.
                (cursors[lane], at_node[nodes], at_bucket[buckets]) = (cursor, lane, lane);
                nodes += usize::from(cursor.next() == Next::Node);
                buckets += usize::from(cursor.next() == Next::Bucket);
            }
        }

        for &lane in &at_bucket[..buckets] {
            let (bytes, offset) = match &self.pairs {
                Some(pairs) => {
                    let pairs = pairs.own_block(tasks[lane].piece.index());
                    let Cursor { start, end, .. } = cursors[lane];
                    let (first, last) = (2 * start as usize, (2 * end as usize).saturating_sub(1));
                    [first, first + 63, last].into_iter().for_each(|at| prefetch(pairs, at));
                    (pairs, first)
                }
                None => (tries[lane], cursors[lane].offset()),
            };
            tries[lane] = bytes.get(offset..).unwrap_or_default();
        }
        for &lane in &at_bucket[..buckets] {
            cursors[lane] = self.search_bucket(cursors[lane], tries[lane], tasks[lane].pattern);
        }
    }
}
