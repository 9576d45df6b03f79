//! Finds the matches of expressions, and of sequences with codes or mismatches.
//!
//! | Step | File | Gives |
//! |---|---|---|
//! | Follow a pattern's seeds through the index | `walk` | A *plan*: the suffixes of its rarest seeds, or to scan |
//! | Read those suffixes | `anchors` | Positions, of which each match holds one |
//! | Widen them as far as a match can reach | `regions` | Parts of documents that no match crosses. In a scan, the documents |
//! | Run the matcher on them | `scan`, and on all ranks `shared` | The matches of each |

mod anchors;
mod regions;
mod scan;
mod search;
mod shared;
#[cfg(test)]
mod tests;
mod walk;

use std::collections::VecDeque;

pub(super) use self::anchors::{Anchor, Anchors};
pub(super) use self::regions::Region;
pub(super) use self::scan::Scan;
pub(super) use self::search::RegionCount;
use self::search::RegionSearch;
pub(super) use self::shared::help_to_scan;
pub(super) use self::walk::{Plan, text_of, walk};
use super::needles::Matchers;
use super::sorted::HELD;
use crate::Result;
use crate::lookup::Lookup;
use crate::matcher::Matcher;

/// The regions with matches that are kept while they are counted, so that they need not be found twice.
const MOST_KEPT: usize = if cfg!(test) { 20 } else { 1 << 18 };

/// Matchers whose matches have been counted.
pub(super) struct Verified<'a> {
    pub matchers: &'a [Matcher],
    pub totals: Vec<u64>,
    plans: Vec<Plan>,
    /// For each, its regions with matches, unless there was no room for them.
    kept: Vec<Option<Vec<RegionCount>>>,
}

fn plans_of(lookup: &mut Lookup<'_>, matchers: Matchers<'_>) -> Result<Vec<Plan>> {
    let text = text_of(lookup);
    let plans = walk(lookup, matchers.list.iter().map(|matcher| matcher.seeds(&text)))?;
    for (pattern, plan) in plans.iter().enumerate() {
        match plan {
            Plan::Scan => (matchers.on_scan)(pattern),
            Plan::Seeds(seeds) => {
                let bytes = seeds.iter().map(|it| size_of_val(&it.suffixes[..]) as u64).sum();
                lookup.allowance.charge(bytes)?
            }
        }
    }
    Ok(plans)
}

/// Whether each matches. It stops at the first match.
pub(super) fn exist(lookup: &mut Lookup<'_>, matchers: Matchers<'_>) -> Result<Vec<bool>> {
    let plans = plans_of(lookup, matchers)?;
    let mut search = RegionSearch::new(matchers.list, &plans, 0..plans.len()).for_first_matches();
    let mut found = vec![false; plans.len()];
    while let batch = search.next(lookup)?
        && !batch.is_empty()
    {
        for RegionCount { region, .. } in batch {
            found[region.pattern] = true;
            search.leave(region.pattern);
        }
    }
    Ok(found)
}

impl<'a> Verified<'a> {
    pub fn find(lookup: &mut Lookup<'_>, matchers: Matchers<'a>) -> Result<Self> {
        let plans = plans_of(lookup, matchers)?;
        let mut totals = vec![0; plans.len()];
        let mut kept = vec![Some(Vec::new()); plans.len()];
        let mut room = MOST_KEPT;
        let mut search = RegionSearch::new(matchers.list, &plans, 0..plans.len());
        while let batch = search.next(lookup)?
            && !batch.is_empty()
        {
            for counted in batch {
                let pattern = counted.region.pattern;
                totals[pattern] += counted.count;
                match &mut kept[pattern] {
                    Some(own) if room > 0 => {
                        own.push(counted);
                        room -= 1;
                    }
                    own => room += own.take().map_or(0, |own| own.len()),
                }
            }
        }
        Ok(Self { matchers: matchers.list, totals, plans, kept })
    }
}

/// A cursor over the regions with matches, by pattern and position.
pub(super) struct RegionCounts<'a> {
    verified: &'a Verified<'a>,
    waiting: VecDeque<usize>,
    /// Set during a pattern whose regions were not kept.
    again: Option<RegionSearch<'a>>,
}

impl<'a> RegionCounts<'a> {
    pub fn new(verified: &'a Verified<'a>, patterns: VecDeque<usize>) -> Self {
        Self { verified, waiting: patterns, again: None }
    }

    /// The next ones. There are none only at the end.
    pub fn next(&mut self, lookup: &mut Lookup<'_>) -> Result<Vec<RegionCount>> {
        let Verified { matchers, plans, kept, .. } = self.verified;
        loop {
            let mut batch = match &mut self.again {
                Some(search) => search.next(lookup)?,
                None => Vec::new(),
            };
            if !batch.is_empty() {
                return Ok(batch);
            }
            self.again = None;
            while let Some(own) = self.waiting.front().and_then(|&it| kept[it].as_ref()) {
                batch.extend(own);
                self.waiting.pop_front();
            }
            if !batch.is_empty() {
                return Ok(batch);
            }
            let Some(pattern) = self.waiting.pop_front() else { return Ok(batch) };
            // Its anchors are held, and many cursors may be open.
            lookup
                .allowance
                .charge(plans[pattern].places().min(HELD as u64) * size_of::<u64>() as u64)?;
            self.again = Some(RegionSearch::new(matchers, plans, pattern..pattern + 1));
        }
    }

    /// Says that no more of a pattern is wanted. The cursor may still give some.
    pub fn leave(&mut self, pattern: usize) {
        if let Some(search) = &mut self.again {
            search.leave(pattern);
        }
    }
}
