//! Sorts the records of one bucket, and finds their lcps on the way.
//!
//! Records stay where they are. One record of a run is its pivot, and what is sorted is a word for
//! each: on which side of the pivot it lies, at which byte it leaves it, the next few bytes from
//! there, and its index. So shared bytes cost one vector comparison however many they are. Runs that
//! the words leave tied are sorted again, around pivots of their own.

use std::hint::select_unpredictable;

use dptrie_rma::prefetch;

use super::records::Records;
use crate::simd::{WordSort, common_prefix, lesser, with_newer_instructions};

/// How many records ahead they are prefetched.
const AHEAD: usize = 24;

#[derive(Default)]
pub(super) struct BucketSort {
    sorter: WordSort,
    words: Vec<u64>,
    /// The numbers of the records in their order, and the lcp of each with the one before.
    pub order: Vec<u32>,
    pub lcps: Vec<u8>,
    /// The runs that are still tied, the leftmost last.
    runs: Vec<[u32; 2]>,
}

struct Bucket<'a, R> {
    records: &'a R,
    bytes: &'a [u8],
    /// The low bits of a word.
    index_mask: u64,
    order_ties: bool,
}

impl BucketSort {
    /// Sorts the records in `bytes`. The lcp of the first is that with `before`.
    pub fn sort<R: Records>(
        &mut self,
        records: &R,
        bytes: &[u8],
        before: Option<&[u8]>,
        order_ties: bool,
    ) {
        let count = u32::try_from(bytes.len() / records.record_len()).expect("buckets are small");
        self.sort_runs(records, bytes, 0..count, &[[0, count]], before, order_ties);
    }

    /// Starts from a `given` order, and sorts only some runs of it. The first record of each, but
    /// for the first of all, gets no lcp.
    pub fn sort_runs<R: Records>(
        &mut self,
        records: &R,
        bytes: &[u8],
        given: impl Iterator<Item = u32>,
        given_runs: &[[u32; 2]],
        before: Option<&[u8]>,
        order_ties: bool,
    ) {
        let Self { sorter, words, order, lcps, runs } = self;
        words.clear();
        words.extend(given.map(u64::from));
        let index_mask = (words.len() as u64).next_power_of_two() - 1;
        let bucket = Bucket { records, bytes, index_mask, order_ties };
        lcps.resize(words.len(), 0);
        runs.clear();
        runs.extend(given_runs.iter().rev().filter(|[start, end]| end - start > 1));
        let waiting = runs.len();
        runs.resize(words.len() / 2 + 1, [0; 2]);
        with_newer_instructions(
            #[inline(always)]
            || bucket.sort(sorter, words, lcps, runs, waiting),
        );
        if let Some(&first) = words.first() {
            lcps[0] = before.map_or(0, |before| capped(bucket.lcp(before, bucket.record(first))));
        }
        order.clear();
        order.extend(words.iter().map(|&word| (word & index_mask) as u32));
    }
}

#[inline(always)]
fn capped(lcp: usize) -> u8 {
    lcp.min(255) as u8
}

