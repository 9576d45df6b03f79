//! What the search has found for a round of patterns.

use crate::Starts;
use crate::corpus::words;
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

pub(super) struct Matches<'a> {
    segments: &'a Segments,
    /// For each pattern, one for each strand.
    pub needles: &'a [&'a [u8]],
    pub strands: usize,
    /// In an index of words, the *lead* of each needle: its bytes before its first word. The search
    /// starts after them.
    leads: Vec<usize>,
    intervals: Intervals,
}

impl<'a> Matches<'a> {
    /// Unless `exact` is set, a part may have only some of its suffixes, if that is enough to tell
    /// that its pattern occurs. A search.
    pub fn find<'l: 'a>(
        lookup: &mut Lookup<'l>,
        needles: &'a [&'a [u8]],
        strands: usize,
        exact: bool,
    ) -> Self {
        let segments = lookup.segments;
        let may_span =
            |needle: &&[u8]| segments.iter().any(|segment| segment.corpus.may_span(needle));
        let exact = exact || (segments.any_uses_its_separator() && needles.iter().any(may_span));
        if segments.scheme().starts == Starts::All {
            let intervals = lookup.intervals(needles, exact);
            return Self { segments, needles, strands, leads: Vec::new(), intervals };
        }
        let leads: Vec<usize> =
            needles.iter().map(|needle| words::first_word(needle).unwrap_or(0)).collect();
        let keys: Vec<&[u8]> =
            needles.iter().zip(&leads).map(|(needle, &lead)| &needle[lead..]).collect();
        let intervals = lookup.intervals(&keys, exact || leads.iter().any(|&lead| lead > 0));
        Self { segments, needles, strands, leads, intervals }
    }

    /// The exact matches of needles on one strand, of which some may be empty: all suffixes start
    /// with those. A search.
    pub fn with_empty<'l: 'a>(lookup: &mut Lookup<'l>, needles: &'a [&'a [u8]]) -> Self {
        let stand_in = &[0; 4][..lookup.width()];
        let searched: Vec<&[u8]> = needles
            .iter()
            .map(|&needle| if needle.is_empty() { stand_in } else { needle })
            .collect();
        let Matches { leads, mut intervals, .. } = Matches::find(lookup, &searched, 1, true);
        for at in (0..needles.len()).filter(|&at| needles[at].is_empty()) {
            for (segment, interval) in intervals.of_mut(at).iter_mut().enumerate() {
                let [start, end] =
                    [segment, segment + 1].map(|at| lookup.segments.origin(at).suffix);
                *interval = Interval { start, end };
            }
        }
        Self { segments: lookup.segments, needles, strands: 1, leads, intervals }
    }

    pub fn patterns(&self) -> std::ops::Range<usize> {
        0..self.needles.len() / self.strands
    }

    /// The bytes of a pattern.
    #[inline]
    pub fn len_of(&self, pattern: usize) -> usize {
        self.needles[pattern * self.strands].len()
    }

    #[inline]
    pub fn lead(&self, needle: usize) -> usize {
        self.leads.get(needle).copied().unwrap_or(0)
    }

    /// The parts of a pattern that have suffixes, by strand and segment.
    #[inline]
    pub fn parts(&self, pattern: usize) -> impl Iterator<Item = Part> + Clone {
        (pattern * self.strands..(pattern + 1) * self.strands).flat_map(move |needle| {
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
        })
    }

    /// The parts of all patterns.
    pub fn all_parts(&self) -> impl Iterator<Item = Part> {
        self.patterns().flat_map(|pattern| self.parts(pattern))
    }

    /// For each pattern the number of its suffixes, if all parts of the round are sure.
    pub fn sure_counts(&self) -> Option<Vec<u64>> {
        let is_sure =
            !self.segments.any_uses_its_separator() && self.leads.iter().all(|&lead| lead == 0);
        is_sure.then(|| self.intervals.lens(self.strands))
    }
}
