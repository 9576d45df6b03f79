//! Suffix sorting across ranks, with a difference cover (Kärkkäinen, Sanders and Burkhardt, 2006).
//!
//! 1. Nine of every 64 positions are samples, and `names` ranks the suffixes that start there.
//! 2. Any two suffixes reach two samples after the same number of bytes, fewer than 64. So a
//!    suffix's first 64 bytes and the ranks of its next nine samples place it among all others,
//!    however repetitive the text. One sample sort of such records gives the suffix array, and the
//!    bytes in the records give the capped lcps.
//!
//! The records exist only for one bucket at a time, as in DCX (Haag, Kurpicz, Sanders and Schimek,
//! 2025). An index of words or tokens has records only for its own suffixes.

mod cover;
mod names;
mod padded;

use std::cmp::Ordering;
use std::ops::Range;

use dptrie_rma::Pages;

use self::cover::{Cover, PERIOD, SAMPLES};
use self::padded::Padded;
use super::{Chosen, Stretches};
use crate::array::{Array, Team};
use crate::error::agree;
use crate::monitor::Monitor;
use crate::sort::{self, ID_BYTES, Limits, Records, SampleSort, id_of};
use crate::{Error, Result};

/// The share of the text's positions that are samples.
pub(crate) const SAMPLED: f64 = SAMPLES as f64 / PERIOD as f64;
pub(crate) use self::names::TUPLE_RECORD;

/// The bytes of text in a record: a whole period, and all that the tries look at.
pub(super) fn key_len(max_depth: u8) -> usize {
    usize::from(max_depth).next_multiple_of(32).max(PERIOD)
}

/// The bytes of the name of a sample.
pub(crate) fn name_width(text_len: u64) -> usize {
    if text_len / 7 + 1024 < u64::from(u32::MAX) { 4 } else { 6 }
}

/// The bytes of the longest record.
pub(crate) fn record_len(text_len: u64, max_depth: u8) -> usize {
    key_len(max_depth) + SAMPLES * name_width(text_len) + ID_BYTES
}

/// Sorts the chosen suffixes into `sorted`. Collective.
pub(crate) fn sort(
    team: &Team,
    text: &Array,
    chosen: &Chosen,
    limits: Limits<'_>,
    sorted: &mut Stretches<'_>,
    monitor: &Monitor<'_>,
) -> Result<()> {
    let sort = match (name_width(text.len()), key_len(sorted.max_depth) > PERIOD) {
        (4, false) => sort_with::<4, false>,
        (4, true) => sort_with::<4, true>,
        (_, false) => sort_with::<6, false>,
        (_, true) => sort_with::<6, true>,
    };
    sort(team, text, chosen, limits, sorted, monitor)
}

/// Unless keys are `DEEP`, the compiler knows their length.
fn sort_with<const NAME: usize, const DEEP: bool>(
    team: &Team,
    text: &Array,
    chosen: &Chosen,
    limits: Limits<'_>,
    sorted: &mut Stretches<'_>,
    monitor: &Monitor<'_>,
) -> Result<()> {
    let (len, key_len) = (text.len(), key_len(sorted.max_depth));
    let mut sorter = SampleSort::new(&team.comm, limits);
    // The text is read at random, which is faster on huge pages than in a window of MPI's.
    let is_worth_a_copy = limits.scratch.is_none() && team.comm.transport_name() != "threads";
    let copy = is_worth_a_copy.then(|| on_huge_pages(team, text.local())).transpose()?;
    let own_text = Padded::new(team, text, copy.as_deref().unwrap_or(text.local()), key_len);

    let (all_names, own_names) = names::rank_samples::<NAME>(team, text, &own_text, &mut sorter)?;
    let own_names = Padded::new(team, &all_names, &own_names, 1);
    all_names.free();

    let records = SuffixRecords::<NAME, DEEP> {
        text: own_text,
        names: own_names,
        chosen,
        cover: Cover::new(),
        len,
        key_len,
    };
    sorter.sort(&records, true, &mut |bucket| {
        // Keys are padded with zeros, so an lcp is cut to the length of the earlier suffix.
        let mut earlier = bucket.before.map_or(len, id_of);
        let entry = |(record, lcp): (&[u8], u8)| {
            let (position, longest) = (id_of(record), len - earlier);
            earlier = position;
            (position, longest.min(lcp.into()))
        };
        sorted.put(bucket.start, bucket.records().map(entry), bucket.round_end)?;
        monitor.progress(bucket.start + len / 4, chosen.total + len / 4);
        Ok(())
    })
}

/// Collective.
fn on_huge_pages(team: &Team, bytes: &[u8]) -> Result<Pages> {
    let mut copy = agree(&team.comm, Pages::zeroed(bytes.len()).map_err(Error::from))?;
    copy.copy_from_slice(bytes);
    Ok(copy)
}

/// This rank's suffixes, each as its first bytes, the names of its next samples, and its position.
struct SuffixRecords<'a, const NAME: usize, const DEEP: bool> {
    text: Padded<'a>,
    /// For each period of the text, the names of its samples.
    names: Padded<'a>,
    chosen: &'a Chosen,
    cover: Cover,
    len: u64,
    key_len: usize,
}

