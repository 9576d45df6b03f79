//! Ranks the suffixes that start at samples.
//!
//! A sample's *name* is the number of samples whose first `h` bytes are smaller, plus a constant.
//! The first round sorts by 64 bytes of text. Each further round sorts only the samples that are
//! still tied, by the names at `h`, `2h`, ... `7h` bytes on, which are samples too. So `h` grows
//! eightfold, and a text of one repeated byte needs log8(n / 64) rounds.

use std::ops::Range;

use dptrie_rma::{Comm, Pages, Parcels, prefetch_far};

use super::Padded;
use super::cover::{OFFSETS, PERIOD, SAMPLES, position_of, samples_before};
use crate::array::{Array, ArrayMut, Deal, Shape, Team};
use crate::error::agree;
use crate::ids::entry;
use crate::sort::{
    ID_BYTES, Records, SPILLED_RUNS, SampleSort, SortedBucket, Stored, head, id_bytes, id_of,
};
use crate::suffix::steps;
use crate::{Error, Result};

/// The bytes of names in the key of a later round.
const TUPLE: usize = 32;

/// The bytes of a record of such a round.
pub(crate) const TUPLE_RECORD: usize = TUPLE + ID_BYTES;

/// How many names ahead their place is prefetched.
const AHEAD: usize = 32;

/// The text is taken to go on with zeros, and a position past its end has a name below this one,
/// the smaller the further out. That makes a suffix sort before the longer ones that it starts.
const FIRST_NAME: u64 = PERIOD as u64 + 1;

/// Names are big-endian, so that tuples of them compare as bytes.
#[inline(always)]
pub(super) fn read<const NAME: usize>(bytes: &[u8]) -> u64 {
    let mut word = [0; 8];
    word[8 - NAME..].copy_from_slice(&bytes[..NAME]);
    u64::from_be_bytes(word)
}

#[inline(always)]
fn write<const NAME: usize>(bytes: &mut [u8], name: u64) {
    bytes[..NAME].copy_from_slice(&name.to_be_bytes()[8 - NAME..]);
}

/// For each period of the text, the final names of its samples; and a private copy of this rank's
/// part of that array. Collective.
pub(super) fn rank_samples<const NAME: usize>(
    team: &Team,
    text: &Array,
    own_text: &Padded<'_>,
    sorter: &mut SampleSort<'_>,
) -> Result<(Array, Pages)> {
    let bits = text.shape.bits - PERIOD.ilog2();
    let shape = Shape { len: text.len().div_ceil(PERIOD as u64), width: SAMPLES * NAME, bits };
    let mut array = ArrayMut::dealt_like(team, shape, &text.deal)?;
    let mut own = agree(&team.comm, Pages::zeroed(array.local().len()).map_err(Error::from))?;

    let mut namer = Namer::<NAME>::new(&team.comm, shape, &text.deal, &mut own, false);
    sorter.sort(&Samples(own_text), false, &mut |bucket| namer.name(&bucket))?;
    let (mut tied, mut reach) = (namer.still_tied(), PERIOD as u64);
    loop {
        array.local().copy_from_slice(&own);
        let names = array.publish();
        let Some(tied_before) = tied else { return Ok((names, own)) };
        let tuples = Tuples::<NAME> {
            team,
            names: &names,
            own_text,
            tied: &tied_before,
            text_len: text.len(),
            reach,
        };
        let mut namer = Namer::<NAME>::new(&team.comm, shape, &text.deal, &mut own, true);
        tuples.sort(sorter, &mut |bucket| namer.name(&bucket))?;
        tied = namer.still_tied();
        array = names.edit();
        reach *= (TUPLE / NAME) as u64;
    }
}

/// A record's id: the period of its sample, and which of the period's samples it is.
#[inline(always)]
fn sample_id(period: u64, sample: usize) -> [u8; ID_BYTES] {
    id_bytes(period << 4 | sample as u64)
}

