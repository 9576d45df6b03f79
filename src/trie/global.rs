//! The replicated global trie, which routes a pattern to its first and last piece.
//!
//! A piece's *separator* is the shortest prefix of its first suffix that the suffix before does not
//! have. If they agree up to the maximum depth, it is those bytes and a zero. A pattern no longer
//! than that depth starts in the last piece whose separator is not above it, and runs on through
//! every piece whose separator has it as a proper prefix.
//!
//! The trie over the separators has edges of seven bytes, so that one is compared as one number.
//! Space: 20 bytes for each edge. Time: a binary search for each seven bytes that the pattern
//! shares with a separator, and no read of the text.

use std::hint::select_unpredictable;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::GROUP;
use super::replicated::Replicated;
use super::unfinished::Unfinished;
use crate::ids::Piece;
use crate::simd::{greater, lesser};

/// What every rank knows of every piece.
#[derive(Clone, Default)]
pub(crate) struct PieceTable {
    /// The length of each piece's trie.
    pub trie_lens: Vec<u32>,
    pub(super) separators: Replicated<u8>,
    ends: Vec<u32>,
}

impl PieceTable {
    /// Appends a piece's record to a stored table.
    pub fn write_record(table: &mut Vec<u8>, trie_len: u32, separator: &[u8]) {
        table.extend(trie_len.to_le_bytes());
        table.extend((separator.len() as u16).to_le_bytes());
        table.extend(separator);
    }

    /// Takes the first record of `stored` as the next piece's.
    pub fn read_record(&mut self, stored: &mut &[u8]) -> Option<()> {
        let (trie_len, rest) = stored.split_first_chunk()?;
        let (len, rest) = rest.split_first_chunk()?;
        let len = Some(usize::from(u16::from_le_bytes(*len))).filter(|&len| len <= 256)?;
        let (separator, rest) = rest.split_at_checked(len)?;
        self.trie_lens.push(u32::from_le_bytes(*trie_len));
        self.separators.own().extend(separator);
        self.ends.push(u32::try_from(self.separators.len()).ok()?);
        *stored = rest;
        Some(())
    }

    pub fn parse(mut stored: &[u8], pieces: usize) -> Option<Self> {
        let mut table = Self::default();
        (0..pieces).try_for_each(|_| table.read_record(&mut stored))?;
        stored.is_empty().then_some(table)
    }

    pub fn stored(&self) -> Vec<u8> {
        let mut stored = Vec::new();
        for (piece, &trie_len) in self.trie_lens.iter().enumerate() {
            Self::write_record(&mut stored, trie_len, self.separator(piece));
        }
        stored
    }

    fn separator(&self, piece: usize) -> &[u8] {
        let start = piece.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.separators[start as usize..self.ends[piece] as usize]
    }

    pub fn stored_len(&self) -> u64 {
        (self.separators.len() + 6 * self.ends.len()) as u64
    }

    pub fn bytes(&self) -> usize {
        self.separators.len() + 8 * self.ends.len()
    }
}

/// The tag of a key whose string goes on.
const GOES_ON: u64 = 8;

/// Up to seven bytes, and in the last byte how many are left, capped at [`GOES_ON`]. Keys are
/// ordered as their strings are.
#[inline(always)]
fn key(bytes: &[u8]) -> u64 {
    let len = bytes.len();
    if let Some(word) = bytes.first_chunk::<8>() {
        u64::from_be_bytes(*word) & !0xff | GOES_ON
    } else if let (Some(head), Some(tail)) = (bytes.first_chunk::<4>(), bytes.last_chunk::<4>()) {
        let word = |half: &[u8; 4]| u64::from(u32::from_be_bytes(*half));
        word(head) << 32 | word(tail) << (64 - 8 * len) | len as u64
    } else {
        let place = |(at, &byte): (usize, &u8)| u64::from(byte) << (56 - 8 * at);
        bytes.iter().enumerate().map(place).sum::<u64>() | len as u64
    }
}

