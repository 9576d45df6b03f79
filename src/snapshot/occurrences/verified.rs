//! The occurrences of matchers: the regions that are known to have some are searched once more.

use std::collections::VecDeque;
use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::candidate::Occurrence;
use super::drawn::Shuffle;
use crate::Result;
use crate::error::to_json;
use crate::ids::Position;
use crate::lookup::Lookup;
use crate::snapshot::verified::{Region, RegionCount, RegionCounts, Scan, Verified};

/// Which occurrences of a pattern are wanted, by their numbers in the order of the text.
enum WantedFinds {
    Run(Range<u64>),
    /// In order.
    Drawn(Vec<u64>),
}

impl WantedFinds {
    /// The first that is at least this one.
    fn first_from(&self, number: u64) -> Option<u64> {
        match self {
            Self::Run(run) => Some(number.max(run.start)).filter(|&first| first < run.end),
            Self::Drawn(all) => all.get(all.partition_point(|&it| it < number)).copied(),
        }
    }
}

/// The pattern whose regions are being passed.
struct Passing {
    pattern: usize,
    wanted: WantedFinds,
    /// The occurrences in its regions so far.
    passed: u64,
}

/// A region that is being searched, with the wanted ones of its own occurrences.
struct Searched {
    region: Region,
    wanted: WantedFinds,
    found: u64,
}

pub(super) struct Finds<'a> {
    verified: &'a Verified<'a>,
    limit: u64,
    cursor: RegionCounts<'a>,
    passing: Option<Passing>,
    searched: Vec<Searched>,
    scan: Scan<'a>,
}

impl<'a> Finds<'a> {
    pub fn new(verified: &'a Verified<'a>, patterns: VecDeque<usize>, limit: u64) -> Self {
        let cursor = RegionCounts::new(verified, patterns);
        let scan = Scan::new(verified.matchers, &[]);
        Self { verified, limit, cursor, passing: None, searched: Vec::new(), scan }
    }

    /// The next ones, about `most` at most. There are none only at the end.
    pub fn next(
        &mut self,
        lookup: &mut Lookup<'_>,
        seed: Option<u64>,
        earlier: u64,
        most: usize,
    ) -> Result<Vec<Occurrence>> {
        let mut occurrences = Vec::new();
        while occurrences.len() < most {
            let Some(found) = self.scan.next(lookup, most - occurrences.len())? else {
                if !occurrences.is_empty() || !self.take_regions(lookup, seed, earlier)? {
                    break;
                }
                continue;
            };
            let searched = &mut self.searched[found.region];
            for find in found.finds {
                if searched.wanted.first_from(searched.found) == Some(searched.found) {
                    occurrences.push(Occurrence {
                        entry: searched.region.pattern,
                        len: find.bytes.len(),
                        is_on_second_side: find.is_on_second_side,
                        mismatches: find.mismatches,
                        position: Position(found.origin + find.bytes.start as u64),
                        place: searched.region.place,
                    });
                }
                searched.found += 1;
            }
            if searched.wanted.first_from(searched.found).is_none() {
                self.scan.leave_region();
            }
        }
        Ok(occurrences)
    }

    /// Starts to search those of the next regions that have a wanted occurrence. Tells whether there
    /// were regions.
    fn take_regions(
        &mut self,
        lookup: &mut Lookup<'_>,
        seed: Option<u64>,
        earlier: u64,
    ) -> Result<bool> {
        let batch = self.cursor.next(lookup)?;
        let has_more = !batch.is_empty();
        self.searched.clear();
        for RegionCount { region, count } in batch {
            if self.passing.as_ref().is_none_or(|it| it.pattern != region.pattern) {
                let wanted = self.wanted_of(lookup, region.pattern, seed, earlier)?;
                self.passing = Some(Passing { pattern: region.pattern, wanted, passed: 0 });
            }
            let Passing { wanted, passed, .. } = self.passing.as_mut().expect("it was just set");
            let numbers = *passed..*passed + count;
            *passed = numbers.end;
            let own = match wanted {
                WantedFinds::Run(run) => {
                    let [start, end] =
                        [run.start, run.end].map(|it| count.min(it.saturating_sub(numbers.start)));
                    WantedFinds::Run(start..end)
                }
                WantedFinds::Drawn(all) => {
                    let later = all[all.partition_point(|&it| it < numbers.start)..].iter();
                    let own = later.take_while(|&&it| it < numbers.end);
                    WantedFinds::Drawn(own.map(|it| it - numbers.start).collect())
                }
            };
            if own.first_from(0).is_some() {
                self.searched.push(Searched { region, wanted: own, found: 0 });
            }
        }
        if let Some(passing) = &self.passing
            && passing.wanted.first_from(passing.passed).is_none()
        {
            self.cursor.leave(passing.pattern);
        }
        let regions: Vec<Region> = self.searched.iter().map(|it| it.region).collect();
        self.scan = Scan::new(self.verified.matchers, &regions);
        Ok(has_more)
    }

    fn wanted_of(
        &self,
        lookup: &Lookup<'_>,
        pattern: usize,
        seed: Option<u64>,
        earlier: u64,
    ) -> Result<WantedFinds> {
        let total = self.verified.totals[pattern];
        let page = earlier.min(total)..earlier.saturating_add(self.limit).min(total);
        let Some(seed) = seed.filter(|_| page != (0..total)) else {
            return Ok(WantedFinds::Run(page));
        };
        lookup.allowance.charge((page.end - page.start).saturating_mul(size_of::<u64>() as u64))?;
        // So that the samples of two patterns have nothing to do with each other.
        let seed = xxh3_64_with_seed(&to_json(&self.verified.matchers[pattern].recipe()), seed);
        let shuffle = Shuffle::new(total, seed);
        let mut drawn: Vec<u64> = page.map(|at| shuffle.get(at)).collect();
        drawn.sort_unstable();
        Ok(WantedFinds::Drawn(drawn))
    }
}
