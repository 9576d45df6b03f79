//! The longest prefix of a needle that occurs, which the questions about whole texts are built on.

use std::mem::take;

use super::fields::retain_counted;
use super::matches::Matches;
use super::occurrences::witnesses;
use super::{Needles, Snapshot};
use crate::Result;
use crate::lookup::{Longest, Lookup, Match};

/// The documents in which a match counts: all, or those of some neighbourhoods.
#[derive(Clone, Copy)]
pub(crate) struct Scope {
    /// The segments before this one, but for `without`.
    pub(super) end: usize,
    pub(super) without: Option<usize>,
    /// A match that has fewer bytes may be given as any length from its own to below this.
    pub(super) exact_from: usize,
}

impl Scope {
    pub const ALL: Self = Self { end: usize::MAX, without: None, exact_from: 0 };

    /// For a caller that needs only a bound of the matches that have fewer bytes. Short prefixes are
    /// frequent, and all their occurrences may lie in documents that do not count.
    pub fn exact_from(self, len: usize) -> Self {
        Self { exact_from: len, ..self }
    }

    fn has(self, segment: usize) -> bool {
        segment < self.end && Some(segment) != self.without
    }
}

/// Where some documents do not count, so many bytes of a needle are tried first, and [`GROWTH`] times as
/// many while all of them occur. Else each search would compare all that a removed copy matches.
const FIRST_TRIED: usize = if cfg!(test) { 4 } else { 256 };
const GROWTH: usize = 16;

impl Snapshot<'_> {
    /// The longest prefix of each needle that occurs inside a document.
    pub fn longest(&mut self, needles: &[&[u8]], scope: Scope) -> Result<Vec<Match>> {
        if all_count(&self.lookup) {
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
    if !all_count(lookup) {
        forget_uncounted(lookup, &mut found)?;
    }
    settle_by_bisection(lookup, needles, scope, &mut found)?;
    Ok(found.into_iter().map(|found| Match { len: found.bound, ..found.sure }).collect())
}

/// Whether no document is removed, or left out by a filter.
fn all_count(lookup: &Lookup<'_>) -> bool {
    !lookup.segments.have_removed() && lookup.filter.is_none()
}

/// Leaves only a bound of the matches that lie in such documents.
fn forget_uncounted(lookup: &mut Lookup<'_>, found: &mut [Longest]) -> Result<()> {
    let is_doubtful = |&at: &usize| {
        let Match { len, position } = found[at].sure;
        let has_removed = || lookup.segments.at_position(position).0.removed.is_some();
        len > 0 && (lookup.filter.is_some() || has_removed())
    };
    let doubtful: Vec<usize> = (0..found.len()).filter(is_doubtful).collect();
    let matches: Vec<Match> = doubtful.iter().map(|&at| take(&mut found[at].sure)).collect();
    let places = lookup.places(&Vec::from_iter(matches.iter().map(|it| it.position)))?;
    let mut counted: Vec<_> = doubtful.into_iter().zip(matches).zip(places).collect();
    retain_counted(lookup, &mut counted, |(_, place)| place.doc)?;
    for ((at, sure), _) in counted {
        found[at].sure = sure;
    }
    Ok(())
}

/// Decides the matches that hold a separator which documents use too, or that were found in a document
/// that does not count. It asks whether prefixes occur: the longest possible one first, and then by halves.
fn settle_by_bisection(
    lookup: &mut Lookup<'_>,
    needles: &[&[u8]],
    scope: Scope,
    found: &mut [Longest],
) -> Result<()> {
    let width = lookup.width();
    let mut is_first = true;
    loop {
        let is_open = |it: &Longest| it.sure.len < it.bound && it.bound >= scope.exact_from;
        let open: Vec<usize> = (0..found.len()).filter(|&at| is_open(&found[at])).collect();
        if open.is_empty() {
            return Ok(());
        }
        let prefix = |&at: &usize| {
            let Longest { sure, bound } = found[at];
            let middle = (sure.len.midpoint(bound) + 1).next_multiple_of(width);
            &needles[at][..if is_first { bound } else { middle.max(scope.exact_from) }]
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
