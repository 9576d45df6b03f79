//! The document table. Like the text it is distributed, and a lookup takes two batched reads.

use std::ops::Range;
use std::sync::Arc;

use crate::array::{Array, Reader, Shape};
use crate::ids::{DocId, Position, entry, width_of};

/// The table knows the document at every multiple of this position.
pub(super) const CELL: u64 = 1024;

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
    fn from_starts(doc: u64, starts: &[u8], width: usize) -> Self {
        let start = entry(starts, width, 0);
        Self { doc: DocId(doc), start, end: entry(starts, width, 1).saturating_sub(1).max(start) }
    }
}

/// The shapes of the four arrays of [`Documents`], in its order.
pub(crate) struct TableShapes(pub [Shape; 4]);

impl TableShapes {
    pub fn new(text_len: u64, documents: u64, name_bytes: u64) -> Self {
        Self([
            Shape::new(documents + 1, width_of(text_len + 1)),
            Shape::new(documents + 1, width_of(name_bytes)),
            Shape::new(name_bytes, 1),
            Shape::new(text_len / CELL + 1, width_of(documents)),
        ])
    }
}

pub(crate) struct Documents {
    /// Where each document starts in the text, and last where one more would.
    starts: Array,
    /// The same for its name in `names`.
    name_starts: Array,
    names: Array,
    /// For each cell of the text, the document that its first byte belongs to or ends.
    cells: Array,
}

impl Documents {
    pub fn new([starts, name_starts, names, cells]: [Array; 4]) -> Self {
        Self { starts, name_starts, names, cells }
    }

    pub fn arrays(&self) -> [&Array; 4] {
        [&self.starts, &self.name_starts, &self.names, &self.cells]
    }

    pub fn count(&self) -> u64 {
        self.starts.len() - 1
    }

    pub fn bytes(&self) -> u64 {
        self.arrays().iter().map(|array| array.bytes()).sum()
    }

    pub fn name_bytes(&self) -> u64 {
        self.names.len()
    }

    /// Where documents lie.
    pub fn places(&self, reader: &mut Reader, docs: &[DocId]) -> Vec<Place> {
        let starts =
            reader.read(&self.starts, docs.iter().map(|doc| doc.0..doc.0.saturating_add(2)));
        let place = |(doc, starts): (&DocId, &[u8])| {
            Place::from_starts(doc.0, starts, self.starts.shape.width)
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
                ));
            }
        }
        places
    }

    /// The names of documents. Neighbours in the list that are equal share theirs.
    pub fn names(&self, reader: &mut Reader, docs: &[DocId]) -> Vec<Arc<[u8]>> {
        let runs = || docs.chunk_by(DocId::eq);
        let bounds =
            reader.read(&self.name_starts, runs().map(|run| run[0].0..run[0].0.saturating_add(2)));
        let width = self.name_starts.shape.width;
        let span = |bounds: &[u8]| entry(bounds, width, 0)..entry(bounds, width, 1);
        let spans: Vec<Range<u64>> = bounds.iter().map(span).collect();
        let names = reader.read(&self.names, spans);
        runs()
            .zip(names.iter())
            .flat_map(|(run, name)| std::iter::repeat_n(Arc::from(name), run.len()))
            .collect()
    }

    /// Collective.
    pub fn free(self) {
        [self.starts, self.name_starts, self.names, self.cells].into_iter().for_each(Array::free);
    }
}
