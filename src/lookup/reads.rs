//! Reads of positions, text and documents, in whichever segments they lie.

use std::ops::Range;
use std::sync::Arc;

use super::Lookup;
use crate::array::{Array, Fetched};
use crate::corpus::{Case, Documents, Origin, Place, Strings, case, documents};
use crate::ids::{DocId, Interval, Position, entries};
use crate::segment::{Segment, Segments};

/// A range of positions as its segment counts it.
#[inline(always)]
fn within<'a>(segments: &'a Segments, range: &Range<u64>) -> (&'a Segment, Range<u64>) {
    let (segment, Origin { position, .. }) = segments.at_position(Position(range.start));
    (segment, range.start - position..range.end.saturating_sub(position))
}

impl<'a> Lookup<'a> {
    /// Where the suffixes of some intervals start, one interval after the other. Each interval lies
    /// in one segment.
    pub fn positions(
        &mut self,
        intervals: impl Iterator<Item = Interval> + Clone,
    ) -> Vec<Position> {
        let segments = self.segments;
        let request = |interval: Interval| {
            let (segment, Origin { suffix, .. }) = segments.at_suffix(interval.start);
            (&segment.suffixes, interval.start - suffix..interval.end.saturating_sub(suffix))
        };
        let fetched = self.reader.read_each(&segments[0].suffixes, intervals.clone().map(request));
        let (mut positions, mut is_damaged) = (Vec::with_capacity(fetched.iter().len()), false);
        for (interval, packed) in intervals.zip(fetched.iter()) {
            let (Segment { corpus, suffixes, .. }, origin) = segments.at_suffix(interval.start);
            let last = corpus.text.len().saturating_sub(1);
            positions.extend(entries(packed, suffixes.shape.width).map(|position| {
                is_damaged |= position > last;
                Position(origin.position + position.min(last))
            }));
        }
        if is_damaged {
            self.reader.report_damage();
        }
        segments.expect_reads(positions.len());
        positions
    }

    /// Where single suffixes start.
    pub fn first_positions(&mut self, ranks: impl Iterator<Item = u64> + Clone) -> Vec<Position> {
        let count = ranks.clone().count();
        let mut positions = self.positions(ranks.map(|start| Interval { start, end: start + 1 }));
        // Only a damaged index has fewer.
        positions.resize(count, Position::default());
        positions
    }

