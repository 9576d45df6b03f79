//! The parts of documents in which the matches around some anchors lie.
//!
//! A match of an expression holds an anchor, holds no *border*, which is a byte such as the line feed
//! for `a.*b`, and may have a bound on its length. Regions that touch are joined. So no match crosses
//! the end of one, and each gives the matches that a search of its whole document would.

use std::ops::Range;

use super::anchors::Anchor;
use crate::Result;
use crate::corpus::Place;
use crate::lookup::Lookup;
use crate::matcher::Matcher;
use crate::snapshot::edges::narrow;

/// So many bytes are searched sooner than they are looked through for a border.
const NEAR: u64 = if cfg!(test) { 2 } else { 256 };

#[derive(Clone, Copy)]
pub(in crate::snapshot) struct Region {
    pub pattern: usize,
    pub place: Place,
    pub start: u64,
    pub end: u64,
}

impl Region {
    pub fn whole(pattern: usize, place: Place) -> Self {
        Self { pattern, place, start: place.start, end: place.end }
    }

    pub fn len(self) -> u64 {
        self.end - self.start
    }

    fn is_beside(self, other: Self) -> bool {
        (self.pattern, self.place.doc) == (other.pattern, other.place.doc)
    }
}

/// Appends a region that starts no earlier than the last, and joins it if it is within `gap` of that.
pub(super) fn join(regions: &mut Vec<Region>, region: Region, gap: u64) {
    match regions.last_mut() {
        Some(last) if last.is_beside(region) && region.start <= last.end + gap => {
            last.end = last.end.max(region.end)
        }
        _ => regions.push(region),
    }
}

/// The regions of anchors, which are still to be [joined](join). `first` is the pattern of slot 0.
pub(super) fn around(
    lookup: &mut Lookup<'_>,
    matchers: &[Matcher],
    first: usize,
    anchors: Vec<Anchor>,
) -> Result<Vec<Region>> {
    // Runs of anchors.
    let mut cores = Vec::new();
    for Anchor { slot, position, place } in anchors {
        let pattern = first + slot;
        let (len, gap) = match &matchers[pattern] {
            Matcher::Expression(_) => (1, NEAR),
            Matcher::Sequence(sequence) => (sequence.longest() as u64, 0),
        };
        let end = place.end.min(position + len);
        join(&mut cores, Region { pattern, place, start: position, end }, gap);
    }

    let mut regions = cores.clone();
    let mut long = Vec::new();
    for (at, region) in regions.iter_mut().enumerate() {
        let Matcher::Expression(expression) = &matchers[region.pattern] else { continue };
        // A match that reaches the next run lies in the region of that one too.
        let beside = |other: usize| cores.get(other).filter(|other| other.is_beside(cores[at]));
        let earliest = at.checked_sub(1).and_then(beside).map_or(region.place.start, |it| it.end);
        let latest = beside(at + 1).map_or(region.place.end, |it| it.start);
        let reach = expression.longest().map_or(u64::MAX, |longest| longest as u64);
        region.start = region.start.saturating_sub(reach).max(earliest);
        region.end = region.end.saturating_add(reach).min(latest);
        if region.len() > cores[at].len() + 2 * NEAR {
            long.push((at, expression));
        }
    }

    let bytes = |region: Region| region.start..region.end;
    let inner: Vec<Range<u64>> = long.iter().map(|&(at, _)| bytes(cores[at])).collect();
    let mut outer: Vec<Range<u64>> = long.iter().map(|&(at, _)| bytes(regions[at])).collect();
    narrow(lookup, &mut outer, &inner, |number, text, is_last| {
        let is_border = |&byte: &u8| long[number].1.is_border(byte);
        if is_last { text.iter().rposition(is_border) } else { text.iter().position(is_border) }
    })?;
    for (&(at, _), Range { start, end }) in long.iter().zip(outer) {
        regions[at] = Region { start, end, ..regions[at] };
    }
    Ok(regions)
}
