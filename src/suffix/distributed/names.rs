//! Ranks the suffixes that start at samples.
//!
//! A sample's *name* is the number of samples whose first `h` bytes are smaller, plus a constant.
//! The first round sorts by 64 bytes of text. Each further round sorts only the samples that are
//! still tied, by the names at `h`, `2h`, ... `7h` bytes on, which are samples too. So `h` grows
//! eightfold, and a text of one repeated byte needs log8(n / 64) rounds.

use dptrie_rma::{Comm, Pages, Parcels, prefetch};

use super::cover::{OFFSETS, PERIOD, SAMPLES, position_of, samples_before};
use super::records::{Stored, head};
use super::{ID_BYTES, Padded, Records, Run, SampleSort, id_of};
use crate::array::{Array, ArrayMut, Deal, Shape, Team};
use crate::error::agree;
use crate::suffix::steps;
use crate::{Error, Result};

/// The bytes of names in the key of a later round.
const TUPLE: usize = 32;

/// How many names ahead their place is prefetched.
const AHEAD: usize = 16;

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

/// This rank's names while they change. They are written at random, which is much faster on huge
/// pages than in a window that MPI has allocated.
struct Names<'a> {
    shape: Shape,
    deal: &'a Deal,
    bytes: Pages,
    /// For each period, a bit for each sample that may be tied.
    tied: Vec<u16>,
}

/// For each period of the text, the final names of its samples. Collective.
pub(super) fn rank_samples<const NAME: usize>(
    team: &Team,
    text: &Array,
    padded: &Padded,
    sorter: &mut SampleSort,
) -> Result<Array> {
    let bits = text.shape.bits - PERIOD.ilog2();
    let shape = Shape { len: text.len().div_ceil(PERIOD as u64), width: SAMPLES * NAME, bits };
    let mut array = ArrayMut::dealt_like(team, shape, &text.deal)?;
    let bytes = agree(&team.comm, Pages::zeroed(array.local().len()).map_err(Error::from))?;
    let tied = vec![0; padded.count().div_ceil(PERIOD)];
    let mut names = Names { shape, deal: &text.deal, bytes, tied };

    let mut any_tied = name::<NAME>(&team.comm, sorter, &Samples(padded), &mut names)?;
    let mut reach = PERIOD as u64;
    loop {
        array.local().copy_from_slice(&names.bytes);
        let published = array.publish();
        if !any_tied {
            return Ok(published);
        }
        let tuples = tuples::<NAME>(team, &published, padded, &names.tied, text.len(), reach)?;
        array = published.edit();
        let break_tie = |a: &[u8], b: &[u8]| id_of(a).cmp(&id_of(b));
        let tuples = Stored {
            bytes: &tuples,
            key_len: TUPLE,
            record_len: TUPLE + ID_BYTES,
            break_tie: &break_tie,
        };
        any_tied = name::<NAME>(&team.comm, sorter, &tuples, &mut names)?;
        reach *= (TUPLE / NAME) as u64;
    }
}

/// A record's id: the period of its sample, and which of the period's samples it is.
#[inline(always)]
fn sample_id(period: u64, sample: usize) -> [u8; ID_BYTES] {
    (period << 4 | sample as u64).to_le_bytes()
}

/// This rank's samples, each as a period of text.
struct Samples<'a>(&'a Padded);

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
    fn prefetch(&self, item: usize) {
        let text = self.0.from(position_of(item));
        [0, PERIOD - 1].into_iter().for_each(|at| dptrie_rma::prefetch(text, at));
    }

    #[inline(always)]
    fn write(&self, item: usize, record: &mut [u8]) {
        let (position, (key, id)) = (position_of(item), record.split_at_mut(PERIOD));
        self.0.copy_key(position, key);
        id.copy_from_slice(&sample_id(self.0.global(position) / PERIOD as u64, item % SAMPLES));
    }
}

