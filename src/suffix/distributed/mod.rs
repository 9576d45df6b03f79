//! Suffix sorting across ranks, with a difference cover (Kärkkäinen, Sanders and Burkhardt, 2006).
//!
//! 1. Nine of every 64 positions are samples, and `names` ranks the suffixes that start there.
//! 2. Any two suffixes reach two samples after the same number of bytes, fewer than 64. So a
//!    suffix's first 64 bytes and the ranks of its next nine samples place it among all others,
//!    however repetitive the text. One sample sort of such records gives the suffix array, and the
//!    bytes in the records give the capped lcps.
//!
//! The records exist only for one bucket at a time, as in DCX (Haag, Kurpicz, Sanders and Schimek,
//! 2025).

mod bucket;
mod classify;
mod cover;
mod members;
mod names;
mod padded;
mod records;
mod sample_sort;

use std::cmp::Ordering;

use self::cover::{Cover, PERIOD, SAMPLES};
pub(crate) use self::members::gap_width;
pub(crate) use self::padded::Padded;
pub(crate) use self::records::{ID_BYTES, Records, id_of};
pub(crate) use self::sample_sort::{Run, SampleSort};
use super::{Suffixes, SuffixesMut};
use crate::Result;
use crate::array::{Array, Team};
use crate::monitor::Monitor;

/// The bytes of text in a record: a whole period, and all that the tries look at.
pub(crate) fn key_len(max_depth: u8) -> usize {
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

/// Sorts with about `bucket_len` records on a rank at a time. Collective.
pub(crate) fn sort(
    team: &Team,
    text: &Array,
    max_depth: u8,
    bucket_len: usize,
    monitor: &Monitor<'_>,
) -> Result<Suffixes> {
    let sort = match (name_width(text.len()), key_len(max_depth) > PERIOD) {
        (4, false) => sort_with::<4, false>,
        (4, true) => sort_with::<4, true>,
        (_, false) => sort_with::<6, false>,
        (_, true) => sort_with::<6, true>,
    };
    sort(team, text, max_depth, bucket_len, monitor)
}

/// Unless keys are `DEEP`, the compiler knows their length.
fn sort_with<const NAME: usize, const DEEP: bool>(
    team: &Team,
    text: &Array,
    max_depth: u8,
    bucket_len: usize,
    monitor: &Monitor<'_>,
) -> Result<Suffixes> {
    let (len, key_len) = (text.len(), key_len(max_depth));
    let mut sorter = SampleSort::new(&team.comm, bucket_len);
    let padded = Padded::new(team, text, key_len)?;
    let names = names::rank_samples::<NAME>(team, text, &padded, &mut sorter)?;
    let padded_names = Padded::new(team, &names, 1)?;
    names.free();

    let mut suffixes = SuffixesMut::new(team, text, max_depth)?;
    let records = SuffixRecords::<NAME, DEEP> {
        text: &padded,
        names: &padded_names,
        cover: Cover::new(),
        len,
        key_len,
    };
    sorter.sort(&records, true, &mut |run: Run<'_>| {
        // Keys are padded with zeros, so an lcp is cut to the length of the earlier suffix.
        let mut earlier = run.before.map_or(len, id_of);
        let entry = |(record, lcp): (&[u8], u8)| {
            let room = len - std::mem::replace(&mut earlier, id_of(record));
            (earlier, room.min(lcp.into()))
        };
        suffixes.put(run.start, run.records().map(entry));
        monitor.progress(run.start + len / 4, len + len / 4);
    })?;
    Ok(suffixes.publish())
}

/// This rank's suffixes, each as its first bytes, the names of its next samples, and its position.
struct SuffixRecords<'a, const NAME: usize, const DEEP: bool> {
    text: &'a Padded,
    /// For each period of the text, the names of its samples.
    names: &'a Padded,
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
        self.text.count()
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
        records::head(self.text.from(item))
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
            return records::sort_by_ties(self, bytes, words);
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
    use crate::ids::entries;

    /// Texts that need names of six bytes are too large for a test, so this forces them.
    #[test]
    fn wide_names_and_small_buckets_sort_a_repetitive_text() {
        let text = [b"\0\0ab".repeat(700), vec![0; 900], b"ab\0".repeat(500), vec![0; 70]].concat();
        let mut expected: Vec<u64> = (0..text.len() as u64).collect();
        expected.sort_by_key(|&start| &text[start as usize..]);
        dptrie_rma::threads(3, |comm| {
            let team = Team { comm: comm.clone(), access: Default::default(), balance: true };
            let mut array = ArrayMut::new(&team, Shape::new(text.len() as u64, 1))?;
            array.put(comm.is_root().then_some((0, &text[..])));
            let sorted =
                sort_with::<6, false>(&team, &array.publish(), 64, 64, &Monitor::new(comm, None))?;
            let mut reader = team.reader();
            let packed = reader.range(&sorted.positions, 0..u64::MAX);
            assert_eq!(entries(packed, 2).collect::<Vec<_>>(), expected);
            Ok::<_, crate::Error>(())
        })
        .unwrap();
    }
}
