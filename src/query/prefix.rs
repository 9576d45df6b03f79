//! The longest prefix of a needle that occurs, which the questions about whole texts are built on.

use super::count::witnesses;
use super::matches::Matches;
use crate::lookup::{Longest, Lookup, Match};

/// Whether a pattern, by its number, is searched in a segment.
pub(super) type Choice<'a> = &'a dyn Fn(usize, usize) -> bool;

/// The longest prefix of each needle that occurs inside a document of a chosen segment. A search.
pub(super) fn longest(
    lookup: &mut Lookup<'_>,
    needles: &[&[u8]],
    is_chosen: Choice<'_>,
) -> Vec<Match> {
    let mut found = lookup.longest(needles, is_chosen);
    if lookup.segments.any_uses_its_separator() {
        settle_by_bisection(lookup, needles, is_chosen, &mut found);
    }
    found.into_iter().map(|found| found.sure).collect()
}

/// Decides the matches that hold a separator which documents use too, by asking whether prefixes
/// occur: the longest possible one first, and then by halves.
fn settle_by_bisection(
    lookup: &mut Lookup<'_>,
    needles: &[&[u8]],
    is_chosen: Choice<'_>,
    found: &mut [Longest],
) {
    let (width, mut is_first) = (lookup.width(), true);
    loop {
        let open: Vec<usize> =
            (0..found.len()).filter(|&at| found[at].sure.len < found[at].bound).collect();
        if !lookup.any_search(!open.is_empty()) {
            return;
        }
        let prefix = |&at: &usize| {
            let Longest { sure, bound } = found[at];
            let len = if is_first {
                bound
            } else {
                (sure.len.midpoint(bound) + 1).next_multiple_of(width)
            };
            &needles[at][..len]
        };
        let prefixes: Vec<&[u8]> = open.iter().map(prefix).collect();
        let matches = Matches::find(lookup, &prefixes, 1, true);
        let parts = matches
            .all_parts()
            .filter(|part| is_chosen(open[part.pattern], part.segment))
            .collect();
        for ((&at, prefix), witness) in
            open.iter().zip(&prefixes).zip(witnesses(lookup, &matches, parts))
        {
            match witness {
                Some(position) => found[at].sure = Match { len: prefix.len(), position },
                None => found[at].bound = prefix.len() - width,
            }
        }
        is_first = false;
    }
}
