//! Patterns that are expressions, or sequences with codes or mismatches.

use super::pattern::{AsPattern, Pattern};
use super::strands::Spelling;
use super::symbols::{Refusal, Symbols, bytes_of};
use crate::corpus::{Case, normal};
use crate::matcher::{LONGEST, Likeness, Matcher, Recipe, Sequence, syntax};
use crate::{Error, Result};

/// A round ends with so many patterns, or once its matchers take so many bytes.
const ROUND_PATTERNS: usize = 1024;
const ROUND_BYTES: usize = 8 << 20;

impl Symbols<'_> {
    /// Whether patterns become matchers, and not needles.
    #[inline]
    pub fn makes_matchers(self) -> bool {
        self.is_regex || self.is_degenerate || self.mismatches.is_some()
    }

    /// Fails if the ways in which patterns are meant do not go together, or not with the index.
    pub fn check_matchers(self) -> Result<()> {
        let is_sequence = self.is_degenerate || self.mismatches.is_some() || self.has_both_strands;
        let refusal = if self.is_regex && is_sequence {
            "an expression has no strands, IUPAC codes or mismatches; write those into it, or leave \
             out --regex"
        } else if self.is_regex && self.are_tokens() {
            "an index of tokens does not hold the text that an expression would match; build one \
             without --tokenizer"
        } else if self.is_regex && self.scheme.loose {
            "an expression cannot ignore punctuation and spacing, as a loose index does; use dptrie \
             grep, or build an index without --loose"
        } else if self.is_degenerate && self.are_tokens() {
            "an index of tokens has no bases; leave out --degenerate"
        } else {
            return Ok(());
        };
        Err(Error::Usage(refusal.into()))
    }

    /// Fails if a pattern is refused, unless only for the size of its automaton.
    pub fn check_recipes(
        self,
        patterns: &[impl AsPattern],
        go_on: impl Fn() -> Result<()>,
    ) -> Result<()> {
        for (at, pattern) in patterns.iter().enumerate() {
            go_on()?;
            let checked = match self.recipe(pattern.as_pattern()) {
                Ok(Recipe::Expression { source, ignores_case }) => {
                    syntax::parse(&source, ignores_case).map(drop)
                }
                other => other.map(drop),
            };
            checked.map_err(|cause| self.refuse("pattern", at, &cause))?;
        }
        Ok(())
    }

    /// Those of the patterns from `first` on: of the next round if there are rounds, and else of all. `charge` is told their bytes.
    pub fn matchers(
        self,
        patterns: &[impl AsPattern],
        first: usize,
        has_rounds: bool,
        charge: impl Fn(usize) -> Result<()>,
    ) -> Result<Vec<Matcher>> {
        let mut matchers = Vec::new();
        let mut bytes = 0;
        for (at, pattern) in patterns.iter().enumerate().skip(first) {
            if has_rounds && (matchers.len() == ROUND_PATTERNS || bytes >= ROUND_BYTES) {
                break;
            }
            let made = self.matcher(pattern.as_pattern());
            let matcher = made.map_err(|cause| self.refuse("pattern", at, &cause))?;
            // A later round takes the place of the first.
            charge(if first == 0 { matcher.memory() } else { 0 })?;
            bytes += matcher.memory();
            matchers.push(matcher);
        }
        Ok(matchers)
    }

    pub fn matcher(self, pattern: Pattern<'_>) -> Result<Matcher, Refusal> {
        Matcher::new(self.recipe(pattern)?)
    }

    fn recipe(self, pattern: Pattern<'_>) -> Result<Recipe, Refusal> {
        if !self.is_regex {
            return self.sequence(pattern).map(Recipe::Sequence);
        }
        if matches!(pattern, Pattern::Tokens(_)) {
            return Err("is tokens, but an expression is text".into());
        }
        let bytes = bytes_of(pattern);
        check_len(bytes)?;
        let bytes = if self.scheme.nfc { normal::nfc(bytes) } else { bytes.into() };
        let source = String::from_utf8(bytes.into())
            .map_err(|_| r"is not UTF-8; in an expression, write such a byte as (?-u:\xFF)")?;
        Ok(Recipe::Expression { source, ignores_case: self.scheme.case != Case::Exact })
    }

    fn sequence(self, pattern: Pattern<'_>) -> Result<Sequence, Refusal> {
        let mut sides = [Vec::new(), Vec::new()];
        let mut likeness = Likeness::Equal;
        if self.are_tokens() {
            for (side, needle) in sides.iter_mut().zip(self.tokenisations(pattern)?) {
                check_len(&needle)?;
                *side = needle;
            }
        } else {
            let mut given = Vec::new();
            self.append(pattern, &mut given)?;
            if given.is_empty() {
                self.check_needle(&given)?;
            }
            check_len(&given)?;
            if self.has_both_strands {
                let spellings = Spelling::all_for(&given, self.bases());
                spellings[0].append(&given, false, &mut sides[0]);
                spellings[0].append(&given, true, &mut sides[1]);
                likeness = if spellings.len() > 1 { Likeness::Bases } else { Likeness::Equal };
            } else {
                sides[0] = given;
            }
        }
        if self.is_degenerate {
            check_codes(bytes_of(pattern))?;
            likeness = Likeness::Codes;
        }
        Ok(Sequence {
            sides,
            counts_both_sides: self.has_both_strands,
            width: self.scheme.width(),
            likeness,
            most_mismatches: self.mismatches.unwrap_or(0),
        })
    }
}

fn check_len(bytes: &[u8]) -> Result<(), Refusal> {
    match bytes.len() {
        0 => Err("is empty; give it one byte or more".into()),
        1..=LONGEST => Ok(()),
        _ => Err(format!(
            "is longer than {} KiB, the limit with --regex, --degenerate or --mismatches",
            LONGEST >> 10
        )),
    }
}

fn check_codes(sequence: &[u8]) -> Result<(), Refusal> {
    let Some(at) = sequence.iter().position(|&code| Likeness::bases_of_code(code) == 0) else {
        return Ok(());
    };
    Err(format!(
        "has '{}' as its byte {}, which is no base or IUPAC code; write N for any base",
        sequence[at].escape_ascii(),
        at + 1
    ))
}
