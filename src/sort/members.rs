//! Which of a rank's items fall into which bucket.
//!
//! A bucket's items are kept as the gaps between them, in a chain of small pages. Pages are handed
//! out in order, so those that are being filled lie close together.

use std::ops::Range;

use dptrie_rma::{Pages, prefetch};

use crate::Result;

const PAGE: usize = 128;
/// Where a page holds the number of the next. A gap is stored as a whole word, so it may spill here
/// until the page is full.
const LINK: usize = PAGE - 4;

/// The bytes of a gap, of which few must be too long. If every number is an item, the mean gap is
/// the number of buckets.
pub(crate) fn gap_width(mean_gap: usize) -> usize {
    crate::ids::width_of(3 * mean_gap as u64).clamp(2, 4)
}

#[derive(Clone, Copy)]
struct Tail {
    /// Where the next gap goes.
    at: usize,
    last: usize,
    count: usize,
}

pub(super) struct Members {
    /// Each bucket starts on the page with its number.
    pages: Pages,
    used: usize,
    /// The number from which the first gap of a bucket counts.
    first: usize,
    tails: Vec<Tail>,
    width: usize,
    /// The longest gap, which moves on without naming an item.
    skip: usize,
}

impl Members {
    /// Room for up to `items` items with these numbers.
    pub fn new(
        numbers: Range<usize>,
        items: usize,
        buckets: usize,
        mean_gap: usize,
    ) -> Result<Self> {
        let (width, first) = (gap_width(mean_gap), numbers.start);
        let skip = (u32::MAX >> (32 - 8 * width)) as usize;
        let gaps = items + numbers.len() / skip * buckets;
        let pages = Pages::zeroed((gaps / (LINK / width) + buckets) * PAGE)?;
        let tail = |page: usize| Tail { at: page * PAGE, last: first, count: 0 };
        Ok(Self {
            pages,
            used: buckets,
            first,
            tails: (0..buckets).map(tail).collect(),
            width,
            skip,
        })
    }

    pub fn count(&self, bucket: usize) -> usize {
        self.tails[bucket].count
    }

    /// Adds items, which follow all earlier ones, to their buckets.
    #[inline(always)]
    pub fn add(&mut self, items: &[usize], buckets: &[usize]) {
        let (pages, width, skip) = (&mut self.pages[..], self.width, self.skip);
        buckets.iter().for_each(|&bucket| prefetch(pages, self.tails[bucket].at));
        for (&item, &bucket) in items.iter().zip(buckets) {
            let tail = &mut self.tails[bucket];
            loop {
                let gap = (item - tail.last).min(skip);
                pages[tail.at..][..4].copy_from_slice(&(gap as u32).to_le_bytes());
                (tail.at, tail.last) = (tail.at + width, tail.last + gap);
                if tail.at % PAGE + width > LINK {
                    let next = u32::try_from(self.used).expect("a rank has under 2^37 items");
                    pages[tail.at / PAGE * PAGE + LINK..][..4].copy_from_slice(&next.to_le_bytes());
                    (tail.at, self.used) = (self.used * PAGE, self.used + 1);
                }
                if gap < skip {
                    break;
                }
            }
            tail.count += 1;
        }
    }

    /// Replaces `items` with those of some buckets, one bucket after the other.
    pub fn list(&self, buckets: Range<usize>, items: &mut Vec<usize>) {
        let word = |page: &[u8], at: usize| {
            u32::from_le_bytes(*page[at..].first_chunk().expect("a page ends with a word")) as usize
        };
        items.clear();
        for bucket in buckets {
            let (mut start, mut item, end) = (bucket * PAGE, self.first, self.tails[bucket].at);
            while start < end {
                let page = &self.pages[start..][..PAGE];
                let next = word(page, LINK) * PAGE;
                [0, PAGE / 2].into_iter().for_each(|at| prefetch(&self.pages, next + at));
                for at in 0..(end - start).min(LINK) / self.width {
                    let gap = word(page, at * self.width) & self.skip;
                    item += gap;
                    if gap < self.skip {
                        items.push(item);
                    }
                }
                start = if end - start < PAGE { end } else { next };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_come_back_whatever_their_gaps() {
        let mut random = fastrand::Rng::with_seed(1);
        for buckets in [3, 20_000, 30_000] {
            // Bucket 0 has gaps of exactly the longest one, and of twice that.
            let bucket_of = |item: usize| match item {
                0 | 65_535 | 196_605 => 0,
                _ => random.usize(1..buckets),
            };
            let chosen: Vec<usize> = (0..300_000).map(bucket_of).collect();
            let numbers = 1 << 33..(1 << 33) + chosen.len();
            let mut members =
                Members::new(numbers.clone(), chosen.len(), buckets, buckets).unwrap();
            let mut expected: Vec<usize> = numbers.clone().collect();
            members.add(&expected, &chosen);
            expected.sort_by_key(|&item| chosen[item - numbers.start]);
            let mut items = Vec::new();
            members.list(0..buckets, &mut items);
            assert!(items == expected && members.count(0) == 3);
        }
    }
}
