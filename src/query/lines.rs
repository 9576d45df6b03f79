//! The line of a hit: its number, and its text.

use std::ops::Range;
use std::sync::Arc;

use super::Line;
use super::occurrences::Occurrence;
use crate::corpus::lines::line_feeds;
use crate::corpus::{CELL, Place};
use crate::ids::{Position, unpack};
use crate::lookup::Lookup;

const FIRST_READ: u64 = 128;
/// The bytes that are read together.
const ROUND_BYTES: u64 = 16 << 20;

/// Takes occurrences in the order of the text, and counts on from the last one in the same document.
#[derive(Default)]
pub(super) struct LineFinder {
    /// The last occurrence, and the number of its line.
    last: Option<(Position, u64)>,
}

impl LineFinder {
    pub fn lines(&mut self, lookup: &mut Lookup<'_>, occurrences: &[Occurrence]) -> Vec<Line> {
        let numbers = self.numbers(lookup, occurrences);
        let numbered: Vec<(&Occurrence, u64)> = occurrences.iter().zip(numbers).collect();
        let of_lines = || numbered.chunk_by(|a, b| a.0.place.doc == b.0.place.doc && a.1 == b.1);
        let firsts: Vec<&Occurrence> = of_lines().map(|line| line[0].0).collect();
        let spans = line_spans(lookup, &firsts);

        let mut lines = Vec::with_capacity(occurrences.len());
        for ((of_line, span), text) in of_lines().zip(&spans).zip(lookup.original(&spans)) {
            let text: Arc<[u8]> = text.into();
            lines.extend(of_line.iter().map(|&(occurrence, number)| {
                let column = occurrence.position.0.saturating_sub(span.start) + 1;
                Line { number, column, text: text.clone() }
            }));
        }
        lines
    }

    fn numbers(&mut self, lookup: &mut Lookup<'_>, occurrences: &[Occurrence]) -> Vec<u64> {
        // Each counts from the one before it, or else from the start of its document.
        let mut before = self.last.map(|(position, _)| position);
        let counts_on = |&Occurrence { position, place, .. }: &Occurrence| {
            before.replace(position).filter(|before| (place.start..=position.0).contains(&before.0))
        };
        let anchors: Vec<Option<Position>> = occurrences.iter().map(counts_on).collect();
        let between = |(occurrence, anchor): (&Occurrence, &Option<Position>)| {
            anchor.map_or(occurrence.place.start, |anchor| anchor.0)..occurrence.position.0
        };
        let feeds = line_feeds_in(lookup, occurrences.iter().zip(&anchors).map(between).collect());
        let number = |((occurrence, anchor), feeds): ((&Occurrence, Option<Position>), u64)| {
            let number = anchor.and(self.last).map_or(1, |(_, number)| number).wrapping_add(feeds);
            self.last = Some((occurrence.position, number));
            number
        };
        occurrences.iter().zip(anchors).zip(feeds).map(number).collect()
    }
}

/// The line feeds in ranges of the text. The table of lines answers for the whole cells of a long
/// range. An index of format 1 has no such table, and then all of the range is read.
fn line_feeds_in(lookup: &mut Lookup<'_>, ranges: Vec<Range<u64>>) -> Vec<u64> {
    let (segments, mut counts) = (lookup.segments, vec![0u64; ranges.len()]);
    let (mut tabled, mut requests, mut unread) = (Vec::new(), Vec::new(), Vec::new());
    for (at, range) in ranges.into_iter().enumerate() {
        let (segment, origin) = segments.at_position(Position(range.start));
        let cells = range.start.next_multiple_of(CELL)..range.end / CELL * CELL;
        match &segment.corpus.lines {
            Some(table) if !cells.is_empty() => {
                let entries =
                    [cells.start, cells.end].map(|position| (position - origin.position) / CELL);
                requests.extend(entries.map(|entry| (table, entry..entry + 1)));
                unread.extend([(at, range.start..cells.start), (at, cells.end..range.end)]);
                tabled.push(at);
            }
            _ => unread.push((at, range)),
        }
    }
    if let Some(like) = segments.iter().find_map(|segment| segment.corpus.lines.as_ref()) {
        let before: Vec<u64> = lookup.reader.read_each(like, requests).iter().map(unpack).collect();
        tabled
            .into_iter()
            .zip(before.chunks(2))
            .for_each(|(at, ends)| counts[at] = ends[1].saturating_sub(ends[0]));
    }
    while lookup.any_read(!unread.is_empty()) {
        let most = (ROUND_BYTES / unread.len().max(1) as u64).max(2 * CELL);
        let texts = lookup
            .text(unread.iter().map(|(_, range)| range.start..range.end.min(range.start + most)));
        for ((at, range), text) in unread.iter_mut().zip(texts.iter()) {
            counts[*at] += line_feeds(text);
            range.start += most;
        }
        unread.retain(|(_, range)| !range.is_empty());
    }
    counts
}

/// One end of a line that is looked for.
struct Edge {
    line: usize,
    is_start: bool,
    /// The bytes of the document on that side that have not been looked at.
    unseen: Range<u64>,
}

/// The line that each occurrence starts in, without its line feed.
fn line_spans(lookup: &mut Lookup<'_>, occurrences: &[&Occurrence]) -> Vec<Range<u64>> {
    let (mut spans, mut open) = (Vec::new(), Vec::new());
    for (line, &&Occurrence { position, place: Place { start, end, .. }, .. }) in
        occurrences.iter().enumerate()
    {
        spans.push(start..end);
        open.push(Edge { line, is_start: true, unseen: start..position.0 });
        open.push(Edge { line, is_start: false, unseen: position.0..end });
    }
    let mut len = FIRST_READ;
    while lookup.any_read(!open.is_empty()) {
        let nearest = |Edge { is_start, unseen, .. }: &Edge| match is_start {
            true => unseen.end.saturating_sub(len).max(unseen.start)..unseen.end,
            false => unseen.start..unseen.end.min(unseen.start + len),
        };
        let texts = lookup.text(open.iter().map(nearest));
        for (edge, text) in open.iter_mut().zip(texts.iter()) {
            let (seen, span) = (nearest(edge), &mut spans[edge.line]);
            let feed = if edge.is_start {
                memchr::memrchr(b'\n', text)
            } else {
                memchr::memchr(b'\n', text)
            };
            match (feed.map(|at| seen.start + at as u64), edge.is_start) {
                (Some(feed), true) => (span.start, edge.unseen) = (feed + 1, 0..0),
                (Some(feed), false) => (span.end, edge.unseen) = (feed, 0..0),
                (None, true) => edge.unseen.end = seen.start,
                (None, false) => edge.unseen.start = seen.end,
            }
        }
        open.retain(|edge| !edge.unseen.is_empty());
        len = (8 * len).min(ROUND_BYTES / open.len().max(1) as u64).max(FIRST_READ);
    }
    spans
}
