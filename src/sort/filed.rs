//! Where a rank's items wait, filed by bucket, until the round of their bucket comes.

use std::ops::Range;
use std::path::Path;

use dptrie_rma::{Comm, prefetch, prefetch_far};

use super::members::Members;
use super::records::{Records, Stored};
use super::spill::Spill;
use super::splitters::Splitters;
use crate::Result;
use crate::ids::{entries, pack, width_of};
use crate::simd::with_newer_instructions;

/// Items go to a scratch file in this many runs, and memory holds one of them.
pub(crate) const SPILLED_RUNS: usize = 16;

/// How many records ahead they are prefetched into the second-level cache, and into the first.
const FAR_AHEAD: usize = 48;
const AHEAD: usize = 8;

/// The items of one rank. All calls are local.
pub(super) trait Filed {
    /// The number of items in each bucket.
    fn counts(&self) -> &[u64];
    /// Gets the items of the next buckets ready, one bucket after the other.
    fn load(&mut self, buckets: Range<usize>) -> Result<()>;
    /// Fills `bytes` with the records of the loaded items from the `first` on.
    fn write(&self, first: usize, bytes: &mut [u8]);
}

/// Items whose records can be written at any time, so that only their numbers are filed.
pub(super) struct FiledNumbers<'a, R> {
    records: &'a R,
    counts: Vec<u64>,
    place: Place,
    loaded: Vec<usize>,
}

enum Place {
    Memory(Members),
    /// A run covers `run_span` item numbers. Its bin for a bucket has the width of a gap, in one
    /// byte, and then the gaps between the bucket's items.
    Scratch {
        spill: Spill,
        run_span: usize,
    },
}

impl<'a, R: Records> FiledNumbers<'a, R> {
    pub fn new(
        comm: &Comm,
        records: &'a R,
        splitters: &Splitters<'_>,
        buckets: usize,
        scratch: Option<&Path>,
    ) -> Result<Self> {
        let (span, mut counts) = (records.span(), vec![0; buckets]);
        let Some(folder) = scratch else {
            let members = splitters.classify(comm, records, 0..span, &mut counts)?;
            return Ok(Self { records, counts, place: Place::Memory(members), loaded: Vec::new() });
        };
        let (mut spill, run_span) = (Spill::new(folder)?, span.div_ceil(SPILLED_RUNS).max(1));
        let (mut items, mut bin) = (Vec::new(), Vec::new());
        for first in (0..span).step_by(run_span) {
            let run = first..span.min(first + run_span);
            let members = splitters.classify(comm, records, run, &mut counts)?;
            for bucket in 0..buckets {
                members.list(bucket..bucket + 1, &mut items);
                encode_gaps(first, &mut items, &mut bin);
                spill.push_bin(&bin)?;
            }
            spill.end_run()?;
        }
        Ok(Self { records, counts, place: Place::Scratch { spill, run_span }, loaded: items })
    }
}

impl<'a, R> FiledNumbers<'a, R> {
    /// The same items, to be written as other records.
    pub fn written_as<S>(self, records: &'a S) -> FiledNumbers<'a, S> {
        FiledNumbers { records, counts: self.counts, place: self.place, loaded: self.loaded }
    }

    pub fn loaded(&self) -> &[usize] {
        &self.loaded
    }
}

/// Fills `bytes` with the records of the first `items`.
pub(super) fn write_records(records: &impl Records, items: &[usize], bytes: &mut [u8]) {
    with_newer_instructions(
        #[inline(always)]
        || {
            for (at, record) in bytes.chunks_exact_mut(records.record_len()).enumerate() {
                if let Some(&ahead) = items.get(at + FAR_AHEAD) {
                    records.prefetch(ahead, prefetch_far);
                }
                if let Some(&ahead) = items.get(at + AHEAD) {
                    records.prefetch(ahead, prefetch);
                }
                records.write(items[at], record);
            }
        },
    );
}

fn encode_gaps(first: usize, items: &mut [usize], bin: &mut Vec<u8>) {
    let (mut before, mut longest) = (first, 0);
    for item in &mut *items {
        let gap = *item - before;
        (before, *item, longest) = (*item, gap, longest.max(gap));
    }
    let width = width_of(longest as u64);
    bin.clear();
    bin.push(width as u8);
    items.iter().for_each(|&gap| pack(bin, width, gap as u64));
}

fn decode_gaps(first: usize, bin: &[u8], items: &mut Vec<usize>) {
    let mut item = first;
    items.extend(entries(&bin[1..], bin[0].into()).map(|gap| {
        item += gap as usize;
        item
    }));
}

impl<R: Records> Filed for FiledNumbers<'_, R> {
    fn counts(&self) -> &[u64] {
        &self.counts
    }

    fn load(&mut self, buckets: Range<usize>) -> Result<()> {
        match &mut self.place {
            Place::Memory(members) => members.list(buckets, &mut self.loaded),
            Place::Scratch { spill, run_span } => {
                self.loaded.clear();
                for _ in buckets {
                    spill
                        .next_bin(|run, bin| decode_gaps(run * *run_span, bin, &mut self.loaded))?;
                }
            }
        }
        Ok(())
    }

    fn write(&self, first: usize, bytes: &mut [u8]) {
        write_records(self.records, &self.loaded[first..], bytes);
    }
}

/// Records that come in batches and cannot be written again, so that they are filed whole.
pub(super) struct FiledRecords {
    spill: Spill,
    counts: Vec<u64>,
    record_len: usize,
    loaded: Vec<u8>,
}

impl FiledRecords {
    pub fn new(scratch: &Path, buckets: usize, record_len: usize) -> Result<Self> {
        let spill = Spill::new(scratch)?;
        Ok(Self { spill, counts: vec![0; buckets], record_len, loaded: Vec::new() })
    }

    /// Files a batch as one run.
    pub fn add(&mut self, comm: &Comm, batch: &Stored<'_>, splitters: &Splitters) -> Result<()> {
        let members = splitters.classify(comm, batch, 0..batch.span(), &mut self.counts)?;
        let (mut items, mut bin) = (Vec::new(), Vec::new());
        for bucket in 0..self.counts.len() {
            members.list(bucket..bucket + 1, &mut items);
            for &item in &items {
                batch.prefetch(item, prefetch_far);
            }
            bin.clear();
            items.iter().for_each(|&item| bin.extend_from_slice(batch.record(item)));
            self.spill.push_bin(&bin)?;
        }
        self.spill.end_run()
    }
}

impl Filed for FiledRecords {
    fn counts(&self) -> &[u64] {
        &self.counts
    }

    fn load(&mut self, mut buckets: Range<usize>) -> Result<()> {
        self.loaded.clear();
        buckets.try_for_each(|_| self.spill.next_bin(|_, bin| self.loaded.extend_from_slice(bin)))
    }

    fn write(&self, first: usize, bytes: &mut [u8]) {
        bytes.copy_from_slice(&self.loaded[first * self.record_len..][..bytes.len()]);
    }
}
