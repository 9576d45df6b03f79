//! Walks the occurrences of patterns as the suffix arrays have them, a bounded number at a time.

use std::collections::VecDeque;

use super::candidate::Candidate;
use super::scanned::Unscanned;
use crate::Result;
use crate::corpus::Place;
use crate::ids::Position;
use crate::lookup::Lookup;
use crate::snapshot::extend::shared_before;
use crate::snapshot::matches::{Matches, Part};

/// The suffixes of one read.
const READ: u64 = if cfg!(test) { 30 } else { 1 << 17 };
/// The bytes of a lead that are compared first.
const NEAR: usize = 8;
/// The suffixes of a part among which a witness is looked for before any scan.
const FIRST_TRIED: u64 = if cfg!(test) { 10 } else { 1 << 12 };

/// The suffixes of some parts that have not been read yet.
struct Unread(VecDeque<Part>);

impl Unread {
    fn new(parts: Vec<Part>) -> Self {
        Self(parts.into())
    }

    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Reads some more suffixes, at most `each` of a part.
    fn candidates(&mut self, lookup: &mut Lookup<'_>, each: u64) -> Result<Vec<Candidate>> {
        let mut taken = Vec::new();
        let mut room = READ;
        while room > 0 {
            let Some(mut part) = self.0.pop_front() else { break };
            let suffixes = part.suffixes.take(room.min(each));
            room -= suffixes.len();
            taken.push((Part { suffixes, ..part }, part));
        }
        self.0.extend(taken.iter().map(|&(_, rest)| rest).filter(|rest| !rest.suffixes.is_empty()));

        let positions = lookup.positions(taken.iter().map(|(part, _)| part.suffixes))?;
        let mut candidates = Vec::with_capacity(positions.len());
        let mut positions = positions.into_iter();
        for (Part { pattern, needle, suffixes, .. }, _) in lookup.serving(taken.into_iter()) {
            let own = positions.by_ref().take(suffixes.len() as usize);
            candidates.extend(own.map(|position| Candidate { pattern, needle, position }));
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

    fn all_walked(matches: &Matches<'_>, parts: Vec<Part>) -> Self {
        Self { walked: Unread::new(parts), scanned: Unscanned::new(matches, Vec::new()) }
    }

    pub fn is_empty(&self) -> bool {
        self.walked.is_empty() && self.scanned.is_empty()
    }

    fn retain(&mut self, is_wanted: impl Fn(&Part) -> bool) {
        self.walked.0.retain(&is_wanted);
        self.scanned.retain(is_wanted);
    }

    /// Looks at about `each` more suffixes of some parts, and returns those that have their needle's
    /// lead and lie inside a document.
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
        if !self.scanned.is_empty() {
            candidates.extend(self.scanned.candidates(lookup, matches, each)?);
        }
        let positions: Vec<Position> =
            candidates.iter().map(|candidate| candidate.position).collect();
        let places = lookup.places(&positions)?;
        let is_inside = |(candidate, place): &(Candidate, Place)| {
            place.holds(candidate.position, matches.needles[candidate.needle].len())
        };
        Ok(lookup.serving(candidates.into_iter().zip(places)).filter(is_inside).collect())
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
