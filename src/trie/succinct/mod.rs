//! The buckets of the succinct layouts: Patricia tries of up to 128 suffixes, searched as stored.
//!
//! A bucket is three bytes (its inner nodes, the root's depth, the width of a skip) and then a
//! string of bits: the tree, at two bits a node; for each inner node but the root, how much deeper
//! it is than its parent; and a label for each suffix but the first, in as few bits as the text's
//! alphabet needs. A tree is at most eight words long, so rank, select and matching parentheses
//! need no index beside it.

mod bits;
mod bp;
mod dfuds;
mod louds;

use serde::{Deserialize, Serialize};

use self::bits::{BitWriter, Bits};
use super::Style;
use crate::Layout;

pub(super) const BUCKET_LIMIT: usize = 128;
const HEADER_BYTES: usize = 3;

/// No bucket is longer: four bits of tree, a skip and a label for each suffix.
pub(crate) const MAX_BUCKET_BYTES: usize = HEADER_BYTES + BUCKET_LIMIT * 20 / 8;

/// The byte values of a text, numbered in order.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Vec<u8>", into = "Vec<u8>")]
pub(crate) struct Alphabet {
    bytes: Vec<u8>,
    codes: [u8; 256],
    bits: usize,
}

impl From<Vec<u8>> for Alphabet {
    fn from(bytes: Vec<u8>) -> Self {
        let mut codes = [0; 256];
        bytes.iter().zip(0..=255).for_each(|(&byte, code)| codes[usize::from(byte)] = code);
        let bits = bytes.len().clamp(1, 256).next_power_of_two().ilog2() as usize;
        Self { bytes, codes, bits }
    }
}

impl From<Alphabet> for Vec<u8> {
    fn from(alphabet: Alphabet) -> Self {
        alphabet.bytes
    }
}

impl Alphabet {
    /// A byte that is not in the text gets some code. The final comparison rejects its pattern.
    #[inline(always)]
    fn code(&self, byte: u8) -> usize {
        usize::from(self.codes[usize::from(byte)])
    }
}

/// A node of a bucket's trie while it is written.
#[derive(Clone, Copy, Default)]
struct Node {
    /// 0 for a leaf.
    degree: u8,
    /// Its depth less its parent's, less one.
    skip: u8,
    /// Where the labels of its children but the first start in [`Scan::labels`].
    labels: u8,
}

/// What one scan of a bucket's lcps yields, and what a layout orders for writing.
#[derive(Default)]
struct Scan {
    preorder: Vec<Node>,
    labels: Vec<u8>,
}

impl Scan {
    fn labels_of(&self, node: Node) -> &[u8] {
        &self.labels[usize::from(node.labels)..][..usize::from(node.degree) - 1]
    }

    fn inner(&self) -> impl Iterator<Item = Node> {
        self.preorder.iter().copied().filter(|node| node.degree > 0)
    }
}

/// Reusable buffers for writing buckets.
#[derive(Default)]
pub(super) struct BucketWriter {
    scan: Scan,
    /// The nodes on the leftmost path: their depth, and where their labels start in `waiting`.
    open: Vec<(u8, usize)>,
    waiting: Vec<u8>,
    /// The inner nodes in the layout's order.
    inner: Vec<Node>,
}

impl BucketWriter {
    /// Scans from right to left, so that nodes are finished in reversed preorder. Returns the
    /// root's depth.
    fn scan(&mut self, lcps: &[u8], labels: &[u8]) -> u8 {
        let Scan { preorder, labels: finished } = &mut self.scan;
        preorder.clear();
        finished.clear();
        let mut root_depth = 0;
        for suffix in (0..lcps.len()).rev() {
            preorder.push(Node::default());
            let lcp = (suffix > 0).then_some(lcps[suffix]);
            while let Some((depth, start)) = self.open.pop_if(|open| Some(open.0) > lcp) {
                let parent = lcp.max(self.open.last().map(|open| open.0));
                let skip = parent.map_or(0, |parent| depth - parent - 1);
                let degree = (self.waiting.len() - start + 1) as u8;
                preorder.push(Node { degree, skip, labels: finished.len() as u8 });
                finished.extend(self.waiting.drain(start..).rev());
                root_depth = depth;
            }
            if let Some(lcp) = lcp {
                if self.open.last().is_none_or(|open| open.0 < lcp) {
                    self.open.push((lcp, self.waiting.len()));
                }
                self.waiting.push(labels[suffix]);
            }
        }
        preorder.reverse();
        root_depth
    }

