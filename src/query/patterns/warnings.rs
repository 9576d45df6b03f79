//! When the answer to a pattern may not be the one that its user means.

use super::pattern::Pattern;
use super::symbols::{Symbols, bytes_of};
use crate::corpus::bases::Letters;

const UNKNOWN: &str = "has text that the index's tokenizer does not know, and so matches nothing; \
                       an index without --tokenizer finds it";
const LAST_BLANK: &str = "ends with a blank, which the index's tokenizer mostly joins to the next \
                          word, so it misses most occurrences; leave the blank out, or pass \
                          --exact-tokens to say that it is meant";
const CODES: &str = "has an IUPAC code such as N or R, which matches only that letter, and not the \
                     bases that it stands for; pass --degenerate";
const NO_SEQUENCE: &str = "has characters that are no bases, and so cannot occur in this index of \
                           sequences; give only the bases, or name the --pattern-format";
const U_IN_DNA: &str = "has U where the index has T; write T, or pass --both-strands, which takes \
                        the two alike";
const T_IN_RNA: &str = "has T where the index has U; write U, or pass --both-strands, which takes \
                        the two alike";

impl Symbols<'_> {
    /// It is worded to follow the pattern's name.
    #[inline]
    pub fn warning(self, pattern: Pattern<'_>) -> Option<&'static str> {
        if self.is_regex || self.is_degenerate {
            None
        } else if self.is_tokenised(pattern) {
            self.warning_of_text(bytes_of(pattern))
        } else if self.has_both_strands || self.bases().may_be_sequences {
            self.warning_of_sequence(bytes_of(pattern))
        } else {
            None
        }
    }

    fn warning_of_text(self, text: &[u8]) -> Option<&'static str> {
        let needle_of = |text: &[u8]| {
            let mut needle = Vec::new();
            self.append_needle(Pattern::Bytes(text), &mut needle).ok().map(|()| needle)
        };
        if self.unknown().is_some() && self.unknown_in(&needle_of(text)?).next().is_some() {
            return Some(UNKNOWN);
        }
        let before_blank = text.strip_suffix(b" ").filter(|_| !self.has_exact_tokens)?;
        (needle_of(before_blank)? != needle_of(text)?).then_some(LAST_BLANK)
    }

    #[inline]
    fn warning_of_sequence(self, sequence: &[u8]) -> Option<&'static str> {
        let bases = self.bases();
        let letters = Letters::of(sequence);
        if !letters.may_be_nucleotides() {
            // A file of patterns warns of blanks at their ends.
            let has_others = || !Letters::of(sequence.trim_ascii()).may_be_nucleotides();
            return (bases.are_all() && has_others()).then_some(NO_SEQUENCE);
        }
        let warning = if letters.has_codes() { CODES } else { self.other_spelling(letters)? };
        bases.are_meant(sequence, letters, self.has_both_strands).then_some(warning)
    }

    /// The only warning that applies to a text of `overlap`.
    pub fn warning_of_spelling(self, text: Pattern<'_>) -> Option<&'static str> {
        if self.are_tokens() || !self.bases().may_be_sequences {
            return None;
        }
        let letters = Letters::of(bytes_of(text));
        self.other_spelling(letters)
            .filter(|_| self.bases().are_meant(bytes_of(text), letters, false))
    }

    fn other_spelling(self, letters: Letters) -> Option<&'static str> {
        let indexed = self.bases().letters;
        match (indexed.has_t(), indexed.has_u()) {
            _ if self.has_both_strands => None,
            (true, false) if letters.has_u() => Some(U_IN_DNA),
            (false, true) if letters.has_t() => Some(T_IN_RNA),
            _ => None,
        }
    }
}
