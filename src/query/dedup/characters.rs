//! Shrinks the ranges that would cut a UTF-8 character.

use super::marked::Marked;
use crate::Result;
use crate::corpus::tokenizer::Tokenizer;
use crate::corpus::words::{LONGEST_CHARACTER, character_around};
use crate::corpus::{Place, symbol_of};
use crate::snapshot::Snapshot;

/// The ranges whose ends are read together.
const RANGES: usize = 1 << 16;

/// In an index of tokens, of which a character may take several. Each end moves a token at a time.
pub(super) fn keep_whole_in_tokens(
    snapshot: &mut Snapshot<'_>,
    tokenizer: &Tokenizer,
    batch: &mut [Marked],
) -> Result<()> {
    let width = snapshot.width() as u64;
    let mut all = batch
        .iter_mut()
        .flat_map(|Marked { place, ranges, .. }| ranges.iter_mut().map(|range| (*place, range)));
    while let mut open = all.by_ref().take(RANGES).collect::<Vec<_>>()
        && !open.is_empty()
    {
        while !open.is_empty() {
            // The ends of a document cut nothing.
            let token_at = |place: Place, cut: u64| {
                cut..if place.start < cut && cut < place.end { cut + width } else { cut }
            };
            let after_cuts = open.iter().flat_map(|(place, range)| {
                [token_at(*place, range.start), token_at(*place, range.end)]
            });
            let tokens = snapshot.text(after_cuts.collect::<Vec<_>>())?;
            let mut cuts_character = tokens
                .map(|token| !token.is_empty() && tokenizer.continues_character(symbol_of(token)));
            open.retain_mut(|(_, range)| {
                let [at_start, at_end] = [(); 2].map(|()| cuts_character.next() == Some(true));
                range.start += if at_start { width } else { 0 };
                range.end -= if at_end { width } else { 0 };
                (at_start || at_end) && !range.is_empty()
            });
        }
    }
    Ok(())
}

/// In an index of bytes, for documents that are where answers show them.
pub(super) fn keep_whole(snapshot: &mut Snapshot<'_>, batch: &mut [Marked]) -> Result<()> {
    const REACH: u64 = LONGEST_CHARACTER as u64 - 1;
    let around = |place: Place, cut: u64| {
        cut.saturating_sub(REACH).max(place.start)..place.end.min(cut + REACH)
    };
    let mut all = batch
        .iter_mut()
        .flat_map(|Marked { place, ranges, .. }| ranges.iter_mut().map(|range| (*place, range)));
    while let some = all.by_ref().take(RANGES).collect::<Vec<_>>()
        && !some.is_empty()
    {
        let cuts = some
            .iter()
            .flat_map(|(place, range)| [around(*place, range.start), around(*place, range.end)]);
        let texts: Vec<&[u8]> = snapshot.shown_text(cuts.collect::<Vec<_>>())?.collect();
        for ((place, range), texts) in some.into_iter().zip(texts.chunks(2)) {
            let character_at = |cut: u64, text: &[u8]| {
                let first = around(place, cut).start;
                let character = character_around(text, (cut - first) as usize);
                first + character.start as u64..first + character.end as u64
            };
            *range =
                character_at(range.start, texts[0]).end..character_at(range.end, texts[1]).start;
        }
    }
    Ok(())
}
