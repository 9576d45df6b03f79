//! A sample sort whose records exist only for one round of buckets at a time.
//!
//! Splitters cut the order into many buckets for each rank. A rank notes which of its items fall
//! into which bucket, in two or three bytes an item. Then, a round at a time, it writes out the records of
//! one bucket for each rank, and sorts the bucket that it receives. Splitters are whole records in
//! a total order, so equal keys spread over buckets like any others.

use dptrie_rma::{Comm, Parcels, Reduce, prefetch};

use super::bucket::BucketSort;
use super::classify::classify;
use super::members::Members;
use super::records::{Records, Stored};
use crate::Result;
use crate::simd::with_newer_instructions;

/// Ranks are left without a bucket rather than given one that is smaller than this.
const SMALLEST_BUCKET: usize = 1024;

/// How many records ahead they are prefetched.
const AHEAD: usize = 16;

/// One sorted bucket. In each round the ranks' runs follow one another in rank order.
pub(crate) struct Run<'a> {
    /// The number of records before the first.
    pub start: u64,
    /// A record with the key of the one before the first, and that very one if ties are ordered.
    pub before: Option<&'a [u8]>,
    /// For each record, the bytes of key that it shares with the one before, up to 255.
    pub lcps: &'a [u8],
    order: &'a [u32],
    bytes: &'a [u8],
    record_len: usize,
}

impl<'a> Run<'a> {
    /// The records in order, each with its lcp.
    #[inline]
    pub fn records(&self) -> impl Iterator<Item = (&'a [u8], u8)> + use<'a> {
        let Self { bytes, record_len, order, .. } = *self;
        let record = move |(at, &index): (usize, &u32)| {
            let ahead = order.get(at + AHEAD).map_or(0, |&ahead| ahead as usize);
            prefetch(bytes, (ahead + 1) * record_len - 1);
            &bytes[index as usize * record_len..][..record_len]
        };
        order.iter().enumerate().map(record).zip(self.lcps.iter().copied())
    }
}

/// The sorter, with the buffers that it reuses.
pub(crate) struct SampleSort {
    comm: Comm,
    bucket_len: usize,
    items: Vec<usize>,
    outgoing: Parcels<u8>,
    incoming: Parcels<u8>,
    bucket: BucketSort,
}

impl SampleSort {
    /// Buckets will hold about `bucket_len` records, or fewer.
    pub fn new(comm: &Comm, bucket_len: usize) -> Self {
        Self {
            comm: comm.clone(),
            bucket_len: bucket_len.max(64),
            items: Vec::new(),
            outgoing: Parcels::default(),
            incoming: Parcels::default(),
            bucket: BucketSort::default(),
        }
    }

    /// Sorts the records of all ranks, and calls `sink` once a round on every rank. Records with
    /// equal keys come in any order unless `order_ties` is set. Collective.
    pub fn sort<R: Records>(
        &mut self,
        records: &R,
        order_ties: bool,
        sink: &mut dyn FnMut(Run<'_>),
    ) -> Result<()> {
        let (ranks, record_len) = (self.comm.size(), records.record_len());
        let total = self.comm.sum(records.count() as u64) as usize;
        let wanted = total.div_ceil(self.bucket_len).next_multiple_of(ranks);
        let buckets = wanted.min(total.div_ceil(SMALLEST_BUCKET.min(self.bucket_len))).max(1);
        let splitters = self.choose_splitters(records, total, buckets)?;
        let buckets = (splitters.len() / record_len + 1).next_multiple_of(ranks);
        let mut members = Members::new(&self.comm, records.count(), buckets)?;
        classify(&self.comm, records, &splitters, &mut members);

        let mut sizes: Vec<u64> = (0..buckets).map(|bucket| members.count(bucket) as u64).collect();
        self.comm.reduce(&mut sizes, Reduce::Sum);
        let (me, mut done) = (self.comm.rank().index(), 0);
        for (round, sizes) in sizes.chunks(ranks).enumerate() {
            self.send_round(records, &members, round);
            let before = (round * ranks + me)
                .checked_sub(1)
                .and_then(|left| splitters.chunks(record_len).nth(left));
            let bytes = self.incoming.items();
            let (order, lcps) = self.bucket.sort(records, bytes, before, order_ties);
            let start = done + sizes[..me].iter().sum::<u64>();
            sink(Run { start, before, lcps, order, bytes, record_len });
            done += sizes.iter().sum::<u64>();
        }
        Ok(())
    }

    /// Sorts a random sample, with this same sorter, and takes evenly spaced records of it.
    fn choose_splitters<R: Records>(
        &mut self,
        records: &R,
        total: usize,
        buckets: usize,
    ) -> Result<Vec<u8>> {
        if buckets == 1 {
            return Ok(Vec::new());
        }
        // A round lasts as long as its largest bucket, so large buckets get a large sample.
        let spacing = (total / buckets / 32).clamp(4, 128);
        let mut random =
            fastrand::Rng::with_seed((total * self.comm.size() + self.comm.rank().index()) as u64);
        let record_len = records.record_len();
        let mut sample = Vec::with_capacity(records.count().div_ceil(spacing) * record_len);
        for first in (0..records.count()).step_by(spacing) {
            let (item, at) = (first + random.usize(..spacing), sample.len());
            if item < records.count() {
                sample.resize(at + record_len, 0);
                records.write(item, &mut sample[at..]);
            }
        }
        let break_tie = |a: &[u8], b: &[u8]| records.break_tie(a, b);
        let sample = Stored {
            bytes: &sample,
            key_len: records.key_len(),
            record_len,
            break_tie: &break_tie,
        };
        let sampled = u128::from(self.comm.sum(sample.count() as u64));
        let bucket_of = |index: u64| u128::from(index) * buckets as u128 / sampled;

        let mut chosen = Vec::new();
        self.sort(&sample, true, &mut |run| {
            for ((record, _), index) in run.records().zip(run.start..) {
                if u128::from(index + 1) < sampled && bucket_of(index + 1) > bucket_of(index) {
                    chosen.extend_from_slice(record);
                }
            }
        })?;
        let all = self.comm.all_gather(&chosen);
        let mut splitters: Vec<&[u8]> = all.items().chunks(record_len).collect();
        let key = ..records.key_len();
        splitters.sort_by(|a, b| a[key].cmp(&b[key]).then_with(|| break_tie(a, b)));
        Ok(splitters.concat())
    }

    /// Sends each rank the records of its bucket of a round. Collective.
    fn send_round<R: Records>(&mut self, records: &R, members: &Members, round: usize) {
        let Self { comm, items, outgoing, incoming, .. } = self;
        let first = round * comm.size();
        let own = first + comm.rank().index();
        let others = (first..first + comm.size()).map(|bucket| (bucket != own).then_some(bucket));
        let bytes = |bucket: usize| members.count(bucket) * records.record_len();
        outgoing.reshape(others.clone().map(|bucket| bucket.map_or(0, bytes)));
        members.list(others.flatten(), items);
        write_all(records, items, outgoing.items_mut());
        comm.exchange_into(outgoing, incoming);
        // This rank's own records are written where they are needed, and never copied.
        members.list([own], items);
        write_all(records, items, incoming.push(bytes(own)));
    }
}

fn write_all<R: Records>(records: &R, items: &[usize], bytes: &mut [u8]) {
    with_newer_instructions(
        #[inline(always)]
        || {
            for (at, record) in bytes.chunks_exact_mut(records.record_len()).enumerate() {
                if let Some(&ahead) = items.get(at + AHEAD) {
                    records.prefetch(ahead);
                }
                records.write(items[at], record);
            }
        },
    );
}
