//! Suffix sorting across ranks, with a difference cover (Kärkkäinen, Sanders and Burkhardt, 2006).
//!
//! 1. Nine of every 64 positions are samples, and `names` ranks the suffixes that start there.
//! 2. Any two suffixes reach two samples after the same number of bytes, fewer than 64. So a
//!    suffix's first 64 bytes and the ranks of its next nine samples place it among all others,
//!    however repetitive the text. One sample sort of such records gives the suffix array, and the
//!    bytes in the records give the capped lcps.
//!
//! The records exist only for one bucket at a time, as in DCX (Haag, Kurpicz, Sanders and Schimek,
//! 2025), and their second half travels only for suffixes that agree in the first. An index
//! of words or tokens has records only for its own suffixes.

mod cover;
mod names;
mod padded;
mod records;

use dptrie_rma::Pages;

use self::cover::{Cover, PERIOD, SAMPLES};
use self::padded::Padded;
use self::records::Suffixes;
use super::{Chosen, Stretches};
use crate::array::{Array, Team};
use crate::error::agree;
use crate::monitor::Monitor;
use crate::sort::{ID_BYTES, Limits, SampleSort, id_of};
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

    let suffixes = Suffixes::<NAME, DEEP> {
        text: own_text,
        names: own_names,
        chosen,
        cover: Cover::new(),
        len,
        key_len,
    };
    sorter.sort_by_heads(&suffixes.whole(), &suffixes.heads(), &suffixes.tails(), &mut |bucket| {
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
        for (scratch, is_shared) in [(None, true), (None, false), (Some(folder.path()), false)] {
            dptrie_rma::threads(3, |comm| {
                let comm = &comm.with_shared_memory(is_shared);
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
