//! Finds the patterns of a batch that are equal, if many are.

use std::collections::HashMap;

/// So many patterns tell whether it pays to look at the rest, which it does if one in eight of them
/// is a repeat.
const SAMPLE: usize = 256;

pub(super) struct Repeated<'a> {
    pub distinct: Vec<&'a [u8]>,
    /// For each pattern, its place among those.
    pub places: Vec<u32>,
}

impl<'a> Repeated<'a> {
    pub fn among(patterns: impl ExactSizeIterator<Item = &'a [u8]>) -> Option<Self> {
        if patterns.len() < 4 * SAMPLE {
            return None;
        }
        let hasher = foldhash::fast::RandomState::default();
        let mut seen = HashMap::with_capacity_and_hasher(4 * SAMPLE, hasher);
        let mut distinct = Vec::new();
        let mut places = Vec::new();
        for pattern in patterns {
            if places.len() == SAMPLE && 8 * distinct.len() > 7 * SAMPLE {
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
