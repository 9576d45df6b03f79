//! Reads which suffixes and documents are removed. An index without any reads nothing here.

use std::ops::Range;

use super::Lookup;
use crate::Result;
use crate::array::Array;
use crate::ids::{DocId, Interval};
use crate::segment::{Records, Removed, Segments};

/// The intervals whose records are read together.
const STEP: usize = 1 << 16;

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
        let segments = self.segments;
        let mut counts = vec![0; intervals.len()];
        let Some(like) = segments.any_marks() else { return Ok(counts) };
        for (intervals, counts) in intervals.chunks(STEP).zip(counts.chunks_mut(STEP)) {
            let mut asked: Vec<(usize, Range<u64>, bool)> = Vec::with_capacity(intervals.len());
            let mut requests: Vec<(&Array, Range<u64>)> = Vec::with_capacity(intervals.len());
            for (at, &interval) in intervals.iter().enumerate() {
                let Some((removed, ranks)) = locate(segments, interval) else { continue };
                let [first, last] =
                    [ranks.start, ranks.end].map(|rank| removed.of_suffixes(&(rank..rank + 1)));
                let are_two = first != last;
                requests.push((&removed.marks, first));
                if are_two {
                    requests.push((&removed.marks, last));
                }
                asked.push((at, ranks, are_two));
            }
            let mut records = self.read(like, requests)?.iter();
            for (at, ranks, are_two) in asked {
                let first = records.next().unwrap_or_default();
                let last = if are_two { records.next().unwrap_or_default() } else { first };
                let before_start = Records::new(first, ranks.start).before(ranks.start);
                let before_end = Records::new(last, ranks.end).before(ranks.end);
                counts[at] = before_end.wrapping_sub(before_start).min(ranks.end - ranks.start);
            }
        }
        Ok(counts)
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
