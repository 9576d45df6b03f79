//! Compares bytes with the text before a position, from right to left.
//!
//! It reads a little at first, and sixteen times as much while all is equal. So a comparison costs
//! about what it matches, however many bytes it is given.

use super::Snapshot;
use crate::Result;
use crate::ids::Position;
use crate::lookup::Lookup;

/// What each comparison reads at first, and at least.
const FIRST_READ: usize = 256;
const LEAST_READ: usize = 64;
/// The bytes that all comparisons read together.
const ROUND_BYTES: usize = 8 << 20;

/// A comparison under way.
struct Extension<'a> {
    number: usize,
    /// The bytes that are still to be compared, and where they would end in the text.
    before: &'a [u8],
    end: u64,
}

impl Snapshot<'_> {
    /// For each position and bytes, how many of their last stand before it in its document. It may
    /// stop early at a symbol that also separates documents; a search gets past that.
    pub fn extend_left(&mut self, wanted: &[(Position, &[u8])]) -> Result<Vec<usize>> {
        shared_before(&mut self.lookup, wanted, true)
    }
}

/// For each position and bytes, how many of their last stand before it in its segment's text.
pub(super) fn shared_before(
    lookup: &mut Lookup<'_>,
    wanted: &[(Position, &[u8])],
    stops_at_separators: bool,
) -> Result<Vec<usize>> {
    let segments = lookup.segments;
    let mut open = Vec::new();
    for (number, &(position, before)) in wanted.iter().enumerate() {
        let room = (position.0 - segments.at_position(position).1.position) as usize;
        let before = &before[before.len().saturating_sub(room)..];
        if !before.is_empty() {
            open.push(Extension { number, before, end: position.0 });
        }
    }
    let mut equal = vec![0; wanted.len()];
    let mut len = FIRST_READ;
    while !open.is_empty() {
        len = len.min(ROUND_BYTES / open.len()).max(1).next_multiple_of(LEAST_READ);
        let texts =
            lookup.text(open.iter().map(|it| it.end - it.before.len().min(len) as u64..it.end))?;
        for (extension, text) in open.iter_mut().zip(texts.iter()) {
            let pairs = text.iter().rev().zip(extension.before.iter().rev());
            let mut same = pairs.take_while(|(a, b)| a == b).count();
            if stops_at_separators {
                let corpus = &segments.at_position(Position(extension.end)).0.corpus;
                same = corpus.after_last_separator(&text[text.len() - same..]);
            }
            let rest = if same == len { extension.before.len() - same } else { 0 };
            extension.before = &extension.before[..rest];
            extension.end -= same as u64;
            equal[extension.number] += same;
        }
        open.retain(|extension| !extension.before.is_empty());
        len *= 16;
    }
    Ok(equal)
}
