//! Marks the windows that repeat inside a segment.
//!
//! A *group* is a run of the suffix array whose suffixes start with the same window. Each rank walks
//! a slice of the array and keeps the least position of the group that it is in. Whenever two members
//! meet, the later is marked. Groups that cross the ends of slices are joined at last.

use super::marks::Marker;
use crate::Keep;
use crate::array::Team;
use crate::ids::{Interval, Position};
use crate::lookup::Lookup;

/// The suffixes of a step.
const STEP: u64 = 1 << 16;
/// The bytes that are compared together.
const ROUND_BYTES: usize = 8 << 20;
/// Stands for a group without a member so far.
const NOBODY: u64 = u64::MAX;

/// Collective.
pub(super) fn mark(
    lookup: &mut Lookup<'_>,
    team: &Team,
    window: usize,
    keep: Keep,
    marker: &mut Marker,
) {
    let segments = lookup.segments;
    for (number, segment) in segments.iter().enumerate() {
        let (first, slice) = (segments.origin(number).suffix, team.slice(segment.suffixes.len()));
        let mut unread = Interval { start: first + slice.start, end: first + slice.end };
        let mut walk = Walk { keep, marker, first_group: None, least: NOBODY };
        for _ in 0..team.comm.max(unread.len().div_ceil(STEP)) {
            let step = unread.take(STEP);
            for (member, goes_on) in members(lookup, number, step, window) {
                if !goes_on {
                    walk.end_group();
                }
                walk.least = walk.meet(walk.least, member);
            }
            walk.marker.flush();
        }
        walk.join_slices(team);
    }
}

/// For each suffix of a step, its position if it may count as a member, and whether it is in the group
/// of the suffix before it.
fn members(
    lookup: &mut Lookup<'_>,
    segment: usize,
    step: Interval,
    window: usize,
) -> Vec<(u64, bool)> {
    // With the suffix before the step. The segment's first suffix stands in for its own.
    let is_first = step.start == lookup.segments.origin(segment).suffix;
    let before = Interval {
        start: step.start - u64::from(!is_first),
        end: step.start + u64::from(is_first),
    };
    let read = [before, step].into_iter().filter(|_| !step.is_empty());
    let positions = lookup.positions(read);
    let lcps: Option<Vec<u8>> =
        lookup.pairs([step]).map(|pairs| pairs.joined().iter().step_by(2).copied().collect());

    // What the lcps leave open is decided by the text.
    let known = if lcps.is_some() { window.min(lookup.segments.max_depth()) } else { 0 };
    let may_go_on = |&at: &usize| {
        !(is_first && at == 0)
            && lcps
                .as_ref()
                .is_none_or(|lcps| lcps.get(at).is_some_and(|&lcp| usize::from(lcp) >= known))
    };
    let count = positions.len().saturating_sub(1);
    let mut goes_on = vec![false; count];
    equal_to_previous(lookup, &positions, (0..count).filter(may_go_on).collect(), known..window)
        .into_iter()
        .for_each(|at| goes_on[at] = true);

    let mut members: Vec<(u64, bool)> =
        positions.iter().skip(1).map(|position| position.0).zip(goes_on).collect();
    // Else all windows of a group lie inside their documents or none does, and `ranges` drops those.
    if lookup.segments[segment].corpus.uses_its_separator() {
        let is_in_group =
            |&at: &usize| members[at].1 || members.get(at + 1).is_none_or(|next| next.1);
        let grouped: Vec<usize> = (0..count).filter(is_in_group).collect();
        let starts: Vec<Position> = grouped.iter().map(|&at| positions[at + 1]).collect();
        for ((at, &start), place) in grouped.into_iter().zip(&starts).zip(lookup.places(&starts)) {
            members[at].0 = if place.holds(start, window) { start.0 } else { NOBODY };
        }
    }
    members
}

/// Keeps each of `open` for which `positions[at]` and `positions[at + 1]` have the same bytes at
/// these offsets. Most pairs part early, so it compares a little first and then ever more.
fn equal_to_previous(
    lookup: &mut Lookup<'_>,
    positions: &[Position],
    mut open: Vec<usize>,
    mut offsets: std::ops::Range<usize>,
) -> Vec<usize> {
    let (segments, mut len) = (lookup.segments, 32 + offsets.start);
    let has_room = |position: Position| {
        let (segment, origin) = segments.at_position(position);
        position.span(offsets.end).end <= origin.position + segment.corpus.text.len()
    };
    open.retain(|&at| has_room(positions[at]) && has_room(positions[at + 1]));
    while lookup.any_read(!open.is_empty() && !offsets.is_empty()) {
        len = len.min(ROUND_BYTES / open.len().max(1)).min(offsets.len());
        // A suffix in a run of open pairs is read once for both of its pairs.
        let runs = || open.chunk_by(|a, b| a + 1 == *b);
        let suffixes = runs().flat_map(|run| &positions[run[0]..=run[0] + run.len()]);
        let texts =
            lookup.text(suffixes.map(|start| Position(start.0 + offsets.start as u64).span(len)));
        let (mut texts, mut equal) = (texts.iter(), Vec::new());
        for run in runs() {
            let mut previous = texts.next();
            equal.extend(run.iter().filter(|_| {
                let text = texts.next();
                std::mem::replace(&mut previous, text) == text
            }));
        }
        (open, offsets.start, len) = (equal, offsets.start + len, 4 * len);
    }
    open
}

/// One rank's walk over its slice.
struct Walk<'a> {
    keep: Keep,
    marker: &'a mut Marker,
    /// The least member of the group that reaches in from the slice before, once that has ended.
    first_group: Option<u64>,
    /// The least member of the present group.
    least: u64,
}

impl Walk<'_> {
    /// Marks what goes of two members of a group, and returns the earlier.
    #[inline]
    fn meet(&mut self, a: u64, b: u64) -> u64 {
        if a.max(b) != NOBODY {
            self.marker.mark(a.max(b));
            if self.keep == Keep::None {
                self.marker.mark(a.min(b));
            }
        }
        a.min(b)
    }

    #[inline]
    fn end_group(&mut self) {
        let least = std::mem::replace(&mut self.least, NOBODY);
        self.first_group.get_or_insert(least);
    }

    /// Rank 0 lets each slice's first group meet the last one before it. Collective.
    fn join_slices(mut self, team: &Team) {
        let is_one_group = self.first_group.is_none();
        let ends = team.comm.all_gather_one([
            self.first_group.unwrap_or(self.least),
            self.least,
            is_one_group.into(),
        ]);
        let mut least = NOBODY;
        for [first, last, is_one_group] in ends.into_iter().filter(|_| team.comm.is_root()) {
            let joined = self.meet(least, first);
            least = if is_one_group == 1 { joined } else { last };
        }
        self.marker.flush();
    }
}
