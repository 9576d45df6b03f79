//! The occurrences of patterns in the order of the text, in bounded memory.

mod candidate;
mod drawn;
mod scanned;
mod unread;
mod verified;

use std::collections::VecDeque;
use std::ops::Range;

use self::candidate::Candidate;
pub(crate) use self::candidate::Occurrence;
use self::drawn::{Draw, each_drawn};
pub(super) use self::unread::{Unconfirmed, each_occurrence, witnesses};
use self::verified::Finds;
use super::Snapshot;
use super::matches::{Matches, Part};
use super::sorted::{HELD, KeySorter, POSITION_BITS, SortedKeys, no_room};
use crate::Result;
use crate::ids::Position;
use crate::lookup::Lookup;

/// An occurrence is sorted as one number: its entry's place in the group, its position, and one bit
/// for its side.
const GROUP_ENTRIES: usize = 1 << (63 - POSITION_BITS);
/// An entry with more suffixes has its pages drawn.
const MOST_PAGED_IN_ORDER: u64 = if cfg!(test) { 100 } else { 1 << 16 };

/// One list that a cursor gives: that of a pattern, or of several together.
#[derive(Clone)]
pub(crate) struct ListEntry {
    /// What the cursor calls it. Numbers rise from one entry to the next.
    pub number: usize,
    pub patterns: Range<usize>,
}

impl ListEntry {
    /// That of one pattern, under the pattern's own number.
    pub fn of(pattern: usize) -> Self {
        Self { number: pattern, patterns: pattern..pattern + 1 }
    }
}

/// A cursor over occurrences, by entry, position and side.
pub(crate) struct Occurrences<'a> {
    matches: &'a Matches<'a>,
    limit: u64,
    /// Set if those within the limit are drawn at random.
    seed: Option<u64>,
    /// Set if they are a page: how many those before it have.
    earlier: Option<u64>,
    waiting: VecDeque<ListEntry>,
    /// The entries that were sorted together, and what is left of their keys.
    group: Vec<ListEntry>,
    /// For each of those, the keys that belong to earlier pages.
    passed_over: Vec<u64>,
    sorted: SortedKeys,
    /// The place in the group of the last key that was taken, and how many it has had.
    last_slot: usize,
    taken: u64,
    /// It takes the place of all that if the patterns are matchers.
    finds: Option<Finds<'a>>,
}

impl<'a> Occurrences<'a> {
    /// Gives at most `limit` for each entry. Which ones depends on the index alone. Each entry of
    /// matchers is [that of one](ListEntry::of).
    pub fn new(matches: &'a Matches<'a>, entries: Vec<ListEntry>, limit: u64) -> Self {
        let waiting = if limit > 0 { entries.into() } else { VecDeque::<ListEntry>::new() };
        let patterns = waiting.iter().map(|entry| entry.number);
        let finds = matches.verified.as_ref().map(|it| Finds::new(it, patterns.collect(), limit));
        let sorted = SortedKeys::default();
        Self {
            matches,
            limit,
            seed: None,
            earlier: None,
            passed_over: Vec::new(),
            waiting,
            group: Vec::new(),
            sorted,
            last_slot: 0,
            taken: 0,
            finds,
        }
    }

    /// With a seed, they are a uniform sample.
    pub fn drawn_with(self, seed: Option<u64>) -> Self {
        Self { seed, ..self }
    }

    /// Pages follow each other in the order of the text. Those of a sample, and of an entry with too
    /// many occurrences to sort for each page, follow the order in which they are drawn.
    pub fn after(self, earlier: Option<u64>) -> Self {
        Self { earlier, ..self }
    }

    /// The next ones, at most `most`. There are none only at the end.
    pub fn next(&mut self, snapshot: &mut Snapshot<'_>, most: usize) -> Result<Vec<Occurrence>> {
        self.next_in(&mut snapshot.lookup, most)
    }

    pub(super) fn next_in(
        &mut self,
        lookup: &mut Lookup<'_>,
        most: usize,
    ) -> Result<Vec<Occurrence>> {
        if let Some(finds) = &mut self.finds {
            return finds.next(lookup, self.seed, self.earlier.unwrap_or(0), most);
        }
        let mut found = Vec::new();
        while found.is_empty() {
            if !self.sorted.is_empty() {
                found = self.take(lookup, most)?;
            } else if !self.waiting.is_empty() {
                self.sort_group(lookup)?;
            } else {
                break;
            }
        }
        Ok(found)
    }

    /// Says that no more of an entry is wanted. The cursor may still give some.
    pub(super) fn skip(&mut self, entry: usize) {
        // Only the last of a group can have more keys than fit in memory.
        if self.group.last().is_some_and(|last| last.number == entry) {
            self.sorted = SortedKeys::default();
        }
    }

