//! The explicit nodes of a piece's trie: how they are written, and one step through them.
//!
//! A node holds up to 64 branches of the Patricia trie, from any number of its levels, so a search
//! crosses two or three nodes. For `k` entries it is, in little-endian numbers:
//!
//! | Bytes | Holds |
//! |---|---|
//! | 2 | `k` |
//! | 2 (k - 1) | the `(lcp, label)` pair of each entry but the first |
//! | 8 k | each entry's first suffix in the piece, and its link |
//! | 4 | the end of the last entry |
//!
//! Nodes are stored in preorder from the root at offset 0, so a subtree is one range of bytes.
//! Space: 10 bytes for each bucket and node.

use dptrie_rma::prefetch_far;

use super::partition::Partition;
use super::{Style, succinct};
use crate::Layout;
use crate::simd::{PaddedPattern, SCAN_WIDTH, Scanner, lesser};

/// What a search does next. A link holds it in its two low bits, above them an offset in the trie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    /// Nothing: the suffixes are one, or agree up to the maximum depth.
    Done = 0,
    Node = 1,
    Bucket = 2,
}

/// A search under way in one piece.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cursor {
    /// The suffixes of the piece that are still in question.
    pub start: u32,
    pub end: u32,
    link: u32,
}

impl Cursor {
    pub const ROOT: Self = Self { start: 0, end: 0, link: Next::Node as u32 };

    #[inline(always)]
    pub fn next(self) -> Next {
        match self.link & 3 {
            1 => Next::Node,
            2 => Next::Bucket,
            _ => Next::Done,
        }
    }

    /// Where the next node, or succinct bucket, starts in the piece's trie.
    #[inline(always)]
    pub fn offset(self) -> usize {
        self.link as usize >> 2
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.end.saturating_sub(self.start) as usize
    }

    /// Follows the link that a scan of this cursor's node has chosen. Damaged bytes give a wrong
    /// cursor, but links only lead forward, so the search ends.
    #[inline(always)]
    pub(super) fn follow(self, Choice { links, entries }: Choice<'_>) -> Self {
        let (Some([start, link]), Some(end)) =
            (links.as_chunks().0.first_chunk(), links.as_chunks().0.get(2 * entries))
        else {
            return Self::default();
        };
        let link = u32::from_le_bytes(*link);
        let leads_back = (link & 3 == Next::Node as u32) & (link <= self.link);
        let link = std::hint::select_unpredictable((entries == 1) & !leads_back, link, 0);
        Self { start: u32::from_le_bytes(*start), end: u32::from_le_bytes(*end), link }
    }

    /// Ends the search at a range of the current bucket.
    #[inline(always)]
    pub(super) fn narrow(self, (first, end): (usize, usize)) -> Self {
        let at = |index: usize| self.start.saturating_add(lesser(index, self.len()) as u32);
        Self { start: at(first), end: at(end), link: 0 }
    }
}

/// The entries of a node that a pattern leads to. Their links are on other cache lines than the
/// pairs, so choosing and following are two steps.
#[derive(Clone, Copy, Default)]
pub(super) struct Choice<'a> {
    /// From the first chosen entry's on.
    pub links: &'a [u8],
    pub entries: usize,
}

impl<'a> Choice<'a> {
    /// Scans the node at the start of `node`.
    #[inline(always)]
    pub fn of(scanner: Scanner, node: &'a [u8], padded: &PaddedPattern<'_>) -> Self {
        let count = entries_of(node);
        let (first, end) = scanner.scan(node, count, padded);
        Self { links: node.get(2 * count + 8 * first..).unwrap_or_default(), entries: end - first }
    }

    #[inline(always)]
    pub fn prefetch(self) {
        prefetch_far(self.links, 0);
        prefetch_far(self.links, 8 * self.entries + 3);
    }
}

#[inline(always)]
fn entries_of(node: &[u8]) -> usize {
    node.first().map_or(0, |&count| usize::from(count).min(SCAN_WIDTH))
}

/// The length of the node at the start of `bytes`, if all of it is there.
pub(crate) fn node_len(bytes: &[u8]) -> Option<usize> {
    Some(10 * entries_of(bytes) + 4).filter(|&len| len <= bytes.len())
}

/// A range of a piece's suffixes: a bucket, or a node and its entries.
struct Entry {
    start: u32,
    end: u32,
    below: Vec<Entry>,
}

/// Writes the tries of pieces. It holds the explicit nodes of one piece at a time.
pub(super) struct TrieWriter<'a> {
    style: &'a Style,
    partition: Partition,
    buckets: succinct::BucketWriter,
    bytes: Vec<u8>,
}

impl<'a> TrieWriter<'a> {
    pub fn new(style: &'a Style) -> Self {
        Self {
            style,
            partition: Partition::default(),
            buckets: Default::default(),
            bytes: Vec::new(),
        }
    }

    /// The trie of a piece. Its length does not depend on the labels.
    pub fn write(&mut self, lcps: &[u8], labels: &[u8]) -> &[u8] {
        let max_depth = self.style.max_depth;
        let cuts = self.partition.cuts(lcps, self.style.bucket_limit(), max_depth);
        let bucket = |ends: &[u32]| Entry { start: ends[0], end: ends[1], below: Vec::new() };
        let mut level: Vec<Entry> = cuts.windows(2).map(bucket).collect();
        while level.len() > SCAN_WIDTH {
            let level_lcps: Vec<u8> =
                level.iter().map(|entry| lcps[entry.start as usize]).collect();
            let cuts = self.partition.cuts(&level_lcps, SCAN_WIDTH, max_depth);
            let mut entries = level.into_iter();
            let group = |ends: &[u32]| match (ends[1] - ends[0]) as usize {
                1 => entries.next().expect("the cuts cover the level"),
                count => {
                    let below: Vec<Entry> = entries.by_ref().take(count).collect();
                    Entry { start: below[0].start, end: below[count - 1].end, below }
                }
            };
            level = cuts.windows(2).map(group).collect();
        }
        self.bytes.clear();
        self.write_node(&level, lcps, labels);
        &self.bytes
    }

    fn write_node(&mut self, entries: &[Entry], lcps: &[u8], labels: &[u8]) {
        self.bytes.extend((entries.len() as u16).to_le_bytes());
        for entry in &entries[1..] {
            self.bytes.extend([lcps[entry.start as usize], labels[entry.start as usize]]);
        }
        let links = self.bytes.len();
        self.bytes.resize(links + 8 * entries.len(), 0);
        self.bytes.extend(entries[entries.len() - 1].end.to_le_bytes());

        for (index, entry) in entries.iter().enumerate() {
            let (here, suffixes) =
                ((self.bytes.len() as u32) << 2, entry.start as usize..entry.end as usize);
            let link = if !entry.below.is_empty() {
                self.write_node(&entry.below, lcps, labels);
                here | Next::Node as u32
            } else if lcps[suffixes.clone()][1..].iter().all(|&lcp| lcp == self.style.max_depth) {
                Next::Done as u32
            } else if self.style.layout == Layout::Pointer {
                Next::Bucket as u32
            } else {
                let (lcps, labels) = (&lcps[suffixes.clone()], &labels[suffixes]);
                self.buckets.write(self.style, lcps, labels, &mut self.bytes);
                here | Next::Bucket as u32
            };
            let words = u64::from(link) << 32 | u64::from(entry.start);
            self.bytes[links + 8 * index..][..8].copy_from_slice(&words.to_le_bytes());
        }
    }
}