/// This rank's samples, each as a period of text.
struct Samples<'a>(&'a Padded<'a>);

impl Records for Samples<'_> {
    fn count(&self) -> usize {
        samples_before(self.0.count())
    }

    #[inline(always)]
    fn key_len(&self) -> usize {
        PERIOD
    }

    #[inline(always)]
    fn record_len(&self) -> usize {
        PERIOD + ID_BYTES
    }

    #[inline(always)]
    fn head(&self, item: usize) -> u64 {
        head(self.0.from(position_of(item)))
    }

    #[inline(always)]
    fn prefetch(&self, item: usize, hint: impl Fn(&[u8], usize)) {
        hint(self.0.body, position_of(item));
        hint(self.0.body, position_of(item) + PERIOD - 1);
    }

    #[inline(always)]
    fn write(&self, item: usize, record: &mut [u8]) {
        let (position, (key, id)) = (position_of(item), record.split_at_mut(PERIOD));
        key.copy_from_slice(&self.0.from(position)[..PERIOD]);
        id.copy_from_slice(&sample_id(self.0.global(position) / PERIOD as u64, item % SAMPLES));
    }
}

/// Gives samples their new names, as one round's records come by in order.
struct Namer<'a, const NAME: usize> {
    comm: &'a Comm,
    shape: Shape,
    deal: &'a Deal,
    /// This rank's names. They are written at random, which is much faster on huge pages than in a
    /// window that MPI has allocated.
    names: &'a mut [u8],
    /// For each of this rank's periods, a bit for each sample that may be tied.
    tied: Vec<u16>,
    has_seen_a_tie: bool,
    /// Whether keys are tuples. A tuple starts with the old name, and only splits the samples that
    /// had it.
    refines: bool,
    /// Where the latest group of equal old names started, and where that of equal keys did.
    group_starts: [u64; 2],
    /// For each rank, messages: a sample's place there, with a last bit that is set if it may be
    /// tied; and its name.
    outgoing: Vec<Vec<u8>>,
    parcels: [Parcels<u8>; 2],
}

impl<'a, const NAME: usize> Namer<'a, NAME> {
    fn new(
        comm: &'a Comm,
        shape: Shape,
        deal: &'a Deal,
        names: &'a mut [u8],
        refines: bool,
    ) -> Self {
        Self {
            comm,
            shape,
            deal,
            tied: vec![0; names.len() / shape.width],
            names,
            has_seen_a_tie: false,
            refines,
            group_starts: [0; 2],
            outgoing: vec![Vec::new(); comm.size()],
            parcels: Default::default(),
        }
    }

    /// Whether a record with this lcp starts a group of equal old names, and one of equal keys.
    #[inline(always)]
    fn starts_groups(&self, lcp: u8) -> [bool; 2] {
        let key_len = if self.refines { TUPLE } else { PERIOD };
        [self.refines && usize::from(lcp) < NAME, usize::from(lcp) < key_len]
    }

    /// Where the groups started that are open at the start of this rank's bucket. Collective.
    fn open_groups(&mut self, bucket: &SortedBucket<'_>) -> [u64; 2] {
        let latest = |kind: usize| {
            let at = bucket.lcps.iter().rposition(|&lcp| self.starts_groups(lcp)[kind]);
            at.map_or(0, |at| bucket.start + at as u64)
        };
        let latest = self.comm.all_gather_one([0, 1].map(latest));
        let later = |a: [u64; 2], b: &[u64; 2]| [0, 1].map(|kind| a[kind].max(b[kind]));
        let open = latest[..self.comm.rank().index()].iter().fold(self.group_starts, later);
        self.group_starts = latest.iter().fold(self.group_starts, later);
        open
    }

