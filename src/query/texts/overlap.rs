//! Which parts of a text occur in the index, and where?

use std::ops::ControlFlow;

use super::characters;
use super::overlap_answers::{Overlap, OverlapOptions, OverlapStep, Span};
use super::spans;
use super::versions::{Versions, distinct_patterns, maximal_spans};
use crate::Result;
use crate::query::answers::Wanted;
use crate::query::lists::{Hits, Lookahead};
use crate::query::patterns::{AsPattern, Pattern, Symbols};
use crate::query::queries::Queries;
use crate::snapshot::{ListEntry, Snapshot};

impl Queries<'_> {
    /// The maximal spans of each text, which may be empty or of any length. In an index of words
    /// they start at words. With [`both_strands`](Self::both_strands) they are the super-maximal exact
    /// matches. A text that is too short for a span is one span if it occurs whole, or without the
    /// white space at its ends or, as tokens, its last punctuation. No span holds a
    /// tokenizer's unknown token, or the N of a sequence.
    ///
    /// Text that is not in the index costs a search for about every three quarters of the minimum
    /// length, and a span costs a few searches and a comparison of its length.
    pub fn overlap(
        self,
        texts: &[impl AsPattern],
        options: OverlapOptions,
    ) -> Result<Vec<Overlap>> {
        let mut all: Vec<Overlap> = Vec::with_capacity(texts.len());
        self.overlap_each(texts, options, |step| {
            match step {
                OverlapStep::Text(overlap) => all.push(overlap),
                OverlapStep::Source { span, hit } => {
                    all.last_mut().expect("a text precedes its sources").spans[span]
                        .sources
                        .push(hit)
                }
            }
            ControlFlow::Continue(())
        })?;
        Ok(all)
    }

    /// The same in memory that follows the texts, however many sources they have: `sink` gets each
    /// text and then its sources, until it breaks. It is no part of the API, and may change.
    #[doc(hidden)]
    pub fn overlap_each(
        self,
        texts: &[impl AsPattern],
        options: OverlapOptions,
        mut sink: impl FnMut(OverlapStep) -> ControlFlow<()>,
    ) -> Result<()> {
        let texts: Vec<Pattern<'_>> = texts.iter().map(AsPattern::as_pattern).collect();
        self.run(|snapshot| {
            self.check_strands()?;
            self.check_literal("an overlap")?;
            let symbols = self.symbols();
            let min_len = options.min_bytes(snapshot.width())?;
            let converted = symbols.texts(&texts)?.into_iter();
            let mut versions: Vec<Versions> =
                converted.map(|bytes| Versions::of(symbols, bytes)).collect();
            let mut found = maximal_spans(snapshot, symbols, &versions, min_len)?;
            for ((&text, versions), spans) in texts.iter().zip(&mut versions).zip(&mut found) {
                let is_loose = symbols.scheme.loose;
                let are_whole = options.are_whole || symbols.counted_apart(text).is_some();
                if is_loose || (are_whole && !symbols.are_tokens()) {
                    let words = symbols.scheme.words().filter(|_| options.are_whole);
                    characters::keep_whole(versions.bytes(), spans, min_len, is_loose, words);
                }
                if options.are_whole
                    && let Some(tokenizer) = symbols.tokenizer()?
                {
                    let width = snapshot.width();
                    characters::keep_whole_in_tokens(
                        versions.bytes(),
                        spans,
                        min_len,
                        width,
                        tokenizer,
                    );
                }
                if spans.is_empty() {
                    *spans = versions.as_whole(symbols, text, min_len);
                }
            }
            self.send_overlaps(snapshot, &texts, &versions, found, options, &mut sink)
        })
    }

    /// Counts the spans that were `found` in the texts, and gives `sink` those that are kept.
    fn send_overlaps(
        self,
        snapshot: &mut Snapshot<'_>,
        texts: &[Pattern<'_>],
        versions: &[Versions],
        found: Vec<Vec<spans::Span>>,
        options: OverlapOptions,
        sink: &mut dyn FnMut(OverlapStep) -> ControlFlow<()>,
    ) -> Result<()> {
        let min_len = options.min_bytes(snapshot.width())?;
        let (needles, patterns) = distinct_patterns(versions, &found);
        let matches = snapshot.search(&needles)?;
        let counts = snapshot.totals(&matches)?;
        let kept = kept_spans(versions, found, &patterns, &counts, options.max_count);

        // Each kept span is an entry, and they are numbered through all texts.
        let with_sources =
            kept.iter().flatten().map(|&(_, pattern)| pattern).filter(|_| options.sources > 0);
        let entries = with_sources
            .enumerate()
            .map(|(number, pattern)| ListEntry { number, ..ListEntry::of(pattern) });
        let wanted = Wanted {
            limit: Some(options.sources),
            context: options.context,
            earlier: options.earlier,
            ..Wanted::all()
        };
        let mut sources = Lookahead::new(Hits::new(self, &matches, entries.collect(), wanted));

        let mut first_entry = 0;
        for ((&text, versions), spans) in texts.iter().zip(versions).zip(kept) {
            let counted = spans.into_iter().map(|(span, pattern)| (span, counts[pattern]));
            let mut overlap = summarise(self.symbols(), text, versions.bytes().len(), counted);
            overlap.is_short = overlap.length > 0 && versions.is_short(self.symbols(), min_len);
            overlap.warning = self.symbols().warning_of_spelling(text);
            let end = first_entry + overlap.spans.len();
            if sink(OverlapStep::Text(overlap)).is_break() {
                return Ok(());
            }
            while let Some((entry, hit)) = sources.next_before(snapshot, end)? {
                if sink(OverlapStep::Source { span: entry - first_entry, hit }).is_break() {
                    return Ok(());
                }
            }
            first_entry = end;
        }
        Ok(())
    }
}

