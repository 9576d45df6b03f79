//! The blind search, many patterns in lockstep.
//!
//! Every step of a search is a cache miss. A group of searches takes each step together, and ends it
//! by prefetching for the next. The caller works on other groups meanwhile.

use dptrie_rma::prefetch;

use super::node::Choice;
use super::{Cursor, Next, Tries, succinct};
use crate::Layout;
use crate::ids::Piece;
use crate::simd::Scanner;

/// Searches in lockstep: as many as the processor can prefetch for without waiting.
pub(crate) const GROUP: usize = 8;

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

/// The blind searches of up to a [`GROUP`] of tasks, in pieces that this rank can load.
#[derive(Default)]
pub(crate) struct Searches<'a> {
    pub cursors: [Cursor; GROUP],
    step: Step,
    /// The first `open` lanes are those that take the next step.
    lanes: [u8; GROUP],
    open: usize,
    /// For each lane its piece's trie, and in the last step its bucket.
    bytes: [&'a [u8]; GROUP],
    choices: [Choice<'a>; GROUP],
}

#[derive(Clone, Copy, Default)]
enum Step {
    #[default]
    Choose,
    Follow,
    Buckets,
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

    /// Starts the searches of up to a [`GROUP`] of tasks.
    #[inline(always)]
    pub fn begin<'a>(&'a self, searches: &mut Searches<'a>, tasks: &[Task<'_>]) {
        (searches.step, searches.open) = (Step::Choose, tasks.len());
        for (lane, task) in tasks.iter().enumerate() {
            searches.bytes[lane] = self.nodes.own(task.piece.index());
            prefetch_lines(searches.bytes[lane], 0, PAIR_LINES);
            prefetch(task.pattern, 0);
            prefetch(task.pattern, 63);
            (searches.cursors[lane], searches.lanes[lane]) = (Cursor::ROOT, lane as u8);
        }
    }

    /// Takes the next step, and tells whether it was the last.
    pub fn advance<'a>(&'a self, searches: &mut Searches<'a>, tasks: &[Task<'_>]) -> bool {
        self.scanner.inlined_in(
            #[inline(always)]
            |scanner| {
                let step = searches.step;
                match step {
                    Step::Choose => searches.choose(scanner, tasks),
                    Step::Follow => {
                        searches.follow();
                        if searches.open == 0 {
                            self.find_buckets(searches, tasks);
                        }
                    }
                    Step::Buckets => self.scan_buckets(scanner, searches, tasks),
                }
                matches!(step, Step::Buckets)
            },
        )
    }

    #[inline(always)]
    fn find_buckets<'a>(&'a self, searches: &mut Searches<'a>, tasks: &[Task<'_>]) {
        let Searches { cursors, step, lanes, open, bytes, .. } = searches;
        for (lane, (task, &cursor)) in tasks.iter().zip(&*cursors).enumerate() {
            (lanes[*open], bytes[lane]) = (lane as u8, self.bucket(task.piece, cursor));
            *open += usize::from((cursor.next() == Next::Bucket) & !bytes[lane].is_empty());
        }
        for lane in first(lanes, *open) {
            // A scan waits for 64 bytes at least. A succinct bucket is a little shorter than pairs.
            let last = (2 * cursors[lane].len()).max(64) - 1;
            for at in [0, 63, last.min(127), last] {
                prefetch(bytes[lane], at);
            }
        }
        *step = Step::Buckets;
    }

    #[inline(always)]
    fn scan_buckets(&self, scanner: Scanner, searches: &mut Searches<'_>, tasks: &[Task<'_>]) {
        let Searches { cursors, lanes, open, bytes, .. } = searches;
        for lane in first(lanes, *open) {
            cursors[lane] =
                self.scan_bucket(scanner, cursors[lane], bytes[lane], tasks[lane].pattern);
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

/// The remainder changes no lane, and spares the bounds checks.
#[inline(always)]
fn first(lanes: &[u8; GROUP], count: usize) -> impl Iterator<Item = usize> {
    lanes[..count].iter().map(|&lane| usize::from(lane) % GROUP)
}

impl Searches<'_> {
    #[inline(always)]
    fn choose(&mut self, scanner: Scanner, tasks: &[Task<'_>]) {
        for (lane, choice) in first(&self.lanes, self.open).zip(&mut self.choices) {
            let node = self.bytes[lane].get(self.cursors[lane].offset()..).unwrap_or_default();
            *choice = Choice::of(scanner, node, tasks[lane].pattern);
            choice.prefetch();
        }
        self.step = Step::Follow;
    }

    #[inline(always)]
    fn follow(&mut self) {
        let (lanes, mut open) = (self.lanes, 0);
        for (lane, &choice) in first(&lanes, self.open).zip(&self.choices) {
            let cursor = self.cursors[lane].follow(choice);
            // Without a branch, which would be mispredicted.
            let goes_on = usize::from(cursor.next() == Next::Node);
            prefetch_lines(self.bytes[lane], cursor.offset() * goes_on, PAIR_LINES);
            (self.cursors[lane], self.lanes[open % GROUP]) = (cursor, lane as u8);
            open += goes_on;
        }
        (self.step, self.open) = (Step::Choose, open);
    }
}
