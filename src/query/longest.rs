//! How much of a pattern occurs, and how much of a text from each of its positions on?

use super::prefix::longest;
use super::spans::{self, Text};
use super::symbols::Symbols;
use super::{AsPattern, Queries};
use crate::corpus::words;
use crate::lookup::Lookup;
use crate::{Error, Result};

impl Queries<'_> {
    /// For each pattern, the number of symbols of its longest prefix that occurs. In an index of
    /// words a pattern must begin with a word.
    ///
    /// Within the maximum depth it takes a constant number of rounds.
    pub fn longest_prefix(self, patterns: &[impl AsPattern]) -> Result<Vec<u64>> {
        let symbols = self.settle(self.one_strand("a longest match"))?;
        if symbols.are_words() {
            self.settle(begin_with_words(symbols, patterns))?;
        }
        let mut lens = Vec::with_capacity(patterns.len());
        self.in_rounds(patterns, &mut |lookup, first, needles| {
            let (found, width) = (longest(lookup, needles, &|_, _| true), lookup.width());
            for ((found, needle), pattern) in found.iter().zip(needles).zip(&patterns[first..]) {
                let len = (found.len / width) as u64;
                lens.push(symbols.counted_apart(pattern.as_pattern()).map_or(len, |text| {
                    let lens = symbols.matches_in_characters(text, needle.len() / width, &[len]);
                    let first_match = lens.iter().enumerate().find(|(_, len)| **len > 0);
                    first_match.map_or(0, |(skipped, len)| skipped as u64 + len)
                }));
            }
        })?;
        Ok(lens)
    }

    /// For each text and each of its symbols, the number of symbols from there on that occur: the
    /// text's *matching statistics*. In an index of words it is 0 where no word starts. Positions are
    /// those of the text as the index sees it, after any normalisation or tokenizer.
    ///
    /// Matches within the maximum depth take a constant number of rounds.
    pub fn longest_matches(self, texts: &[impl AsPattern]) -> Result<Vec<Vec<u64>>> {
        let symbols = self.settle(self.one_strand("a longest match"))?;
        let converted = self.settle(symbols.texts(texts))?;
        let mut all = self.run(|lookup| {
            let texts: Vec<Text<'_>> =
                converted.iter().map(|bytes| Text::new(lookup, bytes)).collect();
            let mut lens = within_depth(lookup, &texts, self.round_len(lookup));
            beyond_depth(lookup, &texts, &mut lens);
            lens
        })?;
        for (text, lens) in texts.iter().zip(&mut all) {
            if let Some(text) = symbols.counted_apart(text.as_pattern()) {
                *lens = symbols.matches_in_characters(text, lens.len(), lens);
            }
        }
        Ok(all)
    }
}

fn begin_with_words(symbols: Symbols<'_>, patterns: &[impl AsPattern]) -> Result<()> {
    let has_lead = |needle: &Vec<u8>| words::first_word(needle).is_some_and(|lead| lead > 0);
    match symbols.texts(patterns)?.iter().position(has_lead) {
        None => Ok(()),
        Some(at) => Err(Error::Usage(format!(
            "pattern {} does not begin with a word, and the longest matches of this index do; \
             leave out its first characters",
            at + 1
        ))),
    }
}

/// The match at every position of the texts, in symbols, cut off at the maximum depth.
fn within_depth(lookup: &mut Lookup<'_>, texts: &[Text<'_>], round_len: usize) -> Vec<Vec<u64>> {
    let (width, depth) = (lookup.width(), lookup.segments.max_depth());
    let mut lens: Vec<Vec<u64>> =
        texts.iter().map(|text| vec![0; text.bytes.len() / width]).collect();
    let starts = texts
        .iter()
        .enumerate()
        .flat_map(|(number, text)| text.starts().map(move |at| (number, at)));
    let mut starts = starts.peekable();
    lookup.segments.expect_batch(lens.iter().map(Vec::len).sum());
    while lookup.any_search(starts.peek().is_some()) {
        let round: Vec<(usize, usize)> = starts.by_ref().take(round_len).collect();
        let head = |&(number, at): &(usize, usize)| {
            let bytes = texts[number].bytes;
            &bytes[at..bytes.len().min(at + depth)]
        };
        let heads: Vec<&[u8]> = round.iter().map(head).collect();
        for (&(number, at), found) in round.iter().zip(longest(lookup, &heads, &|_, _| true)) {
            lens[number][at / width] = (found.len / width) as u64;
        }
    }
    lens
}

/// Lengthens the matches that reach the maximum depth. Each ends where the last maximal span that
/// starts no later does, so a long match is compared once and not from each of its positions.
fn beyond_depth(lookup: &mut Lookup<'_>, texts: &[Text<'_>], lens: &mut [Vec<u64>]) {
    let (width, depth) = (lookup.width(), lookup.segments.max_depth());
    let is_deep = |len: &u64| *len as usize * width == depth;
    let deep: Vec<usize> =
        (0..texts.len()).filter(|&text| lens[text].iter().any(is_deep)).collect();
    let deep_texts: Vec<Text<'_>> = deep.iter().map(|&text| texts[text]).collect();
    for (&text, spans) in deep.iter().zip(spans::maximal(lookup, &deep_texts, depth, &|_, _| true))
    {
        let (mut later, mut end) = (spans.iter().peekable(), 0);
        for (at, len) in lens[text].iter_mut().enumerate().filter(|(_, len)| is_deep(len)) {
            while let Some(span) = later.next_if(|span| span.start <= at * width) {
                end = span.end / width;
            }
            *len = end.saturating_sub(at) as u64;
        }
    }
}
