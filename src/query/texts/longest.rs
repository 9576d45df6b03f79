//! How much of a pattern occurs, and how much of a text from each of its positions on?

use super::spans::{self, Text};
use crate::Result;
use crate::query::patterns::{AsPattern, Symbols};
use crate::query::queries::{GO_ON, Queries};
use crate::snapshot::{Needles, Scope, Snapshot};

impl Queries<'_> {
    /// For each pattern, the number of symbols of its longest prefix that occurs. In an index of
    /// words a pattern must begin with a word.
    ///
    /// Within the maximum depth it takes a constant number of rounds.
    pub fn longest_prefix(self, patterns: &[impl AsPattern]) -> Result<Vec<u64>> {
        let symbols = self.symbols();
        let mut lens = Vec::with_capacity(patterns.len());
        self.run(|snapshot| {
            self.check_plain_strand("a longest match")?;
            if symbols.are_words() {
                begin_with_words(symbols, patterns)?;
            }
            let width = snapshot.width();
            self.exact_tokens().in_rounds(snapshot, patterns, &mut |snapshot, round| {
                let patterns = &patterns[round.first..][round.needles.patterns()];
                let found = longest_of_each(snapshot, symbols, patterns, round.needles)?;
                for ((matched, all), pattern) in found.into_iter().zip(patterns) {
                    let len = (matched / width) as u64;
                    lens.push(match symbols.counted_apart(pattern.as_pattern()) {
                        Some(text) => prefix_in_characters(symbols, text, all / width, len),
                        None => len,
                    });
                }
                GO_ON
            })
        })?;
        Ok(lens)
    }

    /// For each text and each of its symbols, the number of symbols from there on that occur: the
    /// text's *matching statistics*. In an index of words it is 0 where no word starts. Positions are
    /// those of the text as the index sees it, after any normalisation or tokenizer, or in its loose form.
    ///
    /// Matches within the maximum depth take a constant number of rounds.
    pub fn longest_matches(self, texts: &[impl AsPattern]) -> Result<Vec<Vec<u64>>> {
        let symbols = self.symbols();
        let mut all = self.run(|snapshot| {
            self.check_plain_strand("a longest match")?;
            let converted = symbols.texts(texts)?;
            let texts: Vec<Text<'_>> =
                converted.iter().map(|bytes| Text::new(symbols.scheme, bytes)).collect();
            let mut lens = within_depth(snapshot, &texts)?;
            beyond_depth(snapshot, &texts, &mut lens)?;
            for (text, lens) in converted.iter().zip(&mut lens) {
                end_at_unknown(symbols, text, lens);
            }
            Ok(lens)
        })?;
        for (text, lens) in texts.iter().zip(&mut all) {
            if let Some(text) = symbols.counted_apart(text.as_pattern()) {
                *lens = symbols.matches_in_characters(text, lens.len(), lens);
            }
        }
        Ok(all)
    }
}

/// For each pattern, the bytes of its longest prefix that occurs, and of all of it.
fn longest_of_each(
    snapshot: &mut Snapshot<'_>,
    symbols: Symbols<'_>,
    patterns: &[impl AsPattern],
    needles: &Needles<'_>,
) -> Result<Vec<(usize, usize)>> {
    if needles.len() == patterns.len() {
        let found = snapshot.longest(needles, Scope::ALL)?;
        return Ok(found.iter().zip(needles.iter()).map(|(it, all)| (it.len, all.len())).collect());
    }
    // Some have an unknown token, and so no needle. Their matches end before it.
    let texts = symbols.texts(patterns)?;
    let found = snapshot.longest(&Vec::from_iter(texts.iter().map(Vec::as_slice)), Scope::ALL)?;
    let mut lens = Vec::with_capacity(patterns.len());
    for (at, (found, text)) in found.iter().zip(&texts).enumerate() {
        let unknown = symbols.unknown_in(text).next().filter(|_| needles.of(at..at + 1).is_empty());
        lens.push((found.len.min(unknown.unwrap_or(usize::MAX)), text.len()));
    }
    Ok(lens)
}

