//! The two strands of a sequence, on which T and U are one base.

use crate::corpus::bases::{Bases, Letters};

/// A way to write the base that pairs with A.
#[derive(Clone, Copy)]
pub(in crate::query) enum Spelling {
    AsGiven,
    WithT,
    WithU,
}

impl Spelling {
    /// Those in which an index may hold a sequence. Some may give the same bytes.
    #[inline]
    pub fn all_for(sequence: &[u8], Bases { letters, .. }: Bases) -> &'static [Self] {
        match (letters.has_t(), letters.has_u()) {
            (_, false) => &[Self::WithT],
            (false, true) => &[Self::WithU],
            _ if Letters::of(sequence).may_be_nucleotides() => {
                &[Self::AsGiven, Self::WithT, Self::WithU]
            }
            _ => &[Self::AsGiven],
        }
    }

    /// Appends this spelling of a sequence, or of its other strand. IUPAC codes are complemented in
    /// either case, and other bytes stay.
    #[inline]
    pub fn append(self, sequence: &[u8], is_reverse: bool, output: &mut Vec<u8>) {
        const BASES: &[u8] = b"ACGTURYKMBVDH";
        let table: &[u8; 256] = match (self, is_reverse) {
            (Self::AsGiven, false) => return output.extend_from_slice(sequence),
            (Self::AsGiven, true) => return Self::of(sequence).append(sequence, true, output),
            (Self::WithT, false) => &const { translation(b"U", b"T") },
            (Self::WithU, false) => &const { translation(b"T", b"U") },
            (Self::WithT, true) => &const { translation(BASES, b"TGCAAYRMKVBHD") },
            (Self::WithU, true) => &const { translation(BASES, b"UGCAAYRMKVBHD") },
        };
        let translated = sequence.iter().map(|&byte| table[usize::from(byte)]);
        if is_reverse { output.extend(translated.rev()) } else { output.extend(translated) }
    }

    /// That of a part of an index's text, which may have neither T nor U itself.
    pub fn of_text(text: &[u8], bases: Bases) -> Self {
        Self::all_for(text, bases)[0]
    }

    /// A sequence with U and no T is RNA, in which A pairs with U.
    fn of(sequence: &[u8]) -> Self {
        let letters = Letters::of(sequence);
        if letters.has_u() && !letters.has_t() { Self::WithU } else { Self::WithT }
    }
}

/// What each byte becomes, if some capitals and their small letters are replaced.
const fn translation(from: &[u8], to: &[u8]) -> [u8; 256] {
    let (mut table, mut byte) = ([0; 256], 0);
    while byte < 256 {
        table[byte] = byte as u8;
        byte += 1;
    }
    let mut at = 0;
    while at < from.len() {
        table[from[at] as usize] = to[at];
        table[from[at].to_ascii_lowercase() as usize] = to[at].to_ascii_lowercase();
        at += 1;
    }
    table
}
