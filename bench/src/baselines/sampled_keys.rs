//! A table that spares binary search most of its steps, in as much memory as dptrie's tries.
//!
//! It has the first 16 bytes of every eighth suffix, and above them every eighth of those, and so
//! on: a static B-tree of 2.3 bytes for each suffix, searched in lockstep with prefetches.

use anyhow::Result;
use bytemuck::{cast_slice, cast_slice_mut};
use dptrie_rma::{Pages, prefetch_far};

use super::Search;

const SPACING: usize = 8;
const FANOUT: usize = 8;
const KEY_BYTES: usize = 16;
const LANES: usize = 64;

pub struct SampledKeys {
    /// From the root down. Each holds the last key of every node of the next, and is filled up to
    /// whole nodes with keys that are never passed.
    levels: Vec<Pages>,
    suffixes: usize,
}

#[inline(always)]
fn key(bytes: &[u8], padding: u8) -> u128 {
    let (mut key, len) = ([padding; KEY_BYTES], bytes.len().min(KEY_BYTES));
    match bytes.first_chunk() {
        Some(whole) => key = *whole,
        None => key[..len].copy_from_slice(&bytes[..len]),
    }
    u128::from_be_bytes(key)
}

fn level(keys: impl ExactSizeIterator<Item = u128>) -> Result<Pages> {
    let mut level = Pages::zeroed((keys.len() + 1).next_multiple_of(FANOUT) * KEY_BYTES)?;
    let padded = keys.chain(std::iter::repeat(u128::MAX));
    cast_slice_mut(&mut level).iter_mut().zip(padded).for_each(|(slot, key)| *slot = key);
    Ok(level)
}

impl SampledKeys {
    pub fn new(text: &[u8], positions: &[u32]) -> Result<Self> {
        let sampled = positions.iter().step_by(SPACING);
        let mut levels = vec![level(sampled.map(|&start| key(&text[start as usize..], 0)))?];
        while levels[0].len() > FANOUT * KEY_BYTES {
            let nodes = cast_slice::<u8, [u128; FANOUT]>(&levels[0]);
            let above = level(nodes[..nodes.len() - 1].iter().map(|node| node[FANOUT - 1]))?;
            levels.insert(0, above);
        }
        Ok(Self { levels, suffixes: positions.len() })
    }

    /// Turns each bound into the number of samples whose keys are smaller.
    #[inline(always)]
    fn count_below(&self, bounds: &[u128], counts: &mut [usize]) {
        counts.fill(0);
        for level in &self.levels {
            for &node in &*counts {
                prefetch_far(level, node * FANOUT * KEY_BYTES);
                prefetch_far(level, node * FANOUT * KEY_BYTES + 64);
            }
            let nodes = cast_slice::<u8, [u128; FANOUT]>(level);
            for (node, &bound) in counts.iter_mut().zip(bounds) {
                let keys = &nodes[*node];
                *node = *node * FANOUT + keys.iter().filter(|&&key| key < bound).count();
            }
        }
    }

    /// What is left to search for each pattern.
    pub(super) fn narrow(&self, patterns: &[&[u8]]) -> Vec<Search> {
        let mut searches = Vec::with_capacity(patterns.len());
        let (mut bounds, mut counts) = ([0; 2 * LANES], [0; 2 * LANES]);
        for patterns in patterns.chunks(LANES) {
            for (bounds, pattern) in bounds.as_chunks_mut().0.iter_mut().zip(patterns) {
                *bounds = [key(pattern, 0), key(pattern, 255).saturating_add(1)];
            }
            self.count_below(&bounds[..2 * patterns.len()], &mut counts[..2 * patterns.len()]);
            let found = patterns.iter().zip(counts.as_chunks().0).zip(bounds.as_chunks::<2>().0);
            for ((pattern, &[below, up_to]), bounds) in found {
                let rank = |sample: usize| (sample * SPACING + 1).min(self.suffixes) as u64;
                let end = if bounds[1] == u128::MAX { self.suffixes as u64 } else { rank(up_to) };
                let mut search = Search::new(end);
                search.low = (below.saturating_sub(1) * SPACING) as u64;
                // The samples between the two match, unless their keys tell too little.
                if below < up_to && pattern.len() <= KEY_BYTES && pattern.last() != Some(&0) {
                    (search.high, search.second[0]) = (rank(below), rank(up_to - 1));
                }
                search.second[0] = search.second[0].max(search.low);
                searches.push(search);
            }
        }
        searches
    }
}
