//! Walks the occurrences of patterns as the suffix arrays have them, a bounded number at a time.

use std::collections::VecDeque;

use super::candidate::Candidate;
use super::scanned::Unscanned;
use crate::Result;
use crate::corpus::Place;
use crate::ids::{Interval, Position};
use crate::lookup::Lookup;
use crate::snapshot::extend::shared_before;
use crate::snapshot::fields::retain_chosen;
use crate::snapshot::matches::{Matches, Part};

/// The suffixes of one read.
const READ: u64 = if cfg!(test) { 30 } else { 1 << 17 };
/// The bytes of a lead that are compared first.
const NEAR: usize = 8;
/// The suffixes of a part among which a witness is looked for before any scan.
const FIRST_TRIED: u64 = if cfg!(test) { 10 } else { 1 << 12 };

/// The live suffixes of some parts that have not been read yet.
struct Unread {
    parts: VecDeque<Part>,
    /// So many more suffixes are read than are wanted, where some are removed. It grows from read
    /// to read, so that a long run of removed ones takes few.
    spare: u64,
}

impl Unread {
    fn new(parts: Vec<Part>) -> Self {
        Self { parts: parts.into(), spare: 8 }
    }

    fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    /// Reads some more suffixes, at most `each` of a part.
    fn candidates(&mut self, lookup: &mut Lookup<'_>, each: u64) -> Result<Vec<Candidate>> {
        // The suffixes that are read now, and what is left of their parts.
        let mut taken: Vec<(Interval, Part)> = Vec::new();
        let mut room = READ;
        while room > 0
            && let Some(mut rest) = self.parts.pop_front()
        {
            let suffixes = rest.suffixes.take(room.min(each).min(rest.live + self.spare));
            room -= suffixes.len();
            taken.push((suffixes, rest));
        }
        self.spare = (4 * self.spare).min(READ);

        let mixed = taken.iter().filter(|(_, part)| part.has_removed);
        let mixed: Vec<Interval> = mixed.map(|&(suffixes, _)| suffixes).collect();
        let mut are_removed = lookup.are_suffixes_removed(&mixed)?.into_iter();
        let positions = lookup.positions(taken.iter().map(|&(suffixes, _)| suffixes))?;
        let mut candidates = Vec::with_capacity(positions.len());
        let mut positions = positions.into_iter();
        for (suffixes, mut rest) in lookup.serving(taken.into_iter()) {
            let Part { pattern, needle, .. } = rest;
            let own = positions.by_ref().take(suffixes.len() as usize);
            let own = own.map(|position| Candidate { pattern, needle, position });
            let before = candidates.len();
            if rest.has_removed {
                candidates.extend(own.filter(|_| are_removed.next() == Some(false)));
                candidates.truncate(before + rest.live as usize);
            } else {
                candidates.extend(own);
            }
            rest.live -= (candidates.len() - before) as u64;
            if rest.live > 0 && !rest.suffixes.is_empty() {
                self.parts.push_back(rest);
            }
        }
        Ok(candidates)
    }
}

/// Parts that are not sure, as far as they have not been looked at.
pub(in crate::snapshot) struct Unconfirmed {
    walked: Unread,
    scanned: Unscanned,
}

impl Unconfirmed {
    pub fn new(matches: &Matches<'_>, parts: Vec<Part>) -> Self {
        let (scanned, walked) = parts.into_iter().partition(|part| Unscanned::pays(matches, part));
        Self { walked: Unread::new(walked), scanned: Unscanned::new(matches, scanned) }
    }

    /// Parts of one suffix each are then confirmed in their order.
    pub fn all_walked(matches: &Matches<'_>, parts: Vec<Part>) -> Self {
        Self { walked: Unread::new(parts), scanned: Unscanned::new(matches, Vec::new()) }
    }

    pub fn is_empty(&self) -> bool {
        self.walked.is_empty() && self.scanned.is_empty()
    }

    fn retain(&mut self, is_wanted: impl Fn(&Part) -> bool) {
        self.walked.parts.retain(&is_wanted);
        self.scanned.retain(is_wanted);
    }

