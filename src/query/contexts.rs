//! Makes stored text the context of a match in it.

use std::ops::Range;

use super::answers::Context;
use super::patterns::Symbols;
use crate::corpus::words::character_around;
use crate::simd::shared_len;

/// Keeps some bytes of a text, and the rest of a character that this cuts.
pub(super) fn in_whole_characters(
    mut text: Vec<u8>,
    kept: Range<usize>,
    matched: Range<usize>,
) -> Context {
    let from = character_around(&text, kept.start).start;
    let to = character_around(&text, kept.end.min(text.len())).end;
    text.truncate(to);
    text.drain(..from);
    Context { text, matched: matched.start - from..matched.end - from }
}

/// Tokens are decoded together, since a character may take several. The match lies between where
/// the decoded tokens before it leave that text and where those up to its end do.
pub(super) fn decoded(symbols: Symbols<'_>, tokens: &[u8], matched: Range<usize>) -> Context {
    let text = symbols.readable(tokens);
    let bound =
        |end: usize| character_around(&text, shared_len(&text, &symbols.readable(&tokens[..end])));
    let (start, end) = (bound(matched.start).start, bound(matched.end).end);
    Context { matched: start.min(end)..end, text }
}
