//! Finds each item's bucket: that of the first splitter that is not below it.
//!
//! A search tree places an item by its first eight bytes. An item that shares them with a *group* of
//! splitters goes on by binary search over words around the group's pivot, and if it shares that word
//! too, over whole records. Many searches advance together and without branches, so that their loads
//! overlap.

use std::hint::select_unpredictable;
use std::ops::Range;

use dptrie_rma::Comm;

use super::members::Members;
use super::records::Records;
use super::splitters::Splitters;
use crate::Result;
use crate::simd::with_newer_instructions;

/// The searches that go through the tree together.
const LANES: usize = 8;
/// The items that go through each step together.
const BATCH: usize = 256;
/// The item numbers that are listed at a time.
const WINDOW: usize = 1 << 13;

/// An item of a batch that has yet to be placed among some splitters.
#[derive(Clone, Copy, Default)]
struct Search {
    at: u32,
    len: u32,
}

/// The buffers for one batch.
struct Buffers {
    words: [u64; BATCH],
    /// For each item, the number of splitters that are known to be below it.
    buckets: [usize; BATCH],
    /// The items that fall into a group, each with the group's end.
    tied: [(usize, usize); BATCH],
    searches: [Search; BATCH],
    records: Vec<u8>,
}

impl Splitters<'_> {
    /// For each head, the number of splitters with a smaller one.
    // Not inlined, because 256-bit vectors make it slower.
    #[inline(never)]
    fn count_below(&self, heads: &[u64; BATCH], counts: &mut [usize; BATCH]) {
        // The mask changes no node, and spares the bounds checks.
        let mask = self.tree.len() - 1;
        let tree = &self.tree[..=mask];
        for (counts, heads) in counts.as_chunks_mut().0.iter_mut().zip(heads.as_chunks::<LANES>().0)
        {
            let mut nodes = [1; LANES];
            for _ in 0..tree.len().ilog2() {
                for (node, &head) in nodes.iter_mut().zip(heads) {
                    *node = 2 * *node + usize::from(tree[*node & mask] < head);
                }
            }
            *counts = nodes.map(|node| node & mask);
        }
    }

    /// Finds the buckets of a batch of items.
    #[inline(always)]
    fn place<R: Records>(&self, of: &R, items: &[usize], batch: &mut Buffers) {
        let Buffers { words, buckets, tied, searches, records } = batch;
        let record_len = of.record_len();
        let splitter = |number: usize| &self.bytes[number * record_len..][..record_len];
        for (word, &item) in words.iter_mut().zip(items) {
            *word = of.head(item);
        }
        self.count_below(words, buckets);

        let mut ties = 0;
        for at in 0..items.len() {
            let group = &self.groups[buckets[at]];
            searches[ties] = Search { at: at as u32, len: group.len };
            tied[ties] = (at, buckets[at] + group.len as usize);
            ties += usize::from((group.head == words[at]) & (group.len > 0));
        }
        for &(at, _) in &tied[..ties] {
            let record = &mut records[at * record_len..][..record_len];
            of.write(items[at], record);
            words[at] = of.word_around(splitter(self.groups[buckets[at]].pivot as usize), record);
        }
        search_together(&mut searches[..ties], buckets, |number, at| {
            self.words[number] < words[at]
        });

        let mut left = 0;
        for &(at, end) in &tied[..ties] {
            searches[left] = Search { at: at as u32, len: self.alike[buckets[at]] };
            left += usize::from((buckets[at] < end) & (self.words[buckets[at]] == words[at]));
        }
        search_together(
            &mut searches[..left],
            buckets,
            #[inline(always)]
            |number, at| of.is_less(splitter(number), &records[at * record_len..][..record_len]),
        );
    }
}

/// Takes binary searches a step at a time. `is_below` compares a splitter with an item.
#[inline(always)]
fn search_together(
    mut searches: &mut [Search],
    buckets: &mut [usize; BATCH],
    is_below: impl Fn(usize, usize) -> bool,
) {
    while !searches.is_empty() {
        let mut left = 0;
        for next in 0..searches.len() {
            let Search { at, len } = searches[next];
            let (bucket, half) = (&mut buckets[at as usize % BATCH], len / 2);
            let middle = *bucket + half as usize;
            let is_below = is_below(middle, at as usize % BATCH);
            *bucket = select_unpredictable(is_below, middle + 1, *bucket);
            let len = select_unpredictable(is_below, len - half - 1, half);
            searches[left] = Search { at, len };
            left += usize::from(len > 0);
        }
        searches = &mut searches[..left];
    }
}

impl Splitters<'_> {
    /// Files the items with some numbers, and adds them to the `counts` of their buckets. Local.
    pub fn classify<R: Records>(
        &self,
        comm: &Comm,
        records: &R,
        numbers: Range<usize>,
        counts: &mut [u64],
    ) -> Result<Members> {
        let mean_gap = counts.len() * (records.span() / records.count().max(1));
        let most_items = numbers.len().min(records.count());
        let mut members = Members::new(numbers.clone(), most_items, counts.len(), mean_gap)?;
        let mut batch = Buffers {
            words: [0; BATCH],
            buckets: [0; BATCH],
            tied: [(0, 0); BATCH],
            searches: [Search::default(); BATCH],
            records: vec![0; BATCH * records.record_len()],
        };
        let mut items = Vec::new();
        for (window, first) in numbers.clone().step_by(WINDOW).enumerate() {
            records.list(first..numbers.end.min(first + WINDOW), &mut items);
            with_newer_instructions(
                #[inline(always)]
                || {
                    for items in items.chunks(BATCH) {
                        self.place(records, items, &mut batch);
                        members.add(items, &batch.buckets[..items.len()]);
                    }
                },
            );
            if window % 8 == 0 {
                comm.progress();
            }
        }
        for (bucket, count) in counts.iter_mut().enumerate() {
            *count += members.count(bucket) as u64;
        }
        Ok(members)
    }
}
