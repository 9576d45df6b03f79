//! Walks the occurrences of patterns in bounded memory: as the suffix arrays have them, or in the
//! order of the text.

use std::collections::VecDeque;

use super::matches::{Matches, Part};
use super::sorted::{HELD, KeySorter, SortedKeys};
use crate::corpus::Place;
use crate::ids::Position;
use crate::lookup::Lookup;
use crate::{Error, Starts};

/// The suffixes of one read.
const READ: u64 = if cfg!(test) { 30 } else { 1 << 18 };
/// The occurrences that are visited together, unless their contexts are long.
pub(super) const VISITED: usize = 1 << 16;
/// An occurrence is sorted as one number: its pattern's place in the group, its position in this
/// many bits, and one bit for its strand.
const POSITION_BITS: u32 = 50;
const GROUP_PATTERNS: usize = 1 << (63 - POSITION_BITS);

#[derive(Clone, Copy)]
pub(super) struct Occurrence {
    pub pattern: usize,
    pub needle: usize,
    pub position: Position,
    pub place: Place,
}

/// Where a needle would start, if one of its suffixes is an occurrence.
#[derive(Clone, Copy)]
struct Candidate {
    needle: usize,
    position: Position,
}

/// The suffixes of some parts that have not been read yet.
pub(super) struct Unread(VecDeque<Part>);

