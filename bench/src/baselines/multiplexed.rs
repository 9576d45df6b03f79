//! The multiplexed distributed suffix array of Arroyuelo, Bonacic, Gil-Costa, Marin and Navarro
//! (2014), as Fischer, Kurpicz and Sanders describe it.
//!
//! Entry i lies on rank i mod p, with the first bytes of its suffix (its *pruned suffix*) beside
//! it. A rank searches its own entries first, and then the p - 1 between two of them. When a pruned
//! suffix does not decide a step and the text is elsewhere, the search waits for the next
//! superstep. Within a superstep all searches run on as far as they can, in lockstep and with
//! prefetches.

use std::cmp::Ordering;
use std::fs::File;
use std::path::Path;

use anyhow::Result;
use dptrie_rma::{Access, Batch, Comm, Rank, Window, prefetch_far};

use strength_reduce::StrengthReducedU64 as Divisor;

use super::{Search, compare};
use crate::workload::read_range;

const LANES: usize = 64;

pub struct Multiplexed {
    comm: Comm,
    len: u64,
    /// Each rank has a slice of the text, and after it as much as the longest pattern.
    text: Window,
    slice: Divisor,
    ranks: Divisor,
    entries: Window,
    /// The bytes of a position, and of a pruned suffix.
    width: usize,
    pruned: usize,
    batch: Batch,
}

/// A step that waits for another rank: the search, the rank of its suffix, and that suffix's
/// position.
type Waiting = (usize, u64, u64);

impl Multiplexed {
    /// `positions` is a file with the suffix array. Collective.
    pub fn build(
        comm: &Comm,
        text: &Path,
        positions: &Path,
        pruned: usize,
        longest_pattern: usize,
    ) -> Result<Self> {
        let (text, positions) = (File::open(text)?, File::open(positions)?);
        let (len, ranks, me) =
            (text.metadata()?.len(), comm.size() as u64, comm.rank().index() as u64);
        let (slice, width) = (len.div_ceil(ranks), (positions.metadata()?.len() / len) as usize);
        let own = read_range(&text, me * slice, slice + longest_pattern.max(pruned) as u64)?;
        let mut text = comm.allocate(own.len())?;
        text.copy_from_slice(&own);

        let (size, text) = (width + pruned, text.publish());
        // With room for the load of a whole word at the last entry.
        let (mut entries, mut batch) =
            (comm.allocate(len.div_ceil(ranks) as usize * size + 8)?, Batch::new());
        let step = ((1 << 22) / ranks).max(1);
        for first in (0..slice).step_by(step as usize) {
            let all =
                read_range(&positions, first * ranks * width as u64, step * ranks * width as u64)?;
            let own = || all.chunks(width).skip(me as usize).step_by(ranks as usize);
            let kept = |bytes: &[u8]| (len - number(bytes)).min(pruned as u64) as usize;
            own().for_each(|bytes| {
                batch.push(
                    Rank::new((number(bytes) / slice) as usize),
                    (number(bytes) % slice) as usize,
                    kept(bytes),
                )
            });
            let mut prefixes = text.read(&mut batch, Access::Collective)?;
            for (bytes, entry) in own().zip(entries[first as usize * size..].chunks_mut(size)) {
                entry[..width].copy_from_slice(bytes);
                entry[width..][..kept(bytes)]
                    .copy_from_slice(prefixes.split_off(..kept(bytes)).unwrap_or_default());
            }
        }
        Ok(Self {
            comm: comm.clone(),
            len,
            text,
            slice: Divisor::new(slice),
            ranks: Divisor::new(ranks),
            entries: entries.publish(),
            width,
            pruned,
            batch,
        })
    }

    /// The owner of a position, and its offset there.
    #[inline(always)]
    fn text_address(&self, position: u64) -> (Rank, usize) {
        (Rank::new((position / self.slice) as usize), (position % self.slice) as usize)
    }

    /// The position in an entry, and the outcome of the step if its pruned suffix decides that.
    #[inline(always)]
    fn judge(&self, entry: &[u8], pattern: &[u8]) -> (u64, Option<Ordering>) {
        let word = |bytes: &[u8]| bytes.first_chunk::<8>().copied();
        let position = word(entry).map_or_else(
            || number(&entry[..self.width]),
            |word| u64::from_le_bytes(word) & u64::MAX >> (64 - 8 * self.width),
        );
        let (known, prefix) = (self.pruned.min(pattern.len()), &entry[self.width..]);
        let order = match (word(prefix), word(pattern)) {
            _ if known == 0 => Ordering::Equal,
            _ if position + known as u64 > self.len => {
                prefix[..(self.len - position) as usize].cmp(&pattern[..known])
            }
            (Some(prefix), Some(pattern)) if known <= 8 => {
                let leading = |word: [u8; 8]| u64::from_be_bytes(word) >> (64 - 8 * known);
                leading(prefix).cmp(&leading(pattern))
            }
            _ => compare(prefix, &pattern[..known]),
        };
        (position, (order.is_ne() || known == pattern.len()).then_some(order))
    }

