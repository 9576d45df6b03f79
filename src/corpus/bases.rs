//! Whether a text or an index is nucleotides, and how it spells them.

use super::Case;

/// The kinds of byte that a text holds, as bits. Case is ignored.
#[derive(Clone, Copy, Default)]
pub(crate) struct Letters(u8);

const A: u8 = 1;
const C: u8 = 2;
const G: u8 = 4;
const T: u8 = 8;
const U: u8 = 16;
/// An IUPAC code for several bases.
const CODE: u8 = 32;
const GAP: u8 = 64;
const OTHER: u8 = 128;

const KINDS: [u8; 256] = {
    let mut kinds = [OTHER; 256];
    let mut byte = 0;
    while byte < 256 {
        kinds[byte] = match (byte as u8).to_ascii_uppercase() {
            b'A' => A,
            b'C' => C,
            b'G' => G,
            b'T' => T,
            b'U' => U,
            b'N' | b'R' | b'Y' | b'K' | b'M' | b'S' | b'W' | b'B' | b'D' | b'H' | b'V' => CODE,
            b'-' | b'.' | b'*' | b'X' | b'\n' | b'\r' => GAP,
            _ => OTHER,
        };
        byte += 1;
    }
    kinds
};

/// A text this long that is nearly all bases is no prose, and hardly a protein.
const SHORTEST_TELLING: usize = 20;

impl Letters {
    #[inline]
    pub fn of(text: &[u8]) -> Self {
        Self(text.iter().fold(0, |kinds, &byte| kinds | KINDS[usize::from(byte)]))
    }

    pub fn has_t(self) -> bool {
        self.0 & T != 0
    }

    pub fn has_u(self) -> bool {
        self.0 & U != 0
    }

    pub fn has_codes(self) -> bool {
        self.0 & CODE != 0
    }

    /// Whether all are bases, IUPAC codes or gaps.
    pub fn may_be_nucleotides(self) -> bool {
        self.0 & OTHER == 0
    }
}

/// What the alphabet of an index tells of its sequences.
#[derive(Clone, Copy)]
pub(crate) struct Bases {
    pub letters: Letters,
    /// Only an index that folds case, as that of FASTA does, is taken for sequences unasked.
    pub may_be_sequences: bool,
    /// The sequences of FASTA have none, and those of a plain file may.
    #[cfg_attr(not(feature = "serve"), expect(dead_code))]
    pub has_line_feeds: bool,
}

impl Bases {
    /// For an index whose documents have these byte values.
    pub fn of(alphabet: &[u8], case: Case) -> Self {
        Self {
            letters: Letters::of(alphabet),
            may_be_sequences: case != Case::Exact,
            has_line_feeds: alphabet.contains(&b'\n'),
        }
    }

    /// Whether the index holds nothing but nucleotides, and at least three of the four bases.
    pub fn are_all(self) -> bool {
        let bases = [A, C, G, T | U].into_iter().filter(|base| self.letters.0 & base != 0);
        self.may_be_sequences && self.letters.may_be_nucleotides() && bases.count() >= 3
    }

    /// Whether a text with these `letters` is meant as nucleotides. Whoever asks for both strands
    /// says so, and else the index or the text must show it.
    pub fn are_meant(self, text: &[u8], letters: Letters, has_both_strands: bool) -> bool {
        let is_telling = || {
            let is_base = |byte: &&u8| b"ACGTUN".contains(&byte.to_ascii_uppercase());
            text.len() >= SHORTEST_TELLING
                && 10 * text.iter().filter(is_base).count() >= 9 * text.len()
        };
        letters.may_be_nucleotides()
            && (has_both_strands || self.are_all() || (self.may_be_sequences && is_telling()))
    }
}
