//! A suffix array on one core: libsais to build it, and binary search in lockstep to ask it.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Instant;

use anyhow::{Result, anyhow, ensure};
use bytemuck::{cast_slice, cast_slice_mut};
use dptrie_rma::{Pages, prefetch_far};
use libsais::SuffixArrayConstruction;

use super::{SampledKeys, Search, compare};

/// The searches that advance together.
const LANES: usize = 32;

/// Text and array lie on huge pages, as the index's do.
pub struct SuffixArray {
    text: Pages,
    positions: Pages,
}

fn failed(cause: libsais::LibsaisError) -> anyhow::Error {
    anyhow!("libsais failed: {cause}")
}

impl SuffixArray {
    fn unsorted(bytes: &[u8]) -> Result<Self> {
        ensure!(
            bytes.len() < i32::MAX as usize,
            "the single-core baselines take less than 2 GiB of text"
        );
        let mut text = Pages::zeroed(bytes.len())?;
        text.copy_from_slice(bytes);
        Ok(Self { text, positions: Pages::zeroed(4 * bytes.len())? })
    }

    pub fn sort(text: &[u8]) -> Result<Self> {
        let mut array = Self::unsorted(text)?;
        if !text.is_empty() {
            let positions: &mut [i32] = cast_slice_mut(&mut array.positions);
            SuffixArrayConstruction::for_text(&array.text)
                .in_borrowed_buffer(positions)
                .single_threaded()
                .run()
                .map_err(failed)?;
        }
        Ok(array)
    }

    /// From a file of 4-byte entries.
    pub fn load(text: &Path, positions: &Path) -> Result<Self> {
        let mut array = Self::unsorted(&std::fs::read(text)?)?;
        File::open(positions)?.read_exact(&mut array.positions)?;
        Ok(array)
    }

    /// The seconds that libsais takes for the suffix and LCP arrays, and those, with 4-byte
    /// entries.
    pub fn timed_with_lcps(text: &[u8]) -> Result<(f64, [Pages; 2])> {
        let Self { text, mut positions } = Self::unsorted(text)?;
        let (mut permuted, mut lcps) =
            (Pages::zeroed(positions.len())?, Pages::zeroed(positions.len())?);
        let started = Instant::now();
        let sorted = SuffixArrayConstruction::for_text(&text)
            .in_borrowed_buffer::<i32>(cast_slice_mut(&mut positions));
        let sorted = sorted.single_threaded().run().map_err(failed)?;
        let permuted = sorted.plcp_construction().in_borrowed_buffer(cast_slice_mut(&mut permuted));
        let permuted = permuted.single_threaded().run().map_err(failed)?;
        permuted
            .lcp_construction()
            .in_borrowed_buffer(cast_slice_mut(&mut lcps))
            .single_threaded()
            .run()
            .map_err(failed)?;
        Ok((started.elapsed().as_secs_f64(), [positions, lcps]))
    }

    pub fn sampled_keys(&self) -> Result<SampledKeys> {
        SampledKeys::new(&self.text, cast_slice(&self.positions))
    }

    pub fn count(&self, patterns: &[&[u8]]) -> Vec<u64> {
        self.count_from(patterns, |_| Search::new(self.text.len() as u64))
    }

    pub fn count_with(&self, keys: &SampledKeys, patterns: &[&[u8]]) -> Vec<u64> {
        let count = |patterns| {
            let narrowed = keys.narrow(patterns);
            self.count_from(patterns, |at| narrowed[at])
        };
        patterns.chunks(1 << 12).flat_map(count).collect()
    }

    /// A lane takes the next pattern as soon as its own is done, so all lanes stay busy.
    fn count_from(&self, patterns: &[&[u8]], fresh: impl Fn(usize) -> Search) -> Vec<u64> {
        let (text, positions): (&[u8], &[u32]) = (&self.text, cast_slice(&self.positions));
        let mut counts = vec![0; patterns.len()];
        let mut waiting = 0..if text.is_empty() { 0 } else { patterns.len() };
        let mut lanes: Vec<(usize, Search, usize)> =
            waiting.by_ref().take(LANES).map(|pattern| (pattern, fresh(pattern), 0)).collect();
        while !lanes.is_empty() {
            for (_, search, start) in &mut lanes {
                *start = positions[search.low.midpoint(search.high) as usize] as usize;
                prefetch_far(text, *start);
                prefetch_far(text, *start + 15);
            }
            lanes.retain_mut(|(pattern, search, start)| {
                search.learn(
                    search.low.midpoint(search.high),
                    compare(&text[*start..], patterns[*pattern]),
                );
                if search.is_done() {
                    counts[*pattern] = search.count();
                    let Some(next) = waiting.next() else { return false };
                    (*pattern, *search) = (next, fresh(next));
                }
                prefetch_far(&self.positions, 4 * search.low.midpoint(search.high) as usize);
                true
            });
        }
        counts
    }
}

#[cfg(test)]
mod tests {
    /// This baseline is also the oracle of every experiment.
    #[test]
    fn counts_equal_a_scan() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut string =
            |len: usize| (0..len).map(|_| b"\0aa\xff"[random.usize(..4)]).collect::<Vec<u8>>();
        let text = [vec![255; 40], string(3000), vec![0; 20]].concat();
        let mut patterns: Vec<Vec<u8>> = (0..600).map(|at| string(1 + at % 12)).collect();
        patterns.extend((0..3030).map(|at| text[at..][..1 + at % 30].to_vec()));
        let patterns: Vec<&[u8]> = patterns.iter().map(Vec::as_slice).collect();
        let scan = |pattern: &&[u8]| {
            text.windows(pattern.len()).filter(|window| window == pattern).count() as u64
        };
        let array = super::SuffixArray::sort(&text).unwrap();
        let expected: Vec<u64> = patterns.iter().map(scan).collect();
        assert_eq!(array.count(&patterns), expected);
        assert_eq!(array.count_with(&array.sampled_keys().unwrap(), &patterns), expected);
    }
}