    /// Collective.
    fn name(&mut self, bucket: &SortedBucket<'_>) -> Result<()> {
        let [mut old_start, mut start] = self.open_groups(bucket);
        for (at, (record, lcp)) in bucket.records().enumerate() {
            let (index, [is_new_name, is_new_key]) =
                (bucket.start + at as u64, self.starts_groups(lcp));
            old_start = std::hint::select_unpredictable(is_new_name, index, old_start);
            start = std::hint::select_unpredictable(is_new_key, index, start);
            let old_name = if self.refines { read::<NAME>(record) } else { FIRST_NAME };
            // The last of a bucket cannot see the next one. Taking it for tied does no harm.
            let next = bucket.lcps.get(at + 1);
            let may_be_tied = !is_new_key | next.is_none_or(|&lcp| !self.starts_groups(lcp)[1]);
            self.has_seen_a_tie |= !is_new_key;

            let (block, within) = self.shape.split(id_of(record) >> 4);
            let home = self.deal.home(block);
            let period = u64::from(home.slot) << self.shape.bits | within as u64;
            let place = period << 4 | id_of(record) & 15;
            let messages = &mut self.outgoing[home.rank.index()];
            let (place, name) = (place << 1 | u64::from(may_be_tied), old_name + start - old_start);
            let (end, message) =
                (messages.len() + ID_BYTES + NAME, u128::from(name) << (8 * ID_BYTES));
            messages.extend_from_slice(&(message | u128::from(place)).to_le_bytes());
            messages.truncate(end);
        }
        self.deliver();
        Ok(())
    }

    /// Takes the new names to the ranks that hold them. Collective.
    fn deliver(&mut self) {
        let [send, received] = &mut self.parcels;
        send.fill(&self.outgoing);
        self.outgoing.iter_mut().for_each(Vec::clear);
        self.comm.exchange_into(send, received);
        let split = |place: u64| (place as usize >> 5, place as usize >> 1 & 15);
        let (received, len) = (received.items(), ID_BYTES + NAME);
        let (number, end) =
            (|at: usize, len: usize| entry(&received[at..], len, 0), received.len());
        for at in (0..end).step_by(len) {
            let (place, name) = (number(at, ID_BYTES), number(at + ID_BYTES, NAME));
            if at + AHEAD * len < end {
                let (period, sample) = split(number(at + AHEAD * len, ID_BYTES));
                prefetch_far(self.names, (period * SAMPLES + sample) * NAME);
                prefetch_far(bytemuck::cast_slice(&self.tied), 2 * period);
            }
            let (period, sample) = split(place);
            write::<NAME>(&mut self.names[(period * SAMPLES + sample) * NAME..], name);
            self.tied[period] |= (place as u16 & 1) << sample;
        }
    }

    /// The samples for the next round, unless all names differ. Collective.
    fn still_tied(self) -> Option<Vec<u16>> {
        self.comm.any(self.has_seen_a_tie).then_some(self.tied)
    }
}

/// The records of this rank's tied samples, whose names stand for `reach` bytes.
struct Tuples<'a, const NAME: usize> {
    team: &'a Team,
    names: &'a Array,
    own_text: &'a Padded<'a>,
    tied: &'a [u16],
    text_len: u64,
    reach: u64,
}

fn count_tied(tied: &[u16]) -> usize {
    tied.iter().map(|bits| bits.count_ones() as usize).sum()
}

