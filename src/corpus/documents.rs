//! The document table. Like the text it is distributed, and a lookup takes two batched reads.

use std::ops::Range;

use super::Corpus;
use crate::array::{Array, Reader, Shape};
use crate::ids::{DocId, Position, entries, entry, width_of};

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

    /// The document's bytes.
    #[inline]
    pub fn len(self) -> u64 {
        self.end - self.start
    }
}

/// The numbers of a segment's first byte, suffix and document in the whole index.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Origin {
    pub position: u64,
    pub suffix: u64,
    pub doc: u64,
}

impl Origin {
    /// A position of the segment's text as the whole index counts it. Damage cannot make it one of
    /// another segment.
    #[inline]
    pub fn position_in(self, corpus: &Corpus, position: Position) -> Position {
        Position(self.position + position.0.min(corpus.text.len()))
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

    /// Where single strings of these, or of the like of other segments, lie in their `bytes`. `None`
    /// stands for an empty one.
    pub fn spans<'a>(
        &'a self,
        reader: &mut Reader,
        wanted: &[Option<(&'a Self, u64)>],
    ) -> Vec<(&'a Array, Range<u64>)> {
        let lists = || wanted.iter().map(|wanted| wanted.map_or(self, |(strings, _)| strings));
        let bounds =
            wanted.iter().map(|wanted| wanted.map_or(0..0, |(_, at)| at..at.saturating_add(2)));
        let fetched =
            reader.read_each(&self.starts, lists().map(|strings| &strings.starts).zip(bounds));
        let span = |(strings, bounds): (&'a Self, &[u8])| {
            let width = strings.starts.shape.width;
            (&strings.bytes, entry(bounds, width, 0)..entry(bounds, width, 1))
        };
        lists().zip(fetched.iter()).map(span).collect()
    }

    /// The strings of the first of some documents: as many as fit a round, and at least one unless
    /// there are no documents. It makes two reads.
    pub fn read_first<'r>(&self, reader: &'r mut Reader, docs: Range<u64>) -> Vec<&'r [u8]> {
        const ROUND_DOCUMENTS: u64 = 1 << 16;
        const ROUND_BYTES: u64 = 1 << 20;
        let end = docs.end.min(docs.start + ROUND_DOCUMENTS);
        let packed = reader.range(&self.starts, docs.start..end + 1);
        let mut starts: Vec<u64> = entries(packed, self.starts.shape.width).collect();
        let first = starts[0];
        starts.truncate(starts.partition_point(|&start| start <= first + ROUND_BYTES).max(2));

        let bytes = reader.range(&self.bytes, first..starts[starts.len() - 1]);
        let offset = |start: u64| start.saturating_sub(first) as usize;
        let string = |ends: &[u64]| bytes.get(offset(ends[0])..offset(ends[1])).unwrap_or_default();
        starts.windows(2).map(string).collect()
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

    /// The documents at positions of this segment's text; see [`find`].
    pub fn find(&self, reader: &mut Reader, positions: &[Position]) -> Vec<Place> {
        find(reader, self, |_| (self, Origin::default()), positions)
    }

    /// From a document's entry in `starts`, and the next one's.
    #[inline]
    fn place(&self, origin: Origin, doc: u64, starts: &[u8]) -> Place {
        // Damage must not lead out of the segment, whose cells cover its text.
        let bound = |at: usize| entry(starts, self.starts.shape.width, at);
        let last = self.cells.len() * CELL - 1;
        let start = bound(0).min(last);
        let end = bound(1).saturating_sub(self.gap).clamp(start, last);
        Place {
            doc: DocId(origin.doc + doc),
            start: origin.position + start,
            end: origin.position + end,
        }
    }

    /// The entries of `starts` that bound the documents of a cell, from its entry in `cells` and the
    /// next one's.
    fn candidates(&self, cells: &[u8]) -> Range<u64> {
        let width = self.cells.shape.width;
        let first = entry(cells, width, 0).min(self.count());
        let last = if cells.len() > width { entry(cells, width, 1) } else { self.count() };
        // A document takes a byte at least, which also bounds what damage can make us read.
        first..last.clamp(first, first + CELL) + 2
    }

    /// Collective.
    pub fn free(self) {
        self.starts.free();
        self.cells.free();
        self.meta.into_iter().chain([self.names]).for_each(Strings::free);
    }
}

/// Where documents lie. `table_of` gives a document's table, and `like` is that of any segment.
pub(crate) fn places<'a>(
    reader: &mut Reader,
    like: &Documents,
    table_of: impl Fn(DocId) -> (&'a Documents, Origin),
    docs: &[DocId],
) -> Vec<Place> {
    let request = |&doc: &DocId| {
        let (table, origin) = table_of(doc);
        (&table.starts, doc.0 - origin.doc..(doc.0 - origin.doc).saturating_add(2))
    };
    let place = |(&doc, starts): (&DocId, &[u8])| {
        let (table, origin) = table_of(doc);
        table.place(origin, doc.0 - origin.doc, starts)
    };
    docs.iter()
        .zip(reader.read_each(&like.starts, docs.iter().map(request)).iter())
        .map(place)
        .collect()
}

/// The documents at positions, as [`places`]. A separator counts to the document before it.
/// Neighbours in the list that lie in one cell share their reads.
pub(crate) fn find<'a>(
    reader: &mut Reader,
    like: &Documents,
    table_of: impl Fn(Position) -> (&'a Documents, Origin),
    positions: &[Position],
) -> Vec<Place> {
    let runs = || positions.chunk_by(|a, b| a.0 / CELL == b.0 / CELL);
    let cell_request = |run: &[Position]| {
        let (table, origin) = table_of(run[0]);
        let cell = (run[0].0 - origin.position) / CELL;
        (&table.cells, cell..cell + 2)
    };
    let cells = reader.read_each(&like.cells, runs().map(cell_request));
    let start_request = |(run, cells): (&[Position], &[u8])| {
        let table = table_of(run[0]).0;
        (&table.starts, table.candidates(cells))
    };
    let requests: Vec<(&Array, Range<u64>)> = runs().zip(cells.iter()).map(start_request).collect();
    let starts = reader.read_each(&like.starts, requests.iter().cloned());

    let mut places = Vec::with_capacity(positions.len());
    for ((run, (_, docs)), starts) in runs().zip(&requests).zip(starts.iter()) {
        let (table, origin) = table_of(run[0]);
        let width = table.starts.shape.width;
        for position in run {
            let found = last_at_most(starts, width, position.0 - origin.position);
            places.push(table.place(origin, docs.start + found as u64, &starts[found * width..]));
        }
    }
    places
}

/// Which of some rising numbers, not counting the last, is the last that is at most `bound`.
#[inline]
fn last_at_most(numbers: &[u8], width: usize, bound: u64) -> usize {
    let (mut found, mut len) = (0, (numbers.len() / width).saturating_sub(1));
    while len > 1 {
        let half = len / 2;
        found += if entry(numbers, width, found + half) <= bound { half } else { 0 };
        len -= half;
    }
    found
}
