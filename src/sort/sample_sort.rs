//! A sample sort whose records exist only for one round of buckets at a time.
//!
//! Splitters cut the order into many buckets for each rank. A rank notes which of its items fall
//! into which bucket, in two or three bytes an item. Then, a round at a time, it writes out the
//! records of one bucket for each rank, and sorts the bucket that it receives. Splitters are whole
//! records in a total order, so equal keys spread over buckets like any others.

use std::path::Path;

use dptrie_rma::{Comm, Parcels, Reduce, prefetch};

use super::bucket::BucketSort;
use super::filed::{Filed, FiledNumbers, FiledRecords};
use super::records::{Records, Stored};
use super::splitters::SplitterTable;
use super::tails::{Heads, Tail, Tails};
use crate::Result;
use crate::error::agree;

/// Ranks are left without a bucket rather than given one that is smaller than this.
const SMALLEST_BUCKET: usize = 1024;

/// How many records ahead they are prefetched.
const AHEAD: usize = 16;

/// What a sort may use.
#[derive(Clone, Copy)]
pub(crate) struct Limits<'a> {
    /// Buckets hold about this many records, or fewer.
    pub bucket_len: usize,
    /// The folder for what waits for its round. Without one, that stays in memory.
    pub scratch: Option<&'a Path>,
    /// Is called on all ranks between steps, and ends the work by failing on all.
    pub go_on: &'a dyn Fn() -> Result<()>,
}

/// In each round, the ranks' buckets follow one another in rank order.
pub(crate) struct SortedBucket<'a> {
    /// The number of records before the first.
    pub start: u64,
    /// The number of records in this round and all before it.
    pub round_end: u64,
    /// A record with the key of the one before the first, and that very one if ties are ordered.
    pub before: Option<&'a [u8]>,
    /// For each record, the bytes of key that it shares with the one before, up to 255.
    pub lcps: &'a [u8],
    order: &'a [u32],
    bytes: &'a [u8],
    record_len: usize,
}

impl<'a> SortedBucket<'a> {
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

/// One rank's part in a round. The last three are as in a [`SortedBucket`].
struct Round {
    /// The bucket of rank 0.
    first: usize,
    /// The records that each other rank has for this rank's bucket.
    arriving: Vec<usize>,
    before: Option<Vec<u8>>,
    start: u64,
    end: u64,
}

/// Takes a bucket on every rank, once a round. It must fail on all ranks or on none.
type Sink<'a> = &'a mut dyn FnMut(SortedBucket<'_>) -> Result<()>;

/// Passes all of a rank's records to its argument, a batch at a time. Collective.
type Batches<'a> = &'a mut dyn FnMut(&mut dyn FnMut(&[u8])) -> Result<()>;

/// One record in this many is a candidate for a splitter. A round lasts as long as its largest
/// bucket, so large buckets get a large sample.
pub(crate) fn sample_spacing(bucket_len: usize) -> usize {
    (bucket_len / 32).clamp(4, 128).max(bucket_len / 128)
}

/// A random record of every `spacing` consecutive ones.
struct Sample {
    spacing: usize,
    random: fastrand::Rng,
    /// The items to pass over before the next is taken, and those of its group that follow it.
    before_next: usize,
    after_next: usize,
    bytes: Vec<u8>,
}

impl Sample {
    fn new(spacing: usize, seed: usize) -> Self {
        let mut random = fastrand::Rng::with_seed(seed as u64);
        let before_next = random.usize(..spacing);
        let after_next = spacing - 1 - before_next;
        Self { spacing, random, before_next, after_next, bytes: Vec::new() }
    }

    fn draw_from(&mut self, records: &impl Records) {
        const WINDOW: usize = 1 << 12;
        let mut items = Vec::new();
        self.bytes.reserve((records.count() / self.spacing + 1) * records.record_len());
        for first in (0..records.span()).step_by(WINDOW) {
            records.list(first..records.span().min(first + WINDOW), &mut items);
            while let Some(&item) = items.get(self.before_next) {
                let at = self.bytes.len();
                self.bytes.resize(at + records.record_len(), 0);
                records.write(item, &mut self.bytes[at..]);
                let place_in_group = self.random.usize(..self.spacing);
                self.before_next += 1 + self.after_next + place_in_group;
                self.after_next = self.spacing - 1 - place_in_group;
            }
            self.before_next -= items.len();
        }
    }
}

/// The sorter, with the buffers that it reuses.
pub(crate) struct SampleSort<'a> {
    comm: Comm,
    pub limits: Limits<'a>,
    outgoing: Parcels<u8>,
    incoming: Parcels<u8>,
    bucket: BucketSort,
}

impl<'a> SampleSort<'a> {
    pub fn new(comm: &Comm, limits: Limits<'a>) -> Self {
        Self {
            comm: comm.clone(),
            limits: Limits { bucket_len: limits.bucket_len.max(64), ..limits },
            outgoing: Parcels::default(),
            incoming: Parcels::default(),
            bucket: BucketSort::default(),
        }
    }

