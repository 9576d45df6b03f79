//! The document table. Like the text it is distributed, and a lookup takes two batched reads.

use std::ops::Range;
use std::sync::Arc;

use crate::array::{Array, Reader, Shape};
use crate::ids::{DocId, Position, entry, width_of};

/// The table knows the document at every multiple of this position.
pub(crate) const CELL: u64 = 1024;

/// A document, and its bytes in the text.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place {
    pub doc: DocId,
    pub start: u64,
    pub end: u64,
}

impl Place {
    /// Whether `len` bytes from `position` on lie inside the document.
    #[inline]
    pub fn holds(self, position: Position, len: usize) -> bool {
        self.start <= position.0 && position.span(len).end <= self.end
    }

    /// From a document's entry in the table of starts, and the next one's.
    #[inline]
    fn from_starts(doc: u64, starts: &[u8], width: usize, gap: u64) -> Self {
        let start = entry(starts, width, 0);
        Self { doc: DocId(doc), start, end: entry(starts, width, 1).saturating_sub(gap).max(start) }
    }
}

/// A string for each document.
pub(crate) struct Strings {
    /// Where each starts in `bytes`, and last where they end.
    pub starts: Array,
    pub bytes: Array,
}

impl Strings {
    /// The shapes of the two arrays, for `documents` strings of `bytes` bytes in all.
    pub fn shapes(documents: u64, bytes: u64) -> [Shape; 2] {
        [Shape::new(documents + 1, width_of(bytes)), Shape::new(bytes, 1)]
    }

    pub fn arrays(&self) -> [&Array; 2] {
        [&self.starts, &self.bytes]
    }

    /// Collective.
    fn free(self) {
        self.starts.free();
        self.bytes.free();
    }
}

pub(crate) struct Documents {
    /// Where each document starts in the text, and last where one more would, after a separator.
    pub starts: Array,
    /// For each cell of the text, the document that its first byte belongs to or ends.
    pub cells: Array,
    pub names: Strings,
    /// The fields that were kept, if any were asked for: a JSON object, or no bytes.
    pub meta: Option<Strings>,
    /// The bytes of a separator.
    pub gap: u64,
}

impl Documents {
    /// The shapes of `starts` and `cells`.
    pub fn shapes(text_len: u64, documents: u64, gap: u64) -> [Shape; 2] {
        [
            Shape::new(documents + 1, width_of(text_len + gap)),
            Shape::new(text_len / CELL + 1, width_of(documents)),
        ]
    }

    pub fn count(&self) -> u64 {
        self.starts.len() - 1
    }

    pub fn bytes(&self) -> u64 {
        let strings = self.meta.iter().chain([&self.names]).flat_map(Strings::arrays);
        strings.chain([&self.starts, &self.cells]).map(Array::bytes).sum()
    }

    /// Where documents lie.
    pub fn places(&self, reader: &mut Reader, docs: &[DocId]) -> Vec<Place> {
        let starts =
            reader.read(&self.starts, docs.iter().map(|doc| doc.0..doc.0.saturating_add(2)));
        let place = |(doc, starts): (&DocId, &[u8])| {
            Place::from_starts(doc.0, starts, self.starts.shape.width, self.gap)
        };
        docs.iter().zip(starts.iter()).map(place).collect()
    }

    /// The documents at positions. A separator counts to the document before it. Neighbours in
    /// the list that lie in one cell share their reads.
    pub fn find(&self, reader: &mut Reader, positions: &[Position]) -> Vec<Place> {
        let same_cell = |a: &Position, b: &Position| a.0 / CELL == b.0 / CELL;
        if self.count() == 1 {
            let whole = self.places(reader, &[DocId(0)][..positions.len().min(1)]);
            return whole.repeat(positions.len());
        }
        let cells = positions.chunk_by(same_cell).map(|run| run[0].0 / CELL..run[0].0 / CELL + 2);
        let width = self.cells.shape.width;
        let candidates = |ends: &[u8]| {
            let first = entry(ends, width, 0);
            let last = if ends.len() > width { entry(ends, width, 1) } else { self.count() };
            // A document takes a byte at least, which also bounds what damage can make us read.
            first..last.clamp(first, first.saturating_add(CELL)).saturating_add(2)
        };
        let candidates: Vec<Range<u64>> =
            reader.read(&self.cells, cells).iter().map(candidates).collect();

        let (width, mut places) = (self.starts.shape.width, Vec::with_capacity(positions.len()));
        let starts = reader.read(&self.starts, candidates.iter().cloned());
        for ((run, docs), starts) in
            positions.chunk_by(same_cell).zip(&candidates).zip(starts.iter())
        {
            for position in run {
                let (mut found, mut len) = (0, (starts.len() / width).saturating_sub(1));
                while len > 1 {
                    let half = len / 2;
                    found +=
                        if entry(starts, width, found + half) <= position.0 { half } else { 0 };
                    len -= half;
                }
                places.push(Place::from_starts(
                    docs.start + found as u64,
                    &starts[found * width..],
                    width,
                    self.gap,
                ));
            }
        }
        places
    }

    /// The names of documents. Neighbours in the list that are equal share theirs.
    pub fn names(&self, reader: &mut Reader, docs: &[DocId]) -> Vec<Arc<[u8]>> {
        let runs = || docs.chunk_by(DocId::eq);
        let bounds =
            reader.read(&self.names.starts, runs().map(|run| run[0].0..run[0].0.saturating_add(2)));
        let width = self.names.starts.shape.width;
        let span = |bounds: &[u8]| entry(bounds, width, 0)..entry(bounds, width, 1);
        let spans: Vec<Range<u64>> = bounds.iter().map(span).collect();
        let names = reader.read(&self.names.bytes, spans);
        runs()
            .zip(names.iter())
            .flat_map(|(run, name)| std::iter::repeat_n(Arc::from(name), run.len()))
            .collect()
    }

    /// Collective.
    pub fn free(self) {
        self.starts.free();
        self.cells.free();
        self.meta.into_iter().chain([self.names]).for_each(Strings::free);
    }
}
