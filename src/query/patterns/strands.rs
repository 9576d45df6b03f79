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

    /// Turns a sequence into this spelling of itself, or of its other strand.
    #[inline]
    pub fn apply(self, sequence: &mut [u8], is_reverse: bool) {
        if is_reverse {
            reverse_complement(sequence);
        }
        // U follows T in the alphabet.
        match self {
            Self::AsGiven => {}
            Self::WithT => {
                for byte in sequence {
                    *byte -= u8::from(byte.eq_ignore_ascii_case(&b'U'));
                }
            }
            Self::WithU => {
                for byte in sequence {
                    *byte += u8::from(byte.eq_ignore_ascii_case(&b'T'));
                }
            }
        }
    }
}

/// Turns a sequence into that of the other strand. IUPAC codes are complemented in either case, and
/// other bytes stay. A sequence with U and no T is RNA, in which A pairs with U.
fn reverse_complement(sequence: &mut [u8]) {
    const COMPLEMENTS: [u8; 256] = {
        let (mut table, mut byte) = ([0; 256], 0);
        while byte < 256 {
            table[byte] = byte as u8;
            byte += 1;
        }
        let (from, to, mut at) = (b"ACGTURYKMBVDH", b"TGCAAYRMKVBHD", 0);
        while at < from.len() {
            table[from[at] as usize] = to[at];
            table[from[at].to_ascii_lowercase() as usize] = to[at].to_ascii_lowercase();
            at += 1;
        }
        table
    };
    let has = |upper: u8| memchr::memchr2(upper, upper.to_ascii_lowercase(), sequence).is_some();
    let is_rna = has(b'U') && !has(b'T');
    sequence.reverse();
    for byte in &mut *sequence {
        *byte = COMPLEMENTS[usize::from(*byte)];
    }
    if is_rna {
        Spelling::WithU.apply(sequence, false);
    }
}
