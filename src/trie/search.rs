//! The blind search, many patterns in lockstep.
//!
//! Every step of a search is a cache miss. A group of searches takes each step together, and ends it
//! by prefetching for the next. The caller works on other groups meanwhile.

use dptrie_rma::prefetch;

use super::node::Choice;
use super::{Cursor, Next, Tries, succinct};
use crate::Layout;
use crate::array::{ArrayLoan, BlobsLoan, Reader};
use crate::ids::Piece;
use crate::simd::{Padded, SCAN_WIDTH, Scanner};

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

/// The tries of a segment, as far as a reader lends them.
#[derive(Clone, Copy)]
pub(crate) struct LentTries<'a> {
    tries: &'a Tries,
    nodes: BlobsLoan<'a>,
    pairs: Option<ArrayLoan<'a>>,
}

/// The blind searches of up to a [`GROUP`] of tasks. One whose next bytes are not lent stops there,
/// with a cursor that is not done.
#[derive(Default)]
pub(crate) struct Searches<'a> {
    pub cursors: [Cursor; GROUP],
    stage: Stage,
    /// The first `open` lanes are those that take the next step.
    lanes: [u8; GROUP],
    open: usize,
    /// For each lane its piece's trie, and in the last step its bucket.
    bytes: [&'a [u8]; GROUP],
    choices: [Choice<'a>; GROUP],
    padded: [Padded; GROUP],
}

#[derive(Clone, Copy, Default)]
enum Stage {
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
        cursor.follow(Choice::of(self.scanner, node, pattern, &self.padded(pattern)))
    }

    /// Searches the bucket at the start of `bucket`: its pairs, or its succinct trie.
    #[inline(always)]
    pub fn search_bucket(&self, cursor: Cursor, bucket: &[u8], pattern: &[u8]) -> Cursor {
        self.scan_bucket(self.scanner, cursor, bucket, pattern, &self.padded(pattern))
    }

    #[inline(always)]
    fn padded(&self, pattern: &[u8]) -> Padded {
        let mut padded = Padded::default();
        self.scanner.pad(pattern, &mut padded);
        padded
    }

    #[inline(always)]
    fn scan_bucket(
        &self,
        scanner: Scanner,
        cursor: Cursor,
        bucket: &[u8],
        pattern: &[u8],
        padded: &Padded,
    ) -> Cursor {
        cursor.narrow(match self.style.layout {
            Layout::Pointer => scanner.scan(bucket, cursor.len(), pattern, padded),
            _ => succinct::search(&self.style, bucket, cursor.len(), pattern),
        })
    }

    #[inline]
    pub fn lent_by(&self, reader: &Reader) -> LentTries<'_> {
        let pairs = self.pairs.as_ref().map(|pairs| reader.lend(pairs));
        LentTries { tries: self, nodes: reader.lend_blobs(&self.nodes), pairs }
    }
}

impl<'a> LentTries<'a> {
    /// Starts the searches of up to a [`GROUP`] of tasks.
    #[inline(always)]
    pub fn begin(&self, searches: &mut Searches<'a>, tasks: &[Task<'_>]) {
        let mut open = 0;
        for (lane, task) in tasks.iter().enumerate() {
            let trie = self.nodes.of(task.piece.index());
            prefetch_lines(trie, 0, PAIR_LINES);
            prefetch(task.pattern, 0);
            prefetch(task.pattern, 63);
            searches.bytes[lane] = trie;
            searches.cursors[lane] = Cursor::ROOT;
            searches.lanes[open % GROUP] = lane as u8;
            open += usize::from(!trie.is_empty());
        }
        for (task, padded) in tasks.iter().zip(&mut searches.padded) {
            self.tries.scanner.pad(task.pattern, padded);
        }
        searches.stage = Stage::Choose;
        searches.open = open;
    }

    /// Takes the next step, and tells whether it was the last.
    #[inline(always)]
    pub fn advance(&self, searches: &mut Searches<'a>, tasks: &[Task<'_>]) -> bool {
        self.tries.scanner.inlined_in(
            #[inline(always)]
            |scanner| {
                let stage = searches.stage;
                match stage {
                    Stage::Choose => searches.choose(scanner, tasks),
                    Stage::Follow => {
                        searches.follow();
                        if searches.open == 0 {
                            self.find_buckets(searches, tasks);
                        }
                    }
                    Stage::Buckets => self.scan_buckets(scanner, searches, tasks),
                }
                matches!(stage, Stage::Buckets)
            },
        )
    }

    #[inline(always)]
    fn find_buckets(&self, searches: &mut Searches<'a>, tasks: &[Task<'_>]) {
        let Searches { cursors, stage, lanes, open, bytes, .. } = searches;
        for (lane, (task, &cursor)) in tasks.iter().zip(&*cursors).enumerate() {
            let (bucket, needed) = match &self.pairs {
                Some(pairs) => {
                    let bucket =
                        pairs.from(task.piece.index(), cursor.start as usize).unwrap_or_default();
                    (bucket, 2 * cursor.len().min(SCAN_WIDTH))
                }
                None => (bytes[lane].get(cursor.offset()..).unwrap_or_default(), 1),
            };
            bytes[lane] = bucket;
            lanes[*open] = lane as u8;
            *open += usize::from((cursor.next() == Next::Bucket) & (bucket.len() >= needed));
        }
        for lane in first(lanes, *open) {
            // A scan waits for 64 bytes at least. A succinct bucket is a little shorter than pairs.
            let last = (2 * cursors[lane].len()).max(64) - 1;
            for at in [0, 63, last.min(127), last] {
                prefetch(bytes[lane], at);
            }
        }
        *stage = Stage::Buckets;
    }

    #[inline(always)]
    fn scan_buckets(&self, scanner: Scanner, searches: &mut Searches<'_>, tasks: &[Task<'_>]) {
        let Searches { cursors, lanes, open, bytes, padded, .. } = searches;
        for lane in first(lanes, *open) {
            cursors[lane] = self.tries.scan_bucket(
                scanner,
                cursors[lane],
                bytes[lane],
                tasks[lane].pattern,
                &padded[lane],
            );
        }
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
            *choice = Choice::of(scanner, node, tasks[lane].pattern, &self.padded[lane]);
            choice.prefetch();
        }
        self.stage = Stage::Follow;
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
        (self.stage, self.open) = (Stage::Choose, open);
    }
}