    /// Runs searches until each is done or must wait for an entry or for text.
    fn search_locally(
        &self,
        patterns: &[&[u8]],
        searches: &mut [Search],
        open: &[usize],
        waits: &mut [Vec<Waiting>; 2],
    ) {
        let (ranks, me, size) =
            (self.ranks.get(), self.comm.rank().index() as u64, self.width + self.pruned);
        let (entries, text, text_start) =
            (self.entries.local(), self.text.local(), me * self.slice.get());
        let (mut open, mut lanes, mut at_text) = (open.iter().copied(), Vec::new(), Vec::new());
        let mut probes: Vec<(usize, u64)> = Vec::new();
        loop {
            lanes.extend(open.by_ref().take(LANES - lanes.len()));
            if lanes.is_empty() {
                return;
            }
            for query in lanes.drain(..).filter(|&query| !searches[query].is_done()) {
                let Search { low, high, .. } = searches[query];
                // This rank's entries in the range, by their local numbers.
                let (first, end) =
                    ((low + ranks - 1 - me) / self.ranks, (high + ranks - 1 - me) / self.ranks);
                if first < end {
                    prefetch_far(entries, first.midpoint(end) as usize * size);
                    prefetch_far(entries, first.midpoint(end) as usize * size + size - 1);
                    probes.push((query, first.midpoint(end)));
                } else {
                    waits[0].push((query, low.midpoint(high), 0));
                }
            }
            for (query, local) in probes.drain(..) {
                match self.judge(&entries[local as usize * size..], patterns[query]) {
                    (_, Some(order)) => {
                        searches[query].learn(local * ranks + me, order);
                        lanes.push(query);
                    }
                    (position, None) if position.wrapping_sub(text_start) < self.slice.get() => {
                        prefetch_far(text, (position - text_start) as usize);
                        at_text.push((query, local * ranks + me, position));
                    }
                    (position, None) => waits[1].push((query, local * ranks + me, position)),
                }
            }
            for (query, rank, position) in at_text.drain(..) {
                searches[query].learn(
                    rank,
                    compare(&text[(position - text_start) as usize..], patterns[query]),
                );
                lanes.push(query);
            }
        }
    }

    /// With `Access::Collective` this is the published algorithm, and collective. With gets, and
    /// one pattern, it is a binary search by gets.
    pub fn count(&mut self, patterns: &[&[u8]], access: Access) -> Result<Vec<u64>> {
        let (ranks, size) = (self.ranks, self.width + self.pruned);
        let mut searches = vec![Search::new(self.len); patterns.len()];
        let (mut open, mut waits): (Vec<usize>, [Vec<Waiting>; 2]) =
            ((0..patterns.len()).collect(), Default::default());
        let mut batch = std::mem::take(&mut self.batch);
        while if access == Access::Collective {
            self.comm.any(!open.is_empty())
        } else {
            !open.is_empty()
        } {
            self.search_locally(patterns, &mut searches, &open, &mut waits);
            open.clear();
            let [for_entry, for_text] = &mut waits;

            for_entry.iter().for_each(|&(_, rank, _)| {
                batch.push(Rank::new((rank % ranks) as usize), (rank / ranks) as usize * size, size)
            });
            let entries = self.entries.read(&mut batch, access)?;
            for (at, (query, rank, _)) in for_entry.drain(..).enumerate() {
                match self.judge(&entries[at * size..], patterns[query]) {
                    (position, None) => for_text.push((query, rank, position)),
                    (_, Some(order)) => {
                        searches[query].learn(rank, order);
                        open.push(query);
                    }
                }
            }

            let len_of = |query: usize, position: u64| {
                patterns[query].len().min((self.len - position) as usize)
            };
            for &(query, _, position) in &*for_text {
                let (owner, offset) = self.text_address(position);
                batch.push(owner, offset, len_of(query, position));
            }
            let mut texts = self.text.read(&mut batch, access)?;
            for (query, rank, position) in for_text.drain(..) {
                searches[query].learn(
                    rank,
                    compare(
                        texts.split_off(..len_of(query, position)).unwrap_or_default(),
                        patterns[query],
                    ),
                );
                open.push(query);
            }
        }
        self.batch = batch;
        Ok(searches.iter().map(Search::count).collect())
    }

    /// Collective.
    pub fn free(self) {
        self.text.free();
        self.entries.free();
    }
}

fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}