/// The spans of each text that occur, and not too often, each with its pattern.
fn kept_spans(
    versions: &[Versions],
    found: Vec<Vec<spans::Span>>,
    patterns: &[usize],
    counts: &[u64],
    max_count: Option<u64>,
) -> Vec<Vec<(spans::Span, usize)>> {
    let mut patterns = patterns.iter().copied();
    let kept_of = |(versions, spans): (&Versions, Vec<spans::Span>)| {
        let mut kept: Vec<_> = spans.into_iter().zip(patterns.by_ref()).collect();
        kept.retain(|&(_, pattern)| counts[pattern] > 0);
        if versions.is_sought_whole {
            kept.truncate(1);
        }
        kept.retain(|&(_, pattern)| max_count.is_none_or(|most| counts[pattern] <= most));
        kept
    };
    versions.iter().zip(found).map(kept_of).collect()
}

/// The answer for a text that has become `len` bytes, from its spans and their counts.
fn summarise(
    symbols: Symbols<'_>,
    text: Pattern<'_>,
    len: usize,
    spans: impl Iterator<Item = (spans::Span, u64)>,
) -> Overlap {
    let width = symbols.scheme.width();
    let mut overlap = Overlap::without_spans((len / width) as u64);
    for (span, count) in spans {
        let (start, end) = (span.start / width, span.end / width);
        overlap.push(Span {
            start: start as u64,
            end: end as u64,
            bytes: start..end,
            count,
            sources: Vec::new(),
        });
    }
    if !overlap.spans.is_empty() {
        symbols.trace_back(text, overlap.spans.iter_mut().map(|span| &mut span.bytes));
    }
    if symbols.scheme.loose
        && let Pattern::Bytes(text) | Pattern::Characters(text) = text
    {
        // The punctuation around a text goes with its first and its last word.
        for span in &mut overlap.spans {
            if span.start == 0 {
                span.bytes.start = 0;
            }
            if span.end == len as u64 {
                span.bytes.end = text.len();
            }
        }
        overlap.recount(text.len(), |at| at);
    }
    if let Some(text) = symbols.counted_apart(text) {
        characters::recount(text, &mut overlap);
    }
    overlap
}
