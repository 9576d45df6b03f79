//! Finds the patterns of a batch that are equal, if many are.

use std::collections::HashMap;

/// The repeats are first judged after so many patterns, and then after each doubling.
const SAMPLE: usize = 256;

pub(super) struct Repeated<'a> {
    pub distinct: Vec<&'a [u8]>,
    /// For each pattern, its place among those.
    pub places: Vec<u32>,
}

impl<'a> Repeated<'a> {
    pub fn among(patterns: impl ExactSizeIterator<Item = &'a [u8]>) -> Option<Self> {
        if patterns.len() < 2 * SAMPLE {
            return None;
        }
        let hasher = foldhash::fast::RandomState::default();
        let mut seen = HashMap::with_capacity_and_hasher(4 * SAMPLE, hasher);
        let mut distinct = Vec::new();
        let mut places = Vec::new();
        for pattern in patterns {
            let is_time_to_judge = places.len() >= SAMPLE && places.len().is_power_of_two();
            if is_time_to_judge && !pays_to_go_on(places.len(), distinct.len()) {
                return None;
            }
            places.push(*seen.entry(pattern).or_insert_with(|| {
                distinct.push(pattern);
                distinct.len() as u32 - 1
            }));
        }
        Some(Self { distinct, places })
    }
}

/// Merging pays where half of the patterns are repeats. The first few hold fewer than all do: where
/// some thousand patterns recur, the share of repeats doubles with the number that were seen.
fn pays_to_go_on(seen: usize, distinct: usize) -> bool {
    let repeats = seen - distinct;
    let expected = (seen * seen / (16 * SAMPLE)).min(seen / 2);
    repeats >= expected
}
