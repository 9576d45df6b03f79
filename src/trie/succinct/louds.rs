//! LOUDS (Jacobson, 1989): the nodes in level order, each as its degree in unary.
//!
//! Leaves are left out of the degree sequence, and a second string tells which edges lead to inner
//! nodes. That takes the same two bits a node, and makes a node's number a plain rank. For `e`
//! edges:
//!
//! | Bits | Hold |
//! |---|---|
//! | e | for each inner node a one for each child but the last, then a zero |
//! | e | for each edge, whether it leads to an inner node |

use super::bits::BitWriter;
use super::{BUCKET_LIMIT, Bucket, Node, Scan};

/// Writes the tree, and leaves the inner nodes in level order.
pub(super) fn write(scan: &Scan, inner: &mut Vec<Node>, bits: &mut BitWriter<'_>) {
    // Level order is preorder, sorted stably by level.
    let (mut levels, mut starts) = ([0u8; 2 * BUCKET_LIMIT], [0; BUCKET_LIMIT + 2]);
    let (mut pending, mut depth) = ([0u8; 2 * BUCKET_LIMIT], 1);
    for (node, level) in scan.preorder.iter().zip(&mut levels) {
        depth -= 1;
        *level = pending[depth];
        starts[usize::from(*level) + 1] += 1;
        pending[depth..][..usize::from(node.degree)].fill(*level + 1);
        depth += usize::from(node.degree);
    }
    (1..starts.len()).for_each(|level| starts[level] += starts[level - 1]);
    let mut ordered = [Node::default(); 2 * BUCKET_LIMIT];
    for (&node, &level) in scan.preorder.iter().zip(&levels) {
        ordered[starts[usize::from(level)]] = node;
        starts[usize::from(level)] += 1;
    }
    let ordered = &ordered[..scan.preorder.len()];

    inner.clear();
    inner.extend(ordered.iter().filter(|node| node.degree > 0));
    inner.iter().for_each(|node| bits.push_unary(usize::from(node.degree) - 1));
    ordered[1..].iter().for_each(|node| bits.push(usize::from(node.degree > 0), 1));
}

/// A walk down the tree, one level at a time.
struct Walk<'a> {
    bucket: &'a Bucket<'a>,
    edges: usize,
    /// The edges of the current level, and the number of the first inner node that they lead to.
    start: usize,
    end: usize,
    first_below: usize,
}

impl Walk<'_> {
    /// How many of these edges lead to inner nodes.
    #[inline(always)]
    fn inner_among(&self, start: usize, end: usize) -> usize {
        self.bucket.bits.count(self.edges + start, self.edges + end, |word| word)
    }

    /// The first edge of the inner node that comes `nodes` after the one that starts at `edge`.
    #[inline(always)]
    fn skip_nodes(&self, edge: usize, nodes: usize) -> usize {
        self.bucket.bits.skip_zeros(edge, nodes).min(self.edges)
    }

    /// Goes down a level from a cut before edge `cut`. Returns the leaves of this level that lie
    /// left of the cut, and the inner nodes that do, and where the cut runs through the next level.
    #[inline(always)]
    fn descend(&mut self, cut: usize) -> (usize, usize, usize) {
        let (left, right) = (self.inner_among(self.start, cut), self.inner_among(cut, self.end));
        let (leaves, node) = (cut - self.start - left, self.first_below + left);
        let cut = self.skip_nodes(self.end, left);
        (self.start, self.end) = (self.end, self.skip_nodes(cut, right));
        self.first_below = node + right;
        (leaves, node, cut)
    }
}

/// Level order has no leaf numbers. The leaves left of a node are those left of a cut through every
/// level, so the walk follows that cut to the bottom.
#[inline(always)]
pub(super) fn search(bucket: &Bucket<'_>) -> (usize, usize) {
    let edges = bucket.nodes - 1;
    let mut walk = Walk { bucket, edges, start: 0, end: 0, first_below: 1 };
    walk.end = walk.skip_nodes(0, 1);
    // The edges `cut..cut + width` of the current level lead to all that is still in question.
    let (mut cut, mut width) = (0usize, walk.end);
    let (mut node, mut depth, mut before) = (0, bucket.root_depth, 0);
    while let Some(code) = bucket.probe(depth) {
        cut += bucket.child(cut.saturating_sub(node), width, code);
        if !bucket.bits.is_set(edges + cut) {
            width = 1;
            break;
        }
        let leaves;
        (leaves, node, cut) = walk.descend(cut.min(walk.end));
        before += leaves;
        width = (bucket.bits.ones_from(cut) + 1).min(walk.end - cut);
        depth = bucket.depth_of(node, depth);
    }

    let mut inside = 0;
    while cut + width > walk.start && walk.start < walk.end {
        let inner = walk.inner_among(cut, cut + width);
        inside += width - inner;
        let leaves;
        (leaves, _, cut) = walk.descend(cut.min(walk.end));
        before += leaves;
        width = if inner == 0 { 0 } else { walk.skip_nodes(cut, inner) - cut };
    }
    (before, before + inside)
}
