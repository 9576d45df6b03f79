//! Looks outwards from places in the shown text for the nearest bytes of some kind, such as line feeds.

use std::ops::Range;

use crate::Result;
use crate::lookup::Lookup;

const FIRST_READ: u64 = 128;
/// The bytes that are read together.
const ROUND_BYTES: u64 = 8 << 20;

/// One end of a range that is looked for.
struct Edge {
    number: usize,
    is_start: bool,
    /// The bytes on that side that have not been looked at.
    unseen: Range<u64>,
}

impl Edge {
    /// The next `len` bytes to look at.
    fn nearest(&self, len: u64) -> Range<u64> {
        let Range { start, end } = self.unseen;
        if self.is_start {
            end.saturating_sub(len).max(start)..end
        } else {
            start..end.min(start + len)
        }
    }

    /// Notes that the nearest bytes have been `seen`, and moves its end of `range` if they have a border.
    fn note(&mut self, seen: Range<u64>, border: Option<usize>, range: &mut Range<u64>) {
        match (border.map(|at| seen.start + at as u64), self.is_start) {
            (Some(border), true) => range.start = border + 1,
            (Some(border), false) => range.end = border,
            (None, true) => self.unseen.end = seen.start,
            (None, false) => self.unseen.start = seen.end,
        }
        if border.is_some() {
            self.unseen = 0..0;
        }
    }
}

/// Cuts each of the `outer` ranges off at the borders that are nearest to the `inner` one in it.
/// `find_border` gets a range's number and some text, and finds the first border there, or the last if it is told so.
pub(super) fn narrow(
    lookup: &mut Lookup<'_>,
    outer: &mut [Range<u64>],
    inner: &[Range<u64>],
    find_border: impl Fn(usize, &[u8], bool) -> Option<usize>,
) -> Result<()> {
    let mut open = Vec::new();
    for (number, (outer, inner)) in outer.iter().zip(inner).enumerate() {
        open.push(Edge { number, is_start: true, unseen: outer.start..inner.start });
        open.push(Edge { number, is_start: false, unseen: inner.end..outer.end });
    }
    let mut len = FIRST_READ;
    while !open.is_empty() {
        let texts = lookup.shown_text(open.iter().map(|edge| edge.nearest(len)))?;
        for (edge, text) in open.iter_mut().zip(texts.iter()) {
            let border = find_border(edge.number, text, edge.is_start);
            edge.note(edge.nearest(len), border, &mut outer[edge.number]);
        }
        open.retain(|edge| !edge.unseen.is_empty());
        len = (8 * len).min(ROUND_BYTES / open.len().max(1) as u64).max(FIRST_READ);
    }
    Ok(())
}
