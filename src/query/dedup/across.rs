//! Marks the windows that also occur in another segment: an earlier one, or any if no copy stays.
//!
//! Each rank takes a slice of a segment's text, cuts it at the ends of documents, and finds the
//! maximal spans of those stretches in the other segments.

use super::marks::Marker;
use crate::Keep;
use crate::array::Team;
use crate::corpus::words::LONGEST_CHARACTER;
use crate::ids::{DocId, Position};
use crate::lookup::Lookup;
use crate::query::spans::{self, Text};

/// The window starts of a step, in bytes, unless a window is longer.
const STEP: u64 = if cfg!(test) { 64 } else { 1 << 20 };
/// The bytes around a step that tell where its words start.
const MARGIN: u64 = LONGEST_CHARACTER as u64;

/// Collective.
pub(super) fn mark(
    lookup: &mut Lookup<'_>,
    team: &Team,
    window: usize,
    keep: Keep,
    marker: &mut Marker,
) {
    let (segments, width) = (lookup.segments, lookup.width() as u64);
    for (number, segment) in segments.iter().enumerate() {
        let is_other = |other: usize| other < number || (other > number && keep == Keep::None);
        if !(0..segments.len()).any(is_other) {
            continue;
        }
        let (first, slice) =
            (segments.origin(number).position, team.slice(segment.corpus.text.len() / width));
        let (mut from, end) = (first + slice.start * width, first + slice.end * width);
        while team.comm.any(from < end) {
            let until = end.min(from + STEP.max(window as u64));
            mark_step(lookup, from..until, window, &is_other, marker);
            marker.flush();
            from = until;
        }
    }
}

/// Marks the windows that start in `step`. A search.
fn mark_step(
    lookup: &mut Lookup<'_>,
    step: std::ops::Range<u64>,
    window: usize,
    is_other: &dyn Fn(usize) -> bool,
    marker: &mut Marker,
) {
    let ends: Vec<Position> =
        if step.is_empty() { vec![] } else { vec![Position(step.start), Position(step.end - 1)] };
    let docs = match lookup.places(&ends)[..] {
        [first, last] => (first.doc.0..=last.doc.0).map(DocId).collect(),
        _ => Vec::new(),
    };
    let stretch = |place: crate::corpus::Place| {
        let end = place.end.min(step.end + window as u64 + MARGIN);
        place.start.max(step.start.saturating_sub(MARGIN)).min(end)..end
    };
    let stretches: Vec<_> = lookup.places_of(&docs).into_iter().map(stretch).collect();
    let bytes: Vec<Vec<u8>> =
        lookup.text(stretches.iter().cloned()).iter().map(Vec::from).collect();
    let texts: Vec<Text<'_>> = bytes.iter().map(|bytes| Text::new(lookup, bytes)).collect();

    let found = spans::maximal(lookup, &texts, window, &|_, segment| is_other(segment));
    for ((stretch, text), spans) in stretches.iter().zip(&texts).zip(found) {
        // Spans overlap, and each start is marked once.
        let mut unmarked = 0;
        for span in spans {
            let starts = text.starts_in(span.start.max(unmarked)..span.end - window + 1);
            let positions = starts.map(|at| stretch.start + at as u64);
            positions
                .filter(|position| step.contains(position))
                .for_each(|position| marker.mark(position));
            unmarked = span.end - window + 1;
        }
    }
}
