//! Draws occurrences at random, without a look at the others.
//!
//! The suffixes of an entry are taken in a shuffled order, until enough of them are occurrences. So every
//! set of that size is as likely as any other, and the choice follows from the seed and the index alone.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::candidate::Candidate;
use super::unread::Unconfirmed;
use crate::Result;
use crate::ids::Interval;
use crate::lookup::Lookup;
use crate::snapshot::matches::{Matches, Part};

/// The suffixes that are looked at together.
const ROUND: u64 = if cfg!(test) { 20 } else { 1 << 16 };

/// An order of the numbers below some length, which takes no memory: a Feistel network over a power of
/// four, whose outputs past the length go through it again.
pub(super) struct Shuffle {
    len: u64,
    half_bits: u32,
    seed: u64,
}

impl Shuffle {
    /// A network over fewer bits would favour some orders.
    const FEWEST_HALF_BITS: u32 = 4;
    const ROUNDS: u64 = 8;

    pub fn new(len: u64, seed: u64) -> Self {
        let bits = len.next_power_of_two().ilog2();
        Self { len, half_bits: bits.div_ceil(2).max(Self::FEWEST_HALF_BITS), seed }
    }

    pub fn get(&self, mut number: u64) -> u64 {
        let mask = (1 << self.half_bits) - 1;
        loop {
            for round in 0..Self::ROUNDS {
                let low = number & mask;
                let mixed = xxh3_64_with_seed(&(low << 8 | round).to_le_bytes(), self.seed);
                number = low << self.half_bits | (number >> self.half_bits ^ mixed) & mask;
            }
            if number < self.len {
                return number;
            }
        }
    }
}

/// The sample of one entry.
pub(super) struct Draw {
    parts: Vec<Part>,
    /// For each part, the suffixes of those up to it.
    ends: Vec<u64>,
    shuffle: Shuffle,
    tried: u64,
    /// How many occurrences are still to be drawn, and how many of those are kept: the last ones.
    wanted: u64,
    kept: u64,
}

impl Draw {
    /// There is one part at least, and all have the same `pattern`. The `earlier` ones are drawn too, and dropped.
    pub fn new(
        matches: &Matches<'_>,
        parts: Vec<Part>,
        earlier: u64,
        kept: u64,
        seed: u64,
    ) -> Self {
        let mut len = 0;
        let mut ends = Vec::with_capacity(parts.len());
        for part in &parts {
            len += part.suffixes.len();
            ends.push(len);
        }
        // So that the samples of two patterns have nothing to do with each other.
        let seed = xxh3_64_with_seed(matches.needles[parts[0].needle], seed);
        Self {
            parts,
            ends,
            shuffle: Shuffle::new(len, seed),
            tried: 0,
            wanted: earlier.saturating_add(kept),
            kept,
        }
    }

    /// Up to `most` more suffixes, each as a part. Ever more are taken while too few are occurrences.
    fn take(&mut self, most: u64, taken: &mut Vec<Part>) {
        let count = self.wanted.max(self.tried / 2).min(most).min(self.shuffle.len - self.tried);
        for number in (self.tried..self.tried + count).map(|at| self.shuffle.get(at)) {
            let at = self.ends.partition_point(|&end| end <= number);
            let start = self.parts[at].suffixes.end - (self.ends[at] - number);
            taken.push(Part {
                suffixes: Interval { start, end: start + 1 },
                live: 1,
                ..self.parts[at]
            });
        }
        self.tried += count;
    }
}

/// Shows `visit` the occurrences that are drawn. The draws are in the order of their patterns.
pub(super) fn each_drawn(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    mut draws: Vec<Draw>,
    mut visit: impl FnMut(&[Candidate]) -> Result<()>,
) -> Result<()> {
    while !draws.is_empty() {
        let mut taken = Vec::new();
        for draw in &mut draws {
            draw.take(ROUND - taken.len() as u64, &mut taken);
        }
        let mut unread = Unconfirmed::all_walked(matches, taken);
        while !unread.is_empty() {
            let mut drawn = Vec::new();
            for (candidate, _) in unread.confirmed(lookup, matches, 1)? {
                let at = draws.partition_point(|draw| draw.parts[0].pattern < candidate.pattern);
                if (1..=draws[at].kept).contains(&draws[at].wanted) {
                    drawn.push(candidate);
                }
                draws[at].wanted = draws[at].wanted.saturating_sub(1);
            }
            visit(&drawn)?;
        }
        draws.retain(|draw| draw.wanted > 0 && draw.tried < draw.shuffle.len);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffle_has_each_number_once() {
        for len in [1, 2, 3, 255, 256, 257, 1025] {
            let shuffle = Shuffle::new(len, len);
            let mut numbers: Vec<u64> = (0..len).map(|at| shuffle.get(at)).collect();
            numbers.sort_unstable();
            assert_eq!(numbers, Vec::from_iter(0..len));
        }
    }

    #[test]
    fn all_first_pairs_are_equally_likely() {
        let mut counts = [[0; 4]; 4];
        for seed in 0..12_000 {
            let shuffle = Shuffle::new(4, xxh3_64_with_seed(b"pattern", seed));
            counts[shuffle.get(0) as usize][shuffle.get(1) as usize] += 1;
        }
        let possible = counts.as_flattened().iter().filter(|&&count| count > 0);
        assert!(possible.into_iter().all(|count| (880..1120).contains(count)), "{counts:?}");
    }
}
