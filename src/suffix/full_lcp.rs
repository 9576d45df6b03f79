//! The full LCP array, computed across ranks from the text and the suffix array.
//!
//! In text order, an lcp is one less than the one before, unless the suffix and its neighbour in
//! the suffix array follow different bytes. Only those *irreducible* values are found by comparing
//! text, and they sum to O(n log n) (Kärkkäinen, Manzini and Puglisi, 2009).

use super::steps;
use crate::Result;
use crate::array::{Array, ArrayMut, ByteReader, Reader, Team};
use crate::ids::{Position, entries, entry, width_of};

/// Suffixes that are handled together.
const STEP: usize = 1 << 17;
/// The text that one round of comparisons reads, unless its pairs are too many for that.
const ROUND_BYTES: usize = 8 << 20;

/// Two neighbours in the suffix array, and how far they are known to agree.
struct Pair {
    earlier: u64,
    later: u64,
    lcp: u64,
}

/// The LCP array in text order. Collective.
pub(super) fn permuted_lcps(team: &Team, text: &Array, positions: &Array) -> Result<Array> {
    let len = text.len();
    // Until `fill_reducible` has run, an entry is 0 or one more than the position where the common
    // prefix ends. That position never decreases in text order.
    let shape = text.shape.with_width(width_of(len + 1));
    let mut ends = ArrayMut::dealt_like(team, shape, &text.deal)?;
    let (mut reader, mut byte_reader) = (team.reader(), ByteReader::new(team));
    for ranks in steps(team, team.slice(len), STEP) {
        let pairs = irreducible_pairs(&mut reader, &mut byte_reader, text, positions, ranks);
        let pairs = compare(&mut reader, text, pairs);
        ends.scatter(pairs.iter().map(|pair| (pair.later, pair.later + pair.lcp + 1)));
    }
    fill_reducible(team, &mut ends);
    Ok(ends.publish())
}

fn irreducible_pairs(
    reader: &mut Reader,
    byte_reader: &mut ByteReader,
    text: &Array,
    positions: &Array,
    ranks: std::ops::Range<u64>,
) -> Vec<Pair> {
    let len = text.len();
    let packed = reader.range(positions, ranks.start.saturating_sub(1)..ranks.end);
    // The first suffix is paired with the empty one.
    let empty = (ranks.start == 0).then_some(len);
    let starts: Vec<u64> =
        empty.into_iter().chain(entries(packed, positions.shape.width)).collect();
    let mut before = vec![0; starts.len()];
    byte_reader.read(text, |at| starts[at].wrapping_sub(1).min(len - 1), &mut before);
    let pair = |(starts, before): (&[u64], &[u8])| {
        let reducible = before[0] == before[1] && starts[0] % len != 0 && starts[1] != 0;
        (!reducible).then(|| Pair { earlier: starts[0], later: starts[1].min(len - 1), lcp: 0 })
    };
    starts.windows(2).zip(before.windows(2)).filter_map(pair).collect()
}

/// Extends every pair to its lcp, reading twice as far ahead in each round.
fn compare(reader: &mut Reader, text: &Array, mut open: Vec<Pair>) -> Vec<Pair> {
    let (mut done, mut ahead) = (Vec::with_capacity(open.len()), 16);
    while reader.any(!open.is_empty()) {
        ahead = (2 * ahead).min(ROUND_BYTES / (2 * open.len().max(1))).max(32);
        let spans =
            |pair: &Pair| [pair.earlier, pair.later].map(|at| Position(at + pair.lcp).span(ahead));
        let fetched = reader.read(text, open.iter().flat_map(spans));
        let mut texts = fetched.iter();
        done.extend(open.extract_if(.., |pair| {
            let (a, b) = (texts.next().unwrap_or_default(), texts.next().unwrap_or_default());
            let same =
                if a == b { a.len() } else { a.iter().zip(b).take_while(|(a, b)| a == b).count() };
            pair.lcp += same as u64;
            same < ahead
        }));
    }
    done
}

/// Carries each end forward over the entries that have none, and turns ends into lengths.
fn fill_reducible(team: &Team, ends: &mut ArrayMut) {
    let (shape, deal) = (ends.shape, ends.deal.clone());
    let mut carried = vec![0; shape.blocks() + 1];
    for (slot, &block) in deal.own().iter().enumerate() {
        carried[block + 1] = entries(ends.slot(slot), shape.width).max().unwrap_or(0);
    }
    team.comm.reduce(&mut carried, dptrie_rma::Reduce::Max);
    (1..carried.len()).for_each(|block| carried[block] = carried[block].max(carried[block - 1]));
    for (slot, &block) in deal.own().iter().enumerate() {
        let (bytes, mut end) = (ends.slot(slot), carried[block]);
        for (at, position) in shape.items(block).enumerate() {
            end = end.max(entry(bytes, shape.width, at));
            let lcp = end.saturating_sub(position + 1).to_le_bytes();
            bytes[at * shape.width..][..shape.width].copy_from_slice(&lcp[..shape.width]);
        }
    }
}
