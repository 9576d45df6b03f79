//! Where do patterns occur, and what stands around them?

use std::ops::Range;

use super::Run;
use super::answers::{Context, Hit, Sink, Wanted};
use super::occurrences::{Occurrence, VISITED};
use crate::DocId;
use crate::ids::Interval;

/// The bytes of context that are read together.
const CONTEXT_BYTES: usize = 16 << 20;
/// How far a UTF-8 character can reach past a cut.
const SLACK: usize = 3;

impl Run<'_> {
    pub(super) fn locate(
        &mut self,
        first: usize,
        patterns: &[&[u8]],
        wanted: Wanted,
        sink: &mut Sink<'_, Hit>,
    ) {
        let intervals = self.intervals(patterns, true);
        sink.begin(first, self.counts(patterns, &intervals), wanted);

        // A limit keeps the first suffixes, unless some of them may not count.
        let limit = if sink.is_closed { 0 } else { wanted.limit.unwrap_or(u64::MAX) };
        let kept = |(pattern, mut interval): (usize, Interval)| {
            let kept = if limit > 0 && self.may_span(patterns[pattern]) {
                interval
            } else {
                interval.take(limit)
            };
            (!kept.is_empty()).then_some((pattern, kept))
        };
        let listed: Vec<(usize, Interval)> =
            intervals.into_iter().enumerate().filter_map(kept).collect();
        let longest = patterns.iter().map(|pattern| pattern.len()).max().unwrap_or(0);
        let each = wanted
            .context
            .map_or(1, |context| context.saturating_mul(2).saturating_add(longest + 1));

        self.visit(
            patterns,
            &listed,
            (CONTEXT_BYTES / each).clamp(1, VISITED),
            &mut |run, occurrences| {
                let docs: Vec<DocId> =
                    occurrences.iter().map(|occurrence| occurrence.place.doc).collect();
                let names = run.parts.corpus.documents.names(run.reader, &docs);
                let mut contexts = run.contexts(patterns, occurrences, wanted.context).into_iter();
                for (&Occurrence { pattern, position, place }, name) in
                    occurrences.iter().zip(names)
                {
                    let offset = position.0 - place.start;
                    sink.item(
                        pattern,
                        Hit { doc: place.doc, name, offset, context: contexts.next() },
                    );
                }
                !sink.is_closed
            },
        );
        sink.end();
        self.wait_for_others();
    }

    /// None if no context is wanted. It reads all the same, because another rank may want some.
    fn contexts(
        &mut self,
        patterns: &[&[u8]],
        occurrences: &[Occurrence],
        context: Option<usize>,
    ) -> Vec<Context> {
        let (occurrences, context) = context.map_or((&[][..], 0), |context| (occurrences, context));
        let reach = context.saturating_add(SLACK) as u64;
        let span = |&Occurrence { pattern, position, place }: &Occurrence| {
            let end = position.span(patterns[pattern].len()).end;
            position.0.saturating_sub(reach).max(place.start)
                ..end.saturating_add(reach).min(place.end)
        };
        let texts = self.reader.read(&self.parts.corpus.text, occurrences.iter().map(span));
        let cut = |(occurrence, text): (&Occurrence, &[u8])| {
            let start = ((occurrence.position.0 - span(occurrence).start) as usize).min(text.len());
            let end = text.len().min(start + patterns[occurrence.pattern].len());
            let from = character_around(text, start.saturating_sub(context)).start;
            let to = character_around(text, end.saturating_add(context).min(text.len())).end;
            Context { text: text[from..to].to_vec(), matched: start - from..end - from }
        };
        occurrences.iter().zip(texts.iter()).map(cut).collect()
    }
}

/// The well-formed UTF-8 character that a cut before `text[cut]` would split, or else no bytes.
fn character_around(text: &[u8], cut: usize) -> Range<usize> {
    let character_at = |start: usize| {
        let bytes = &text[start..text.len().min(start + SLACK + 1)];
        let len = bytes.utf8_chunks().next()?.valid().chars().next()?.len_utf8();
        (start + len > cut).then_some(start..start + len)
    };
    let continues = text.get(cut).is_some_and(|byte| byte & 0xc0 == 0x80);
    continues
        .then(|| (cut.saturating_sub(SLACK)..cut).find_map(character_at))
        .flatten()
        .unwrap_or(cut..cut)
}