impl<R: Records> Bucket<'_, R> {
    #[inline(always)]
    fn start(&self, word: u64) -> usize {
        (word & self.index_mask) as usize * self.records.record_len()
    }

    /// The last byte of a record that is worth a prefetch.
    #[inline(always)]
    fn last_wanted(&self) -> usize {
        self.records.record_len().min(64) - 1
    }

    #[inline(always)]
    fn record(&self, word: u64) -> &[u8] {
        &self.bytes[self.start(word)..][..self.records.record_len()]
    }

    #[inline(always)]
    fn lcp(&self, a: &[u8], b: &[u8]) -> usize {
        let len = self.records.key_len();
        common_prefix(&a[..len], &b[..len])
    }

    #[inline(always)]
    fn lcp_with_pivot(&self, word: u64) -> usize {
        let side = (word >> (64 - self.records.side_bits())) as usize;
        lesser(side, 2 * self.records.key_len() - side)
    }

    /// Sorts the first `waiting` runs, and sets the lcps inside them.
    #[inline(always)]
    fn sort(
        &self,
        sorter: &mut WordSort,
        words: &mut [u64],
        lcps: &mut [u8],
        runs: &mut [[u32; 2]],
        mut waiting: usize,
    ) {
        let (key_len, mut prefetched) = (self.records.key_len(), 0);
        while waiting > 0 {
            waiting -= 1;
            let run = runs[waiting][0] as usize..runs[waiting][1] as usize;
            if run.len() < words.len() {
                let end = words.len().min(run.end.min(run.start + AHEAD) + AHEAD);
                for &word in &words[prefetched.clamp(run.start, end)..end] {
                    prefetch(self.bytes, self.start(word));
                    prefetch(self.bytes, self.start(word) + self.last_wanted());
                }
                prefetched = prefetched.max(end);
            }
            let (words, lcps) = (&mut words[run.clone()], &mut lcps[run.clone()]);
            if let [a, b] = *words {
                let (first, second) = (self.record(a), self.record(b));
                let lcp = self.lcp(first, second);
                let swap = match lcp < key_len {
                    true => first[lcp] > second[lcp],
                    false => self.order_ties && self.records.break_tie(first, second).is_gt(),
                };
                words.copy_from_slice(&select_unpredictable(swap, [b, a], [a, b]));
                lcps[1] = capped(lcp);
            } else if self.is_tied_to_the_end(words[0]) {
                self.order_tied(words);
                lcps[1..].fill(capped(key_len));
            } else {
                self.encode(words);
                sorter.sort(words);
                waiting += self.split(words, lcps, run.start, &mut runs[waiting..]);
            }
        }
    }

    /// Whether all records with this word have the same key.
    #[inline(always)]
    fn is_tied_to_the_end(&self, word: u64) -> bool {
        let bytes = (self.index_mask.leading_zeros() - self.records.side_bits()) as usize / 8;
        self.lcp_with_pivot(word) + bytes >= self.records.key_len()
    }

    fn order_tied(&self, words: &mut [u64]) {
        if self.order_ties {
            words.iter_mut().for_each(|word| *word &= self.index_mask);
            self.records.sort_tied(self.bytes, words);
        }
    }

    /// Chooses a pivot, and gives each record its word.
    #[inline(always)]
    fn encode(&self, words: &mut [u64]) {
        let pivot = self.record(words[words.len() / 2]);
        for at in 0..words.len() {
            if let Some(&ahead) = words.get(at + AHEAD) {
                prefetch(self.bytes, self.start(ahead));
                prefetch(self.bytes, self.start(ahead) + self.last_wanted());
            }
            let word = self.records.word_around(pivot, self.record(words[at]));
            words[at] = word & !self.index_mask | words[at] & self.index_mask;
        }
    }

    /// Sets the lcps that sorted words tell, lists the runs that they leave tied from the right to
    /// the left, and returns their number. `offset` is the place of the first word.
    #[inline(always)]
    fn split(&self, words: &[u64], lcps: &mut [u8], offset: usize, runs: &mut [[u32; 2]]) -> usize {
        let (mut count, mut end) = (0, words.len());
        let (mut later, lcps) = (self.lcp_with_pivot(words[end - 1]), &mut lcps[..end]);
        for at in (1..words.len()).rev() {
            let (left, right) = (words[at - 1], words[at]);
            let differing = (left ^ right) & !self.index_mask;
            // Words that differ in their first bits leave the pivot at different places.
            let further =
                differing.leading_zeros().saturating_sub(self.records.side_bits()) as usize / 8;
            let earlier = self.lcp_with_pivot(left);
            lcps[at] = capped(earlier.min(std::mem::replace(&mut later, earlier)) + further);
            runs[count] = [(offset + at) as u32, (offset + end) as u32];
            count += usize::from((differing != 0) & (end - at > 1));
            end = select_unpredictable(differing != 0, at, end);
        }
        runs[count] = [offset as u32, (offset + end) as u32];
        count + usize::from(end > 1)
    }
}
