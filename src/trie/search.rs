//! The blind search, many patterns in lockstep.
//!
//! Every step of a search is a cache miss. A group of searches takes each step together, and each
//! ends it by prefetching for its next. That has arrived once the others have taken the step.

use dptrie_rma::prefetch_far;

use super::node::Choice;
use super::unfinished::Unfinished;
use super::{Cursor, Next, Tries, succinct};
use crate::Layout;
use crate::array::{ArrayLoan, BlobsLoan, Reader};
use crate::ids::Piece;
use crate::simd::{PaddedPattern, SCAN_WIDTH, Scanner, greater};

/// Searches in lockstep: enough to outlast a miss, and few enough for the first-level cache.
pub(crate) const GROUP: usize = 128;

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

/// One search of a group.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub(crate) struct Descent<'a> {
    pub padded: PaddedPattern<'a>,
    /// Once the search has ended, it is done unless its next bytes are not lent.
    pub cursor: Cursor,
    /// The entries of its node that it has chosen.
    chosen: u32,
    /// What its next step reads: a node, its links, a bucket, a suffix or text.
    pub ahead: &'a [u8],
    trie: &'a [u8],
}

impl Tries {
    /// Crosses the node at the start of `node`.
    #[inline(always)]
    pub fn cross_node(&self, cursor: Cursor, node: &[u8], pattern: &[u8]) -> Cursor {
        cursor.follow(Choice::of(self.scanner, node, &self.padded(pattern)))
    }

    /// Searches the bucket at the start of `bucket`: its pairs, or its succinct trie.
    #[inline(always)]
    pub fn search_bucket(&self, cursor: Cursor, bucket: &[u8], pattern: &[u8]) -> Cursor {
        self.scan_bucket(self.scanner, cursor, bucket, &self.padded(pattern))
    }

    #[inline(always)]
    fn padded<'a>(&self, pattern: &'a [u8]) -> PaddedPattern<'a> {
        let mut padded = PaddedPattern::default();
        self.scanner.prepare(&mut padded, pattern);
        padded
    }

    #[inline(always)]
    fn scan_bucket(
        &self,
        scanner: Scanner,
        cursor: Cursor,
        bucket: &[u8],
        padded: &PaddedPattern<'_>,
    ) -> Cursor {
        cursor.narrow(match self.style.layout {
            Layout::Pointer => scanner.scan(bucket, cursor.len(), padded),
            _ => succinct::search(&self.style, bucket, cursor.len(), padded.pattern),
        })
    }

    #[inline]
    pub fn lent_by(&self, reader: &Reader) -> LentTries<'_> {
        let pairs = self.pairs.as_ref().map(|pairs| reader.lend(pairs));
        LentTries { tries: self, nodes: reader.lend_blobs(&self.nodes), pairs }
    }
}

impl<'a> LentTries<'a> {
    pub fn scanner(&self) -> Scanner {
        self.tries.scanner
    }

    /// Makes the searches of up to a [`GROUP`] of tasks, each in its descent.
    #[inline(always)]
    pub fn search(&self, scanner: Scanner, descents: &mut [Descent<'a>], tasks: &[Task<'a>]) {
        self.cross_nodes(scanner, descents, tasks);
        for (descent, task) in descents.iter_mut().zip(tasks) {
            self.find_bucket(descent, task.piece);
        }
        for descent in descents {
            if descent.cursor.next() == Next::Bucket && !descent.ahead.is_empty() {
                descent.cursor =
                    self.tries.scan_bucket(scanner, descent.cursor, descent.ahead, &descent.padded);
            }
        }
    }

    #[inline(always)]
    fn cross_nodes(&self, scanner: Scanner, descents: &mut [Descent<'a>], tasks: &[Task<'a>]) {
        let mut at_nodes = Unfinished::new();
        for (at, (descent, task)) in descents.iter_mut().zip(tasks).enumerate() {
            scanner.prepare(&mut descent.padded, task.pattern);
            descent.begin(self.nodes.of(task.piece.index()));
            at_nodes.push_if(at, !descent.trie.is_empty());
        }
        while !at_nodes.is_empty() {
            for at in at_nodes.places() {
                descents[at].choose(scanner);
            }
            at_nodes.advance(
                #[inline(always)]
                |at| descents[at].follow(),
            );
        }
    }

    /// Has the descent read its bucket next, or nothing if that is not lent.
    #[inline(always)]
    fn find_bucket(&self, descent: &mut Descent<'a>, piece: Piece) {
        let cursor = descent.cursor;
        let pair_bytes = 2 * cursor.len().min(SCAN_WIDTH);
        let (bucket, needed) = match &self.pairs {
            Some(pairs) => (pairs.from(piece.index(), cursor.start as usize), pair_bytes),
            None => (descent.trie.get(cursor.offset()..), 1),
        };
        descent.ahead = &[];
        let Some(bucket) = bucket.filter(|bucket| bucket.len() >= needed) else { return };
        // A scan waits for 64 bytes at least. A succinct bucket is a little shorter than pairs.
        for offset in [0, 63, greater(pair_bytes, 64) - 1] {
            prefetch_far(bucket, offset);
        }
        if cursor.len() > SCAN_WIDTH {
            prefetch_far(bucket, 2 * cursor.len().min(succinct::BUCKET_LIMIT) - 1);
        }
        descent.ahead = bucket;
    }
}

impl<'a> Descent<'a> {
    #[inline(always)]
    fn begin(&mut self, trie: &'a [u8]) {
        self.cursor = Cursor::ROOT;
        self.trie = trie;
        self.ahead = trie;
        if !trie.is_empty() {
            prefetch_far(trie, 0);
            prefetch_far(trie, 63);
        }
    }

    /// Scans its node.
    #[inline(always)]
    fn choose(&mut self, scanner: Scanner) {
        let choice = Choice::of(scanner, self.ahead, &self.padded);
        choice.prefetch();
        self.ahead = choice.links;
        self.chosen = choice.entries as u32;
    }

    /// Follows the link that it has chosen, and tells whether that leads to a node.
    #[inline(always)]
    fn follow(&mut self) -> bool {
        self.cursor =
            self.cursor.follow(Choice { links: self.ahead, entries: self.chosen as usize });
        // Nearly all searches of a level go the same way.
        let goes_on = self.cursor.next() == Next::Node;
        if goes_on {
            self.ahead = self.trie.get(self.cursor.offset()..).unwrap_or_default();
            for offset in [0, 63, 127] {
                prefetch_far(self.ahead, offset);
            }
        }
        goes_on
    }
}
