//! The other strand of a sequence.

/// Turns a sequence into that of the other strand. IUPAC codes are complemented in either case, and
/// other bytes stay. A sequence with U and no T is RNA, in which A pairs with U.
pub(in crate::query) fn reverse_complement(sequence: &mut [u8]) {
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
    for byte in sequence {
        *byte = COMPLEMENTS[usize::from(*byte)];
        *byte += u8::from(is_rna && byte.eq_ignore_ascii_case(&b'T'));
    }
}
