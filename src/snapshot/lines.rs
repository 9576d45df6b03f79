//! The line of an occurrence: its number, and where it lies.

use std::ops::Range;

use super::Snapshot;
use super::edges::narrow;
use super::occurrences::Occurrence;
use crate::Result;
use crate::corpus::CELL;
use crate::corpus::lines::line_feeds;
use crate::ids::{Position, unpack};
use crate::lookup::Lookup;

/// The bytes that are read together.
const ROUND_BYTES: u64 = 8 << 20;

#[derive(Clone)]
pub(crate) struct LineSpan {
    /// In its document, from 1.
    pub number: u64,
    /// Without the line feed.
    pub bytes: Range<u64>,
}

/// The last occurrence that was asked about, and the number of its line. The next one in the same
/// document counts on from there.
#[derive(Default)]
pub(crate) struct LineCounter(Option<(Position, u64)>);

impl Snapshot<'_> {
    /// The line that each occurrence, as it is shown, starts in.
    pub fn lines(
        &mut self,
        counter: &mut LineCounter,
        occurrences: &[Occurrence],
    ) -> Result<Vec<LineSpan>> {
        let numbers = counter.numbers(&mut self.lookup, occurrences)?;
        let numbered: Vec<(&Occurrence, u64)> = occurrences.iter().zip(numbers).collect();
        let by_line = || numbered.chunk_by(|a, b| a.0.place.doc == b.0.place.doc && a.1 == b.1);
        let firsts: Vec<&Occurrence> = by_line().map(|on_line| on_line[0].0).collect();
        let mut lines = Vec::with_capacity(occurrences.len());
        for (on_line, bytes) in by_line().zip(line_spans(&mut self.lookup, &firsts)?) {
            lines.extend(std::iter::repeat_n(
                LineSpan { number: on_line[0].1, bytes },
                on_line.len(),
            ));
        }
        Ok(lines)
    }
}

impl LineCounter {
    fn numbers(&mut self, lookup: &mut Lookup<'_>, occurrences: &[Occurrence]) -> Result<Vec<u64>> {
        // Each counts on from the one before it, or else from the start of its document.
        let mut previous = self.0.map(|(position, _)| position.0);
        let mut counts_on = Vec::new();
        let mut between = Vec::new();
        for &Occurrence { position: Position(position), place, .. } in occurrences {
            let anchor = previous.filter(|previous| (place.start..=position).contains(previous));
            counts_on.push(anchor.is_some());
            between.push(anchor.unwrap_or(place.start)..position);
            previous = Some(position);
        }
        let feeds = line_feeds_in(lookup, between)?;
        let mut numbers = Vec::with_capacity(occurrences.len());
        for ((occurrence, counts_on), feeds) in occurrences.iter().zip(counts_on).zip(feeds) {
            let first = self.0.filter(|_| counts_on).map_or(1, |(_, number)| number);
            numbers.push(first.wrapping_add(feeds));
            self.0 = Some((occurrence.position, first.wrapping_add(feeds)));
        }
        Ok(numbers)
    }
}

/// The line feeds in ranges of the text. The table of lines answers for the whole cells of a long
/// range. An index of format 1 has no such table, and then all of the range is read.
fn line_feeds_in(lookup: &mut Lookup<'_>, ranges: Vec<Range<u64>>) -> Result<Vec<u64>> {
    let segments = lookup.segments;
    let mut counts = vec![0u64; ranges.len()];
    let mut tabled = Vec::new();
    let mut requests = Vec::new();
    let mut unread = Vec::new();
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
        let before: Vec<u64> = lookup.read(like, requests)?.iter().map(unpack).collect();
        for (at, ends) in tabled.into_iter().zip(before.chunks(2)) {
            counts[at] = ends[1].saturating_sub(ends[0]);
        }
    }
    while !unread.is_empty() {
        let most = (ROUND_BYTES / unread.len().max(1) as u64).max(2 * CELL);
        let texts = lookup.shown_text(
            unread.iter().map(|(_, range)| range.start..range.end.min(range.start + most)),
        )?;
        for ((at, range), text) in unread.iter_mut().zip(texts.iter()) {
            counts[*at] += line_feeds(text);
            range.start += most;
        }
        unread.retain(|(_, range)| !range.is_empty());
    }
    Ok(counts)
}

/// The line that each occurrence starts in, without its line feed.
fn line_spans(lookup: &mut Lookup<'_>, occurrences: &[&Occurrence]) -> Result<Vec<Range<u64>>> {
    let starts: Vec<Range<u64>> = occurrences.iter().map(|it| it.position.span(0)).collect();
    let mut spans: Vec<Range<u64>> =
        occurrences.iter().map(|it| it.place.start..it.place.end).collect();
    narrow(lookup, &mut spans, &starts, |_, text, is_last| match is_last {
        true => memchr::memrchr(b'\n', text),
        false => memchr::memchr(b'\n', text),
    })?;
    Ok(spans)
}
