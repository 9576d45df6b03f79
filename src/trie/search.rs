//! The blind search, many patterns in lockstep.
//!
//! Every step of a search is a cache miss. A group of searches takes each step together, and each
//! ends it by prefetching for its next. That has arrived once the others have taken the step.

use dptrie_rma::prefetch_far;

use super::node::Choice;
use super::{Cursor, Next, Tries, succinct};
use crate::Layout;
use crate::array::{ArrayLoan, BlobsLoan, Reader};
use crate::ids::Piece;
use crate::simd::{Probe, SCAN_WIDTH, Scanner, greater};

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
pub(crate) struct Lane<'a> {
    pub probe: Probe<'a>,
    /// Once the search has ended, it is done unless its next bytes are not lent.
    pub cursor: Cursor,
    /// The entries of its node that it has chosen.
    chosen: u32,
    /// What its next step reads.
    pub next: &'a [u8],
    trie: &'a [u8],
}

impl Tries {
    /// Crosses the node at the start of `node`.
    #[inline(always)]
    pub fn cross_node(&self, cursor: Cursor, node: &[u8], pattern: &[u8]) -> Cursor {
        cursor.follow(Choice::of(self.scanner, node, &self.probe(pattern)))
    }

    /// Searches the bucket at the start of `bucket`: its pairs, or its succinct trie.
    #[inline(always)]
    pub fn search_bucket(&self, cursor: Cursor, bucket: &[u8], pattern: &[u8]) -> Cursor {
        self.scan_bucket(self.scanner, cursor, bucket, &self.probe(pattern))
    }

    #[inline(always)]
    fn probe<'a>(&self, pattern: &'a [u8]) -> Probe<'a> {
        let mut probe = Probe::default();
        self.scanner.prepare(&mut probe, pattern);
        probe
    }

    #[inline(always)]
    fn scan_bucket(
        &self,
        scanner: Scanner,
        cursor: Cursor,
        bucket: &[u8],
        probe: &Probe<'_>,
    ) -> Cursor {
        cursor.narrow(match self.style.layout {
            Layout::Pointer => scanner.scan(bucket, cursor.len(), probe),
            _ => succinct::search(&self.style, bucket, cursor.len(), probe.pattern),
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

    /// Makes the searches of up to a [`GROUP`] of tasks, each in its lane.
    #[inline(always)]
    pub fn search(&self, scanner: Scanner, lanes: &mut [Lane<'a>], tasks: &[Task<'a>]) {
        self.cross_nodes(scanner, lanes, tasks);
        for (lane, task) in lanes.iter_mut().zip(tasks) {
            self.find_bucket(lane, task.piece);
        }
        for lane in lanes {
            if lane.cursor.next() == Next::Bucket && !lane.next.is_empty() {
                lane.cursor = self.tries.scan_bucket(scanner, lane.cursor, lane.next, &lane.probe);
            }
        }
    }

    #[inline(always)]
    fn cross_nodes(&self, scanner: Scanner, lanes: &mut [Lane<'a>], tasks: &[Task<'a>]) {
        // The first `count` of these lanes stand at a node.
        let mut open = [0; GROUP];
        let mut count = 0;
        for (at, (lane, task)) in lanes.iter_mut().zip(tasks).enumerate() {
            scanner.prepare(&mut lane.probe, task.pattern);
            lane.begin(self.nodes.of(task.piece.index()));
            open[count % GROUP] = at as u8;
            count += usize::from(!lane.trie.is_empty());
        }
        while count > 0 {
            for &at in &open[..count] {
                lanes[usize::from(at)].choose(scanner);
            }
            for next in 0..std::mem::take(&mut count) {
                let at = open[next % GROUP];
                open[count % GROUP] = at;
                count += usize::from(lanes[usize::from(at)].follow());
            }
        }
    }

    /// Has the lane read its bucket next, or nothing if that is not lent.
    #[inline(always)]
    fn find_bucket(&self, lane: &mut Lane<'a>, piece: Piece) {
        let cursor = lane.cursor;
        let pair_bytes = 2 * cursor.len().min(SCAN_WIDTH);
        let (bucket, needed) = match &self.pairs {
            Some(pairs) => (pairs.from(piece.index(), cursor.start as usize), pair_bytes),
            None => (lane.trie.get(cursor.offset()..), 1),
        };
        lane.next = &[];
        let Some(bucket) = bucket.filter(|bucket| bucket.len() >= needed) else { return };
        // A scan waits for 64 bytes at least. A succinct bucket is a little shorter than pairs.
        for offset in [0, 63, greater(pair_bytes, 64) - 1] {
            prefetch_far(bucket, offset);
        }
        if cursor.len() > SCAN_WIDTH {
            prefetch_far(bucket, 2 * cursor.len().min(succinct::BUCKET_LIMIT) - 1);
        }
        lane.next = bucket;
    }
}

impl<'a> Lane<'a> {
    #[inline(always)]
    fn begin(&mut self, trie: &'a [u8]) {
        self.cursor = Cursor::ROOT;
        self.trie = trie;
        self.next = trie;
        if !trie.is_empty() {
            prefetch_far(trie, 0);
            prefetch_far(trie, 63);
        }
    }

    /// Scans its node.
    #[inline(always)]
    fn choose(&mut self, scanner: Scanner) {
        let choice = Choice::of(scanner, self.next, &self.probe);
        choice.prefetch();
        self.next = choice.links;
        self.chosen = choice.entries as u32;
    }

    /// Follows the link that it has chosen, and tells whether that leads to a node.
    #[inline(always)]
    fn follow(&mut self) -> bool {
        self.cursor =
            self.cursor.follow(Choice { links: self.next, entries: self.chosen as usize });
        // Nearly all searches of a level go the same way.
        let goes_on = self.cursor.next() == Next::Node;
        if goes_on {
            self.next = self.trie.get(self.cursor.offset()..).unwrap_or_default();
            for offset in [0, 63, 127] {
                prefetch_far(self.next, offset);
            }
        }
        goes_on
    }
}
