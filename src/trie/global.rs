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

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::replicated::Replicated;
use crate::ids::Piece;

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
    /// differ, those bytes occur in both and fill the pieces between them.
    #[inline]
    pub fn route(
        &self,
        patterns: &[&[u8]],
        depth: usize,
        mut found: impl FnMut(usize, Piece, Piece),
    ) {
        const LANES: usize = 16;
        let head = |pattern: &[u8]| pattern.len().min(depth);
        let nodes = Nodes { keys: &self.keys, edges: &self.edges, root: self.root };
        let root = &nodes.keys[..=self.root];
        for (group, patterns) in patterns.chunks(LANES).enumerate() {
            // The searches of the root advance together, so that their loads overlap.
            let mut keys = [0; LANES];
            keys.iter_mut()
                .zip(patterns)
                .for_each(|(slot, pattern)| *slot = key(&pattern[..head(pattern)]));
            let (mut above, mut len) = ([0; LANES], root.len());
            while len > 1 {
                let half = len / 2;
                for (above, &key) in above.iter_mut().zip(&keys) {
                    let is_below = root[*above + half - 1] <= key;
                    *above = std::hint::select_unpredictable(is_below, *above + half, *above);
                }
                len -= half;
            }
            for (lane, pattern) in patterns.iter().enumerate() {
                let (first, last) =
                    nodes.descend(&pattern[..head(pattern)], keys[lane], above[lane]);
                found(group * LANES + lane, Piece(first), Piece(last));
            }
        }
    }
}

/// The trie as a search reads it.
struct Nodes<'a> {
    keys: &'a [u64],
    edges: &'a [Edge],
    root: usize,
}

impl Nodes<'_> {
    /// Finishes a search from the first edge of the root that is `above` the pattern's first key.
    #[inline(always)]
    fn descend(&self, mut rest: &[u8], mut wanted: u64, mut above: usize) -> (u32, u32) {
        let (mut start, mut end) = (0, self.root);
        while rest.len() > 7 {
            if above == start || self.keys[above - 1] != wanted {
                return (self.edges[above].before, self.edges[above].before);
            }
            [start, end] = self.edges[above - 1].child.map(|edge| edge as usize);
            rest = &rest[7..];
            wanted = key(rest);
            above = start + self.keys[start..end].partition_point(|&key| key <= wanted);
        }
        let longest = wanted | u64::MAX >> (8 * rest.len());
        let mut past = above;
        if self.keys[above] <= longest {
            past += self.keys[above..end].partition_point(|&key| key <= longest);
        }
        (self.edges[above].before, self.edges[past].before)
    }
}
