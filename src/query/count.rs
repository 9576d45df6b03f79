//! Whether and how often do patterns occur?

use super::matches::{Matches, Part};
use super::occurrences::Unread;
use super::{AsPattern, Queries};
use crate::Result;
use crate::ids::Position;
use crate::lookup::Lookup;

impl Queries<'_> {
    /// Whether each pattern occurs.
    pub fn exists(self, patterns: &[impl AsPattern]) -> Result<Vec<bool>> {
        let mut found = Vec::with_capacity(patterns.len());
        self.in_rounds(patterns, &mut |lookup, _, needles| {
            found.extend(occur(lookup, needles, self.strands))
        })?;
        Ok(found)
    }

    /// How often each pattern occurs. The time does not depend on that number.
    pub fn count(self, patterns: &[impl AsPattern]) -> Result<Vec<u64>> {
        let mut all = Vec::with_capacity(patterns.len());
        self.in_rounds(patterns, &mut |lookup, _, needles| {
            let matches = Matches::find(lookup, needles, self.strands, true);
            all.extend(counts(lookup, &matches));
        })?;
        Ok(all)
    }
}

/// Whether each pattern occurs. A search.
pub(super) fn occur(lookup: &mut Lookup<'_>, needles: &[&[u8]], strands: usize) -> Vec<bool> {
    let matches = Matches::find(lookup, needles, strands, false);
    let (mut found, mut unsure) = (vec![false; matches.patterns().len()], Vec::new());
    match matches.sure_counts() {
        Some(counts) => found.iter_mut().zip(counts).for_each(|(found, count)| *found = count > 0),
        None => {
            matches.all_parts().for_each(|part| found[part.pattern] |= part.is_sure);
            unsure.extend(matches.all_parts().filter(|part| !found[part.pattern]));
        }
    }
    if may_be_unsure(lookup) {
        let witnesses = witnesses(lookup, &matches, unsure);
        found.iter_mut().zip(witnesses).for_each(|(found, witness)| *found |= witness.is_some());
    }
    found
}

/// The number of occurrences of each pattern.
pub(super) fn counts(lookup: &mut Lookup<'_>, matches: &Matches<'_>) -> Vec<u64> {
    let mut unsure = Vec::new();
    let mut counts = matches.sure_counts().unwrap_or_else(|| {
        unsure.extend(matches.all_parts().filter(|part| !part.is_sure));
        let sure = |pattern| matches.parts(pattern).filter(|part| part.is_sure);
        matches
            .patterns()
            .map(|pattern| sure(pattern).map(|part| part.suffixes.len()).sum())
            .collect()
    });
    let mut unread = Unread::new(unsure);
    while may_be_unsure(lookup) && lookup.any_read(!unread.is_empty()) {
        unread
            .occurrences(lookup, matches, u64::MAX)
            .iter()
            .for_each(|found| counts[found.pattern] += 1);
    }
    counts
}

/// For each pattern, where any one of its occurrences in these parts starts. It looks at a few
/// suffixes of each part, then at ever more, and stops at the first that is an occurrence.
pub(super) fn witnesses(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    parts: Vec<Part>,
) -> Vec<Option<Position>> {
    let (mut witnesses, mut unread) = (vec![None; matches.patterns().len()], Unread::new(parts));
    let mut each = 4u64;
    while lookup.any_read(!unread.is_empty()) {
        for found in unread.occurrences(lookup, matches, each) {
            witnesses[found.pattern].get_or_insert(found.position);
        }
        unread.retain(|part| witnesses[part.pattern].is_none());
        each = each.saturating_mul(4);
    }
    witnesses
}

/// Whether this index can have parts that are not sure. If not, no rank need ask the others.
fn may_be_unsure(lookup: &Lookup<'_>) -> bool {
    lookup.segments.scheme().starts != crate::Starts::All
        || lookup.segments.any_uses_its_separator()
}
