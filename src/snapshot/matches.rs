//! What the search has found for a round of patterns.

use std::borrow::Cow;
use std::ops::Range;
use std::slice::Chunks;

use super::verified::Verified;
use super::{Needles, Snapshot};
use crate::Result;
use crate::ids::Interval;
use crate::lookup::{BatchId, Intervals, Lookup};
use crate::segment::Segments;

/// The suffixes that one needle has in one segment.
#[derive(Clone, Copy)]
pub(super) struct Part {
    pub pattern: usize,
    pub needle: usize,
    pub segment: usize,
    pub suffixes: Interval,
    /// How many of them count: the first that are not removed. In a range that is cut out of a
    /// part, there may be fewer.
    pub live: u64,
    /// Whether some of them may lie in removed documents.
    pub has_removed: bool,
    /// Whether each live one is an occurrence. If not, each must be looked at: it may reach into the
    /// next document, lack the needle's lead, or lie in a document that the filter leaves out.
    pub is_sure: bool,
}

/// Patterns that have been searched. A question passes them on to the cursors.
pub(crate) struct Matches<'a> {
    pub(super) segments: &'a Segments,
    pub(super) needles: &'a Needles<'a>,
    /// In an index of words, the *lead* of each needle: its bytes before its first word. The search
    /// starts after them.
    leads: Vec<usize>,
    intervals: Intervals,
    /// The removed suffixes of each interval, if the index has any.
    removed: Vec<u64>,
    is_filtered: bool,
    /// Set if the patterns are matchers. They have no parts then.
    pub(super) verified: Option<Verified<'a>>,
}

impl<'s> Snapshot<'s> {
    /// Searches for patterns whose occurrences or documents are to be listed.
    pub fn search<'a>(&mut self, needles: &'a Needles<'a>) -> Result<Matches<'a>>
    where
        's: 'a,
    {
        self.charge(needles.len() * self.lookup.segments.len() * size_of::<Interval>())?;
        self.lookup.is_listing = true;
        let matches = Matches::find(&mut self.lookup, needles, true);
        self.lookup.is_listing = false;
        matches
    }

    /// Starts the search for needles, where searches go by mail. A later call that counts or lists
    /// the same needles takes it over.
    pub fn submit(&self, needles: &Needles<'_>) -> Vec<BatchId> {
        let (_, keys) = leads_and_keys(self.lookup.segments, needles);
        rounds(&self.lookup, &keys).filter_map(|round| self.lookup.submit(round)).collect()
    }
}

fn rounds<'a, 'k>(lookup: &Lookup<'_>, keys: &'a [&'k [u8]]) -> Chunks<'a, &'k [u8]> {
    keys.chunks((lookup.round_len() / lookup.segments.len()).max(512))
}

/// The leads of needles, and what is searched of them.
fn leads_and_keys<'a, 'k>(
    segments: &Segments,
    needles: &'a [&'k [u8]],
) -> (Vec<usize>, Cow<'a, [&'k [u8]]>) {
    let Some(rule) = segments.scheme().words() else { return (Vec::new(), needles.into()) };
    let leads: Vec<usize> =
        needles.iter().map(|needle| rule.first_word(needle).unwrap_or(0)).collect();
    let keys = needles.iter().zip(&leads).map(|(needle, &lead)| &needle[lead..]).collect();
    (leads, keys)
}

/// [`Lookup::intervals`] for any number of keys, a round at a time.
fn intervals(lookup: &mut Lookup<'_>, keys: &[&[u8]], exact: bool) -> Result<Intervals> {
    let mut rounds = rounds(lookup, keys);
    let mut intervals = lookup.intervals(rounds.next().unwrap_or_default(), exact)?;
    for round in rounds {
        intervals.append(lookup.intervals(round, exact)?);
    }
    Ok(intervals)
}

fn leads_and_intervals(
    lookup: &mut Lookup<'_>,
    needles: &[&[u8]],
    exact: bool,
) -> Result<(Vec<usize>, Intervals)> {
    let segments = lookup.segments;
    let may_span = |needle: &&[u8]| segments.iter().any(|segment| segment.corpus.may_span(needle));
    let exact = exact
        || segments.have_removed()
        || lookup.filter.is_some()
        || (segments.any_uses_its_separator() && needles.iter().any(may_span));
    let (leads, keys) = leads_and_keys(segments, needles);
    let intervals = intervals(lookup, &keys, exact || leads.iter().any(|&lead| lead > 0))?;
    Ok((leads, intervals))
}

impl<'a> Matches<'a> {
    fn new<'l: 'a>(
        lookup: &mut Lookup<'l>,
        needles: &'a Needles<'a>,
        leads: Vec<usize>,
        intervals: Intervals,
    ) -> Result<Self> {
        let segments = lookup.segments;
        let removed = if segments.have_removed() {
            lookup.count_removed(intervals.all())?
        } else {
            Vec::new()
        };
        Ok(Self {
            segments,
            needles,
            leads,
            intervals,
            removed,
            is_filtered: lookup.filter.is_some(),
            verified: needles.matchers.map(|it| Verified::find(lookup, it)).transpose()?,
        })
    }

