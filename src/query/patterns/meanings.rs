//! All the needles that a pattern stands for: its strands, or its tokenisations.

use std::ops::Range;

use super::pattern::{AsPattern, Pattern};
use super::strands::Spelling;
use super::symbols::{Refusal, Symbols, bytes_of};
use crate::Result;
use crate::corpus::{Case, MAX_RECORD_BYTES};
use crate::snapshot::Needles;

/// The needles of a batch of patterns.
pub(in crate::query) enum Meanings {
    /// The patterns need no change, and are not copied.
    Unchanged,
    Converted(Converted),
}

pub(in crate::query) struct Converted {
    bytes: Vec<u8>,
    /// Where each needle starts in `bytes`, and last where they end.
    bounds: Vec<usize>,
    /// The same for the needles of each side, unless each pattern is one needle.
    sides: Option<Vec<usize>>,
}

impl Converted {
    fn needle(&self, number: usize) -> &[u8] {
        &self.bytes[self.bounds[number]..self.bounds[number + 1]]
    }

    /// The number of needles.
    fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    fn end_needle(&mut self) {
        self.bounds.push(self.bytes.len());
    }

    fn end_side(&mut self) {
        let len = self.len();
        self.sides.as_mut().expect("these patterns have sides").push(len);
    }
}

impl Meanings {
    /// About how many needles a pattern has.
    pub fn needles_of_a_pattern(&self) -> usize {
        if matches!(self, Self::Converted(Converted { sides: Some(_), .. })) { 2 } else { 1 }
    }

    /// The needles of a part of the `patterns` that these were made from.
    pub fn of<'a>(&'a self, patterns: &'a [impl AsPattern], part: Range<usize>) -> Needles<'a> {
        let Self::Converted(converted) = self else {
            return Needles::one_each(
                patterns[part].iter().map(|pattern| bytes_of(pattern.as_pattern())).collect(),
            );
        };
        let Some(sides) = &converted.sides else {
            return Needles::one_each(part.map(|number| converted.needle(number)).collect());
        };
        let mut needles = Needles::with_sides(part.len());
        for ends in sides[2 * part.start..=2 * part.end].windows(2) {
            needles.add_side((ends[0]..ends[1]).map(|number| converted.needle(number)));
        }
        needles
    }
}

impl Symbols<'_> {
    pub fn meanings(self, patterns: &[impl AsPattern]) -> Result<Meanings> {
        let is_plain = !self.has_both_strands
            && self.scheme.case == Case::Exact
            && !self.scheme.nfc
            && !self.are_tokens();
        let is_fine = |pattern: &_| match bytes_of(AsPattern::as_pattern(pattern)) {
            needle if self.are_words() => self.check_needle(needle).is_ok(),
            needle => (1..=MAX_RECORD_BYTES).contains(&needle.len()),
        };
        if is_plain && patterns.iter().all(is_fine) {
            return Ok(Meanings::Unchanged);
        }
        let has_sides = self.has_both_strands
            || patterns.iter().any(|pattern| self.is_tokenised(pattern.as_pattern()));
        let sides = has_sides.then(|| vec![0]);
        let mut all = Converted { bytes: Vec::new(), bounds: vec![0], sides };
        let mut sequence = Vec::new();
        for (at, pattern) in patterns.iter().map(AsPattern::as_pattern).enumerate() {
            let added = if self.has_both_strands {
                self.add_strands(pattern, &mut sequence, &mut all)
            } else if has_sides {
                self.add_tokenisations(pattern, &mut all)
            } else {
                self.append_needle(pattern, &mut all.bytes).map(|()| all.end_needle())
            };
            added.map_err(|cause| self.refuse("pattern", at, &cause))?;
        }
        Ok(Meanings::Converted(all))
    }

    /// `sequence` is only kept between calls.
    fn add_strands(
        self,
        pattern: Pattern<'_>,
        sequence: &mut Vec<u8>,
        all: &mut Converted,
    ) -> Result<(), Refusal> {
        sequence.clear();
        self.append_needle(pattern, sequence)?;
        let spellings = Spelling::all_for(sequence, self.bases());
        for is_reverse in [false, true] {
            let first = all.len();
            for spelling in spellings {
                let start = all.bytes.len();
                spelling.append(sequence, is_reverse, &mut all.bytes);
                self.check_needle(&all.bytes[start..])?;
                if (first..all.len()).any(|earlier| *all.needle(earlier) == all.bytes[start..]) {
                    all.bytes.truncate(start);
                } else {
                    all.end_needle();
                }
            }
            all.end_side();
        }
        Ok(())
    }

    fn add_tokenisations(self, pattern: Pattern<'_>, all: &mut Converted) -> Result<(), Refusal> {
        let mut needles = self.tokenisations(pattern)?.into_iter();
        for _ in 0..2 {
            if let Some(needle) = needles.next() {
                all.bytes.extend(needle);
                all.end_needle();
            }
            all.end_side();
        }
        Ok(())
    }

    /// The needles of a pattern in an index of tokens, which are two at most. Text is meant with and
    /// without a blank before it, and has none if the tokenizer does not know all of it.
    pub fn tokenisations(self, pattern: Pattern<'_>) -> Result<Vec<Vec<u8>>, Refusal> {
        let mut as_given = Vec::new();
        self.append_needle(pattern, &mut as_given)?;
        if !self.is_tokenised(pattern) {
            return Ok(vec![as_given]);
        }
        let other = if self.has_exact_tokens { None } else { self.other_needle(pattern)? };
        // One that ends with the other would only count some of its occurrences again.
        let mut needles = match other.filter(|other| !other.is_empty()) {
            Some(other) if other.ends_with(&as_given) => vec![as_given],
            Some(other) if as_given.ends_with(&other) => vec![other],
            Some(other) => vec![as_given, other],
            None => vec![as_given],
        };
        needles.retain(|needle| self.unknown_in(needle).next().is_none());
        Ok(needles)
    }
}
