//! From the positions that are searched to those that answers show. They differ only in a loose index.

use std::ops::Range;

use super::{Occurrence, Snapshot};
use crate::Result;
use crate::corpus::{CELL, Origin, Original, Place};
use crate::ids::Position;
use crate::lookup::Lookup;
use crate::segment::Segment;

fn original_of((segment, origin): (&Segment, Origin)) -> (&Original, Origin) {
    (segment.corpus.original.as_ref().expect("all segments are loose"), origin)
}

impl Snapshot<'_> {
    /// Moves documents to where they are shown.
    pub fn show_places<'p>(&mut self, places: impl Iterator<Item = &'p mut Place>) -> Result<()> {
        let segments = self.lookup.segments;
        let Some(like) = &segments[0].corpus.original else { return Ok(()) };
        let places: Vec<&mut Place> = places.collect();
        let request = |place: &&mut Place| {
            let (original, origin) = original_of(segments.at_doc(place.doc));
            (&original.starts, place.doc.0 - origin.doc..place.doc.0 - origin.doc + 2)
        };
        let requests: Vec<_> = places.iter().map(request).collect();
        for (place, starts) in
            places.into_iter().zip(self.lookup.read(&like.starts, requests)?.iter())
        {
            let (original, origin) = original_of(segments.at_doc(place.doc));
            let Range { start, end } = original.between(starts, original.starts.shape.width, 1);
            place.start = origin.position + start;
            place.end = origin.position + end;
        }
        Ok(())
    }

    /// The same for ranges that are not empty: from the first byte that they stand for to the last.
    pub fn show_ranges<'r>(
        &mut self,
        ranges: impl Iterator<Item = &'r mut Range<u64>>,
    ) -> Result<()> {
        if !self.scheme().loose {
            return Ok(());
        }
        let ranges: Vec<&mut Range<u64>> = ranges.collect();
        let ends: Vec<u64> = ranges.iter().flat_map(|range| [range.start, range.end - 1]).collect();
        for (range, ends) in ranges.into_iter().zip(origins(&mut self.lookup, &ends)?.chunks(2)) {
            *range = ends[0]..ends[1].max(ends[0]) + 1;
        }
        Ok(())
    }

    /// The same for occurrences, with their documents.
    pub fn show_occurrences(&mut self, occurrences: &mut [Occurrence]) -> Result<()> {
        if !self.scheme().loose {
            return Ok(());
        }
        self.show_places(occurrences.iter_mut().map(|occurrence| &mut occurrence.place))?;
        let mut ranges: Vec<_> = occurrences.iter().map(|it| it.position.span(it.len)).collect();
        self.show_ranges(ranges.iter_mut())?;
        for (occurrence, range) in occurrences.iter_mut().zip(ranges) {
            occurrence.position = Position(range.start.max(occurrence.place.start));
            occurrence.len = (range.end - range.start) as usize;
        }
        Ok(())
    }
}

/// The position that each stands for. It takes two reads, of each cell once.
fn origins(lookup: &mut Lookup<'_>, positions: &[u64]) -> Result<Vec<u64>> {
    let segments = lookup.segments;
    let at_cell = |cell: u64| original_of(segments.at_position(Position(cell * CELL)));
    let like = at_cell(0).0;
    let mut cells: Vec<u64> = positions.iter().map(|position| position / CELL).collect();
    cells.sort_unstable();
    cells.dedup();

    let entries = |&cell: &u64| {
        let (original, origin) = at_cell(cell);
        let entry = cell - origin.position / CELL;
        (&original.cells, entry..entry + 2)
    };
    let bounds = lookup.read(&like.cells, cells.iter().map(entries))?;
    let stretch = |(&cell, bounds): (&u64, &[u8])| {
        let original = at_cell(cell).0;
        original.between(bounds, original.cells.shape.width, 0)
    };
    let stretches: Vec<Range<u64>> = cells.iter().zip(bounds.iter()).map(stretch).collect();

    let bytes = |(&cell, stretch): (&u64, &Range<u64>)| {
        (&at_cell(cell).0.kept, stretch.start / 8..stretch.end.div_ceil(8))
    };
    let bits: Vec<&[u8]> =
        lookup.read(&like.kept, cells.iter().zip(&stretches).map(bytes))?.iter().collect();
    let origin = |&position: &u64| {
        let at = cells.partition_point(|&cell| cell < position / CELL);
        let within = Original::select(&stretches[at], bits[at], (position % CELL) as u32);
        at_cell(cells[at]).1.position + within
    };
    Ok(positions.iter().map(origin).collect())
}
