//! Finds the patterns of a batch that are equal, if many are.

use std::collections::HashMap;

/// After so many patterns, and after each doubling, it pays to go on if one in eight was a repeat.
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
            if is_time_to_judge && 8 * distinct.len() > 7 * places.len() {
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
