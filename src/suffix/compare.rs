//! Compares many pairs of suffixes by reading their text, in rounds of bounded size.

use std::cmp::Ordering;

use crate::array::{Array, Reader};
use crate::ids::Position;

/// The text that one round reads, unless its pairs are too many for that.
const ROUND_BYTES: usize = 8 << 20;

/// Two suffixes, and how far they are known to agree.
pub(super) struct Pair {
    pub earlier: u64,
    pub later: u64,
    pub lcp: u64,
    /// The bytes from here on are not compared.
    pub limit: u64,
    /// That of the earlier to the later. It is `Equal` if they agree up to the limit.
    pub order: Ordering,
}

impl Pair {
    pub fn new(earlier: u64, later: u64, known: u64, limit: u64) -> Self {
        Self { earlier, later, lcp: known, limit, order: Ordering::Equal }
    }
}

/// Finds the lcp and the order of every pair, reading twice as far ahead in each round.
pub(super) fn compare(reader: &mut Reader, text: &Array, pairs: &mut [Pair]) {
    let mut open: Vec<&mut Pair> = pairs.iter_mut().filter(|pair| pair.lcp < pair.limit).collect();
    let mut ahead = 16;
    while reader.any(!open.is_empty()) {
        ahead = (2 * ahead).min(ROUND_BYTES / (2 * open.len().max(1))).max(32);
        let wanted = |pair: &Pair| (pair.limit - pair.lcp).min(ahead as u64) as usize;
        let spans = |pair: &Pair| {
            [pair.earlier, pair.later].map(|start| Position(start + pair.lcp).span(wanted(pair)))
        };
        let fetched = reader.read(text, open.iter().flat_map(|pair| spans(pair)));
        let mut texts = fetched.iter();
        open.retain_mut(|pair| {
            let (a, b) = (texts.next().unwrap_or_default(), texts.next().unwrap_or_default());
            let same =
                if a == b { a.len() } else { a.iter().zip(b).take_while(|(a, b)| a == b).count() };
            pair.lcp += same as u64;
            pair.order = a.get(same).cmp(&b.get(same));
            same == ahead && pair.lcp < pair.limit
        });
    }
}