    /// For each suffix of some intervals, two bytes, of which the first is its lcp: what it shares with
    /// the suffix before it, up to the maximum depth. Only the pointer layout has them in this form.
    pub fn pairs(&mut self, intervals: impl IntoIterator<Item = Interval>) -> Option<Fetched<'_>> {
        let segments = self.segments;
        let like = segments[0].tries.pairs.as_ref()?;
        let request = |interval: Interval| {
            let (segment, Origin { suffix, .. }) = segments.at_suffix(interval.start);
            (
                segment.tries.pairs.as_ref().unwrap_or(like),
                interval.start - suffix..interval.end.saturating_sub(suffix),
            )
        };
        Some(self.reader.read_each(like, intervals.into_iter().map(request)))
    }

    /// Ranges of the text as it is searched, each cut off at the end of its segment.
    pub fn text(&mut self, ranges: impl IntoIterator<Item = Range<u64>>) -> Fetched<'_> {
        let segments = self.segments;
        let request = |range: Range<u64>| {
            let (segment, range) = within(segments, &range);
            (&segment.corpus.text, range)
        };
        self.reader.read_each(&segments[0].corpus.text, ranges.into_iter().map(request))
    }

    /// The same in its original spelling, if the index keeps that.
    pub fn original(&mut self, ranges: &[Range<u64>]) -> Vec<Vec<u8>> {
        let segments = self.segments;
        if segments.scheme().case != Case::Ignored {
            return self.text(ranges.iter().cloned()).iter().map(Vec::from).collect();
        }
        // A letter is restored whole, so a range that cuts one needs its other bytes.
        let widened = |range: &Range<u64>| {
            let first = segments.at_position(Position(range.start)).1.position;
            range.start.saturating_sub(case::SLACK).max(first)
                ..range.end.saturating_add(case::SLACK)
        };
        let mut texts: Vec<Vec<u8>> =
            self.text(ranges.iter().map(widened)).iter().map(Vec::from).collect();
        let spelling = |segment: &'a Segment| -> &'a Array {
            segment.corpus.spelling.as_ref().expect("an index that ignores case has it")
        };
        let request = |range: &Range<u64>| {
            let (segment, range) = within(segments, &widened(range));
            (spelling(segment), range.start / 8..range.end.div_ceil(8))
        };
        let bits = self.reader.read_each(spelling(&segments[0]), ranges.iter().map(request));
        for ((text, range), bits) in texts.iter_mut().zip(ranges).zip(bits.iter()) {
            let start = widened(range).start;
            case::restore(text, bits, (start % 8) as usize);
            text.truncate((range.end - start) as usize);
            text.drain(..text.len().min((range.start - start) as usize));
        }
        texts
    }

    /// The documents at positions. A separator counts to the document before it. Sorted positions
    /// are found fastest.
    pub fn places(&mut self, positions: &[Position]) -> Vec<Place> {
        let segments = self.segments;
        if segments.end().doc == 1 {
            let whole = self.places_of(&[DocId(0)][..positions.len().min(1)]);
            return whole.repeat(positions.len());
        }
        let table = |position| table_of(segments.at_position(position));
        documents::find(&mut self.reader, &segments[0].corpus.documents, table, positions)
    }

    /// Where documents lie.
    pub fn places_of(&mut self, docs: &[DocId]) -> Vec<Place> {
        let segments = self.segments;
        let table = |doc| table_of(segments.at_doc(doc));
        documents::places(&mut self.reader, &segments[0].corpus.documents, table, docs)
    }

    /// The names of documents. Neighbours in the list that are equal share theirs.
    pub fn names(&mut self, docs: &[DocId]) -> Vec<Arc<[u8]>> {
        self.strings(docs, |documents| Some(&documents.names), |name| Arc::from(name))
    }

    /// The kept fields of documents, each a JSON object.
    pub fn meta(&mut self, docs: &[DocId]) -> Vec<Option<Arc<str>>> {
        // It is printed as it is, so whatever damage has made of it must not be.
        let object = |bytes: &[u8]| {
            let text = str::from_utf8(bytes).ok().filter(|text| text.starts_with('{'))?;
            serde_json::from_str::<serde::de::IgnoredAny>(text).ok().map(|_| Arc::from(text))
        };
        self.strings(docs, |documents| documents.meta.as_ref(), object)
    }

    /// A document whose segment has no such strings has an empty one.
    fn strings<T: Clone>(
        &mut self,
        docs: &[DocId],
        kind: impl Fn(&'a Documents) -> Option<&'a Strings>,
        convert: impl for<'b> Fn(&'b [u8]) -> T,
    ) -> Vec<T> {
        let segments = self.segments;
        let Some(like) = segments.iter().find_map(|segment| kind(&segment.corpus.documents)) else {
            return vec![convert(&[]); docs.len()];
        };
        let runs = || docs.chunk_by(DocId::eq);
        let request = |run: &[DocId]| {
            let (documents, origin) = table_of(segments.at_doc(run[0]));
            Some((kind(documents)?, run[0].0 - origin.doc))
        };
        let requests: Vec<Option<(&Strings, u64)>> = runs().map(request).collect();
        let strings = like.read(&mut self.reader, &requests);
        let repeated =
            |(run, string): (&[DocId], &[u8])| std::iter::repeat_n(convert(string), run.len());
        runs().zip(strings.iter()).flat_map(repeated).collect()
    }
}

#[inline(always)]
fn table_of((segment, origin): (&Segment, Origin)) -> (&Documents, Origin) {
    (&segment.corpus.documents, origin)
}
