//! Whether, how often and from where on patterns occur.

use super::matches::{Matches, Part};
use super::occurrences::{each_occurrence, witnesses};
use super::{Needles, Snapshot, verified};
use crate::Result;
use crate::ids::Position;

impl Snapshot<'_> {
    /// Whether each pattern occurs.
    pub fn exists(&mut self, needles: &Needles<'_>) -> Result<Vec<bool>> {
        if let Some(matchers) = needles.matchers {
            return verified::exist(&mut self.lookup, matchers);
        }
        let matches = Matches::find(&mut self.lookup, needles, false)?;
        if let Some(counts) = matches.sure_counts() {
            return Ok(counts.into_iter().map(|count| count > 0).collect());
        }
        let has_sure_part = |pattern| matches.parts(pattern).any(|part| part.is_sure);
        let mut found: Vec<bool> = matches.patterns().map(has_sure_part).collect();
        let unsure = matches.all_parts().filter(|part| !found[part.pattern]).collect();
        for (found, witness) in found.iter_mut().zip(witnesses(&mut self.lookup, &matches, unsure)?)
        {
            *found |= witness.is_some();
        }
        Ok(found)
    }

    /// How often each pattern occurs.
    pub fn count(&mut self, needles: &Needles<'_>) -> Result<Vec<u64>> {
        let matches = Matches::find(&mut self.lookup, needles, true)?;
        self.totals(&matches)
    }

    /// The same for patterns that have been searched.
    pub fn totals(&mut self, matches: &Matches<'_>) -> Result<Vec<u64>> {
        if let Some(counts) = matches.sure_counts() {
            return Ok(counts);
        }
        let mut counts = vec![0; matches.patterns().len()];
        let mut unsure: Vec<Part> = Vec::new();
        for part in matches.all_parts() {
            if part.is_sure {
                counts[part.pattern] += part.live;
            } else {
                unsure.push(part);
            }
        }
        each_occurrence(&mut self.lookup, matches, unsure, |found| {
            for occurrence in found {
                counts[occurrence.pattern] += 1;
            }
            Ok(())
        })?;
        Ok(counts)
    }

    /// Where each pattern first occurs. It looks at all occurrences.
    pub fn first_occurrences(&mut self, matches: &Matches<'_>) -> Result<Vec<Option<Position>>> {
        let mut firsts: Vec<Option<Position>> = vec![None; matches.patterns().len()];
        each_occurrence(&mut self.lookup, matches, matches.all_parts().collect(), |found| {
            for occurrence in found {
                let first = firsts[occurrence.pattern].get_or_insert(occurrence.position);
                *first = occurrence.position.min(*first);
            }
            Ok(())
        })?;
        Ok(firsts)
    }
}
