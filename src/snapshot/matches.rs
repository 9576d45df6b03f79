//! What the search has found for a round of patterns.

use std::ops::Range;

use super::{ROUND, Snapshot};
use crate::Result;
use crate::ids::Interval;
use crate::lookup::{Intervals, Lookup};
use crate::segment::Segments;

/// The suffixes that one needle has in one segment.
#[derive(Clone, Copy)]
pub(super) struct Part {
    pub pattern: usize,
    pub needle: usize,
    pub segment: usize,
    pub suffixes: Interval,
    /// Whether each of them is an occurrence. If not, each must be looked at: it may reach into the
    /// next document, or lack the needle's lead.
    pub is_sure: bool,
}

/// Patterns that have been searched. A question passes them on to the cursors.
pub(crate) struct Matches<'a> {
    pub(super) segments: &'a Segments,
    /// For each pattern, one for each strand.
    pub(super) needles: &'a [&'a [u8]],
    pub(super) strands: usize,
    /// In an index of words, the *lead* of each needle: its bytes before its first word. The search
    /// starts after them.
    leads: Vec<usize>,
    intervals: Intervals,
}

impl<'s> Snapshot<'s> {
    /// Searches for patterns whose occurrences or documents are to be listed. `needles` has one for
    /// each pattern and strand.
    pub fn search<'a>(&mut self, needles: &'a [&'a [u8]], strands: usize) -> Result<Matches<'a>>
    where
        's: 'a,
    {
        self.charge(needles.len() * self.lookup.segments.len() * size_of::<Interval>())?;
        self.lookup.is_listing = true;
        let matches = Matches::find(&mut self.lookup, needles, strands, true);
        self.lookup.is_listing = false;
        matches
    }
}

/// [`Lookup::intervals`] for any number of keys, a round at a time.
fn intervals(lookup: &mut Lookup<'_>, keys: &[&[u8]], exact: bool) -> Result<Intervals> {
    let mut rounds = keys.chunks((ROUND / lookup.segments.len()).max(512));
    let mut intervals = lookup.intervals(rounds.next().unwrap_or_default(), exact)?;
    for round in rounds {
        intervals.append(lookup.intervals(round, exact)?);
    }
    Ok(intervals)
}

impl<'a> Matches<'a> {
    /// Unless `exact` is set, a part may have only some of its suffixes, if that is enough to tell
    /// that its pattern occurs.
    pub(super) fn find<'l: 'a>(
        lookup: &mut Lookup<'l>,
        needles: &'a [&'a [u8]],
        strands: usize,
        exact: bool,
    ) -> Result<Self> {
        let segments = lookup.segments;
        let may_span =
            |needle: &&[u8]| segments.iter().any(|segment| segment.corpus.may_span(needle));
        let exact = exact || (segments.any_uses_its_separator() && needles.iter().any(may_span));
        let Some(rule) = segments.scheme().words() else {
            let intervals = intervals(lookup, needles, exact)?;
            return Ok(Self { segments, needles, strands, leads: Vec::new(), intervals });
        };
        let leads: Vec<usize> =
            needles.iter().map(|needle| rule.first_word(needle).unwrap_or(0)).collect();
        let keys: Vec<&[u8]> =
            needles.iter().zip(&leads).map(|(needle, &lead)| &needle[lead..]).collect();
        let intervals = intervals(lookup, &keys, exact || leads.iter().any(|&lead| lead > 0))?;
        Ok(Self { segments, needles, strands, leads, intervals })
    }

    /// The exact matches of needles on one strand, of which some may be empty: all suffixes start
    /// with those.
    pub(super) fn with_empty<'l: 'a>(
        lookup: &mut Lookup<'l>,
        needles: &'a [&'a [u8]],
    ) -> Result<Self> {
        let stand_in = &[0; 4][..lookup.width()];
        let searched: Vec<&[u8]> = needles
            .iter()
            .map(|&needle| if needle.is_empty() { stand_in } else { needle })
            .collect();
        let Matches { leads, mut intervals, .. } = Matches::find(lookup, &searched, 1, true)?;
        for at in (0..needles.len()).filter(|&at| needles[at].is_empty()) {
            for (segment, interval) in intervals.of_mut(at).iter_mut().enumerate() {
                let [start, end] =
                    [segment, segment + 1].map(|at| lookup.segments.origin(at).suffix);
                *interval = Interval { start, end };
            }
        }
        Ok(Self { segments: lookup.segments, needles, strands: 1, leads, intervals })
    }

    pub fn patterns(&self) -> Range<usize> {
        0..self.needles.len() / self.strands
    }

    /// The bytes of a pattern.
    #[inline]
    pub fn len_of(&self, pattern: usize) -> usize {
        self.needles[pattern * self.strands].len()
    }

    #[inline]
    pub(super) fn lead(&self, needle: usize) -> usize {
        self.leads.get(needle).copied().unwrap_or(0)
    }

    /// The number of suffixes that were found for some patterns. They have no more occurrences.
    pub fn suffixes(&self, patterns: Range<usize>) -> u64 {
        self.parts_of(patterns).map(|part| part.suffixes.len()).sum()
    }

    fn needles_of(&self, patterns: Range<usize>) -> Range<usize> {
        patterns.start * self.strands..patterns.end * self.strands
    }

    /// The needles of some patterns that have suffixes.
    pub(super) fn found_needles(&self, patterns: Range<usize>) -> impl Iterator<Item = usize> {
        self.needles_of(patterns).filter(|&needle| self.needle_parts(needle).next().is_some())
    }

    /// The parts of a needle that have suffixes, by segment.
    #[inline]
    pub(super) fn needle_parts(&self, needle: usize) -> impl Iterator<Item = Part> + Clone {
        let pattern = if self.strands == 2 { needle / 2 } else { needle };
        let found =
            self.intervals.of(needle).iter().enumerate().filter(|(_, found)| !found.is_empty());
        found.map(move |(segment, &suffixes)| {
            let may_span = self.segments[segment].corpus.may_span(self.needles[needle]);
            Part {
                pattern,
                needle,
                segment,
                suffixes,
                is_sure: !may_span && self.lead(needle) == 0,
            }
        })
    }

    /// The same for some patterns, by pattern, strand and segment.
    #[inline]
    pub(super) fn parts_of(&self, patterns: Range<usize>) -> impl Iterator<Item = Part> + Clone {
        self.needles_of(patterns).flat_map(|needle| self.needle_parts(needle))
    }

    #[inline]
    pub(super) fn parts(&self, pattern: usize) -> impl Iterator<Item = Part> + Clone {
        self.parts_of(pattern..pattern + 1)
    }

    pub(super) fn all_parts(&self) -> impl Iterator<Item = Part> {
        self.parts_of(self.patterns())
    }

    /// For each pattern the number of its suffixes, if all parts of the round are sure.
    pub(super) fn sure_counts(&self) -> Option<Vec<u64>> {
        let is_sure =
            !self.segments.any_uses_its_separator() && self.leads.iter().all(|&lead| lead == 0);
        is_sure.then(|| self.intervals.lens(self.strands))
    }
}
