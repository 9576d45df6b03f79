//! Turns occurrences into hits: with their documents, and with what stands around them.

use std::ops::Range;

use super::lines::LineFinder;
use super::matches::Matches;
use super::occurrences::{Occurrence, VISITED};
use super::symbols::Symbols;
use super::{Context, Hit, Strand, Wanted};
use crate::DocId;
use crate::corpus::words::{LONGEST_CHARACTER, character_around};
use crate::lookup::Lookup;
use crate::simd::shared_len;

/// The bytes of context that are read together.
const CONTEXT_BYTES: usize = 16 << 20;
/// The hits whose lines are held together.
const LINES: usize = 1 << 10;

pub(super) struct Describer<'a> {
    symbols: Symbols<'a>,
    matches: &'a Matches<'a>,
    /// The bytes on either side of a hit, if context is wanted.
    context: Option<usize>,
    wants_lines: bool,
    /// Set if this rank wants lines, or must read along with one that does.
    lines: Option<LineFinder>,
}

impl<'a> Describer<'a> {
    pub fn new(
        lookup: &Lookup<'_>,
        symbols: Symbols<'a>,
        matches: &'a Matches<'a>,
        wanted: Wanted,
    ) -> Self {
        let context = wanted.context.map(|symbols| symbols.saturating_mul(lookup.width()));
        let lines = lookup.any_read(wanted.lines).then(LineFinder::default);
        Self { symbols, matches, context, wants_lines: wanted.lines, lines }
    }

    /// How many occurrences it takes at a time.
    pub fn step(&self) -> usize {
        let longest = self.matches.needles.iter().map(|needle| needle.len()).max().unwrap_or(0);
        let each =
            self.context.map_or(1, |context| context.saturating_mul(2).saturating_add(longest + 1));
        (CONTEXT_BYTES / each).clamp(1, if self.wants_lines { LINES } else { VISITED })
    }

    pub fn hits(&mut self, lookup: &mut Lookup<'_>, occurrences: &[Occurrence]) -> Vec<Hit> {
        let docs: Vec<DocId> = occurrences.iter().map(|occurrence| occurrence.place.doc).collect();
        let (names, metas) = (lookup.names(&docs), lookup.meta(&docs));
        let mut contexts = self.contexts(lookup, occurrences).into_iter();
        let with_lines = if self.wants_lines { occurrences } else { &[] };
        let lines = self.lines.as_mut().map(|finder| finder.lines(lookup, with_lines));
        let mut lines = lines.into_iter().flatten();

        let width_bits = lookup.width().ilog2();
        let hit = |((&Occurrence { pattern, needle, position, place }, name), meta)| Hit {
            doc: place.doc,
            name,
            offset: (position.0 - place.start) >> width_bits,
            len: self.matches.len_of(pattern) as u64 >> width_bits,
            strand: (self.matches.strands == 2)
                .then(|| [Strand::Forward, Strand::Reverse][needle % 2]),
            context: contexts.next(),
            line: lines.next(),
            meta,
        };
        lookup.serving(occurrences.iter().zip(names).zip(metas)).map(hit).collect()
    }

    /// The context of each occurrence, or no contexts if none is wanted. This rank reads even then,
    /// because another rank may want some.
    fn contexts(&self, lookup: &mut Lookup<'_>, occurrences: &[Occurrence]) -> Vec<Context> {
        let (occurrences, context) =
            self.context.map_or((&[][..], 0), |context| (occurrences, context));
        let slack = if self.symbols.are_tokens() { 0 } else { LONGEST_CHARACTER - 1 };
        let reach = context.saturating_add(slack) as u64;
        let span = |&Occurrence { pattern, position, place, .. }: &Occurrence| {
            let end = position.span(self.matches.len_of(pattern)).end;
            position.0.saturating_sub(reach).max(place.start)
                ..end.saturating_add(reach).min(place.end)
        };
        let spans: Vec<Range<u64>> = occurrences.iter().map(span).collect();
        let cut = |((occurrence, span), text): ((&Occurrence, &Range<u64>), Vec<u8>)| {
            let start = ((occurrence.position.0 - span.start) as usize).min(text.len());
            let matched = start..text.len().min(start + self.matches.len_of(occurrence.pattern));
            match self.symbols.are_tokens() {
                true => decoded(self.symbols, &text, matched),
                false => in_whole_characters(text, matched, context),
            }
        };
        occurrences.iter().zip(&spans).zip(lookup.original(&spans)).map(cut).collect()
    }
}

/// Keeps `context` bytes on either side of a match, and the rest of a character that this cuts.
fn in_whole_characters(mut text: Vec<u8>, matched: Range<usize>, context: usize) -> Context {
    let from = character_around(&text, matched.start.saturating_sub(context)).start;
    let to = character_around(&text, matched.end.saturating_add(context).min(text.len())).end;
    text.truncate(to);
    text.drain(..from);
    Context { text, matched: matched.start - from..matched.end - from }
}

/// Tokens are decoded together, since a character may take several. The match lies between where
/// the decoded tokens before it leave that text and where those up to its end do.
fn decoded(symbols: Symbols<'_>, tokens: &[u8], matched: Range<usize>) -> Context {
    let text = symbols.readable(tokens);
    let bound =
        |end: usize| character_around(&text, shared_len(&text, &symbols.readable(&tokens[..end])));
    let (start, end) = (bound(matched.start).start, bound(matched.end).end);
    Context { matched: start.min(end)..end, text }
}
