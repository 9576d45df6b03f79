//! The longest prefix of a needle that occurs, which the questions about whole texts are built on.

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
}

impl Scope {
    pub const ALL: Self = Self { end: usize::MAX, without: None };

    fn has(self, segment: usize) -> bool {
        segment < self.end && Some(segment) != self.without
    }
}

impl Snapshot<'_> {
    /// The longest prefix of each needle that occurs inside a document.
    pub fn longest(&mut self, needles: &[&[u8]], scope: Scope) -> Result<Vec<Match>> {
        let mut found = self.lookup.longest(needles, |segment| scope.has(segment))?;
        if self.lookup.segments.any_uses_its_separator() {
            settle_by_bisection(&mut self.lookup, needles, scope, &mut found)?;
        }
        Ok(found.into_iter().map(|found| found.sure).collect())
    }
}

/// Decides the matches that hold a separator which documents use too, by asking whether prefixes
/// occur: the longest possible one first, and then by halves.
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
