//! Answers about a [`Pattern::Characters`], whose positions count characters and not symbols.

use std::ops::Range;

use super::overlap_answers::Overlap;
use super::spans;
use crate::corpus::symbol_of;
use crate::corpus::tokenizer::Tokenizer;
use crate::corpus::words::{WordRule, character_around, whole_part};
use crate::query::patterns::{Pattern, Symbols};

/// Where each character of a text starts, and last where the text ends.
struct Bounds(Vec<usize>);

impl Bounds {
    fn of(text: &[u8]) -> Self {
        let is_bound = |&at: &usize| character_around(text, at).is_empty();
        Self((0..=text.len()).filter(is_bound).collect())
    }

    /// The characters that end at or before a byte offset.
    fn before(&self, offset: usize) -> usize {
        self.0.partition_point(|&bound| bound <= offset) - 1
    }
}

impl Symbols<'_> {
    /// The text of a pattern that counts characters, unless each of them is one symbol anyway.
    #[inline]
    pub fn counted_apart<'p>(self, pattern: Pattern<'p>) -> Option<&'p [u8]> {
        match pattern {
            Pattern::Characters(text)
                if self.are_tokens() || self.scheme.loose || !text.is_ascii() =>
            {
                Some(text)
            }
            _ => None,
        }
    }

    /// Turns the length of the match at each of the first symbols of a text into that at each of
    /// its characters. It is 0 for a character at which no symbol starts.
    pub fn matches_in_characters(self, text: &[u8], symbols: usize, lens: &[u64]) -> Vec<u64> {
        let mut origins: Vec<Range<usize>> = (0..symbols).map(|at| at..at + 1).collect();
        self.trace_back(Pattern::Bytes(text), origins.iter_mut());
        let bounds = Bounds::of(text);
        let mut in_characters = vec![0; bounds.0.len() - 1];
        for (at, &len) in lens.iter().enumerate().filter(|(_, len)| **len > 0) {
            let (start, after) = (origins[at].start, at + len as usize);
            let first = bounds.before(start);
            if bounds.0[first] < start || (at > 0 && origins[at - 1].end > start) {
                continue;
            }
            // The next symbol may stand for a part of the last character.
            let end =
                origins[after - 1].end.min(origins.get(after).map_or(text.len(), |it| it.start));
            if let Some(slot) = in_characters.get_mut(first) {
                *slot = bounds.before(end).saturating_sub(first) as u64;
            }
        }
        in_characters
    }
}

/// Shrinks the spans of a text to whole characters, and to whole `words` if there is a rule, and keeps those that are still long and maximal.
/// Those of a loose text also lose a blank at an end, which stands for no particular character.
pub(super) fn keep_whole(
    text: &[u8],
    spans: &mut Vec<spans::Span>,
    min_len: usize,
    is_loose: bool,
    words: Option<WordRule>,
) {
    for span in &mut *spans {
        let Range { mut start, mut end } = whole_part(text, span.start..span.end, words);
        if is_loose && text[start..end].starts_with(b" ") {
            start += 1;
        }
        if is_loose && text[start..end].ends_with(b" ") {
            end -= 1;
        }
        *span = spans::Span { start, end, like: span.like + (start - span.start) };
    }
    spans.retain(|span| span.len() >= min_len);
    spans::keep_maximal(spans);
}

/// The same for a text of tokens of `width` bytes, of which a character may take several.
pub(super) fn keep_whole_in_tokens(
    text: &[u8],
    spans: &mut Vec<spans::Span>,
    min_len: usize,
    width: usize,
    tokenizer: &Tokenizer,
) {
    let cuts_character = |at: usize| {
        let token = text.get(at..at + width).filter(|_| at > 0);
        token.is_some_and(|token| tokenizer.continues_character(symbol_of(token)))
    };
    for span in &mut *spans {
        let spans::Span { mut start, mut end, .. } = *span;
        while start < end && cuts_character(start) {
            start += width;
        }
        while start < end && cuts_character(end) {
            end -= width;
        }
        *span = spans::Span { start, end, like: span.like + (start - span.start) };
    }
    spans.retain(|span| span.len() >= min_len);
    spans::keep_maximal(spans);
}

/// Makes all figures of an overlap count the characters of its text, going by its spans' bytes.
pub(super) fn recount(text: &[u8], overlap: &mut Overlap) {
    let bounds = Bounds::of(text);
    overlap.recount(text.len(), |at| bounds.before(at));
}
