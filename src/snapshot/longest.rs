//! The longest prefix of a needle that occurs, which the questions about whole texts are built on.

use super::matches::Matches;
use super::occurrences::witnesses;
use super::{Needles, Snapshot};
use crate::Result;
use crate::ids::Position;
use crate::lookup::{Longest, Lookup, Match};

/// The documents in which a match counts: all, or those of some neighbourhoods.
#[derive(Clone, Copy)]
pub(crate) struct Scope {
    /// The segments before this one, but for `without`.
    pub(super) end: usize,
    pub(super) without: Option<usize>,
}

impl Scope {
    pub const ALL: Self = Self { end: usize::MAX, without: None };

    fn has(self, segment: usize) -> bool {
        segment < self.end && Some(segment) != self.without
    }
}

/// Where documents are removed, so many bytes of a needle are tried first, and [`GROWTH`] times as
/// many while all of them occur. Else each search would compare all that a removed copy matches.
const FIRST_TRIED: usize = if cfg!(test) { 4 } else { 256 };
const GROWTH: usize = 16;

impl Snapshot<'_> {
    /// The longest prefix of each needle that occurs inside a document.
    pub fn longest(&mut self, needles: &[&[u8]], scope: Scope) -> Result<Vec<Match>> {
        if !self.lookup.segments.have_removed() {
            return longest_of_whole(&mut self.lookup, needles, scope);
        }
        let mut longest = vec![Match::default(); needles.len()];
        let mut open: Vec<usize> = (0..needles.len()).collect();
        let mut tried = FIRST_TRIED;
        while !open.is_empty() {
            let head = |&at: &usize| &needles[at][..needles[at].len().min(tried)];
            let heads: Vec<&[u8]> = open.iter().map(head).collect();
            for (&at, found) in open.iter().zip(longest_of_whole(&mut self.lookup, &heads, scope)?)
            {
                longest[at] = found;
            }
            open.retain(|&at| longest[at].len == tried && needles[at].len() > tried);
            tried = tried.saturating_mul(GROWTH);
        }
        Ok(longest)
    }
}

fn longest_of_whole(
    lookup: &mut Lookup<'_>,
    needles: &[&[u8]],
    scope: Scope,
) -> Result<Vec<Match>> {
    let mut found = lookup.longest(needles, |segment| scope.has(segment))?;
    if lookup.segments.have_removed() {
        forget_removed(lookup, &mut found)?;
    }
    settle_by_bisection(lookup, needles, scope, &mut found)?;
    Ok(found.into_iter().map(|found| found.sure).collect())
}

/// Leaves only a bound of the matches that lie in removed documents.
fn forget_removed(lookup: &mut Lookup<'_>, found: &mut [Longest]) -> Result<()> {
    let segments = lookup.segments;
    let is_doubtful = |found: &&mut Longest| {
        found.sure.len > 0 && segments.at_position(found.sure.position).0.removed.is_some()
    };
    let doubtful: Vec<&mut Longest> = found.iter_mut().filter(is_doubtful).collect();
    let positions: Vec<Position> = doubtful.iter().map(|found| found.sure.position).collect();
    let places = lookup.places(&positions)?;
    let are_removed = lookup.are_removed(places.iter().map(|place| place.doc))?;
    for (found, is_removed) in doubtful.into_iter().zip(are_removed) {
        if is_removed {
            found.sure = Match::default();
        }
    }
    Ok(())
}

/// Decides the matches that hold a separator which documents use too, or that were found in a removed
/// document. It asks whether prefixes occur: the longest possible one first, and then by halves.
fn settle_by_bisection(
    lookup: &mut Lookup<'_>,
    needles: &[&[u8]],
    scope: Scope,
    found: &mut [Longest],
) -> Result<()> {
    let width = lookup.width();
    let mut is_first = true;
    loop {
        let open: Vec<usize> =
            (0..found.len()).filter(|&at| found[at].sure.len < found[at].bound).collect();
        if open.is_empty() {
            return Ok(());
        }
        let prefix = |&at: &usize| {
            let Longest { sure, bound } = found[at];
            let middle = (sure.len.midpoint(bound) + 1).next_multiple_of(width);
            &needles[at][..if is_first { bound } else { middle }]
        };
        let prefixes = Needles::one_each(open.iter().map(prefix).collect());
        let matches = Matches::find(lookup, &prefixes, true)?;
        let parts = matches.all_parts().filter(|part| scope.has(part.segment)).collect();
        let witnesses = witnesses(lookup, &matches, parts)?;
        for ((&at, prefix), witness) in open.iter().zip(prefixes.iter()).zip(witnesses) {
            match witness {
                Some(position) => found[at].sure = Match { len: prefix.len(), position },
                None => found[at].bound = prefix.len() - width,
            }
        }
        is_first = false;
    }
}