impl<const NAME: usize, const DEEP: bool> SuffixRecords<'_, NAME, DEEP> {
    #[inline(always)]
    fn names_from(&self, item: usize) -> &[u8] {
        &self.names.from(item / PERIOD)[self.cover.first_sample(item) * NAME..]
    }
}

impl<const NAME: usize, const DEEP: bool> Records for SuffixRecords<'_, NAME, DEEP> {
    fn count(&self) -> usize {
        self.chosen.own
    }

    fn span(&self) -> usize {
        self.text.count()
    }

    fn list(&self, numbers: Range<usize>, items: &mut Vec<usize>) {
        self.chosen.list(numbers, items);
    }

    #[inline(always)]
    fn key_len(&self) -> usize {
        if DEEP { self.key_len } else { PERIOD }
    }

    #[inline(always)]
    fn record_len(&self) -> usize {
        self.key_len() + SAMPLES * NAME + ID_BYTES
    }

    #[inline(always)]
    fn head(&self, item: usize) -> u64 {
        sort::head(self.text.from(item))
    }

    #[inline(always)]
    fn prefetch(&self, item: usize) {
        let (text, names) = (self.text.from(item), self.names_from(item));
        [(text, 0), (text, PERIOD - 1), (names, 0), (names, SAMPLES * NAME - 1)]
            .into_iter()
            .for_each(|(bytes, at)| dptrie_rma::prefetch(bytes, at));
    }

    #[inline(always)]
    fn write(&self, item: usize, record: &mut [u8]) {
        let (key, rest) = record.split_at_mut(self.key_len());
        self.text.copy_key(item, key);
        rest[..SAMPLES * NAME].copy_from_slice(&self.names_from(item)[..SAMPLES * NAME]);
        rest[SAMPLES * NAME..][..ID_BYTES].copy_from_slice(&self.text.global(item).to_le_bytes());
    }

    #[inline(always)]
    fn break_tie(&self, a: &[u8], b: &[u8]) -> Ordering {
        let (start_a, start_b) = (id_of(a), id_of(b));
        if start_a.max(start_b) + self.key_len() as u64 > self.len {
            // One is a prefix of the other, and the shorter comes first.
            return start_b.cmp(&start_a);
        }
        let [in_a, in_b] = self.cover.meeting(start_a, start_b);
        let name = |record: &[u8], sample: u8| {
            names::read::<NAME>(&record[self.key_len() + usize::from(sample) * NAME..])
        };
        name(a, in_a).cmp(&name(b, in_b))
    }

    /// Keeps each suffix's place in its period beside its index, so that a comparison reads only
    /// two names.
    fn sort_tied(&self, bytes: &[u8], words: &mut [u64]) {
        let (key_len, record_len, mut last) = (self.key_len(), self.record_len(), 0);
        for word in &mut *words {
            let start = id_of(&bytes[*word as usize * record_len..][..record_len]);
            (*word, last) = (*word | (start % PERIOD as u64) << 58, last.max(start));
        }
        if last + key_len as u64 > self.len {
            return sort::sort_by_ties(self, bytes, words);
        }
        let (names, cover) = (&bytes[key_len..], &self.cover);
        words.sort_unstable_by(move |&a, &b| {
            let [in_a, in_b] = cover.meeting(a >> 58, b >> 58);
            let name = |word: u64, sample: u8| {
                let at = word as u32 as usize * self.record_len() + usize::from(sample) * NAME;
                names::read::<NAME>(&names[at..at + NAME])
            };
            name(a, in_a).cmp(&name(b, in_b))
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::array::{ArrayMut, Shape};
    use crate::corpus::Scheme;
    use crate::ids::entries;

    /// Texts that need names of six bytes are too large for a test, so this forces them.
    #[test]
    fn wide_names_and_small_buckets_sort_a_repetitive_text() {
        let text = [b"\0\0ab".repeat(700), vec![0; 900], b"ab\0".repeat(500), vec![0; 70]].concat();
        let mut expected: Vec<u64> = (0..text.len() as u64).collect();
        expected.sort_by_key(|&start| &text[start as usize..]);
        let folder = tempfile::tempdir().unwrap();
        for scratch in [None, Some(folder.path())] {
            dptrie_rma::threads(3, |comm| {
                let team = Team::new(comm, crate::Variant::OneSided, true);
                let mut array = ArrayMut::new(&team, Shape::new(text.len() as u64, 1))?;
                array.put(comm.is_root().then_some((0, &text[..])));
                let (text, monitor) = (array.publish(), Monitor::new(comm, None));
                let chosen = Chosen::new(&team, &text, &Scheme::default());
                let limits = Limits { bucket_len: 64, scratch, go_on: &|| Ok(()) };
                let mut never = |_| unreachable!("there is one stretch");
                let shape = text.shape.with_width(2);
                let mut sorted = Stretches::new(&team, shape, 64, u64::MAX, &mut never);
                sort_with::<6, false>(&team, &text, &chosen, limits, &mut sorted, &monitor)?;
                let (positions, mut reader) = (sorted.last()?.positions, team.reader());
                let packed = reader.range(&positions, 0..u64::MAX);
                assert_eq!(entries(packed, 2).collect::<Vec<_>>(), expected);
                Ok::<_, Error>(())
            })
            .unwrap();
        }
    }
}