/// The [`key`] of the last `len` of eight bytes or more, without a branch.
#[inline(always)]
fn last_key(bytes: &[u8], len: usize) -> u64 {
    let loaded = greater(len, 8);
    let word = bytes[bytes.len() - loaded..].first_chunk().expect("eight bytes are left");
    let shifted = u64::from_be_bytes(*word) << (8 * (loaded - len));
    shifted & !0xff | lesser(len, GOES_ON as usize) as u64
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Edge {
    /// The number of separators that sort before this edge's.
    before: u32,
    /// The edges of the node below, for a key that goes on.
    child: [u32; 2],
}

/// The edges of a node are consecutive, and are followed by one that only holds `before`.
pub(crate) struct GlobalTrie {
    pub(super) keys: Replicated<u64>,
    pub(super) edges: Replicated<Edge>,
    root: usize,
}

impl GlobalTrie {
    pub fn new(table: &PieceTable) -> Self {
        let mut trie = Self { keys: Replicated::default(), edges: Replicated::default(), root: 0 };
        // The first piece needs no separator.
        trie.root = trie.add_node(table, 0..table.ends.len().saturating_sub(1), 0)[1] as usize;
        trie
    }

    fn add_node(&mut self, table: &PieceTable, separators: Range<usize>, depth: usize) -> [u32; 2] {
        let first = self.keys.len();
        for separator in separators.clone() {
            let key = key(&table.separator(separator + 1)[depth..]);
            if self.keys[first..].last() != Some(&key) {
                self.keys.own().push(key);
                self.edges.own().push(Edge { before: separator as u32, child: [0; 2] });
            }
        }
        let end = self.keys.len();
        self.keys.own().push(u64::MAX);
        self.edges.own().push(Edge { before: separators.end as u32, child: [0; 2] });
        for edge in first..end {
            if self.keys[edge] & 0xff == GOES_ON {
                let below = self.edges[edge].before as usize..self.edges[edge + 1].before as usize;
                self.edges.own()[edge].child = self.add_node(table, below, depth + 7);
            }
        }
        [first as u32, end as u32]
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.keys[..]) + size_of_val(&self.edges[..])
    }

    /// Calls `found` with the first and last piece of each pattern's first `depth` bytes. If they
    /// differ, those bytes occur in both and fill the pieces between them. No pattern may be empty.
    #[inline]
    pub fn route(
        &self,
        patterns: &[&[u8]],
        depth: usize,
        mut found: impl FnMut(usize, Piece, Piece),
    ) {
        let nodes = Nodes { keys: &self.keys, edges: &self.edges, root: self.root };
        let mut walks = vec![Walk::default(); patterns.len().min(GROUP).next_multiple_of(TOGETHER)];
        for (first, patterns) in (0..).step_by(GROUP).zip(patterns.chunks(GROUP)) {
            for (walk, pattern) in walks.iter_mut().zip(patterns) {
                walk.left = pattern.len().min(depth) as u32;
                walk.key = key(&pattern[..walk.left as usize]);
            }
            nodes.search_root(&mut walks[..patterns.len().next_multiple_of(TOGETHER)]);
            let walks = &mut walks[..patterns.len()];
            nodes.descend(walks, patterns, depth);
            for (at, walk) in walks.iter().enumerate() {
                let (first_piece, last_piece) = nodes.pieces(walk);
                found(first + at, first_piece, last_piece);
            }
        }
    }
}

/// The walks of the root that advance together, so that their loads overlap.
const TOGETHER: usize = 8;

/// A walk that has been through a node.
#[derive(Clone, Copy, Default)]
struct Walk {
    /// The pattern's key at that node, and its bytes from there on.
    key: u64,
    left: u32,
    /// The node's edges, and the first of them with a greater key.
    start: u32,
    end: u32,
    above: u32,
}

/// The trie as a walk reads it.
struct Nodes<'a> {
    keys: &'a [u64],
    edges: &'a [Edge],
    root: usize,
}

impl Nodes<'_> {
    // Not inlined, so that its walks keep their registers.
    #[inline(never)]
    fn search_root(&self, walks: &mut [Walk]) {
        let root = &self.keys[..=self.root];
        for walks in walks.as_chunks_mut::<TOGETHER>().0 {
            let mut above = [0; TOGETHER];
            let mut len = root.len();
            while len > 1 {
                let half = len / 2;
                let middles = &root[half - 1..];
                for (above, walk) in above.iter_mut().zip(&*walks) {
                    let is_below = middles[*above] <= walk.key;
                    *above = select_unpredictable(is_below, *above + half, *above);
                }
                len -= half;
            }
            for (walk, above) in walks.iter_mut().zip(above) {
                *walk = Walk { start: 0, end: self.root as u32, above: above as u32, ..*walk };
            }
        }
    }

    /// Whether a walk has met its own key, and the pattern goes on.
    #[inline(always)]
    fn goes_on(&self, walk: &Walk) -> bool {
        let before = self.keys[greater(walk.above as usize, 1) - 1];
        (walk.left > 7) & (walk.above > walk.start) & (before == walk.key)
    }

    /// Takes the walks from the root to their last nodes, a level at a time.
    #[inline(never)]
    fn descend(&self, walks: &mut [Walk], patterns: &[&[u8]], depth: usize) {
        let mut unfinished = Unfinished::new();
        for (at, walk) in walks.iter().enumerate() {
            unfinished.push_if(at, self.goes_on(walk));
        }
        while !unfinished.is_empty() {
            unfinished.advance(|at| {
                let walk = &mut walks[at];
                let [start, end] = self.edges[walk.above as usize - 1].child;
                let left = walk.left - 7;
                let key = last_key(&patterns[at][..patterns[at].len().min(depth)], left as usize);
                let keys = &self.keys[start as usize..end as usize];
                let above = start + keys.partition_point(|&other| other <= key) as u32;
                *walk = Walk { key, left, start, end, above };
                self.goes_on(walk)
            });
        }
    }

    /// The first and the last piece of a walk that has ended.
    #[inline(always)]
    fn pieces(&self, walk: &Walk) -> (Piece, Piece) {
        let above = walk.above as usize;
        let longest = walk.key | u64::MAX >> 1 >> (8 * lesser(walk.left as usize, 8) - 1);
        let mut past = above;
        if self.keys[above] <= longest {
            past += self.keys[above..walk.end as usize].partition_point(|&key| key <= longest);
        }
        (Piece(self.edges[above].before), Piece(self.edges[past].before))
    }
}
