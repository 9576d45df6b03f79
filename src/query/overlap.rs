//! Which parts of a text occur in the index, and where?

use std::collections::BTreeMap;
use std::ops::Range;

use super::characters;
use super::count::counts;
use super::locate::{collect, list_hits};
use super::matches::Matches;
use super::sink::Sink;
use super::spans::{self, Text};
use super::symbols::{Symbols, reverse_complement};
use super::{AsPattern, Hit, Located, Queries, Wanted};
use crate::lookup::Lookup;
use crate::{Error, Result};

/// What [`Queries::overlap`] looks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct OverlapOptions {
    min_length: Option<u64>,
    max_count: Option<u64>,
    sources: u64,
    context: Option<usize>,
}

impl OverlapOptions {
    /// Spans of at least 50 bytes or 13 tokens, without sources.
    pub fn new() -> Self {
        Self::default()
    }

    /// The fewest symbols of a span, 1 or more.
    pub fn min_length(self, symbols: u64) -> Self {
        Self { min_length: Some(symbols), ..self }
    }

    /// Drops the spans that occur more often than this, such as licences and other boilerplate.
    pub fn max_count(self, count: u64) -> Self {
        Self { max_count: Some(count), ..self }
    }

    /// Lists up to this many occurrences of each span.
    pub fn sources(self, sources: u64) -> Self {
        Self { sources, ..self }
    }

    /// Gives each source this much context; see [`Wanted::context`].
    pub fn context(self, symbols: usize) -> Self {
        Self { context: Some(symbols), ..self }
    }
}

/// What a text shares with the index. Lengths count symbols, or the characters of a
/// [`Pattern::Characters`](crate::Pattern::Characters).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overlap {
    /// The text's length.
    pub length: u64,
    /// How much of it lies in a span.
    pub covered: u64,
    /// The length of the longest span, or 0.
    pub longest: u64,
    /// By rising start. They may overlap.
    pub spans: Vec<Span>,
}

impl Overlap {
    pub(super) fn without_spans(length: u64) -> Self {
        Self { length, covered: 0, longest: 0, spans: Vec::new() }
    }

    /// Adds a span that starts and ends no earlier than the last.
    pub(super) fn push(&mut self, span: Span) {
        let reached = self.spans.last().map_or(0, |last| last.end);
        self.covered += span.end.saturating_sub(reached.max(span.start));
        self.longest = self.longest.max(span.end - span.start);
        self.spans.push(span);
    }
}

/// A substring of a text that occurs in the index, and lies inside no longer one that does.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Span {
    /// Its first symbol in the text as the index sees it, after any normalisation or tokenizer.
    pub start: u64,
    /// The symbol after its last.
    pub end: u64,
    /// The same range in the bytes that were passed, or in the tokens if those were.
    pub bytes: Range<usize>,
    /// How often it occurs.
    pub count: u64,
    /// As many of those occurrences as were asked for.
    pub sources: Vec<Hit>,
}

/// The bytes of `symbols` symbols, or of the default number for bytes or for tokens.
pub(super) fn min_bytes(symbols: Option<u64>, defaults: [u64; 2], width: usize) -> Result<usize> {
    match symbols.unwrap_or(defaults[usize::from(width > 1)]) {
        0 => Err(Error::Usage("the minimum length must be 1 or more".into())),
        // No text is that long, and no sum overflows.
        symbols => Ok(symbols.min(1 << 56) as usize * width),
    }
}

