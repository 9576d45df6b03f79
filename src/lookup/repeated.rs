//! Finds the patterns of a batch that are equal, if many are.

use std::collections::HashMap;

/// The repeats are first judged after so many patterns, and then after each doubling.
const SAMPLE: usize = 256;
/// Patterns that are drawn from about so many are merged, since a large round repeats them often.
const FEW: f64 = 2048.0;

pub(super) struct Repeated<'a> {
    pub distinct: Vec<&'a [u8]>,
    /// For each pattern, its place among those.
    pub places: Vec<u32>,
}

impl<'a> Repeated<'a> {
    /// Each pattern is searched in so many `segments`.
    pub fn among(
        patterns: impl ExactSizeIterator<Item = &'a [u8]>,
        segments: usize,
    ) -> Option<Self> {
        if patterns.len() < SAMPLE || patterns.len() * segments < 2 * SAMPLE {
            return None;
        }
        let hasher = foldhash::fast::RandomState::default();
        let mut seen = HashMap::with_capacity_and_hasher(4 * SAMPLE, hasher);
        let mut distinct = Vec::new();
        let mut places = Vec::new();
        for pattern in patterns {
            places.push(*seen.entry(pattern).or_insert_with(|| {
                distinct.push(pattern);
                distinct.len() as u32 - 1
            }));
            let is_time_to_judge = places.len() >= SAMPLE && places.len().is_power_of_two();
            if is_time_to_judge && !pays_to_go_on(places.len(), distinct.len()) {
                return None;
            }
        }
        Some(Self { distinct, places })
    }
}

/// Merging pays where a quarter of the patterns so far are repeats, since later ones hold more, or
/// where no more of them are distinct than among as many draws from [`FEW`].
fn pays_to_go_on(seen: usize, distinct: usize) -> bool {
    let among_draws = FEW * (1.0 - (-(seen as f64) / FEW).exp());
    distinct <= (seen - seen / 4).max(among_draws as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_round_is_merged_from_a_quarter_of_repeats_on() {
        assert!(pays_to_go_on(4096, 3072));
        assert!(!pays_to_go_on(4096, 3073));
    }

    #[test]
    fn draws_from_few_patterns_are_merged_in_rounds_of_any_length() {
        let mut random = fastrand::Rng::with_seed(1);
        for (len, segments) in [(256, 8), (409, 5), (2048, 1), (1 << 16, 1)] {
            for (pool, is_merged) in [(10, true), (1400, true), (20_000, false), (u32::MAX, false)]
            {
                let drawn: Vec<[u8; 4]> =
                    (0..len).map(|_| random.u32(..pool).to_le_bytes()).collect();
                let repeated = Repeated::among(drawn.iter().map(|it| &it[..]), segments);
                assert_eq!(repeated.is_some(), is_merged, "{len} of {pool}");
                let Some(Repeated { distinct, places }) = repeated else { continue };
                assert!(places.iter().map(|&place| distinct[place as usize]).eq(&drawn));
            }
        }
    }
}
