//! The places of seeds in the order of the text, in bounded memory.
//!
//! An *anchor* of an expression is where a seed starts. One of a sequence is where the sequence would
//! start, and is kept only if it matches there, so that the many others need no sorting.

use std::ops::Range;

use super::walk::Seeded;
use crate::Result;
use crate::corpus::Place;
use crate::ids::{Interval, Position};
use crate::lookup::Lookup;
use crate::matcher::{Sequence, Start};
use crate::snapshot::fields::retain_counted;
use crate::snapshot::sorted::{KeySorter, POSITION_BITS, SortedKeys, no_room};

/// The suffixes of one read, and the bytes of text that are read for them.
const READ: u64 = if cfg!(test) { 30 } else { 1 << 14 };
const READ_BYTES: u64 = 4 << 20;

pub(in crate::snapshot) struct Anchor {
    /// The place of its pattern among those that were sorted together.
    pub slot: usize,
    pub position: u64,
    pub place: Place,
}

pub(in crate::snapshot) struct Anchors(SortedKeys);

/// Some suffixes of a seed.
struct Read<'a> {
    slot: usize,
    start: Start,
    sequence: Option<&'a Sequence>,
    suffixes: Interval,
}

impl Anchors {
    /// The patterns that can be sorted together.
    pub const MOST_SLOTS: usize = 1 << (64 - POSITION_BITS);

    /// All patterns are sequences, or none is.
    pub fn sort<'a>(
        lookup: &mut Lookup<'_>,
        patterns: impl Iterator<Item = (&'a [Seeded], Option<&'a Sequence>)>,
    ) -> Result<Self> {
        let mut sorter = KeySorter::default();
        let mut reads = Vec::new();
        let mut room = READ;
        for (slot, (seeds, sequence)) in patterns.enumerate() {
            let cost =
                sequence.map_or(1, |it| (it.longest() as u64 * READ).div_ceil(READ_BYTES).max(1));
            for Seeded { start, suffixes } in seeds {
                for mut rest in suffixes.iter().copied() {
                    while !rest.is_empty() {
                        let suffixes = rest.take(room.div_ceil(cost));
                        room = room.saturating_sub(suffixes.len() * cost);
                        reads.push(Read { slot, start: *start, sequence, suffixes });
                        if room == 0 {
                            sorter.extend(keys_of(lookup, &reads)?.into_iter()).map_err(no_room)?;
                            reads.clear();
                            room = READ;
                        }
                    }
                }
            }
        }
        sorter.extend(keys_of(lookup, &reads)?.into_iter()).map_err(no_room)?;
        Ok(Self(sorter.finish().map_err(no_room)?))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes up to `most`, and returns those whose slot `is_wanted` and whose document counts.
    pub fn take(
        &mut self,
        lookup: &mut Lookup<'_>,
        most: usize,
        is_wanted: impl Fn(usize) -> bool,
    ) -> Result<Vec<Anchor>> {
        let slot_of = |key: u64| (key >> POSITION_BITS) as usize;
        let mut keys = self.0.take(most).map_err(no_room)?;
        keys.dedup();
        keys.retain(|&key| is_wanted(slot_of(key)));
        let positions: Vec<Position> =
            keys.iter().map(|key| Position(key & ((1 << POSITION_BITS) - 1))).collect();
        let places = lookup.places(&positions)?;
        let mut anchors = Vec::with_capacity(keys.len());
        for ((key, position), place) in keys.into_iter().zip(positions).zip(places) {
            if place.holds(position, 1) {
                anchors.push(Anchor { slot: slot_of(key), position: position.0, place });
            }
        }
        retain_counted(lookup, &mut anchors, |anchor| anchor.place.doc)?;
        Ok(anchors)
    }
}

fn keys_of(lookup: &mut Lookup<'_>, reads: &[Read<'_>]) -> Result<Vec<u64>> {
    if reads.is_empty() {
        return Ok(Vec::new());
    }
    lookup.go_on()?;
    let segments = lookup.segments;
    let positions = lookup.positions(reads.iter().map(|read| read.suffixes))?;
    let key = |read: &Read<'_>, position: u64| (read.slot as u64) << POSITION_BITS | position;
    let mut keys = Vec::new();
    let mut compared: Vec<(&Read<'_>, Range<u64>)> = Vec::with_capacity(positions.len());
    let mut rest = &positions[..];
    for read in reads {
        let own = rest.split_off(..read.suffixes.len() as usize).expect("each has a position");
        let Some(sequence) = read.sequence else {
            keys.extend(own.iter().map(|position| key(read, position.0)));
            continue;
        };
        let Start { side, offset, .. } = read.start;
        let first = segments.at_suffix(read.suffixes.start).1.position + offset as u64;
        for position in own.iter().filter(|position| position.0 >= first) {
            let start = Position(position.0 - offset as u64);
            compared.push((read, start.span(sequence.sides[side].len())));
        }
    }
    if compared.is_empty() {
        return Ok(keys);
    }
    let texts = lookup.text(compared.iter().map(|(_, bytes)| bytes.clone()))?;
    for ((read, bytes), text) in compared.iter().zip(texts.iter()) {
        if read.sequence.and_then(|it| it.mismatches(read.start.side, text)).is_some() {
            keys.push(key(read, bytes.start));
        }
    }
    Ok(keys)
}