    /// Sorts the occurrences of the next entry, and of as many more as fit in memory with them.
    fn sort_group(&mut self, lookup: &mut Lookup<'_>) -> Result<()> {
        let matches = self.matches;
        let mut parts = Vec::new();
        let mut draws = Vec::new();
        let mut suffixes = 0;
        self.group.clear();
        self.passed_over.clear();
        while let Some(entry) = self.waiting.front() {
            let slot = self.group.len();
            let all = matches.parts_of(entry.patterns.clone());
            let all = all.map(|part| Part { pattern: slot, ..part });
            let found = matches.suffixes(entry.patterns.clone());
            let earlier = self.earlier.unwrap_or(0);
            let seed = match self.earlier {
                Some(_) if found > MOST_PAGED_IN_ORDER => self.seed.or(Some(0)),
                _ => self.seed.filter(|_| found > self.limit || earlier > 0),
            };
            let room = if self.earlier.is_some() { u64::MAX } else { self.limit };
            let own = || limited(all.clone(), room);
            suffixes += if seed.is_some() {
                self.limit.min(found)
            } else {
                own().map(|part| part.live).sum()
            };
            if slot > 0 && (suffixes > HELD as u64 || slot == GROUP_ENTRIES) {
                break;
            }
            match seed.filter(|_| found > 0) {
                Some(seed) => {
                    draws.push(Draw::new(matches, all.collect(), earlier, self.limit, seed))
                }
                None => parts.extend(own()),
            }
            self.passed_over.push(if seed.is_some() { 0 } else { earlier });
            self.group.extend(self.waiting.pop_front());
        }

        let mut sorter = KeySorter::default();
        let mut sort = |found: &[Candidate]| {
            let keys = found.iter().map(|it| {
                let side = u64::from(matches.needles.is_on_second_side(it.needle));
                ((it.pattern as u64) << POSITION_BITS | it.position.0) << 1 | side
            });
            sorter.extend(keys).map_err(no_room)
        };
        each_occurrence(lookup, matches, parts, &mut sort)?;
        each_drawn(lookup, matches, draws, sort)?;
        self.sorted = sorter.finish().map_err(no_room)?;
        self.last_slot = 0;
        self.taken = 0;
        Ok(())
    }

    /// Takes some keys, and finds the documents of those that are within the limit.
    fn take(&mut self, lookup: &mut Lookup<'_>, most: usize) -> Result<Vec<Occurrence>> {
        let slot_of = |key: u64| (key >> (POSITION_BITS + 1)) as usize;
        let position_of = |&key: &u64| Position(key >> 1 & ((1 << POSITION_BITS) - 1));
        let mut keys = self.sorted.take(most).map_err(no_room)?;
        keys.retain(|&key| {
            if slot_of(key) != self.last_slot {
                self.last_slot = slot_of(key);
                self.taken = 0;
            }
            self.taken += 1;
            let on_page = self.taken.saturating_sub(self.passed_over[self.last_slot]);
            (1..=self.limit).contains(&on_page)
        });
        if self.taken.saturating_sub(self.passed_over[self.last_slot]) >= self.limit {
            self.skip(self.group[self.last_slot].number);
        }

        let positions: Vec<Position> = keys.iter().map(position_of).collect();
        let places = lookup.places(&positions)?;
        let mut found = Vec::with_capacity(keys.len());
        for ((key, position), place) in lookup.serving(keys.into_iter().zip(positions).zip(places))
        {
            if !place.holds(position, 1) {
                lookup.reader.report_damage(
                    &lookup.segments.at_position(position).0.corpus.documents.starts,
                );
            }
            let ListEntry { number, patterns } = &self.group[slot_of(key)];
            let is_on_second_side = key & 1 == 1;
            found.push(Occurrence {
                entry: *number,
                len: self.matches.needles.len_on(patterns.start, is_on_second_side),
                is_on_second_side,
                mismatches: 0,
                position,
                place,
            });
        }
        lookup.checked(found)
    }
}

/// A limit keeps an entry's first live suffixes. A part that is not sure is kept whole, since it is not
/// known which of its suffixes count.
fn limited(parts: impl Iterator<Item = Part>, mut room: u64) -> impl Iterator<Item = Part> {
    parts.map_while(move |mut part| {
        let has_room = room > 0;
        if part.is_sure {
            part.live = part.live.min(room);
            room -= part.live;
            if !part.has_removed {
                part.suffixes = part.suffixes.take(part.live);
            }
        }
        has_room.then_some(part)
    })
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
