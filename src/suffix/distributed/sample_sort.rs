//! A sample sort whose records exist only for one round of buckets at a time.
//!
//! Splitters cut the order into many buckets for each rank. A rank notes which of its items fall
//! into which bucket, in two bytes an item. Then, a round at a time, it writes out the records of
//! one bucket for each rank, and sorts the bucket that it receives. Splitters are whole records in
//! a total order, so equal keys spread over buckets like any others.

use std::cmp::Ordering;

use dptrie_rma::{Comm, Parcels, Reduce};

use super::bucket::BucketSort;
use crate::simd::common_prefix;

/// A record ends with a number that no other record has.
pub(crate) const ID_BYTES: usize = 8;

/// Ranks are left without a bucket rather than given one that is smaller than this.
const SMALLEST_BUCKET: usize = 1024;

#[inline(always)]
pub(crate) fn id_of(record: &[u8]) -> u64 {
    record.last_chunk().map_or(0, |id| u64::from_le_bytes(*id))
}

/// The first 16 bytes of a key, ordered as they are.
#[inline(always)]
pub(super) fn head(key: &[u8]) -> u128 {
    u128::from_be_bytes(*key.first_chunk().expect("keys are at least 32 bytes long"))
}

/// One rank's items. Each can be written as a record: a key, which is compared as bytes, then
/// anything, then an id.
pub(crate) trait Records {
    fn count(&self) -> usize;
    /// A multiple of 32.
    fn key_len(&self) -> usize;
    fn record_len(&self) -> usize;
    /// The first 16 bytes of the item's key, as a big-endian number.
    fn head(&self, item: usize) -> u128;
    fn prefetch(&self, item: usize);
    fn write(&self, item: usize, record: &mut [u8]);

    /// Orders two records with equal keys.
    fn break_tie(&self, a: &[u8], b: &[u8]) -> Ordering {
        id_of(a).cmp(&id_of(b))
    }

    #[inline(always)]
    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        let len = self.key_len();
        match common_prefix(&a[..len], &b[..len]) {
            same if same < len => a[same].cmp(&b[same]),
            _ => self.break_tie(a, b),
        }
    }
}

/// Records that are written out already, in the order of some other source.
pub(super) struct Stored<'a> {
    pub bytes: &'a [u8],
    pub key_len: usize,
    pub record_len: usize,
    pub break_tie: &'a dyn Fn(&[u8], &[u8]) -> Ordering,
}

impl Records for Stored<'_> {
    fn count(&self) -> usize {
        self.bytes.len() / self.record_len
    }

    fn key_len(&self) -> usize {
        self.key_len
    }

    fn record_len(&self) -> usize {
        self.record_len
    }

    #[inline(always)]
    fn head(&self, item: usize) -> u128 {
        head(&self.bytes[item * self.record_len..])
    }

    #[inline(always)]
    fn prefetch(&self, item: usize) {
        dptrie_rma::prefetch(self.bytes, item * self.record_len);
        dptrie_rma::prefetch(self.bytes, (item + 1) * self.record_len - 1);
    }

    #[inline(always)]
    fn write(&self, item: usize, record: &mut [u8]) {
        record.copy_from_slice(&self.bytes[item * self.record_len..][..self.record_len]);
    }

    fn break_tie(&self, a: &[u8], b: &[u8]) -> Ordering {
        (self.break_tie)(a, b)
    }
}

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
        let Self { bytes, record_len, .. } = *self;
        let record = move |&index: &u32| &bytes[index as usize * record_len..][..record_len];
        self.order.iter().map(record).zip(self.lcps.iter().copied())
    }
}

/// The items of one bucket, as the gaps between them.
#[derive(Clone, Default)]
struct Members {
    gaps: Vec<u16>,
    last: usize,
    count: usize,
}

impl Members {
    /// Followed by the item itself, in three parts.
    const FAR: u16 = u16::MAX;

    #[inline(always)]
    fn push(&mut self, item: usize) {
        match u16::try_from(item - self.last) {
            Ok(gap) if gap != Self::FAR => self.gaps.push(gap),
            _ => {
                self.gaps.extend([Self::FAR, item as u16, (item >> 16) as u16, (item >> 32) as u16])
            }
        }
        (self.last, self.count) = (item, self.count + 1);
    }

