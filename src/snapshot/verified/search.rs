//! Carries out plans: from seeds or from all documents to the regions that have matches.

use std::collections::VecDeque;
use std::ops::Range;

use super::anchors::Anchors;
use super::regions::{self, Region};
use super::scan::count;
use super::shared::count_on_all_ranks;
use super::walk::Plan;
use crate::Result;
use crate::ids::DocId;
use crate::lookup::Lookup;
use crate::matcher::Matcher;
use crate::snapshot::fields::retain_counted;
use crate::snapshot::sorted::HELD;

/// The anchors or documents of a step. Steps grow, so that a question that ends early reads little.
const FIRST_STEP: usize = if cfg!(test) { 2 } else { 1 << 8 };
const LONGEST_STEP: usize = if cfg!(test) { 8 } else { 1 << 16 };
/// What each rank scans in a step, unless a document is longer.
const SCANNED_BYTES: u64 = 64 << 20;

/// A region with its number of matches.
#[derive(Clone, Copy)]
pub(in crate::snapshot) struct RegionCount {
    pub region: Region,
    pub count: u64,
}

enum RegionSource {
    /// Of these patterns.
    Anchors(Anchors, Range<usize>),
    /// The documents from `next` on, after those that are `waiting`.
    Documents { pattern: usize, next: u64, waiting: VecDeque<Region> },
}

/// A cursor over the regions with matches, by pattern and position.
pub(super) struct RegionSearch<'a> {
    matchers: &'a [Matcher],
    plans: &'a [Plan],
    /// The patterns after those of the source.
    unstarted: Range<usize>,
    source: Option<RegionSource>,
    /// The last region of a step may go on in the next.
    open: Option<Region>,
    /// No more is wanted of the patterns before this.
    first_wanted: usize,
    step: usize,
    /// Whether counting may stop at a pattern's first match.
    is_one_enough: bool,
}

impl<'a> RegionSearch<'a> {
    pub fn new(matchers: &'a [Matcher], plans: &'a [Plan], patterns: Range<usize>) -> Self {
        Self {
            matchers,
            plans,
            unstarted: patterns,
            source: None,
            open: None,
            first_wanted: 0,
            step: FIRST_STEP,
            is_one_enough: false,
        }
    }

    pub fn for_first_matches(self) -> Self {
        Self { is_one_enough: true, ..self }
    }

    /// Says that no more is wanted of a pattern that the cursor has reached.
    pub fn leave(&mut self, pattern: usize) {
        self.first_wanted = self.first_wanted.max(pattern + 1);
    }

    /// The next ones. There are none only at the end.
    pub fn next(&mut self, lookup: &mut Lookup<'_>) -> Result<Vec<RegionCount>> {
        let mut batch = Vec::new();
        while batch.is_empty() {
            let (regions, counts) = match self.source.take() {
                Some(RegionSource::Anchors(anchors, patterns)) => {
                    let regions = self.around_anchors(lookup, anchors, patterns)?;
                    let counts = count(lookup, self.matchers, &regions, self.is_one_enough)?;
                    (regions, counts)
                }
                Some(RegionSource::Documents { pattern, .. }) if pattern < self.first_wanted => {
                    continue;
                }
                Some(RegionSource::Documents { pattern, next, waiting }) => {
                    let regions = self.documents(lookup, pattern, next, waiting)?;
                    let counts =
                        count_on_all_ranks(lookup, self.matchers, &regions, self.is_one_enough)?;
                    (regions, counts)
                }
                None if self.unstarted.is_empty() => break,
                None => {
                    self.source = Some(self.next_source(lookup)?);
                    continue;
                }
            };
            self.step = (4 * self.step).min(LONGEST_STEP);
            let all = regions
                .into_iter()
                .zip(counts)
                .map(|(region, count)| RegionCount { region, count });
            batch.extend(all.filter(|counted| counted.count > 0));
        }
        Ok(batch)
    }

    /// That of the next pattern, and of as many more as can be sorted in memory with it.
    fn next_source(&mut self, lookup: &mut Lookup<'_>) -> Result<RegionSource> {
        let first = self.unstarted.start;
        let mut group = Vec::new();
        let mut places = 0;
        for pattern in self.unstarted.clone().take(Anchors::MOST_SLOTS) {
            let Plan::Seeds(seeds) = &self.plans[pattern] else { break };
            places += self.plans[pattern].places();
            if pattern > first && places > HELD as u64 {
                break;
            }
            group.push(match &self.matchers[pattern] {
                Matcher::Expression(_) => (&seeds[..], None),
                Matcher::Sequence(sequence) => (&seeds[..], Some(sequence)),
            });
        }
        self.unstarted.start += group.len().max(1);
        if group.is_empty() {
            self.step = FIRST_STEP;
            return Ok(RegionSource::Documents {
                pattern: first,
                next: 0,
                waiting: VecDeque::new(),
            });
        }
        Ok(RegionSource::Anchors(
            Anchors::sort(lookup, group.into_iter())?,
            first..self.unstarted.start,
        ))
    }

    /// Takes a step of a source, and puts the source back unless that was its last.
    fn around_anchors(
        &mut self,
        lookup: &mut Lookup<'_>,
        mut anchors: Anchors,
        patterns: Range<usize>,
    ) -> Result<Vec<Region>> {
        let first = patterns.start;
        let taken = anchors.take(lookup, self.step, |slot| first + slot >= self.first_wanted)?;
        let mut joined: Vec<Region> = self.open.take().into_iter().collect();
        for region in regions::around(lookup, self.matchers, first, taken)? {
            regions::join(&mut joined, region, 0);
        }
        joined.retain(|region| region.pattern >= self.first_wanted);
        if !anchors.is_empty() && patterns.end > self.first_wanted {
            self.open = joined.pop();
            self.source = Some(RegionSource::Anchors(anchors, patterns));
        }
        Ok(joined)
    }

    /// The same for a scan.
    fn documents(
        &mut self,
        lookup: &mut Lookup<'_>,
        pattern: usize,
        mut next: u64,
        mut waiting: VecDeque<Region>,
    ) -> Result<Vec<Region>> {
        let documents = lookup.segments.end().doc;
        if waiting.is_empty() {
            let end = documents.min(next + self.step as u64);
            let mut docs: Vec<DocId> = (next..end).map(DocId).collect();
            retain_counted(lookup, &mut docs, |&doc| doc)?;
            waiting
                .extend(lookup.places_of(&docs)?.into_iter().map(|it| Region::whole(pattern, it)));
            next = end;
        }
        let mut room = SCANNED_BYTES * lookup.callers().map_or(1, |comm| comm.size() as u64);
        let mut regions = Vec::new();
        while room > 0
            && let Some(region) = waiting.pop_front()
        {
            room = room.saturating_sub(region.len());
            regions.push(region);
        }
        if next < documents || !waiting.is_empty() {
            self.source = Some(RegionSource::Documents { pattern, next, waiting });
        }
        Ok(regions)
    }
}