    /// Sorts the records of all ranks. Those with equal keys come in any order unless `order_ties`
    /// is set. Collective.
    pub fn sort<R: Records>(&mut self, records: &R, order_ties: bool, sink: Sink) -> Result<()> {
        let (splitters, mut filed) = self.file(records)?;
        self.sort_rounds(records, splitters, &mut filed, order_ties, sink)
    }

    /// Sorts `whole` records, of which only the `heads` travel, and the `tails` where those are tied.
    /// The sink gets the heads. Collective.
    pub fn sort_by_heads(
        &mut self,
        whole: &impl Records,
        heads: &impl Records,
        tails: &impl Tail,
        sink: Sink,
    ) -> Result<()> {
        let (splitters, filed) = self.file(whole)?;
        let (mut filed, mut second_step) = (filed.written_as(heads), Tails::default());
        let record_len = heads.record_len();
        for round in self.rounds(&filed, splitters) {
            let sent = self.send_round(&mut filed, &round, record_len)?;
            let before = round.before.as_deref();
            self.bucket.sort(heads, self.incoming.items(), before, false);
            let travelled = Heads {
                key_len: heads.key_len(),
                bytes: self.incoming.items(),
                items: filed.loaded(),
                received: round.arriving.clone(),
                sent,
            };
            second_step.break_ties(&self.comm, tails, &travelled, before, &mut self.bucket);
            sink(self.sorted(&round, record_len))?;
        }
        Ok(())
    }

    /// Chooses the splitters, and files this rank's items between them. Collective.
    fn file<'r, R: Records>(
        &mut self,
        records: &'r R,
    ) -> Result<(SplitterTable, FiledNumbers<'r, R>)> {
        let splitters = self.choose_splitters(records, records.count(), &mut |sample| {
            sample.draw_from(records);
            Ok(())
        })?;
        let (tree, buckets) = (splitters.tree(), self.buckets(&splitters));
        let filed = FiledNumbers::new(&self.comm, records, &tree, buckets, self.limits.scratch);
        Ok((splitters, agree(&self.comm, filed)?))
    }

    /// Sorts records that a rank cannot hold at once, with ties in any order. This rank has `count`
    /// of them, `like` tells their form, and `batches` is called twice. Collective.
    pub fn sort_batches(
        &mut self,
        like: Stored<'_>,
        count: usize,
        batches: Batches,
        scratch: &Path,
        sink: Sink,
    ) -> Result<()> {
        let splitters = self.choose_splitters(&like, count, &mut |sample| {
            batches(&mut |bytes| sample.draw_from(&Stored { bytes, ..like }))
        })?;
        let (tree, buckets) = (splitters.tree(), self.buckets(&splitters));
        let mut filed = agree(&self.comm, FiledRecords::new(scratch, buckets, like.record_len))?;
        let mut outcome = Ok(());
        batches(&mut |bytes| {
            if outcome.is_ok() && !bytes.is_empty() {
                outcome = filed.add(&self.comm, &Stored { bytes, ..like }, &tree);
            }
        })?;
        agree(&self.comm, outcome)?;
        self.sort_rounds(&like, splitters, &mut filed, false, sink)
    }

    /// Every round has a bucket for each rank.
    fn buckets(&self, splitters: &SplitterTable) -> usize {
        (splitters.len() + 1).next_multiple_of(self.comm.size())
    }

    /// Sorts a random sample, with this same sorter, and takes evenly spaced records of it. This
    /// rank has `count` records. Collective.
    fn choose_splitters(
        &mut self,
        of: &impl Records,
        count: usize,
        draw: &mut dyn FnMut(&mut Sample) -> Result<()>,
    ) -> Result<SplitterTable> {
        let (ranks, bucket_len) = (self.comm.size(), self.limits.bucket_len);
        let total = self.comm.sum(count as u64) as usize;
        let wanted = total.div_ceil(bucket_len).next_multiple_of(ranks);
        let buckets = wanted.min(total.div_ceil(SMALLEST_BUCKET.min(bucket_len)));
        if buckets <= 1 {
            return Ok(SplitterTable::default());
        }
        let seed = total * ranks + self.comm.rank().index();
        let mut sample = Sample::new(sample_spacing(total / buckets), seed);
        draw(&mut sample)?;

        let break_tie = |a: &[u8], b: &[u8]| of.break_tie(a, b);
        let (key_len, record_len) = (of.key_len(), of.record_len());
        let sample = Stored { bytes: &sample.bytes, key_len, record_len, break_tie: &break_tie };
        let sampled = u128::from(self.comm.sum(sample.count() as u64));
        let bucket_of = |index: u64| u128::from(index) * buckets as u128 / sampled;
        let mut chosen = Vec::new();
        self.sort(&sample, true, &mut |sorted| {
            for ((record, _), index) in sorted.records().zip(sorted.start..) {
                if u128::from(index + 1) < sampled && bucket_of(index + 1) > bucket_of(index) {
                    chosen.extend_from_slice(record);
                }
            }
            Ok(())
        })?;

        SplitterTable::new(&self.comm, of, &chosen)
    }

