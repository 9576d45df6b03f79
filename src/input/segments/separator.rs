//! Chooses the symbol that stands between documents, from counts of the symbols.

use crate::corpus::{Scheme, Separator};
use crate::{Starts, TokenType};

/// How often each byte occurs.
pub(super) fn count_bytes(bytes: &[u8], counts: &mut [u64]) {
    // Eight tables, so that a run of one byte does not wait on one counter.
    let mut tables = [[0u32; 256]; 8];
    let (words, rest) = bytes.as_chunks::<8>();
    for word in words {
        let word = u64::from_le_bytes(*word);
        for (at, table) in tables.iter_mut().enumerate() {
            table[(word >> (8 * at)) as usize & 255] += 1;
        }
    }
    rest.iter().for_each(|&byte| tables[0][usize::from(byte)] += 1);
    for table in tables {
        counts.iter_mut().zip(table).for_each(|(count, more)| *count += u64::from(more));
    }
}

/// Sums a count over the text of a segment: it gets each chunk's symbols, placeholders included.
pub(super) type Survey<'a> =
    dyn FnMut(usize, &(dyn Fn(&[u8], &mut [u64]) + Sync)) -> crate::Result<Vec<u64>> + 'a;

/// The rarest of 65,536 values, and the largest among equals, since tokenizers count from 0.
fn rarest(counts: &[u64]) -> usize {
    (0..1 << 16).rev().min_by_key(|&value| counts[value]).unwrap_or(0)
}

/// The separator, and how often each byte occurs inside documents. Collective.
pub(super) fn choose(
    scheme: &Scheme,
    documents: u64,
    survey: &mut Survey<'_>,
) -> crate::Result<(Separator, Vec<u64>)> {
    let half = |bytes: &[u8]| usize::from(bytes[0]) << 8 | usize::from(bytes[1]);
    let width = scheme.width();
    let Some(tokens) = scheme.tokens else {
        let mut counts = survey(256, &count_bytes)?;
        counts[0] -= documents;
        let may_separate = |byte: &u8| scheme.starts == Starts::All || byte.is_ascii_control();
        let byte = (0..=255)
            .filter(may_separate)
            .min_by_key(|&byte| counts[usize::from(byte)])
            .unwrap_or(0);
        return Ok((
            Separator { symbol: byte.into(), is_used: counts[usize::from(byte)] > 0 },
            counts,
        ));
    };
    // A table of all 32-bit values would be too large, so their halves are chosen in turn.
    let mut counts = survey((1 << 16) + 256, &|symbols, counts| {
        symbols.chunks_exact(width).for_each(|token| counts[half(token)] += 1);
        count_bytes(symbols, &mut counts[1 << 16..]);
    })?;
    let mut bytes = counts.split_off(1 << 16);
    (counts[0], bytes[0]) = (counts[0] - documents, bytes[0] - documents * width as u64);
    let high = rarest(&counts);
    if tokens == TokenType::U16 {
        return Ok((Separator { symbol: high as u32, is_used: counts[high] > 0 }, bytes));
    }
    if counts[high] == 0 {
        return Ok((Separator { symbol: (high << 16 | 0xffff) as u32, is_used: false }, bytes));
    }
    let mut counts = survey(1 << 16, &|symbols, counts| {
        let candidates = symbols.chunks_exact(4).filter(|token| half(token) == high);
        candidates.for_each(|token| counts[half(&token[2..])] += 1);
    })?;
    counts[0] -= if high == 0 { documents } else { 0 };
    let low = rarest(&counts);
    Ok((Separator { symbol: (high << 16 | low) as u32, is_used: counts[low] > 0 }, bytes))
}