    fn append_to(self, items: &mut Vec<usize>) {
        let (mut gaps, mut item) = (self.gaps.into_iter().map(usize::from), 0);
        while let Some(gap) = gaps.next() {
            item = if gap == usize::from(Self::FAR) {
                gaps.by_ref().take(3).zip([0, 16, 32]).map(|(part, shift)| part << shift).sum()
            } else {
                item + gap
            };
            items.push(item);
        }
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
    ) {
        let (ranks, record_len) = (self.comm.size(), records.record_len());
        let total = self.comm.sum(records.count() as u64) as usize;
        let wanted = total.div_ceil(self.bucket_len).next_multiple_of(ranks);
        let buckets = wanted.min(total.div_ceil(SMALLEST_BUCKET.min(self.bucket_len))).max(1);
        let splitters = self.choose_splitters(records, total, buckets);
        let splitters: Vec<&[u8]> = splitters.chunks(record_len).collect();
        let mut members = classify(&self.comm, records, &splitters);

        members.resize((splitters.len() + 1).next_multiple_of(ranks), Members::default());
        let mut sizes: Vec<u64> = members.iter().map(|members| members.count as u64).collect();
        self.comm.reduce(&mut sizes, Reduce::Sum);
        let (me, mut done) = (self.comm.rank().index(), 0);
        for (round, (members, sizes)) in
            members.chunks_mut(ranks).zip(sizes.chunks(ranks)).enumerate()
        {
            self.send_round(records, members);
            let before =
                (round * ranks + me).checked_sub(1).and_then(|left| splitters.get(left).copied());
            let bytes = self.incoming.items();
            let (order, lcps) = self.bucket.sort(records, bytes, before, order_ties);
            let start = done + sizes[..me].iter().sum::<u64>();
            sink(Run { start, before, lcps, order, bytes, record_len });
            done += sizes.iter().sum::<u64>();
        }
    }

    /// Sorts a random sample, with this same sorter, and takes evenly spaced records of it.
    fn choose_splitters<R: Records>(
        &mut self,
        records: &R,
        total: usize,
        buckets: usize,
    ) -> Vec<u8> {
        if buckets == 1 {
            return Vec::new();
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
        });
        let all = self.comm.all_gather(&chosen);
        let mut splitters: Vec<&[u8]> = all.items().chunks(record_len).collect();
        splitters.sort_by(|a, b| records.compare(a, b));
        splitters.concat()
    }

    /// Sends each rank the records of its bucket, and forgets their items. Collective.
    fn send_round<R: Records>(&mut self, records: &R, members: &mut [Members]) {
        const AHEAD: usize = 12;
        let record_len = records.record_len();
        self.outgoing.reshape(members.iter().map(|members| members.count * record_len));
        self.items.clear();
        members.iter_mut().for_each(|members| std::mem::take(members).append_to(&mut self.items));
        for (at, record) in self.outgoing.items_mut().chunks_exact_mut(record_len).enumerate() {
            if let Some(&ahead) = self.items.get(at + AHEAD) {
                records.prefetch(ahead);
            }
            records.write(self.items[at], record);
        }
        if self.comm.size() == 1 {
            std::mem::swap(&mut self.outgoing, &mut self.incoming);
        } else {
            self.comm.exchange_into(&self.outgoing, &mut self.incoming);
        }
    }
}

/// Puts each item into the bucket of the first splitter that is not below it.
fn classify<R: Records>(comm: &Comm, records: &R, splitters: &[&[u8]]) -> Vec<Members> {
    const LANES: usize = 8;
    let (count, buckets) = (records.count(), splitters.len() + 1);
    let with_room =
        |_| Members { gaps: Vec::with_capacity(count / buckets * 9 / 8), ..Members::default() };
    let mut members: Vec<Members> = (0..buckets).map(with_room).collect();
    let heads: Vec<u128> =
        splitters.iter().map(|splitter| head(splitter)).chain([u128::MAX]).collect();
    // For each splitter, the end of the splitters that have its head.
    let ends: Vec<usize> = heads
        .iter()
        .map(|&head| heads[..buckets - 1].partition_point(|&other| other <= head))
        .collect();

    let mut record = vec![0; records.record_len()];
    for first in (0..count).step_by(LANES) {
        let wanted: [u128; LANES] =
            std::array::from_fn(|lane| records.head((first + lane).min(count - 1)));
        let (mut found, mut len) = ([0; LANES], buckets);
        while len > 1 {
            let half = len / 2;
            for (found, &wanted) in found.iter_mut().zip(&wanted) {
                *found = std::hint::select_unpredictable(
                    heads[*found + half - 1] < wanted,
                    *found + half,
                    *found,
                );
            }
            len -= half;
        }
        for (item, (mut bucket, wanted)) in (first..count).zip(found.into_iter().zip(wanted)) {
            if heads[bucket] == wanted {
                records.write(item, &mut record);
                let tied = &splitters[bucket..ends[bucket]];
                bucket +=
                    tied.partition_point(|splitter| records.compare(splitter, &record).is_lt());
            }
            members[bucket].push(item);
        }
        if first % (1 << 16) == 0 {
            comm.progress();
        }
    }
    members
}
