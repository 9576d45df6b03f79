//! Balanced parentheses (Munro and Raman, 2001): a one on entering a node, a zero on leaving it.
//! Children are reached one after the other. Labels are kept in the order of the suffixes.

use super::bits::BitWriter;
use super::{BUCKET_LIMIT, Bucket, Scan};

pub(super) fn write(scan: &Scan, bits: &mut BitWriter<'_>) {
    // For each node on the path, the children that are not yet closed.
    let (mut open, mut depth) = ([0; BUCKET_LIMIT + 1], 0);
    for node in &scan.preorder {
        bits.push(1, 1);
        open[depth] = node.degree;
        while open[depth] == 0 {
            bits.push(0, 1);
            if depth == 0 {
                return;
            }
            depth -= 1;
            open[depth] -= 1;
        }
        depth += 1;
    }
}

#[inline(always)]
pub(super) fn search(bucket: &Bucket<'_>) -> (usize, usize) {
    let bits = bucket.bits;
    // A leaf is a one that a zero follows, and an inner node a one that a one follows.
    let leaves_in = |start: usize, end: usize| bits.count(start, end, |w| w & !(w >> 1));
    let (mut at, mut end) = (0, 2 * bucket.nodes);
    let (mut leaves, mut inner, mut depth) = (0, 0, bucket.root_depth);
    while let Some(code) = bucket.probe(depth) {
        let parent = at;
        at += 1;
        loop {
            end = if bits.is_set(at + 1) { bits.close(at + 1) } else { at + 2 };
            let passed = leaves + leaves_in(at, end);
            if !bits.is_set(end) || bucket.label(passed.saturating_sub(1)) > code {
                break;
            }
            (at, leaves) = (end, passed);
        }
        if end == at + 2 {
            return (leaves, leaves + 1);
        }
        inner += bits.count(parent, at, |w| w & w >> 1);
        depth = bucket.depth_of(inner, depth);
    }
    (leaves, leaves + leaves_in(at, end))
}
