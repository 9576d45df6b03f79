//! Finds the one copy of a text that is no repeat.

use std::collections::HashMap;

use xxhash_rust::xxh3::xxh3_128;

use crate::ids::Position;
use crate::snapshot::{Needles, Snapshot};
use crate::{Keep, Result};

/// The original of a text with so many occurrences is remembered, and this many at most.
const FEWEST_REMEMBERED: u64 = if cfg!(test) { 3 } else { 64 };
const MOST_REMEMBERED: usize = 1 << 20;

pub(super) struct Originals {
    keep: Keep,
    /// By the hash of a frequent text. Finding one looks at all occurrences.
    remembered: HashMap<u128, Option<Position>>,
}

impl Originals {
    pub fn new(keep: Keep) -> Self {
        Self { keep, remembered: HashMap::new() }
    }

    /// For each text, its occurrence that stays, if any does.
    pub fn of(
        &mut self,
        snapshot: &mut Snapshot<'_>,
        texts: &[&[u8]],
    ) -> Result<Vec<Option<Position>>> {
        let hashes: Vec<u128> = texts.iter().map(|text| xxh3_128(text)).collect();
        let mut numbers: HashMap<u128, usize> = HashMap::new();
        let mut new = Vec::new();
        for (&hash, &text) in hashes.iter().zip(texts) {
            if !self.remembered.contains_key(&hash) && !numbers.contains_key(&hash) {
                numbers.insert(hash, new.len());
                new.push((hash, text));
            }
        }
        let needles = Needles::one_each(new.iter().map(|&(_, text)| text).collect());
        let matches = snapshot.search(&needles)?;
        let mut found = snapshot.first_occurrences(&matches)?;
        if self.keep == Keep::None {
            for (original, count) in found.iter_mut().zip(snapshot.totals(&matches)?) {
                if count > 1 {
                    *original = None;
                }
            }
        }

        let original_of =
            |hash: &u128| numbers.get(hash).map_or_else(|| self.remembered[hash], |&at| found[at]);
        let originals = hashes.iter().map(original_of).collect();
        if self.remembered.len() > MOST_REMEMBERED {
            self.remembered.clear();
        }
        for (at, (&(hash, _), original)) in new.iter().zip(found).enumerate() {
            if matches.suffixes(at..at + 1) >= FEWEST_REMEMBERED {
                self.remembered.insert(hash, original);
            }
        }
        Ok(originals)
    }
}