impl<const NAME: usize> Tuples<'_, NAME> {
    /// In a repetitive text every sample is tied, and the records are then several times as large
    /// as the text. So many of them go through the scratch folder, if there is one. Collective.
    fn sort(
        &self,
        sorter: &mut SampleSort<'_>,
        sink: &mut dyn FnMut(SortedBucket<'_>) -> Result<()>,
    ) -> Result<()> {
        let break_tie = |a: &[u8], b: &[u8]| id_of(a).cmp(&id_of(b));
        let like =
            Stored { bytes: &[], key_len: TUPLE, record_len: TUPLE_RECORD, break_tie: &break_tie };
        let (comm, count) = (&self.team.comm, count_tied(self.tied));
        let batch_periods = comm.max(self.tied.len().div_ceil(SPILLED_RUNS) as u64) as usize;
        let are_many = |_: &_| comm.any(count > batch_periods * SAMPLES);
        let Some(scratch) = sorter.limits.scratch.filter(are_many) else {
            let all = self.records(0..self.tied.len())?;
            return sorter.sort(&Stored { bytes: &all, ..like }, false, sink);
        };
        let mut batches = |take: &mut dyn FnMut(&[u8])| {
            for periods in steps(self.team, 0..self.tied.len() as u64, batch_periods) {
                take(&self.records(periods.start as usize..periods.end as usize)?);
            }
            Ok(())
        };
        sorter.sort_batches(like, count, &mut batches, scratch, sink)
    }

    /// The records for some of this rank's periods. Collective.
    fn records(&self, periods: Range<usize>) -> Result<Pages> {
        let records = Pages::zeroed(count_tied(&self.tied[periods.clone()]) * TUPLE_RECORD);
        let mut records = agree(&self.team.comm, records.map_err(Error::from))?;
        let (mut reader, mut unwritten) = (self.team.reader(), &mut records[..]);
        let step = self.team.comm.max((self.tied.len() / 256).clamp(1 << 9, 1 << 12) as u64);

        for step in steps(self.team, periods.start as u64..periods.end as u64, step as usize) {
            let own = step.start as usize..step.end as usize;
            let len = count_tied(&self.tied[own.clone()]) * TUPLE_RECORD;
            let records = unwritten.split_off_mut(..len).expect("they were counted");
            let in_text = |own: usize| self.own_text.global(own * PERIOD) / PERIOD as u64;
            let with_ties = own.filter(|&own| self.tied[own] != 0);
            let periods: Vec<(u64, u16)> =
                with_ties.map(|own| (in_text(own), self.tied[own])).collect();
            let shift = |column: usize| column as u64 * (self.reach / PERIOD as u64);
            let runs = || periods.chunk_by(|a, b| a.0 + 1 == b.0);
            let shifted = |column: usize| {
                let first = move |run: &[(u64, u16)]| run[0].0 + shift(column);
                runs()
                    .map(move |run| first(run).min(self.names.len())..first(run) + run.len() as u64)
            };
            let fetched = reader.read(self.names, (0..TUPLE / NAME).flat_map(shifted));
            let (mut lens, mut unread) = (fetched.iter().map(<[u8]>::len), fetched.joined());
            for column in 0..TUPLE / NAME {
                // Periods past the end come last, so the others keep their place.
                let len = lens.by_ref().take(runs().count()).sum();
                let names = unread.split_off(..len).expect("they were read");
                self.fill_column(records, column, &periods, shift(column), names);
            }
        }
        Ok(records)
    }

    /// `periods` are numbers in the text, each with its tied samples, and `names` are those of the
    /// periods `shift` further on.
    fn fill_column(
        &self,
        records: &mut [u8],
        column: usize,
        periods: &[(u64, u16)],
        shift: u64,
        names: &[u8],
    ) {
        let mut records = records.chunks_exact_mut(TUPLE_RECORD);
        for (index, &(period, mut tied)) in periods.iter().enumerate() {
            while tied != 0 {
                let sample = tied.trailing_zeros() as usize;
                tied &= tied - 1;
                let position = (period + shift) * PERIOD as u64 + OFFSETS[sample] as u64;
                let name = match position.checked_sub(self.text_len) {
                    None => read::<NAME>(&names[(index * SAMPLES + sample) * NAME..]),
                    Some(past) => (FIRST_NAME - 1).saturating_sub(past),
                };
                let record = records.next().expect("there is a record for each tied sample");
                write::<NAME>(&mut record[column * NAME..], name);
                record[TUPLE..].copy_from_slice(&sample_id(period, sample));
            }
        }
    }
}
