//! Which parts of a text occur in the index, and where?

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::characters;
use super::overlap_answers::{Overlap, OverlapOptions, OverlapStep, Span, min_bytes};
use super::spans::{self, Text};
use crate::Result;
use crate::query::answers::Wanted;
use crate::query::lists::{Hits, Lookahead};
use crate::query::patterns::{AsPattern, Pattern, Symbols, reverse_complement};
use crate::query::queries::Queries;
use crate::snapshot::{ListEntry, Scope, Snapshot};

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
            let min_len = min_bytes(options.min_length, [50, 13], snapshot.width())?;
            let strands = Strands::new(self.symbols().texts(&texts)?, self.strands);
            let mut found = strands.spans(snapshot, min_len)?;
            for ((&text, bytes), spans) in texts.iter().zip(&strands.forward).zip(&mut found) {
                if self.symbols().counted_apart(text).is_some() && !self.symbols().are_tokens() {
                    characters::keep_whole(bytes, spans, min_len);
                }
            }
            self.send_overlaps(snapshot, &texts, &strands, found, options, &mut sink)
        })
    }

    /// Counts the spans that were `found` in the texts, and gives `sink` those that are kept.
    fn send_overlaps(
        self,
        snapshot: &mut Snapshot<'_>,
        texts: &[Pattern<'_>],
        strands: &Strands,
        found: Vec<Vec<spans::Span>>,
        options: OverlapOptions,
        sink: &mut dyn FnMut(OverlapStep) -> ControlFlow<()>,
    ) -> Result<()> {
        let (needles, patterns) = strands.distinct(&found);
        let matches = snapshot.search(&needles, self.strands)?;
        let counts = snapshot.totals(&matches)?;
        let is_kept =
            |&pattern: &usize| options.max_count.is_none_or(|most| counts[pattern] <= most);

        // Each kept span is an entry, and they are numbered through all texts.
        let with_sources = patterns.iter().copied().filter(|_| options.sources > 0).filter(is_kept);
        let entries = with_sources
            .enumerate()
            .map(|(number, pattern)| ListEntry { number, ..ListEntry::of(pattern) });
        let wanted =
            Wanted { limit: Some(options.sources), context: options.context, lines: false };
        let mut sources = Lookahead::new(Hits::new(self, &matches, entries.collect(), wanted));

        let mut patterns = patterns.iter();
        let mut first_entry = 0;
        for ((&text, bytes), spans) in texts.iter().zip(&strands.forward).zip(found) {
            let kept =
                spans.into_iter().zip(patterns.by_ref()).filter(|(_, pattern)| is_kept(pattern));
            let counted = kept.map(|(span, &pattern)| (span, counts[pattern]));
            let overlap = summarise(self.symbols(), text, bytes.len(), counted);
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

/// The texts, and their reverse complements if both strands are searched.
struct Strands {
    forward: Vec<Vec<u8>>,
    reverse: Vec<Vec<u8>>,
}

impl Strands {
    fn new(forward: Vec<Vec<u8>>, strands: usize) -> Self {
        let mut reverse = if strands == 2 { forward.clone() } else { Vec::new() };
        for text in &mut reverse {
            reverse_complement(text);
        }
        Self { forward, reverse }
    }

    /// The spans of each text that are maximal on both strands together.
    fn spans(&self, snapshot: &mut Snapshot<'_>, min_len: usize) -> Result<Vec<Vec<spans::Span>>> {
        snapshot.expect_searches(self.forward.iter().map(Vec::len).sum::<usize>() / min_len);
        let all = self.forward.iter().chain(&self.reverse);
        let texts: Vec<Text<'_>> = all.map(|bytes| Text::new(snapshot.scheme(), bytes)).collect();
        let mut found = spans::maximal(snapshot, &texts, min_len, Scope::ALL)?;
        let of_reverse = found.split_off(self.forward.len());
        for ((spans, others), text) in found.iter_mut().zip(of_reverse).zip(&self.reverse) {
            let mirrored = |span: spans::Span| {
                let [start, like] =
                    [span.start, span.like].map(|start| text.len() - start - span.len());
                spans::Span { start, end: start + span.len(), like }
            };
            spans.extend(others.into_iter().map(mirrored));
            spans::keep_maximal(spans);
        }
        Ok(found)
    }

    /// Makes a pattern of each span that is not known to equal an earlier one. Returns their needles,
    /// and the pattern of every span.
    fn distinct(&self, found: &[Vec<spans::Span>]) -> (Vec<&[u8]>, Vec<usize>) {
        let mut needles = Vec::new();
        let mut patterns = Vec::with_capacity(found.iter().map(Vec::len).sum());
        let mut count = 0;
        for (text, spans) in found.iter().enumerate() {
            // Only a periodic text has copies, and those of few spans.
            let mut originals = BTreeMap::new();
            for span in spans {
                let is_copy = span.like != span.start;
                let pattern = if is_copy {
                    *originals.entry((span.like, span.len())).or_insert(count)
                } else {
                    count
                };
                patterns.push(pattern);
                if pattern < count {
                    continue;
                }
                count += 1;
                needles.push(&self.forward[text][span.start..span.end]);
                if let Some(reverse) = self.reverse.get(text) {
                    needles.push(&reverse[reverse.len() - span.end..][..span.len()]);
                }
            }
        }
        (needles, patterns)
    }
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
    if let Some(text) = symbols.counted_apart(text) {
        characters::recount(text, &mut overlap);
    }
    overlap
}