    /// Appends the bucket of two or more suffixes to `bytes`.
    pub fn write(&mut self, style: &Style, lcps: &[u8], labels: &[u8], bytes: &mut Vec<u8>) {
        let root_depth = self.scan(lcps, labels);
        let (scan, inner) = (&self.scan, &mut self.inner);
        inner.clear();
        inner.extend(scan.inner());
        let widest = inner.iter().fold(0, |all, node| all | node.skip);
        let skip_bits = (u8::BITS - widest.leading_zeros()) as usize;
        bytes.extend([inner.len() as u8, root_depth, skip_bits as u8]);

        let mut bits = BitWriter::new(bytes);
        match style.layout {
            Layout::Louds => louds::write(scan, inner, &mut bits),
            Layout::Dfuds => dfuds::write(scan, &mut bits),
            _ => bp::write(scan, &mut bits),
        }
        inner[1..].iter().for_each(|node| bits.push(usize::from(node.skip), skip_bits));
        let mut push_label =
            |&label: &u8| bits.push(style.alphabet.code(label), style.alphabet.bits);
        if style.layout == Layout::Bp {
            labels[1..].iter().for_each(push_label);
        } else {
            inner.iter().flat_map(|&node| scan.labels_of(node)).for_each(&mut push_label);
        }
        bits.finish();
    }
}

/// A stored bucket, and the pattern that is searched in it.
struct Bucket<'a> {
    bits: Bits<'a>,
    nodes: usize,
    root_depth: usize,
    skips: usize,
    skip_bits: usize,
    labels: usize,
    alphabet: &'a Alphabet,
    pattern: &'a [u8],
}

impl Bucket<'_> {
    /// The code of the pattern's byte at `depth`, if it is that long.
    #[inline(always)]
    fn probe(&self, depth: usize) -> Option<usize> {
        self.pattern.get(depth).map(|&byte| self.alphabet.code(byte))
    }

    /// The depth of the inner node with this number, which is not the root, given its parent's.
    #[inline(always)]
    fn depth_of(&self, inner: usize, parent_depth: usize) -> usize {
        let at = self.skips + inner.saturating_sub(1) * self.skip_bits;
        parent_depth + 1 + self.bits.field(at, self.skip_bits)
    }

    #[inline(always)]
    fn label(&self, index: usize) -> usize {
        self.bits.field(self.labels + index * self.alphabet.bits, self.alphabet.bits)
    }

    /// The child to follow: the last whose label is at most `code`, or else the first. The node
    /// has `degree` children, and its labels start at `first`.
    #[inline(always)]
    fn child(&self, first: usize, degree: usize, code: usize) -> usize {
        let (mut child, mut len) = (0, degree);
        while len > 1 {
            let half = len / 2;
            let is_reached = self.label(first + child + half - 1) <= code;
            child = std::hint::select_unpredictable(is_reached, child + half, child);
            len -= half;
        }
        child
    }
}

/// The blind search in the bucket of `leaves` suffixes at the start of `bytes`.
pub(super) fn search(style: &Style, bytes: &[u8], leaves: usize, pattern: &[u8]) -> (usize, usize) {
    let Some((&[inner, root_depth, skip_bits], rest)) = bytes.split_first_chunk() else {
        return (0, 0);
    };
    let (inner, skip_bits) =
        (usize::from(inner).clamp(1, BUCKET_LIMIT), usize::from(skip_bits).min(8));
    let nodes = leaves.clamp(1, BUCKET_LIMIT) + inner;
    let skips = 2 * (nodes - usize::from(style.layout == Layout::Louds));
    let bucket = Bucket {
        bits: Bits(rest),
        nodes,
        root_depth: usize::from(root_depth),
        skips,
        skip_bits,
        labels: skips + (inner - 1) * skip_bits,
        alphabet: &style.alphabet,
        pattern,
    };
    crate::simd::with_newer_instructions(
        #[inline(always)]
        || match style.layout {
            Layout::Louds => louds::search(&bucket),
            Layout::Dfuds => dfuds::search(&bucket),
            _ => bp::search(&bucket),
        },
    )
}