impl Unread {
    pub fn new(parts: Vec<Part>) -> Self {
        Self(parts.into())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn retain(&mut self, is_wanted: impl FnMut(&Part) -> bool) {
        self.0.retain(is_wanted);
    }

    /// Reads some more suffixes, at most `each` of a part, and returns those that are occurrences.
    pub fn occurrences(
        &mut self,
        lookup: &mut Lookup<'_>,
        matches: &Matches<'_>,
        each: u64,
    ) -> Vec<Occurrence> {
        let candidates = self.candidates(lookup, matches, each);
        confirm(lookup, matches, &candidates)
    }

    fn candidates(
        &mut self,
        lookup: &mut Lookup<'_>,
        matches: &Matches<'_>,
        each: u64,
    ) -> Vec<Candidate> {
        let (mut taken, mut room) = (Vec::new(), READ);
        for _ in 0..self.0.len() {
            let Some(mut part) = self.0.pop_front() else { break };
            let suffixes = part.suffixes.take(room.min(each));
            taken.push(Part { suffixes, ..part });
            self.0.extend(Some(part).filter(|part| !part.suffixes.is_empty()));
            room -= suffixes.len();
            if room == 0 {
                break;
            }
        }
        let positions = lookup.positions(taken.iter().map(|part| part.suffixes));
        let (mut candidates, mut positions) =
            (Vec::with_capacity(positions.len()), positions.into_iter());
        for Part { needle, segment, suffixes, .. } in lookup.serving(taken.into_iter()) {
            let (lead, first) =
                (matches.lead(needle) as u64, lookup.segments.origin(segment).position);
            let with_room =
                positions.by_ref().take(suffixes.len() as usize).filter(|at| at.0 >= first + lead);
            candidates
                .extend(with_room.map(|at| Candidate { needle, position: Position(at.0 - lead) }));
        }
        candidates
    }
}

/// Keeps the candidates that have their needle's lead and lie inside a document.
fn confirm(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    candidates: &[Candidate],
) -> Vec<Occurrence> {
    let mut led = Vec::new();
    let candidates = if lookup.segments.scheme().starts == Starts::Words {
        let lead_of = |candidate: &Candidate| {
            &matches.needles[candidate.needle][..matches.lead(candidate.needle)]
        };
        let texts = lookup.text(candidates.iter().map(|it| it.position.span(lead_of(it).len())));
        led.extend(
            candidates
                .iter()
                .zip(texts.iter())
                .filter(|(it, text)| lead_of(it) == *text)
                .map(|(it, _)| *it),
        );
        &led
    } else {
        candidates
    };
    let positions: Vec<Position> = candidates.iter().map(|candidate| candidate.position).collect();
    let occurrence = |(&Candidate { needle, position }, place): (&Candidate, Place)| {
        let pattern = if matches.strands == 2 { needle / 2 } else { needle };
        let is_inside = place.holds(position, matches.needles[needle].len());
        is_inside.then_some(Occurrence { pattern, needle, position, place })
    };
    let places = lookup.places(&positions);
    lookup.serving(candidates.iter().zip(places)).filter_map(occurrence).collect()
}

/// Takes occurrences in order, and tells whether it wants more.
pub(super) type Visitor<'a> = &'a mut dyn FnMut(&mut Lookup<'_>, &[Occurrence]) -> bool;

/// Shows `visitor` the occurrences in `parts`, which come by pattern, sorted by pattern, position
/// and strand, at most `step` at a time. It may read: where reads are collective, all ranks call it
/// equally often.
pub(super) fn in_text_order(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    mut parts: &[Part],
    step: usize,
    visitor: Visitor<'_>,
) {
    while lookup.any_read(!parts.is_empty()) {
        let group = parts.split_off(..group_len(parts)).unwrap_or_default();
        let keys = Keys {
            first_pattern: group.first().map_or(0, |part| part.pattern),
            strands: matches.strands,
        };
        let mut sorted = sort_group(lookup, matches, group, keys);
        while lookup.any_read(!sorted.is_empty()) {
            let next =
                sorted.take(step).map_err(|cause| lookup.reader.report_failure(no_room(&cause)));
            let candidates: Vec<Candidate> =
                next.unwrap_or_default().into_iter().map(|key| keys.candidate(key)).collect();
            let occurrences = confirm(lookup, matches, &candidates);
            if !visitor(lookup, &occurrences) || lookup.reader.has_failed() {
                (parts, sorted) = (&[], SortedKeys::default());
            }
        }
    }
}

/// How many parts are sorted together: those of the first pattern, and of as many more as fit.
fn group_len(parts: &[Part]) -> usize {
    let (mut len, mut suffixes) = (0, 0);
    for of_pattern in parts.chunk_by(|a, b| a.pattern == b.pattern) {
        suffixes += of_pattern.iter().map(|part| part.suffixes.len()).sum::<u64>();
        let fits =
            suffixes <= HELD as u64 && of_pattern[0].pattern - parts[0].pattern < GROUP_PATTERNS;
        if len > 0 && !fits {
            break;
        }
        len += of_pattern.len();
    }
    len
}

/// Turns the candidates of a group into keys, and back.
#[derive(Clone, Copy)]
struct Keys {
    first_pattern: usize,
    strands: usize,
}

impl Keys {
    fn key(self, Candidate { needle, position }: Candidate) -> u64 {
        let (pattern, strand) =
            if self.strands == 2 { (needle / 2, needle % 2) } else { (needle, 0) };
        (((pattern - self.first_pattern) as u64) << POSITION_BITS | position.0) << 1 | strand as u64
    }

    fn candidate(self, key: u64) -> Candidate {
        let pattern = self.first_pattern + (key >> (POSITION_BITS + 1)) as usize;
        let position = Position(key >> 1 & ((1 << POSITION_BITS) - 1));
        Candidate { needle: pattern * self.strands + (key & 1) as usize, position }
    }
}

fn sort_group(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    group: &[Part],
    keys: Keys,
) -> SortedKeys {
    let (mut unread, mut sorter, mut outcome) =
        (Unread::new(group.to_vec()), KeySorter::default(), Ok(()));
    while lookup.any_read(!unread.is_empty()) {
        let candidates = unread.candidates(lookup, matches, u64::MAX);
        outcome =
            outcome.and_then(|()| sorter.extend(candidates.into_iter().map(|it| keys.key(it))));
    }
    let sorted = outcome.and_then(|()| sorter.finish());
    sorted.map_err(|cause| lookup.reader.report_failure(no_room(&cause))).unwrap_or_default()
}

fn no_room(cause: &std::io::Error) -> Error {
    Error::Io(format!(
        "cannot sort the hits of a frequent pattern in {}: {cause}; set TMPDIR to a folder with \
         room, or set a limit",
        crate::error::shown(&std::env::temp_dir())
    ))
}

#[cfg(test)]
mod tests {
    use crate::{Builder, Variant, Wanted};

    #[test]
    fn more_hits_than_a_rank_holds_come_in_order_and_are_read_once() {
        let text: Vec<u8> = (0..2000u32).map(|at| b"aab"[(at * at % 7 % 3) as usize]).collect();
        let patterns = [&b"b"[..], b"zz", b"a", b"aab"];
        for &variant in Variant::ALL {
            crate::threads(3, |world| {
                let world = &world.with_shared_memory(false);
                let index = Builder::new().document("t", &text).variant(variant).build(world)?;
                let own = &patterns[world.rank().index()..];
                for (pattern, located) in own.iter().zip(index.routed().locate(own, Wanted::all())?)
                {
                    let expected = (0..text.len() as u64)
                        .filter(|&at| text[at as usize..].starts_with(pattern));
                    assert!(located.hits.iter().map(|hit| hit.offset).eq(expected));
                }
                let before = world.traffic().remote_bytes;
                let hits = index.locate("a")?.count;
                assert!(hits > 1000 && world.traffic().remote_bytes - before < 4 * hits);
                index.close();
                Ok::<_, crate::Error>(())
            })
            .unwrap();
        }
    }
}