/// Sorts `records`, gives their samples new names, and tells whether any are still tied.
/// Collective.
fn name<const NAME: usize>(
    comm: &Comm,
    sorter: &mut SampleSort,
    records: &impl Records,
    Names { shape, deal, bytes, tied }: &mut Names<'_>,
) -> Result<bool> {
    let key_len = records.key_len();
    // A tuple starts with the old name, and only splits the samples that had it.
    let refines = key_len == TUPLE;
    // Where the latest run of equal old names started, and where that of equal keys did.
    let mut starts = [0u64; 2];
    let opens = |lcp: u8| [refines && usize::from(lcp) < NAME, usize::from(lcp) < key_len];
    let mut outgoing = vec![Vec::<[u64; 2]>::new(); comm.size()];
    let mut parcels: [Parcels<[u64; 2]>; 2] = Default::default();
    let mut any_tied = false;
    tied.fill(0);

    sorter.sort(records, false, &mut |run: Run<'_>| {
        let latest = |kind: usize| run.lcps.iter().rposition(|&lcp| opens(lcp)[kind]);
        let latest = comm
            .all_gather_one([0, 1].map(|kind| latest(kind).map_or(0, |at| run.start + at as u64)));
        let advance =
            |starts: [u64; 2], other: &[u64; 2]| [0, 1].map(|kind| starts[kind].max(other[kind]));
        let [mut old_start, mut start] = latest[..comm.rank().index()].iter().fold(starts, advance);
        starts = latest.iter().fold(starts, advance);

        for (at, (record, lcp)) in run.records().enumerate() {
            let (index, [opens_old, opens_key]) = (run.start + at as u64, opens(lcp));
            old_start = std::hint::select_unpredictable(opens_old, index, old_start);
            start = std::hint::select_unpredictable(opens_key, index, start);
            let name = if refines { read::<NAME>(record) } else { FIRST_NAME } + start - old_start;
            // The last of a run cannot see the next one. Taking it for tied does no harm.
            let may_be_tied = !opens_key | run.lcps.get(at + 1).is_none_or(|&next| !opens(next)[1]);
            any_tied |= !opens_key;

            let (block, within) = shape.split(id_of(record) >> 4);
            let home = deal.home(block);
            let place =
                (u64::from(home.slot) << shape.bits | within as u64) << 4 | id_of(record) & 15;
            outgoing[home.rank.index()].push([place << 1 | u64::from(may_be_tied), name]);
        }
        parcels[0].fill(&outgoing);
        let [send, received] = &mut parcels;
        comm.exchange_into(send, received);
        let split = |place: u64| (place as usize >> 5, place as usize >> 1 & 15);
        for (at, &[place, name]) in received.items().iter().enumerate() {
            if let Some(&[ahead, _]) = received.items().get(at + AHEAD) {
                let (period, sample) = split(ahead);
                prefetch(bytes, (period * SAMPLES + sample) * NAME);
                prefetch(bytemuck::cast_slice(tied), 2 * period);
            }
            let (period, sample) = split(place);
            write::<NAME>(&mut bytes[(period * SAMPLES + sample) * NAME..], name);
            tied[period] |= (place as u16 & 1) << sample;
        }
        outgoing.iter_mut().for_each(Vec::clear);
    })?;
    Ok(comm.any(any_tied))
}

/// The records of this rank's tied samples, whose names stand for `reach` bytes. Collective.
fn tuples<const NAME: usize>(
    team: &Team,
    names: &Array,
    padded: &Padded,
    tied: &[u16],
    text_len: u64,
    reach: u64,
) -> Result<Pages> {
    let count: usize = tied.iter().map(|bits| bits.count_ones() as usize).sum();
    let tuples = Pages::zeroed(count * (TUPLE + ID_BYTES)).map_err(Error::from);
    let mut tuples = agree(&team.comm, tuples)?;
    let (mut reader, mut unwritten) = (team.reader(), &mut tuples[..]);
    let step = (tied.len() / 64).clamp(256, 1 << 14);

    for periods in steps(team, 0..tied.len() as u64, team.comm.max(step as u64) as usize) {
        // The periods with tied samples, by their number in the text.
        let with_ties =
            (periods.start as usize..periods.end as usize).filter(|&period| tied[period] != 0);
        let periods: Vec<(u64, u16)> = with_ties
            .map(|period| (padded.global(period * PERIOD) / PERIOD as u64, tied[period]))
            .collect();
        let count: usize = periods.iter().map(|(_, bits)| bits.count_ones() as usize).sum();
        let records;
        (records, unwritten) = unwritten.split_at_mut(count * (TUPLE + ID_BYTES));

        for column in 0..TUPLE / NAME {
            let shift = column as u64 * (reach / PERIOD as u64);
            let runs = periods.chunk_by(|a, b| a.0 + 1 == b.0);
            let shifted = |run: &[(u64, u16)]| {
                (run[0].0 + shift).min(names.len())..run[0].0 + shift + run.len() as u64
            };
            // Periods past the end come last, so the others keep their place.
            let fetched = reader.read(names, runs.map(shifted)).joined();
            let mut records = records.chunks_exact_mut(TUPLE + ID_BYTES);
            for (index, &(period, mut bits)) in periods.iter().enumerate() {
                while bits != 0 {
                    let sample = bits.trailing_zeros() as usize;
                    bits &= bits - 1;
                    let position = (period + shift) * PERIOD as u64 + OFFSETS[sample] as u64;
                    let name = match position.checked_sub(text_len) {
                        None => read::<NAME>(&fetched[(index * SAMPLES + sample) * NAME..]),
                        Some(past) => (FIRST_NAME - 1).saturating_sub(past),
                    };
                    let record = records.next().expect("there is a record for each tied sample");
                    write::<NAME>(&mut record[column * NAME..], name);
                    record[TUPLE..].copy_from_slice(&sample_id(period, sample));
                }
            }
        }
    }
    Ok(tuples)
}