    /// Looks at about `each` more suffixes of some parts, and returns those that have their needle's
    /// lead and lie inside a document that counts.
    pub fn confirmed(
        &mut self,
        lookup: &mut Lookup<'_>,
        matches: &Matches<'_>,
        each: u64,
    ) -> Result<Vec<(Candidate, Place)>> {
        let mut candidates = Vec::new();
        if !self.walked.is_empty() {
            candidates = self.walked.candidates(lookup, each)?;
        }
        if candidates.iter().any(|candidate| matches.lead(candidate.needle) > 0) {
            candidates = with_leads(lookup, matches, candidates)?;
        }
        let scans = !self.scanned.is_empty();
        if scans {
            candidates.extend(self.scanned.candidates(lookup, matches, each)?);
        }
        let positions: Vec<Position> =
            candidates.iter().map(|candidate| candidate.position).collect();
        let places = lookup.places(&positions)?;
        let is_inside = |(candidate, place): &(Candidate, Place)| {
            place.holds(candidate.position, matches.needles[candidate.needle].len())
        };
        let mut confirmed: Vec<(Candidate, Place)> =
            lookup.serving(candidates.into_iter().zip(places)).filter(is_inside).collect();
        if scans {
            lookup.retain_live(&mut confirmed, |(_, place)| place.doc)?;
        }
        retain_chosen(lookup, &mut confirmed, |(_, place)| place.doc)?;
        Ok(confirmed)
    }
}

/// Keeps the candidates that have their needle's lead before them, and moves them to its start.
fn with_leads(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    mut candidates: Vec<Candidate>,
) -> Result<Vec<Candidate>> {
    let segments = lookup.segments;
    let room = |it: &Candidate| it.position.0 - segments.at_position(it.position).1.position;
    candidates.retain(|it| matches.lead(it.needle) as u64 <= room(it));

    // A lead's far part, and its near one, which alone settles most candidates.
    let parts = |it: &Candidate| {
        let len = matches.lead(it.needle);
        matches.needles[it.needle][..len].split_at(len.saturating_sub(NEAR))
    };
    let near_start = |it: &Candidate| it.position.0 - parts(it).1.len() as u64;
    let texts = lookup.text(candidates.iter().map(|it| near_start(it)..it.position.0))?;
    let mut texts = texts.iter();
    candidates.retain(|it| texts.next() == Some(parts(it).1));
    drop(texts);

    let far: Vec<_> = candidates.iter().map(|it| (Position(near_start(it)), parts(it).0)).collect();
    let mut led = Vec::new();
    for (candidate, equal) in candidates.iter().zip(shared_before(lookup, &far, false)?) {
        if equal == parts(candidate).0.len() {
            let position = Position(near_start(candidate) - equal as u64);
            led.push(Candidate { position, ..*candidate });
        }
    }
    Ok(led)
}

/// Shows `visit` all occurrences in some parts, in no order.
pub(in crate::snapshot) fn each_occurrence(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    parts: Vec<Part>,
    mut visit: impl FnMut(&[Candidate]) -> Result<()>,
) -> Result<()> {
    let (sure, unsure): (Vec<Part>, Vec<Part>) = parts.into_iter().partition(|part| part.is_sure);
    let mut unread = Unread::new(sure);
    while !unread.is_empty() {
        visit(&unread.candidates(lookup, u64::MAX)?)?;
    }
    let mut unread = Unconfirmed::new(matches, unsure);
    while !unread.is_empty() {
        let confirmed = unread.confirmed(lookup, matches, u64::MAX)?;
        visit(&confirmed.into_iter().map(|(candidate, _)| candidate).collect::<Vec<_>>())?;
    }
    Ok(())
}

/// For each pattern, where any one of its occurrences in these parts starts. It looks at a few
/// suffixes of each part, then at ever more, and stops at the first that is an occurrence.
pub(in crate::snapshot) fn witnesses(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    mut parts: Vec<Part>,
) -> Result<Vec<Option<Position>>> {
    let mut witnesses = vec![None; matches.patterns().len()];
    // A scan would start at one end of the text, while the first suffixes lie all over it.
    let first_suffixes = parts.iter().copied().map(|mut part| {
        part.suffixes = part.suffixes.take(FIRST_TRIED);
        part
    });
    let first = Unconfirmed::all_walked(matches, first_suffixes.collect());
    find_witnesses(lookup, matches, first, &mut witnesses)?;
    parts.retain(|part| witnesses[part.pattern].is_none() && part.suffixes.len() > FIRST_TRIED);
    find_witnesses(lookup, matches, Unconfirmed::new(matches, parts), &mut witnesses)?;
    Ok(witnesses)
}

fn find_witnesses(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    mut unread: Unconfirmed,
    witnesses: &mut [Option<Position>],
) -> Result<()> {
    let mut each = 4u64;
    while !unread.is_empty() {
        for (found, _) in unread.confirmed(lookup, matches, each)? {
            witnesses[found.pattern].get_or_insert(found.position);
        }
        unread.retain(|part| witnesses[part.pattern].is_none());
        each = each.saturating_mul(4);
    }
    Ok(())
}
