//! Turns the marked starts of windows into ranges of documents.

use std::collections::VecDeque;
use std::ops::Range;

use super::characters;
use super::marked::{FirstWindow, Marked};
use super::options::DedupOptions;
use super::words::WordEnds;
use crate::query::patterns::Symbols;
use crate::snapshot::{Label, Marks, Snapshot};
use crate::{DocId, Result};

/// The most documents of a batch, and its positions unless it has only one.
const DOCUMENTS: usize = 1 << 12;
const POSITIONS: u64 = 32 << 20;
/// The positions whose marks are read together.
const STEP: u64 = if cfg!(test) { 16 } else { 4 << 20 };

/// The windows that repeat.
#[derive(Clone, Copy)]
pub(super) struct Windows<'a> {
    /// Where they start.
    pub marks: &'a Marks,
    /// In bytes.
    pub len: usize,
    pub options: &'a DedupOptions,
    pub symbols: Symbols<'a>,
}

/// A cursor over some documents.
pub(super) struct Ranges<'a> {
    windows: Windows<'a>,
    /// Set for an index of words.
    word_ends: Option<WordEnds>,
    unread: Range<u64>,
}

impl<'a> Ranges<'a> {
    pub fn new(windows: Windows<'a>, docs: Range<u64>) -> Self {
        let Windows { len, options, symbols, .. } = windows;
        let word_ends = symbols.scheme.words().map(|rule| WordEnds::new(rule, len, options.keep));
        Self { windows, word_ends, unread: docs }
    }

    /// The numbers of the documents that have not been given.
    pub fn unread(&self) -> &Range<u64> {
        &self.unread
    }

    /// The next documents, with or without repeats. There are none only at the end.
    pub fn next(&mut self, snapshot: &mut Snapshot<'_>) -> Result<VecDeque<Marked>> {
        let mut docs = Vec::new();
        while docs.is_empty() {
            if self.unread.is_empty() {
                return Ok(VecDeque::new());
            }
            docs = snapshot.live(self.unread.by_ref().take(DOCUMENTS).map(DocId))?;
        }
        let mut places = snapshot.places_of(&docs)?;
        let first = places[0].start;
        places.truncate(places.partition_point(|place| place.end <= first + POSITIONS).max(1));
        if let Some(left) = docs.get(places.len()) {
            self.unread.start = left.0;
        }

        let unmarked =
            |place| Marked { place, ranges: Vec::new(), windows: Vec::new(), is_dropped: false };
        let mut batch: Vec<Marked> = places.into_iter().map(unmarked).collect();
        self.add_windows(snapshot, &mut batch)?;
        if let Some(word_ends) = &mut self.word_ends {
            word_ends.settle(snapshot, &mut batch)?;
        } else if let Ok(Some(tokenizer)) = self.windows.symbols.tokenizer() {
            characters::keep_whole_in_tokens(snapshot, tokenizer, &mut batch)?;
        }
        let is_loose = snapshot.scheme().loose;
        if is_loose {
            show(snapshot, &mut batch)?;
        }
        if is_loose || (snapshot.width() == 1 && self.word_ends.is_none()) {
            characters::keep_whole(snapshot, &mut batch)?;
        }
        let width = snapshot.width() as u64;
        for marked in &mut batch {
            marked.ranges.retain(|range| !range.is_empty());
            let repeated: u64 = marked.ranges.iter().map(|range| range.end - range.start).sum();
            marked.is_dropped =
                self.windows.options.drops(repeated / width, marked.place.len() / width);
        }
        Ok(batch.into())
    }

    /// Gives the documents the marked windows that hold no unknown token.
    fn add_windows(&self, snapshot: &mut Snapshot<'_>, batch: &mut [Marked]) -> Result<()> {
        let Windows { marks, len, symbols, .. } = self.windows;
        let len = len as u64;
        let end = batch[batch.len() - 1].place.end;
        let mut holder = 0;
        for from in (batch[0].place.start..end).step_by(STEP as usize) {
            let step = from..end.min(from + STEP);
            let unknown = unknown_tokens(snapshot, symbols, batch, from..step.end + len)?;
            let mut unknown = unknown.into_iter().peekable();
            for start in snapshot.marked(marks, step)? {
                while holder + 1 < batch.len() && batch[holder + 1].place.start <= start {
                    holder += 1;
                }
                while unknown.next_if(|&at| at < start).is_some() {}
                if unknown.peek().is_none_or(|&at| at >= start + len) {
                    batch[holder].add(start..start + len);
                }
            }
        }
        Ok(())
    }
}

/// Moves the documents of a loose index, and their ranges, into the original text. The punctuation
/// around a document goes with its first and its last word.
fn show(snapshot: &mut Snapshot<'_>, batch: &mut [Marked]) -> Result<()> {
    let reaches_ends = |Marked { place, ranges, .. }: &Marked| {
        let reaches_start = ranges.first().is_some_and(|first| first.start == place.start);
        (reaches_start, ranges.last().is_some_and(|last| last.end == place.end))
    };
    let ends: Vec<(bool, bool)> = batch.iter().map(reaches_ends).collect();
    snapshot.show_places(batch.iter_mut().map(|marked| &mut marked.place))?;
    snapshot.show_ranges(batch.iter_mut().flat_map(|Marked { ranges, windows, .. }| {
        ranges.iter_mut().chain(windows.iter_mut().map(|window| &mut window.shown))
    }))?;
    for (Marked { place, ranges, .. }, (reaches_start, reaches_end)) in batch.iter_mut().zip(ends) {
        if let Some(first) = ranges.first_mut().filter(|_| reaches_start) {
            first.start = place.start;
        }
        if let Some(last) = ranges.last_mut().filter(|_| reaches_end) {
            last.end = place.end;
        }
    }
    Ok(())
}

/// The positions of the unknown tokens that some documents have in a range.
fn unknown_tokens(
    snapshot: &mut Snapshot<'_>,
    symbols: Symbols<'_>,
    batch: &[Marked],
    within: Range<u64>,
) -> Result<Vec<u64>> {
    if symbols.unknown().is_none() {
        return Ok(Vec::new());
    }
    let inside = |it: &Marked| it.place.start.max(within.start)..it.place.end.min(within.end);
    let parts: Vec<Range<u64>> = batch.iter().map(inside).filter(|it| !it.is_empty()).collect();
    let mut positions = Vec::new();
    for (part, text) in parts.iter().zip(snapshot.text(parts.iter().cloned())?) {
        positions.extend(symbols.unknown_in(text).map(|at| part.start + at as u64));
    }
    Ok(positions)
}

impl Marked {
    /// Takes windows in order, and drops those that do not lie inside the document.
    #[inline]
    fn add(&mut self, window: Range<u64>) {
        match self.ranges.last_mut() {
            _ if window.start < self.place.start || window.end > self.place.end => {}
            Some(last) if last.end >= window.start => last.end = window.end,
            _ => {
                self.windows.push(FirstWindow { start: window.start, shown: window.clone() });
                self.ranges.push(window);
            }
        }
    }
}

/// Takes the first documents of a batch, as many as are labelled together.
pub(super) fn label_first(
    snapshot: &mut Snapshot<'_>,
    batch: &mut VecDeque<Marked>,
    with_meta: bool,
) -> Result<Vec<(Marked, Label)>> {
    let labels = snapshot.labels(batch.iter().map(|marked| marked.place.doc), with_meta)?;
    Ok(batch.drain(..labels.len()).zip(labels).collect())
}
