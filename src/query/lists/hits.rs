//! Turns occurrences into hits: with their documents, and with what stands around them.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::stream::Batches;
use crate::Result;
use crate::corpus::words::LONGEST_CHARACTER;
use crate::query::answers::{Context, Hit, Line, Strand, Wanted};
use crate::query::contexts::{decoded, in_whole_characters};
use crate::query::patterns::{Spelling, Symbols};
use crate::query::queries::Queries;
use crate::snapshot::{
    Label, LineCounter, LineSpan, ListEntry, Matches, Occurrence, Occurrences, Snapshot,
};

/// The occurrences that are taken from the cursor together, without and with their lines.
const STEP: usize = 1 << 16;
const STEP_WITH_LINES: usize = 1 << 12;
/// The bytes of contexts and lines in a batch, unless it has only one hit.
const BATCH_BYTES: u64 = 4 << 20;

pub(in crate::query) struct Hits<'a> {
    symbols: Symbols<'a>,
    /// The bytes on either side of a hit, if context is wanted.
    context: Option<usize>,
    /// Set if lines are wanted.
    line_counter: Option<LineCounter>,
    occurrences: Occurrences<'a>,
    /// What has been taken from the cursor and is no hit yet, and its lines if those are wanted.
    waiting: VecDeque<Occurrence>,
    waiting_lines: VecDeque<LineSpan>,
    /// The last line that was read. All hits in it share its bytes.
    last_line: Option<(Range<u64>, Arc<[u8]>)>,
}

impl<'a> Hits<'a> {
    pub fn new(
        queries: Queries<'a>,
        matches: &'a Matches<'a>,
        entries: Vec<ListEntry>,
        wanted: Wanted,
    ) -> Self {
        let symbols = queries.symbols();
        Self {
            symbols,
            context: wanted.context.map(|context| context.saturating_mul(symbols.scheme.width())),
            line_counter: wanted.lines.then(LineCounter::default),
            occurrences: Occurrences::new(matches, entries, wanted.limit.unwrap_or(u64::MAX))
                .drawn_with(wanted.seed)
                .after(wanted.earlier),
            waiting: VecDeque::new(),
            waiting_lines: VecDeque::new(),
            last_line: None,
        }
    }

    fn take_more(&mut self, snapshot: &mut Snapshot<'_>) -> Result<()> {
        let step = if self.line_counter.is_some() { STEP_WITH_LINES } else { STEP };
        let mut occurrences = self.occurrences.next(snapshot, step)?;
        snapshot.show_occurrences(&mut occurrences)?;
        if let Some(counter) = &mut self.line_counter {
            self.waiting_lines = snapshot.lines(counter, &occurrences)?.into();
        }
        self.waiting = occurrences.into();
        Ok(())
    }

    /// The text that an occurrence's context is cut from, if one is wanted.
    fn surroundings(&self, occurrence: &Occurrence) -> Option<Range<u64>> {
        let slack = if self.symbols.are_tokens() { 0 } else { LONGEST_CHARACTER - 1 };
        let reach = self.context?.saturating_add(slack) as u64;
        let Occurrence { position, place, .. } = *occurrence;
        let end = position.span(occurrence.len).end;
        Some(
            position.0.saturating_sub(reach).max(place.start)
                ..end.saturating_add(reach).min(place.end),
        )
    }

    /// How many of the waiting occurrences make a batch.
    fn batch_len(&self) -> usize {
        let mut bytes = 0;
        let mut last_line = None;
        for (at, occurrence) in self.waiting.iter().enumerate() {
            if bytes >= BATCH_BYTES {
                return at;
            }
            bytes += self.surroundings(occurrence).map_or(0, |text| text.end - text.start);
            bytes += if self.symbols.makes_matchers() { occurrence.len as u64 } else { 0 };
            let line = self.waiting_lines.get(at).map(|line| &line.bytes);
            if line != last_line {
                bytes += line.map_or(0, |line| line.end - line.start);
                last_line = line;
            }
        }
        self.waiting.len()
    }