impl Queries<'_> {
    /// The maximal spans of each text, which may be empty or of any length. In an index of words
    /// they start at words. With [`both_strands`](Self::both_strands) they are the super-maximal exact
    /// matches.
    ///
    /// Text that is not in the index costs a search for about every three quarters of the minimum
    /// length, and a span costs a few searches and a comparison of its length.
    pub fn overlap(
        self,
        texts: &[impl AsPattern],
        options: OverlapOptions,
    ) -> Result<Vec<Overlap>> {
        let prepared = self.symbols().and_then(|symbols| {
            let min_len = min_bytes(options.min_length, [50, 13], symbols.scheme.width())?;
            Ok((symbols, min_len, symbols.texts(texts)?))
        });
        let (symbols, min_len, forward) = self.settle(prepared)?;
        let reversed = |text: &Vec<u8>| {
            let mut text = text.clone();
            reverse_complement(&mut text);
            text
        };
        let reverse: Vec<Vec<u8>> =
            forward.iter().filter(|_| self.strands == 2).map(reversed).collect();
        let strands = Strands { forward: &forward, reverse: &reverse };

        let mut overlaps = self.run(|lookup| {
            lookup.segments.expect_batch(forward.iter().map(Vec::len).sum::<usize>() / min_len);
            let mut found = strands.spans(lookup, min_len);
            for ((text, bytes), spans) in texts.iter().zip(&forward).zip(&mut found) {
                if symbols.counted_apart(text.as_pattern()).is_some() && !symbols.are_tokens() {
                    characters::keep_whole(bytes, spans, min_len);
                }
            }
            let (distinct, numbers) = distinct(&found);
            let located = self.look_up(lookup, symbols, strands, &distinct, options);
            let mut located = numbers.into_iter().map(|number| &located[number]);
            let overlap = |(text, found): (&Vec<u8>, Vec<spans::Span>)| {
                let spans = found.into_iter().zip(located.by_ref());
                let kept = spans.filter(|(_, located)| {
                    options.max_count.is_none_or(|most| located.count <= most)
                });
                summarise(text.len(), kept, lookup.width())
            };
            forward.iter().zip(found).map(overlap).collect::<Vec<Overlap>>()
        })?;
        for (text, overlap) in texts.iter().map(AsPattern::as_pattern).zip(&mut overlaps) {
            if !overlap.spans.is_empty() {
                symbols.trace_back(text, overlap.spans.iter_mut().map(|span| &mut span.bytes));
            }
            symbols.counted_apart(text).inspect(|text| characters::recount(text, overlap));
        }
        Ok(overlaps)
    }

    /// The count and the sources of spans, each given with the number of its text.
    fn look_up(
        self,
        lookup: &mut Lookup<'_>,
        symbols: Symbols<'_>,
        strands: Strands<'_>,
        spans: &[(usize, spans::Span)],
        options: OverlapOptions,
    ) -> Vec<Located> {
        let wanted =
            Wanted { limit: Some(options.sources), context: options.context, lines: false };
        let mut located = Vec::with_capacity(spans.len());
        let mut keep = |found| collect(&mut located, found);
        let mut sink = Sink::new(&mut keep);
        for round in Self::rounds(lookup, spans.len(), self.round_len(lookup)) {
            let needles: Vec<&[u8]> =
                spans[round].iter().flat_map(|&(text, span)| strands.needles(text, span)).collect();
            let matches = Matches::find(lookup, &needles, self.strands, true);
            let counts = counts(lookup, &matches);
            sink.begin(lookup, 0, counts);
            list_hits(lookup, symbols, &matches, wanted, &mut sink);
        }
        // After a failed read the sink has closed, and the call fails.
        located.resize(spans.len(), Located { count: 0, hits: Vec::new() });
        located
    }
}

/// The texts, and their reverse complements if both strands are searched.
#[derive(Clone, Copy)]
struct Strands<'a> {
    forward: &'a [Vec<u8>],
    reverse: &'a [Vec<u8>],
}

impl<'a> Strands<'a> {
    /// The spans of each text that are maximal on both strands together. A search.
    fn spans(self, lookup: &mut Lookup<'_>, min_len: usize) -> Vec<Vec<spans::Span>> {
        let texts: Vec<Text<'_>> =
            self.forward.iter().chain(self.reverse).map(|bytes| Text::new(lookup, bytes)).collect();
        let mut found = spans::maximal(lookup, &texts, min_len, &|_, _| true);
        let of_reverse = found.split_off(self.forward.len());
        for ((spans, others), text) in found.iter_mut().zip(of_reverse).zip(self.reverse) {
            let mirrored = |span: spans::Span| {
                let [start, like] =
                    [span.start, span.like].map(|start| text.len() - start - span.len());
                spans::Span { start, end: start + span.len(), like }
            };
            spans.extend(others.into_iter().map(mirrored));
            spans::keep_maximal(spans);
        }
        found
    }

    fn needles(self, text: usize, span: spans::Span) -> impl Iterator<Item = &'a [u8]> {
        let reverse =
            self.reverse.get(text).map(|bytes| &bytes[bytes.len() - span.end..][..span.len()]);
        std::iter::once(&self.forward[text][span.start..span.end]).chain(reverse)
    }
}

/// The spans that are not known to equal an earlier one, each with the number of its text; and for
/// every span, which of those it equals.
fn distinct(found: &[Vec<spans::Span>]) -> (Vec<(usize, spans::Span)>, Vec<usize>) {
    let (mut distinct, mut numbers) =
        (Vec::new(), Vec::with_capacity(found.iter().map(Vec::len).sum()));
    for (text, spans) in found.iter().enumerate() {
        // Only a periodic text has copies, and those of few spans.
        let mut originals = BTreeMap::new();
        for &span in spans {
            let mut add = || {
                distinct.push((text, span));
                distinct.len() - 1
            };
            let is_copy = span.like != span.start;
            numbers.push(if is_copy {
                *originals.entry((span.like, span.len())).or_insert_with(add)
            } else {
                add()
            });
        }
    }
    (distinct, numbers)
}

fn summarise<'a>(
    bytes: usize,
    found: impl Iterator<Item = (spans::Span, &'a Located)>,
    width: usize,
) -> Overlap {
    let mut overlap = Overlap::without_spans((bytes / width) as u64);
    for (span, Located { count, hits }) in found {
        let symbols = span.start / width..span.end / width;
        let (start, end) = (symbols.start as u64, symbols.end as u64);
        overlap.push(Span { start, end, bytes: symbols, count: *count, sources: hits.clone() });
    }
    overlap
}
