//! Reads which suffixes and documents are removed. An index without any reads nothing here.

use std::ops::Range;

use super::Lookup;
use crate::Result;
use crate::array::Array;
use crate::ids::{DocId, Interval};
use crate::segment::{RECORD_BITS, Records, Removed, Segments, count_marks, word_of};

/// The intervals whose records are read together.
const STEP: usize = 1 << 16;
/// Those whose records are fetched into the cache before the first is counted.
const PREFETCHED: usize = 256;

/// What is removed in the segment of an interval, and the interval as that segment counts it.
#[inline(always)]
fn locate(segments: &Segments, interval: Interval) -> Option<(&Removed, Range<u64>)> {
    let (segment, origin) = segments.at_suffix(interval.start);
    let removed = segment.removed.as_ref().filter(|_| !interval.is_empty())?;
    Some((removed, interval.start - origin.suffix..interval.end - origin.suffix))
}

impl Lookup<'_> {
    /// How many suffixes of each interval are removed. That takes two records, and mostly one.
    pub fn count_removed(&mut self, intervals: &[Interval]) -> Result<Vec<u64>> {
        let mut counts = vec![0; intervals.len()];
        let Some(like) = self.segments.any_marks() else { return Ok(counts) };
        for places in self.count_by_loads(intervals, &mut counts).chunks(STEP) {
            self.count_by_reads(like, intervals, places, &mut counts)?;
        }
        Ok(counts)
    }

    /// Counts for the intervals whose records this rank can load. Returns the places of the others.
    fn count_by_loads(&self, intervals: &[Interval], counts: &mut [u64]) -> Vec<usize> {
        let segments = self.segments;
        let marks = segments.iter().map(|segment| Some(&segment.removed.as_ref()?.marks));
        let loans: Vec<_> = marks.map(|it| it.map(|it| (it.shape, self.reader.lend(it)))).collect();
        let mut others = Vec::new();
        let mut lent = Vec::with_capacity(PREFETCHED);
        for first in (0..intervals.len()).step_by(PREFETCHED) {
            for (at, interval) in intervals.iter().enumerate().skip(first).take(PREFETCHED) {
                let segment = segments.number_at_suffix(interval.start);
                let Some((shape, loan)) = loans[segment].as_ref().filter(|_| !interval.is_empty())
                else {
                    continue;
                };
                let record = |rank: u64| {
                    let (block, within) = shape.split(rank / RECORD_BITS);
                    let record = loan.from(block, within)?.get(..shape.width)?;
                    dptrie_rma::prefetch_far(record, word_of(rank));
                    Some(record)
                };
                let origin = segments.origin(segment).suffix;
                let ranks = interval.start - origin..interval.end - origin;
                let start = record(ranks.start);
                let end =
                    if ranks.start / 64 == ranks.end / 64 { start } else { record(ranks.end) };
                match start.zip(end) {
                    Some(records) => lent.push((at, ranks, records.into())),
                    None => others.push(at),
                }
            }
            for (at, ranks, records) in lent.drain(..) {
                counts[at] = count_marks(&ranks, records);
            }
        }
        others
    }

    /// The same for the intervals at some `places`, in one read.
    fn count_by_reads(
        &mut self,
        like: &Array,
        intervals: &[Interval],
        places: &[usize],
        counts: &mut [u64],
    ) -> Result<()> {
        let segments = self.segments;
        let located =
            || places.iter().filter_map(|&at| Some((at, locate(segments, intervals[at])?)));
        let are_two = |ranks: &Range<u64>| ranks.start / RECORD_BITS != ranks.end / RECORD_BITS;
        let mut requests: Vec<Request<'_>> = Vec::with_capacity(places.len());
        for (_, (removed, ranks)) in located() {
            let record = |rank: u64| (&removed.marks, removed.of_suffixes(&(rank..rank + 1)));
            requests.push(record(ranks.start));
            if are_two(&ranks) {
                requests.push(record(ranks.end));
            }
        }
        let mut records = self.read(like, requests)?.iter();
        for (at, (_, ranks)) in located() {
            let first = records.next().unwrap_or_default();
            let last = if are_two(&ranks) { records.next().unwrap_or_default() } else { first };
            counts[at] = count_marks(&ranks, [first, last]);
        }
        Ok(())
    }

    /// For each suffix of some intervals, whether it is removed.
    pub fn are_suffixes_removed(&mut self, intervals: &[Interval]) -> Result<Vec<bool>> {
        let segments = self.segments;
        let wanted = intervals.iter().map(|&interval| match locate(segments, interval) {
            Some((removed, ranks)) => (Some((&removed.marks, removed.of_suffixes(&ranks))), ranks),
            None => (None, interval.range()),
        });
        self.read_marks(wanted.collect())
    }

    /// The same for some documents.
    pub fn are_removed(&mut self, docs: impl Iterator<Item = DocId>) -> Result<Vec<bool>> {
        let segments = self.segments;
        let wanted = docs.map(|doc| {
            let (segment, origin) = segments.at_doc(doc);
            let own = doc.0 - origin.doc..doc.0 - origin.doc + 1;
            (segment.removed.as_ref().map(|it| (&it.marks, it.of_documents(&own))), own)
        });
        self.read_marks(wanted.collect())
    }

    /// Drops the items whose documents are removed.
    pub fn retain_live<T>(
        &mut self,
        items: &mut Vec<T>,
        doc_of: impl Fn(&T) -> DocId,
    ) -> Result<()> {
        if self.segments.have_removed() {
            let mut are_removed = self.are_removed(items.iter().map(doc_of))?.into_iter();
            items.retain(|_| are_removed.next() == Some(false));
        }
        Ok(())
    }

    /// Ranges of bits, each with its records unless its segment has none.
    fn read_marks(&mut self, wanted: Vec<(Option<Request<'_>>, Range<u64>)>) -> Result<Vec<bool>> {
        let len = wanted.iter().map(|(_, bits)| (bits.end - bits.start) as usize).sum();
        let like = wanted.iter().find_map(|(request, _)| Some(request.as_ref()?.0));
        let Some(like) = like else { return Ok(vec![false; len]) };
        let requests = wanted.iter().map(|(request, _)| request.clone().unwrap_or((like, 0..0)));
        let mut marks = Vec::with_capacity(len);
        for ((_, bits), bytes) in wanted.iter().zip(self.read(like, requests)?.iter()) {
            let records = Records::new(bytes, bits.start);
            marks.extend(bits.clone().map(|bit| records.has(bit)));
        }
        Ok(marks)
    }
}

/// Records of a segment's marks.
type Request<'a> = (&'a Array, Range<u64>);