    /// Unless `exact` is set, a part may have only some of its suffixes, if that is enough to tell
    /// that its pattern occurs.
    pub(super) fn find<'l: 'a>(
        lookup: &mut Lookup<'l>,
        needles: &'a Needles<'a>,
        exact: bool,
    ) -> Result<Self> {
        let (leads, intervals) = leads_and_intervals(lookup, needles, exact)?;
        Self::new(lookup, needles, leads, intervals)
    }

    /// The exact matches of needles of which some may be empty: all suffixes start with those.
    pub(super) fn with_empty<'l: 'a>(
        lookup: &mut Lookup<'l>,
        needles: &'a Needles<'a>,
    ) -> Result<Self> {
        let stand_in = &[0; 4][..lookup.width()];
        let searched: Vec<&[u8]> = needles
            .iter()
            .map(|&needle| if needle.is_empty() { stand_in } else { needle })
            .collect();
        let (leads, mut intervals) = leads_and_intervals(lookup, &searched, true)?;
        for at in (0..needles.len()).filter(|&at| needles[at].is_empty()) {
            for (segment, interval) in intervals.of_mut(at).iter_mut().enumerate() {
                let [start, end] =
                    [segment, segment + 1].map(|at| lookup.segments.origin(at).suffix);
                *interval = Interval { start, end };
            }
        }
        Self::new(lookup, needles, leads, intervals)
    }

    pub fn patterns(&self) -> Range<usize> {
        self.needles.patterns()
    }

    #[inline]
    pub(super) fn lead(&self, needle: usize) -> usize {
        self.leads.get(needle).copied().unwrap_or(0)
    }

    /// The number of live suffixes that were found for some patterns. They have no more occurrences.
    pub fn suffixes(&self, patterns: Range<usize>) -> u64 {
        match &self.verified {
            Some(verified) => verified.totals[patterns].iter().sum(),
            None => self.parts_of(patterns).map(|part| part.live).sum(),
        }
    }

    /// The needles of some patterns that have live suffixes.
    pub(super) fn found_needles(&self, patterns: Range<usize>) -> impl Iterator<Item = usize> {
        self.needles.of(patterns).filter(|&needle| self.needle_parts(needle).next().is_some())
    }

    /// The parts of a needle that have live suffixes, by segment.
    #[inline]
    pub(super) fn needle_parts(&self, needle: usize) -> impl Iterator<Item = Part> + Clone {
        let pattern = self.needles.pattern_of(needle);
        let first = needle * self.segments.len();
        self.intervals.of(needle).iter().enumerate().filter_map(move |(segment, &suffixes)| {
            let removed = self.removed.get(first + segment).copied().unwrap_or(0);
            let live = suffixes.len() - removed;
            let may_span = || self.segments[segment].corpus.may_span(self.needles[needle]);
            (live > 0).then(|| Part {
                pattern,
                needle,
                segment,
                suffixes,
                live,
                has_removed: removed > 0,
                is_sure: !self.is_filtered && !may_span() && self.lead(needle) == 0,
            })
        })
    }

    /// The same for some patterns, by pattern, needle and segment.
    #[inline]
    pub(super) fn parts_of(&self, patterns: Range<usize>) -> impl Iterator<Item = Part> + Clone {
        self.needles.of(patterns).flat_map(|needle| self.needle_parts(needle))
    }

    #[inline]
    pub(super) fn parts(&self, pattern: usize) -> impl Iterator<Item = Part> + Clone {
        self.parts_of(pattern..pattern + 1)
    }

    pub(super) fn all_parts(&self) -> impl Iterator<Item = Part> {
        self.parts_of(self.patterns())
    }

    /// For each pattern the number of its live suffixes, if all parts of the round are sure.
    pub(super) fn sure_counts(&self) -> Option<Vec<u64>> {
        if let Some(verified) = &self.verified {
            return Some(verified.totals.clone());
        }
        let is_sure = !self.is_filtered
            && !self.segments.any_uses_its_separator()
            && self.leads.iter().all(|&lead| lead == 0);
        let mut of_needles = is_sure.then(|| self.intervals.lens())?;
        for (count, removed) in of_needles.iter_mut().zip(self.removed.chunks(self.segments.len()))
        {
            *count -= removed.iter().sum::<u64>();
        }
        if self.needles.are_one_each() {
            return Some(of_needles);
        }
        let sum = |pattern| of_needles[self.needles.of(pattern..pattern + 1)].iter().sum();
        Some(self.patterns().map(sum).collect())
    }
}