    /// Collective.
    fn sort_rounds<R: Records>(
        &mut self,
        of: &R,
        splitters: SplitterTable,
        filed: &mut dyn Filed,
        order_ties: bool,
        sink: Sink,
    ) -> Result<()> {
        for round in self.rounds(filed, splitters) {
            self.send_round(filed, &round, of.record_len())?;
            self.bucket.sort(of, self.incoming.items(), round.before.as_deref(), order_ties);
            sink(self.sorted(&round, of.record_len()))?;
        }
        Ok(())
    }

    /// It keeps the splitter before each of this rank's buckets, and frees the others. Collective.
    fn rounds(
        &self,
        filed: &dyn Filed,
        splitters: SplitterTable,
    ) -> impl Iterator<Item = Round> + use<> {
        let (ranks, me) = (self.comm.size(), self.comm.rank().index());
        let counts_for =
            |rank: usize| filed.counts()[rank..].iter().step_by(ranks).copied().collect();
        let arriving = self.comm.exchange(&(0..ranks).map(counts_for).collect::<Vec<Vec<u64>>>());
        let mut sizes = filed.counts().to_vec();
        self.comm.reduce(&mut sizes, Reduce::Sum);

        let mut end = 0;
        let round = |(first, sizes): (usize, &[u64])| {
            let left_splitter = (first + me).checked_sub(1);
            let before = left_splitter.and_then(|left| splitters.record(left)).map(Vec::from);
            let start = end + sizes[..me].iter().sum::<u64>();
            end += sizes.iter().sum::<u64>();
            Round { first, arriving: Vec::new(), before, start, end }
        };
        let rounds: Vec<Round> = (0..).step_by(ranks).zip(sizes.chunks(ranks)).map(round).collect();
        splitters.free();
        rounds.into_iter().enumerate().map(move |(number, round)| {
            let mut arriving: Vec<usize> = arriving.iter().map(|it| it[number] as usize).collect();
            arriving[me] = 0;
            Round { arriving, ..round }
        })
    }

    fn sorted<'s>(&'s self, round: &'s Round, record_len: usize) -> SortedBucket<'s> {
        let BucketSort { order, lcps, .. } = &self.bucket;
        let (before, bytes) = (round.before.as_deref(), self.incoming.items());
        SortedBucket {
            start: round.start,
            round_end: round.end,
            before,
            lcps,
            order,
            bytes,
            record_len,
        }
    }

    /// Sends each rank the records of its bucket, and returns how many went to each other rank.
    /// Collective.
    fn send_round(
        &mut self,
        filed: &mut dyn Filed,
        round: &Round,
        record_len: usize,
    ) -> Result<Vec<usize>> {
        let Self { comm, outgoing, incoming, limits, .. } = self;
        let (buckets, me) = (round.first..round.first + comm.size(), comm.rank().index());
        (limits.go_on)()?;
        let loaded = filed.load(buckets.clone());
        // Only a scratch file can fail, and agreeing costs a round trip.
        if limits.scratch.is_some() { agree(comm, loaded) } else { loaded }?;

        let counts = &filed.counts()[buckets];
        let (below, own) = (counts[..me].iter().sum::<u64>() as usize, counts[me] as usize);
        let sent = |rank: usize| if rank == me { 0 } else { counts[rank] as usize };
        let sent: Vec<usize> = (0..comm.size()).map(sent).collect();
        outgoing.reshape(sent.iter().map(|count| count * record_len));
        incoming.reshape(round.arriving.iter().map(|count| count * record_len));
        let (to_lower, to_higher) = outgoing.items_mut().split_at_mut(below * record_len);
        filed.write(0, to_lower);
        filed.write(below + own, to_higher);
        comm.exchange_shaped(outgoing, incoming);
        // This rank's own records are written where they are needed, and never copied.
        filed.write(below, incoming.push(own * record_len));
        Ok(sent)
    }
}
