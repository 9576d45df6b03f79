//! DFUDS (Benoit et al., 2005): the nodes in preorder, each as its degree in unary, after a leading
//! one. The ones of a node open parentheses that close just before its children, last child first.

use super::bits::BitWriter;
use super::{Bucket, Scan};

pub(super) fn write(scan: &Scan, bits: &mut BitWriter<'_>) {
    bits.push(1, 1);
    scan.preorder.iter().for_each(|node| bits.push_unary(usize::from(node.degree)));
}

#[inline(always)]
pub(super) fn search(bucket: &Bucket<'_>) -> (usize, usize) {
    let bits = bucket.bits;
    // A leaf is a zero that follows a zero.
    let leaves_in = |start: usize, end: usize| bits.count(start - 1, end - 1, |w| !(w | w >> 1));
    // The node at `at`, and the leaves, inner nodes and ones before it.
    let (mut at, mut leaves, mut inner, mut ones) = (1, 0, 0, 0usize);
    let mut depth = bucket.root_depth;
    while let Some(code) = bucket.probe(depth) {
        let degree = bits.ones_from(at);
        let child = bucket.child(ones.saturating_sub(inner), degree, code);
        let next = bits.close(at + degree - child);
        ones += bits.count(at, next, |word| word);
        leaves += leaves_in(at, next);
        at = next;
        if !bits.is_set(at) {
            return (leaves, leaves + 1);
        }
        inner = (at - 1 - ones).saturating_sub(leaves);
        depth = bucket.depth_of(inner, depth);
    }
    (leaves, leaves + leaves_in(at, bits.close(at)))
}