/// Ends the matches of a text before its unknown tokens.
fn end_at_unknown(symbols: Symbols<'_>, text: &[u8], lens: &mut [u64]) {
    let mut first = 0;
    for unknown in symbols.unknown_in(text).map(|at| at / symbols.scheme.width()) {
        for (at, len) in lens.iter_mut().enumerate().take(unknown + 1).skip(first) {
            *len = (*len).min((unknown - at) as u64);
        }
        first = unknown + 1;
    }
}

/// The characters of a text that its first `len` symbols stand for, out of `all`.
fn prefix_in_characters(symbols: Symbols<'_>, text: &[u8], all: usize, len: u64) -> u64 {
    let lens = symbols.matches_in_characters(text, all, &[len]);
    let first_match = lens.iter().enumerate().find(|(_, len)| **len > 0);
    first_match.map_or(0, |(skipped, len)| skipped as u64 + len)
}

fn begin_with_words(symbols: Symbols<'_>, patterns: &[impl AsPattern]) -> Result<()> {
    let has_lead =
        |needle: &Vec<u8>| symbols.scheme.word_rule.first_word(needle).is_some_and(|lead| lead > 0);
    match symbols.texts(patterns)?.iter().position(has_lead) {
        None => Ok(()),
        Some(at) => Err(symbols.refuse(
            "pattern",
            at,
            "does not begin with a word, and the longest matches of this index do; leave out its first characters",
        )),
    }
}

/// The match at every position of the texts, in symbols, cut off at the maximum depth.
fn within_depth(snapshot: &mut Snapshot<'_>, texts: &[Text<'_>]) -> Result<Vec<Vec<u64>>> {
    let width = snapshot.width();
    let depth = snapshot.max_depth();
    let mut lens: Vec<Vec<u64>> =
        texts.iter().map(|text| vec![0; text.bytes.len() / width]).collect();
    let starts = texts
        .iter()
        .enumerate()
        .flat_map(|(number, text)| text.starts().map(move |at| (number, at)));
    let mut starts = starts.peekable();
    snapshot.expect_searches(lens.iter().map(Vec::len).sum());
    while starts.peek().is_some() {
        let round: Vec<(usize, usize)> = starts.by_ref().take(snapshot.batch_len(1)).collect();
        let head = |&(number, at): &(usize, usize)| {
            let bytes = texts[number].bytes;
            &bytes[at..bytes.len().min(at + depth)]
        };
        let heads: Vec<&[u8]> = round.iter().map(head).collect();
        for (&(number, at), found) in round.iter().zip(snapshot.longest(&heads, Scope::ALL)?) {
            lens[number][at / width] = (found.len / width) as u64;
        }
    }
    Ok(lens)
}

/// Lengthens the matches that reach the maximum depth. Each ends where the last maximal span that
/// starts no later does, so a long match is compared once and not from each of its positions.
fn beyond_depth(
    snapshot: &mut Snapshot<'_>,
    texts: &[Text<'_>],
    lens: &mut [Vec<u64>],
) -> Result<()> {
    let width = snapshot.width();
    let depth = snapshot.max_depth();
    let is_deep = |len: &u64| *len as usize * width == depth;
    let deep: Vec<usize> =
        (0..texts.len()).filter(|&text| lens[text].iter().any(is_deep)).collect();
    let deep_texts: Vec<Text<'_>> = deep.iter().map(|&text| texts[text]).collect();
    for (&text, spans) in deep.iter().zip(spans::maximal(snapshot, &deep_texts, depth, Scope::ALL)?)
    {
        let (mut later, mut end) = (spans.iter().peekable(), 0);
        for (at, len) in lens[text].iter_mut().enumerate().filter(|(_, len)| is_deep(len)) {
            while let Some(span) = later.next_if(|span| span.start <= at * width) {
                end = span.end / width;
            }
            *len = end.saturating_sub(at) as u64;
        }
    }
    Ok(())
}
