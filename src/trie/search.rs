//! The blind search, for a group of patterns at a time.
//!
//! Every step of a search is a cache miss. So a step ends by prefetching for the next, and other
//! searches take theirs until that has arrived; see [`Tick`].

use dptrie_rma::prefetch_far;

use super::node::Choice;
use super::unfinished::Unfinished;
use super::{Cursor, Next, Tick, Tries, succinct};
use crate::Layout;
use crate::array::{ArrayLoan, BlobsLoan, Reader};
use crate::ids::Piece;
use crate::simd::{PaddedPattern, SCAN_WIDTH, Scanner, greater};

/// The searches that are made together: so many that most of their ticks have every step to do.
pub(crate) const GROUP: usize = 256;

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

#[inline(always)]
fn padded(scanner: Scanner, pattern: &[u8]) -> PaddedPattern<'_> {
    let mut padded = PaddedPattern::default();
    scanner.prepare(&mut padded, pattern);
    padded
}

impl Tries {
    /// Crosses the node at the start of `node`.
    #[inline(always)]
    pub fn cross_node(&self, cursor: Cursor, node: &[u8], pattern: &[u8]) -> Cursor {
        self.scanner.inlined_in(
            #[inline(always)]
            |scanner| cursor.follow(Choice::of(scanner, node, &padded(scanner, pattern))),
        )
    }

    /// Searches the bucket at the start of `bucket`: its pairs, or its succinct trie.
    #[inline(always)]
    pub fn search_bucket(&self, cursor: Cursor, bucket: &[u8], pattern: &[u8]) -> Cursor {
        self.scanner.inlined_in(
            #[inline(always)]
            |scanner| self.scan_bucket(scanner, cursor, bucket, &padded(scanner, pattern)),
        )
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

    /// Takes up to a [`GROUP`] of tasks through the nodes, each in its descent.
    #[inline(always)]
    pub fn cross_nodes(&self, scanner: Scanner, descents: &mut [Descent<'a>], tasks: &[Task<'a>]) {
        let mut at_nodes = Unfinished::new();
        // The first level: begin, choose and follow.
        for tick in Tick::all(tasks.len(), 3) {
            if let Some(at) = tick.in_step(0) {
                scanner.prepare(&mut descents[at].padded, tasks[at].pattern);
                descents[at].begin(self.nodes.of(tasks[at].piece.index()));
            }
            if let Some(at) = tick.in_step(2) {
                at_nodes.push_if(at, !descents[at].trie.is_empty() && descents[at].follow());
            }
            if let Some(at) = tick.in_step(1) {
                descents[at].choose(scanner);
            }
        }
        while !at_nodes.is_empty() {
            let places = std::mem::replace(&mut at_nodes, Unfinished::new());
            for tick in Tick::all(places.len(), 2) {
                if let Some(at) = tick.in_step(1).map(|nth| places.get(nth)) {
                    at_nodes.push_if(at, descents[at].follow());
                }
                if let Some(at) = tick.in_step(0).map(|nth| places.get(nth)) {
                    descents[at].choose(scanner);
                }
            }
        }
    }

    /// Has the descent read its bucket next, or nothing if that is not lent.
    #[inline(always)]
    pub fn find_bucket(&self, descent: &mut Descent<'a>, piece: Piece) {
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

    /// Ends a descent in its bucket, if it has one and that is lent.
    #[inline(always)]
    pub fn search_bucket(&self, scanner: Scanner, descent: &mut Descent<'a>) {
        if descent.cursor.next() == Next::Bucket && !descent.ahead.is_empty() {
            descent.cursor =
                self.tries.scan_bucket(scanner, descent.cursor, descent.ahead, &descent.padded);
        }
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
