//! Walks the occurrences of patterns in text order, in bounded memory.
//!
//! The suffix array has them in another order, so they are read and sorted, a group of patterns at
//! a time. A pattern with more occurrences than a rank will hold takes several passes over its
//! interval, each of which keeps the next smallest positions.

use super::Run;
use crate::corpus::Place;
use crate::ids::{Interval, Position, entries};

/// The occurrences that are sorted together. A pass holds at most twice as many.
const HELD: usize = if cfg!(test) { 50 } else { 4 << 20 };
/// The suffixes of one read.
const READ: u64 = if cfg!(test) { 30 } else { 1 << 19 };
/// The occurrences that are visited together, unless their contexts are long.
pub(super) const VISITED: usize = 1 << 16;
/// An occurrence is sorted as one number: its pattern in the group, above this many bits of
/// position.
const POSITION_BITS: u32 = 50;
const GROUP_PATTERNS: usize = 1 << (64 - POSITION_BITS);

#[derive(Clone, Copy)]
pub(super) struct Occurrence {
    pub pattern: usize,
    pub position: Position,
    pub place: Place,
}

/// Takes occurrences in order, and tells whether it wants more.
pub(super) type Visitor<'a, 'r> = &'a mut dyn FnMut(&mut Run<'r>, &[Occurrence]) -> bool;

impl<'r> Run<'r> {
    /// The number of occurrences of each pattern: of the suffixes in its interval that stay inside
    /// their document.
    pub(super) fn counts(&mut self, patterns: &[&[u8]], intervals: &[Interval]) -> Vec<u64> {
        let mut counts: Vec<u64> = intervals.iter().map(|interval| interval.len()).collect();
        if self.parts.corpus.separator.is_some_and(|separator| separator.is_used) {
            let unsure = (0..patterns.len()).filter(|&pattern| self.may_span(patterns[pattern]));
            let unsure: Vec<(usize, Interval)> =
                unsure.map(|pattern| (pattern, intervals[pattern])).collect();
            unsure.iter().for_each(|&(pattern, _)| counts[pattern] = 0);
            self.visit(patterns, &unsure, VISITED, &mut |_, occurrences| {
                occurrences.iter().for_each(|occurrence| counts[occurrence.pattern] += 1);
                true
            });
        }
        counts
    }

    /// Shows `visitor` the occurrences in the listed intervals, by pattern and position, at most
    /// `step` at a time. It may read: where reads are collective, all ranks call it equally often.
    pub(super) fn visit(
        &mut self,
        patterns: &[&[u8]],
        mut listed: &[(usize, Interval)],
        step: usize,
        visitor: Visitor<'_, 'r>,
    ) {
        let (mut keys, mut floor) = (Vec::new(), 0);
        while self.reader.any(!listed.is_empty()) {
            let mut total = 0;
            let fits = |(_, interval): &&(usize, Interval)| {
                total += interval.len();
                total <= HELD as u64
            };
            let group = &listed[..listed
                .iter()
                .take(GROUP_PATTERNS)
                .take_while(fits)
                .count()
                .max(1)
                .min(listed.len())];
            let is_complete = self.smallest_keys(group, floor, &mut keys);
            floor = if is_complete { 0 } else { keys[keys.len() - 1] + 1 };
            listed = &listed[if is_complete { group.len() } else { 0 }..];

            let mut unvisited = &keys[..];
            while self.reader.any(!unvisited.is_empty()) {
                let keys = unvisited.split_off(..step.min(unvisited.len())).unwrap_or_default();
                let positions: Vec<Position> =
                    keys.iter().map(|key| Position(key & ((1 << POSITION_BITS) - 1))).collect();
                let places = self.parts.corpus.documents.find(self.reader, &positions);
                let occurrence = |((key, position), place): ((&u64, Position), Place)| {
                    let pattern = group[(key >> POSITION_BITS) as usize].0;
                    place.holds(position, patterns[pattern].len()).then_some(Occurrence {
                        pattern,
                        position,
                        place,
                    })
                };
                let occurrences: Vec<Occurrence> =
                    keys.iter().zip(positions).zip(places).filter_map(occurrence).collect();
                if !visitor(self, &occurrences) {
                    (listed, unvisited) = (&[], &[]);
                }
            }
        }
    }

    /// One pass: sorts the group's smallest keys from `floor` on, and tells whether they are all.
    fn smallest_keys(
        &mut self,
        group: &[(usize, Interval)],
        floor: u64,
        keys: &mut Vec<u64>,
    ) -> bool {
        let (suffixes, len) = (&self.parts.suffixes, self.parts.suffixes.len());
        let mut unread: Vec<(u64, Interval)> =
            (0..).zip(group.iter().map(|&(_, interval)| interval)).collect();
        unread.reverse();
        let (mut ceiling, mut largest) = (u64::MAX, 0);
        keys.clear();
        while self.reader.any(!unread.is_empty()) {
            let (mut parts, mut room) = (Vec::new(), READ);
            while let (1.., Some((member, interval))) = (room, unread.last_mut()) {
                parts.push((*member, interval.take(room)));
                room -= parts[parts.len() - 1].1.len();
                unread.pop_if(|(_, interval)| interval.is_empty());
            }
            let fetched = self.reader.read(suffixes, parts.iter().map(|(_, part)| part.range()));
            for (&(member, _), packed) in parts.iter().zip(fetched.iter()) {
                for position in entries(packed, suffixes.shape.width) {
                    largest = largest.max(position);
                    let key = member << POSITION_BITS | position.min(len);
                    if key.wrapping_sub(floor) <= ceiling - floor {
                        keys.push(key);
                    }
                }
            }
            if keys.len() + READ as usize > 2 * HELD {
                ceiling = *keys.select_nth_unstable(HELD - 1).1;
                keys.truncate(HELD);
            }
        }
        if largest >= len.max(1) {
            self.reader.report_damage();
        }
        keys.chunk_by_mut(|a, b| a >> POSITION_BITS == b >> POSITION_BITS)
            .for_each(<[u64]>::sort_unstable);
        ceiling == u64::MAX
    }
}

#[cfg(test)]
mod tests {
    use crate::{Builder, Variant, Wanted};

    #[test]
    fn more_hits_than_a_rank_holds_come_in_order() {
        let text: Vec<u8> = (0..2000u32).map(|at| b"aab"[(at * at % 7 % 3) as usize]).collect();
        let patterns = [&b"b"[..], b"zz", b"a", b"aab"];
        for &variant in Variant::ALL {
            crate::threads(3, |world| {
                let index = Builder::new().document("t", &text).variant(variant).build(world)?;
                let own = &patterns[world.rank().index()..];
                for (pattern, located) in own.iter().zip(index.routed().locate(own, Wanted::all())?)
                {
                    let expected = (0..text.len() as u64)
                        .filter(|&at| text[at as usize..].starts_with(pattern));
                    assert!(located.hits.iter().map(|hit| hit.offset).eq(expected));
                }
                Ok::<_, crate::Error>(())
            })
            .unwrap();
        }
    }
}
