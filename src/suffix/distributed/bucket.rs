//! Sorts the records of one bucket, and finds their lcps on the way.
//!
//! Records stay where they are. What is sorted is a number for each: the next twelve bytes of its
//! key, and its index. Runs that those bytes leave tied are sorted again from further on.

use super::sample_sort::{Records, head};
use crate::simd::common_prefix;

/// The bytes of key in a word.
const STEP: usize = 12;
/// Up to this many records are sorted by comparing them whole.
const FEW: usize = 6;

#[derive(Default)]
pub(super) struct BucketSort {
    words: Vec<u128>,
    order: Vec<u32>,
    lcps: Vec<u8>,
}

struct Bucket<'a, R> {
    records: &'a R,
    bytes: &'a [u8],
    order_ties: bool,
}

impl BucketSort {
    /// Returns the order of the records in `bytes`, and their lcps, the first with `before`.
    pub fn sort<R: Records>(
        &mut self,
        records: &R,
        bytes: &[u8],
        before: Option<&[u8]>,
        order_ties: bool,
    ) -> (&[u32], &[u8]) {
        let bucket = Bucket { records, bytes, order_ties };
        let count = bytes.len() / records.record_len();
        self.words.clear();
        self.words.extend(0..count as u128);
        self.lcps.clear();
        self.lcps.resize(count, 0);
        bucket.sort(&mut self.words, &mut self.lcps);
        if let (Some(before), Some(&first)) = (before, self.words.first()) {
            self.lcps[0] = capped(bucket.lcp(before, bucket.record(first)));
        }
        self.order.clear();
        self.order.extend(self.words.iter().map(|&word| word as u32));
        (&self.order, &self.lcps)
    }
}

#[inline(always)]
fn capped(lcp: usize) -> u8 {
    lcp.min(255) as u8
}

impl<R: Records> Bucket<'_, R> {
    #[inline(always)]
    fn record(&self, word: u128) -> &[u8] {
        let len = self.records.record_len();
        &self.bytes[word as u32 as usize * len..][..len]
    }

    #[inline(always)]
    fn lcp(&self, a: &[u8], b: &[u8]) -> usize {
        let len = self.records.key_len();
        common_prefix(&a[..len], &b[..len])
    }

    /// Sorts a run, and sets all its lcps but the first.
    fn sort(&self, words: &mut [u128], lcps: &mut [u8]) {
        if words.len() <= FEW {
            return self.sort_few(words, lcps);
        }
        let (key_len, first) = (self.records.key_len(), self.record(words[0]));
        let shared = words
            .iter()
            .fold(key_len, |shared, &word| shared.min(self.lcp(first, self.record(word))));
        if shared == key_len {
            if self.order_ties {
                words.sort_unstable_by(|&a, &b| {
                    self.records.break_tie(self.record(a), self.record(b))
                });
            }
            return lcps[1..].fill(capped(key_len));
        }

        // A word must not reach past the key. The id after the key keeps the load in the record.
        let depth = shared.min(key_len - STEP);
        for word in &mut *words {
            *word = head(&self.record(*word)[depth..]) >> 32 << 32 | u128::from(*word as u32);
        }
        words.sort_unstable();

        let mut start = 0;
        for end in 1..=words.len() {
            let differing = words.get(end).map_or(u128::MAX, |&next| (words[end - 1] ^ next) >> 32);
            if differing != 0 {
                if let Some(lcp) = lcps.get_mut(end) {
                    *lcp = capped(depth + (differing << 32).leading_zeros() as usize / 8);
                }
                if end - start > 1 {
                    self.sort(&mut words[start..end], &mut lcps[start..end]);
                }
                start = end;
            }
        }
    }

    #[inline(always)]
    fn sort_few(&self, words: &mut [u128], lcps: &mut [u8]) {
        for next in 1..words.len() {
            let (word, mut at) = (words[next], next);
            while at > 0
                && self.records.compare(self.record(word), self.record(words[at - 1])).is_lt()
            {
                words[at] = words[at - 1];
                at -= 1;
            }
            words[at] = word;
        }
        for at in 1..words.len() {
            lcps[at] = capped(self.lcp(self.record(words[at - 1]), self.record(words[at])));
        }
    }
}