    /// The context of each occurrence, or no contexts if none is wanted.
    fn contexts(
        &self,
        snapshot: &mut Snapshot<'_>,
        occurrences: &[Occurrence],
    ) -> Result<Vec<Context>> {
        let Some(context) = self.context else { return Ok(Vec::new()) };
        let spans: Vec<Range<u64>> =
            occurrences.iter().filter_map(|it| self.surroundings(it)).collect();
        let cut = |((occurrence, span), text): ((&Occurrence, &Range<u64>), Vec<u8>)| {
            let start = ((occurrence.position.0 - span.start) as usize).min(text.len());
            let matched = start..text.len().min(start + occurrence.len);
            match self.symbols.are_tokens() {
                true => decoded(self.symbols, &text, matched),
                false => {
                    let kept =
                        matched.start.saturating_sub(context)..matched.end.saturating_add(context);
                    in_whole_characters(text, kept, matched)
                }
            }
        };
        Ok(occurrences.iter().zip(&spans).zip(snapshot.shown(&spans)?).map(cut).collect())
    }

    /// The text of each occurrence, or no texts if the patterns tell it.
    fn matched(
        &self,
        snapshot: &mut Snapshot<'_>,
        occurrences: &[Occurrence],
    ) -> Result<Vec<Box<[u8]>>> {
        if !self.symbols.makes_matchers() {
            return Ok(Vec::new());
        }
        let spans: Vec<Range<u64>> =
            occurrences.iter().map(|it| it.position.span(it.len)).collect();
        let read = |(occurrence, text): (&Occurrence, Vec<u8>)| {
            if self.symbols.has_both_strands && occurrence.is_on_second_side {
                let mut reversed = Vec::with_capacity(text.len());
                Spelling::of_text(&text, self.symbols.bases()).append(&text, true, &mut reversed);
                return reversed.into();
            }
            if self.symbols.are_tokens() {
                self.symbols.readable(&text).into()
            } else {
                text.into()
            }
        };
        Ok(occurrences.iter().zip(snapshot.shown(&spans)?).map(read).collect())
    }

    /// The line of each occurrence, or no lines if none is wanted.
    fn lines(
        &mut self,
        snapshot: &mut Snapshot<'_>,
        occurrences: &[Occurrence],
    ) -> Result<Vec<Line>> {
        let count = occurrences.len().min(self.waiting_lines.len());
        let spans: Vec<LineSpan> = self.waiting_lines.drain(..count).collect();
        let mut unread: Vec<Range<u64>> = spans.iter().map(|span| span.bytes.clone()).collect();
        unread.dedup();
        if unread.first().is_some_and(|first| self.is_last_line(first)) {
            unread.remove(0);
        }
        let mut texts = snapshot.shown(&unread)?.into_iter();

        let mut lines = Vec::with_capacity(count);
        for (occurrence, LineSpan { number, bytes }) in occurrences.iter().zip(spans) {
            let column = occurrence.position.0.saturating_sub(bytes.start) + 1;
            if !self.is_last_line(&bytes) {
                self.last_line = texts.next().map(|text| (bytes, text.into()));
            }
            let (_, text) = self.last_line.as_ref().expect("each new line was read");
            lines.push(Line { number, column, text: text.clone() });
        }
        Ok(lines)
    }

    fn is_last_line(&self, bytes: &Range<u64>) -> bool {
        self.last_line.as_ref().is_some_and(|(last, _)| last == bytes)
    }
}

impl Batches for Hits<'_> {
    type Item = Hit;

    fn next(&mut self, snapshot: &mut Snapshot<'_>) -> Result<Vec<(usize, Hit)>> {
        if self.waiting.is_empty() {
            self.take_more(snapshot)?;
        }
        let docs = self.waiting.range(..self.batch_len()).map(|occurrence| occurrence.place.doc);
        let labels = snapshot.labels(docs, true)?;
        let occurrences: Vec<Occurrence> = self.waiting.drain(..labels.len()).collect();
        let mut contexts = self.contexts(snapshot, &occurrences)?.into_iter();
        let mut matched = self.matched(snapshot, &occurrences)?.into_iter();
        let mut lines = self.lines(snapshot, &occurrences)?.into_iter();

        let width_bits = snapshot.width().ilog2();
        let hit = |(occurrence, Label { name, meta }): (Occurrence, Label)| {
            let Occurrence { entry, is_on_second_side, position, place, .. } = occurrence;
            let strand = if is_on_second_side { Strand::Reverse } else { Strand::Forward };
            let hit = Hit {
                doc: place.doc,
                name,
                offset: (position.0 - place.start) >> width_bits,
                len: occurrence.len as u64 >> width_bits,
                strand: self.symbols.has_both_strands.then_some(strand),
                mismatches: self.symbols.mismatches.map(|_| occurrence.mismatches),
                matched: matched.next(),
                context: contexts.next(),
                line: lines.next(),
                meta,
            };
            (entry, hit)
        };
        Ok(occurrences.into_iter().zip(labels).map(hit).collect())
    }
}
