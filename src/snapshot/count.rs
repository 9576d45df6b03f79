//! Whether and how often patterns occur.

use super::Snapshot;
use super::matches::{Matches, Part};
use super::occurrences::{each_occurrence, witnesses};
use crate::Result;

impl Snapshot<'_> {
    /// Whether each pattern occurs. `needles` has one for each pattern and strand.
    pub fn exists(&mut self, needles: &[&[u8]], strands: usize) -> Result<Vec<bool>> {
        let matches = Matches::find(&mut self.lookup, needles, strands, false)?;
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
    pub fn count(&mut self, needles: &[&[u8]], strands: usize) -> Result<Vec<u64>> {
        let matches = Matches::find(&mut self.lookup, needles, strands, true)?;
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
                counts[part.pattern] += part.suffixes.len();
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
}
