//! Reads of positions, text and documents, in whichever segments they lie.

use std::ops::Range;

use super::Lookup;
use crate::Result;
use crate::array::{Array, Fetched};
use crate::corpus::{Documents, Origin, Place, case, documents};
use crate::ids::{DocId, Interval, Position, entries};
use crate::segment::{Segment, Segments};

/// A range of positions as its segment counts it.
#[inline(always)]
fn positions_within<'a>(segments: &'a Segments, range: &Range<u64>) -> (&'a Segment, Range<u64>) {
    let (segment, Origin { position, .. }) = segments.at_position(Position(range.start));
    (segment, range.start - position..range.end.saturating_sub(position))
}

/// An interval as its segment counts it.
#[inline(always)]
fn ranks_within(segments: &Segments, interval: Interval) -> (&Segment, Range<u64>) {
    let (segment, Origin { suffix, .. }) = segments.at_suffix(interval.start);
    (segment, interval.start - suffix..interval.end.saturating_sub(suffix))
}

impl Lookup<'_> {
    /// [`Reader::read_each`](crate::array::Reader::read_each), checked. It reads even if the call is
    /// to end, since the other ranks may be reading along.
    #[inline]
    pub fn read<'b>(
        &mut self,
        like: &Array,
        ranges: impl IntoIterator<Item = (&'b Array, Range<u64>)>,
    ) -> Result<Fetched<'_>> {
        let fetched = self.reader.read_each(like, ranges).checked()?;
        self.allowance.go_on()?;
        Ok(fetched)
    }

    /// Where the suffixes of some intervals start, one interval after the other. Each interval lies
    /// in one segment.
    pub fn positions(
        &mut self,
        intervals: impl Iterator<Item = Interval> + Clone,
    ) -> Result<Vec<Position>> {
        let segments = self.segments;
        let request = |interval: Interval| {
            let (segment, ranks) = ranks_within(segments, interval);
            (&segment.suffixes, ranks)
        };
        let fetched = self.read(&segments[0].suffixes, intervals.clone().map(request))?;
        let mut positions = Vec::with_capacity(fetched.iter().len());
        let mut damaged = None;
        for (interval, packed) in intervals.zip(fetched.iter()) {
            let (Segment { corpus, suffixes, .. }, origin) = segments.at_suffix(interval.start);
            let mut is_damaged =
                packed.len() as u64 != interval.len() * suffixes.shape.width as u64;
            positions.extend(entries(packed, suffixes.shape.width).map(|position| {
                is_damaged |= position >= corpus.text.len();
                Position(origin.position + position)
            }));
            if is_damaged {
                damaged = Some(suffixes);
            }
        }
        if let Some(suffixes) = damaged {
            self.reader.report_damage(suffixes);
        }
        segments.expect_reads(positions.len());
        self.reader.check().map(|()| positions)
    }

    /// Where single suffixes start.
    pub fn first_positions(
        &mut self,
        ranks: impl Iterator<Item = u64> + Clone,
    ) -> Result<Vec<Position>> {
        self.positions(ranks.map(|start| Interval { start, end: start + 1 }))
    }

    /// For each suffix of some intervals, two bytes, of which the first is its lcp: what it shares with
    /// the suffix before it, up to the maximum depth. Only the pointer layout has them in this form.
    pub fn pairs(
        &mut self,
        intervals: impl IntoIterator<Item = Interval>,
    ) -> Result<Option<Fetched<'_>>> {
        let segments = self.segments;
        let Some(like) = &segments[0].tries.pairs else { return Ok(None) };
        let request = |interval: Interval| {
            let (segment, ranks) = ranks_within(segments, interval);
            (segment.tries.pairs.as_ref().unwrap_or(like), ranks)
        };
        self.read(like, intervals.into_iter().map(request)).map(Some)
    }

    /// Ranges of the text as it is searched, each cut off at the end of its segment.
    pub fn text(&mut self, ranges: impl IntoIterator<Item = Range<u64>>) -> Result<Fetched<'_>> {
        let segments = self.segments;
        let request = |range: Range<u64>| {
            let (segment, range) = positions_within(segments, &range);
            (&segment.corpus.text, range)
        };
        self.read(&segments[0].corpus.text, ranges.into_iter().map(request))
    }

    /// The same for the [shown](crate::corpus::Corpus::shown) text, whose case may be folded.
    pub fn shown_text(
        &mut self,
        ranges: impl IntoIterator<Item = Range<u64>>,
    ) -> Result<Fetched<'_>> {
        let segments = self.segments;
        let request = |range: Range<u64>| {
            let (segment, range) = positions_within(segments, &range);
            (segment.corpus.shown(), range)
        };
        self.read(segments[0].corpus.shown(), ranges.into_iter().map(request))
    }

    /// The same in its original spelling, as far as the index keeps that.
    pub fn original(&mut self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        let segments = self.segments;
        let Some(like) = segments.iter().find_map(|segment| segment.corpus.spelling.as_ref())
        else {
            return Ok(self.shown_text(ranges.iter().cloned())?.iter().map(Vec::from).collect());
        };
        // A letter is restored whole, so a range that cuts one needs its other bytes.
        let widened = |range: &Range<u64>| {
            let first = segments.at_position(Position(range.start)).1.position;
            range.start.saturating_sub(case::SLACK).max(first)
                ..range.end.saturating_add(case::SLACK)
        };
        let mut texts: Vec<Vec<u8>> =
            self.text(ranges.iter().map(widened))?.iter().map(Vec::from).collect();
        let request = |range: &Range<u64>| {
            let (segment, range) = positions_within(segments, &widened(range));
            match &segment.corpus.spelling {
                Some(spelling) => (spelling, range.start / 8..range.end.div_ceil(8)),
                None => (like, 0..0),
            }
        };
        let bits = self.read(like, ranges.iter().map(request))?;
        for ((text, range), bits) in texts.iter_mut().zip(ranges).zip(bits.iter()) {
            let start = widened(range).start;
            segments.scheme().case.restore(text, bits, (start % 8) as usize);
            text.truncate((range.end - start) as usize);
            text.drain(..text.len().min((range.start - start) as usize));
        }
        Ok(texts)
    }

    /// The documents at positions. A separator counts to the document before it. Sorted positions
    /// are found fastest.
    pub fn places(&mut self, positions: &[Position]) -> Result<Vec<Place>> {
        let segments = self.segments;
        if positions.is_empty() {
            return Ok(Vec::new());
        }
        if segments.end().doc == 1 {
            return Ok(self.places_of(&[DocId(0)])?.repeat(positions.len()));
        }
        let table = |position| table_of(segments.at_position(position));
        let places =
            documents::find(&mut self.reader, &segments[0].corpus.documents, table, positions);
        self.checked(places)
    }

    /// Where documents lie.
    pub fn places_of(&mut self, docs: &[DocId]) -> Result<Vec<Place>> {
        let segments = self.segments;
        let table = |doc| table_of(segments.at_doc(doc));
        let places =
            documents::places(&mut self.reader, &segments[0].corpus.documents, table, docs);
        self.checked(places)
    }

    /// Passes on what was made of the reader's bytes, unless a read has failed or the call is to end.
    pub fn checked<T>(&self, value: T) -> Result<T> {
        self.reader.check()?;
        self.allowance.go_on()?;
        Ok(value)
    }
}

#[inline(always)]
fn table_of((segment, origin): (&Segment, Origin)) -> (&Documents, Origin) {
    (&segment.corpus.documents, origin)
}
