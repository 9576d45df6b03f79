//! When a byte of the text counts as a byte of a sequence.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Likeness {
    Equal,
    /// The same, but T and U are one base.
    Bases,
    /// The pattern has IUPAC codes, which stand for bases of their own case. A code in the text
    /// matches nothing, since its base is not known.
    Codes,
}

/// A bit for each base that a letter stands for: the low four for capitals, and the high four for small letters.
const fn bits_of(letters: &[(u8, u8)]) -> [u8; 256] {
    let mut table = [0; 256];
    let mut at = 0;
    while at < letters.len() {
        let (letter, bits) = letters[at];
        table[letter as usize] = bits;
        table[letter.to_ascii_lowercase() as usize] = bits << 4;
        at += 1;
    }
    table
}

const A: u8 = 1;
const C: u8 = 2;
const G: u8 = 4;
const T: u8 = 8;

const LETTERS: [(u8, u8); 16] = [
    (b'A', A),
    (b'C', C),
    (b'G', G),
    (b'T', T),
    (b'U', T),
    (b'R', A | G),
    (b'Y', C | T),
    (b'K', G | T),
    (b'M', A | C),
    (b'S', C | G),
    (b'W', A | T),
    (b'B', C | G | T),
    (b'D', A | G | T),
    (b'H', A | C | T),
    (b'V', A | C | G),
    (b'N', A | C | G | T),
];
static BASES: [u8; 256] = bits_of(LETTERS.split_at(5).0);
static CODES: [u8; 256] = bits_of(&LETTERS);

impl Likeness {
    /// The number of bases that a byte stands for as an IUPAC code, which is 0 if it is none.
    pub fn bases_of_code(code: u8) -> u32 {
        CODES[usize::from(code)].count_ones()
    }

    #[inline(always)]
    pub fn accepts(self, wanted: u8, found: u8) -> bool {
        let base = BASES[usize::from(found)];
        match self {
            Self::Equal => wanted == found,
            Self::Bases => (wanted == found) | (BASES[usize::from(wanted)] & base != 0),
            Self::Codes => CODES[usize::from(wanted)] & base != 0,
        }
    }
}
