//! A quicksort of 64-bit words in the vectors of AVX-512, which ends in bitonic networks.

use std::arch::x86_64::*;

const LANES: usize = 8;

/// The most words that a network sorts.
const FEW: usize = 8 * LANES;

/// It exists only on a processor that runs it.
pub(super) struct Quicksort {
    spare: Vec<u64>,
}

impl Quicksort {
    pub fn new() -> Option<Self> {
        let is_run = super::has_newer_instructions() && is_x86_feature_detected!("avx512f");
        is_run.then(|| Self { spare: Vec::new() })
    }

    #[inline(always)]
    pub fn sort(&mut self, words: &mut [u64]) {
        if words.len() <= FEW {
            // SAFETY: the processor has the features.
            return unsafe { sort_few(words) };
        }
        if self.spare.len() < words.len() {
            self.spare.resize(words.len(), 0);
        }
        // SAFETY: as above.
        unsafe { sort_many(words, &mut self.spare, 2 * words.len().ilog2()) }
    }
}

/// After `levels` partitions, it leaves words that defeat its pivots to the standard library.
#[target_feature(enable = "avx512f,bmi2,popcnt")]
fn sort_many(mut words: &mut [u64], spare: &mut [u64], mut levels: u32) {
    while words.len() > FEW {
        if levels == 0 {
            return words.sort_unstable();
        }
        levels -= 1;
        let smaller = partition(words, spare, pivot_of(words));
        let (low, high) = words.split_at_mut(smaller);
        sort_many(low, spare, levels);
        words = high;
    }
    sort_few(words);
}

/// The median of some of more than a [`FEW`] words.
#[target_feature(enable = "avx512f,bmi2")]
fn pivot_of(words: &[u64]) -> u64 {
    let step = words.len() / LANES;
    let sample: [u64; LANES] = std::array::from_fn(|at| words[at * step + step / 2]);
    let [sorted] = sort_vectors([bytemuck::cast(sample)]);
    bytemuck::cast::<_, [u64; LANES]>(sorted)[LANES / 2]
}

/// Moves the words below the pivot to the front, and returns their number. They are written over
/// words that have been read, and the others wait in `spare`.
#[target_feature(enable = "avx512f,bmi2,popcnt")]
fn partition(words: &mut [u64], spare: &mut [u64], pivot: u64) -> usize {
    let pivots = _mm512_set1_epi64(pivot as i64);
    let whole = words.len() / LANES * LANES;
    let mut low = 0;
    for first in (0..whole).step_by(LANES) {
        let vector: __m512i =
            bytemuck::pod_read_unaligned(bytemuck::cast_slice(&words[first..][..LANES]));
        let is_low = _mm512_cmplt_epu64_mask(vector, pivots);
        let lows: [u64; LANES] = bytemuck::cast(_mm512_mask_compress_epi64(vector, is_low, vector));
        let highs: [u64; LANES] =
            bytemuck::cast(_mm512_mask_compress_epi64(vector, !is_low, vector));
        words[low..][..LANES].copy_from_slice(&lows);
        spare[first - low..][..LANES].copy_from_slice(&highs);
        low += is_low.count_ones() as usize;
    }
    for at in whole..words.len() {
        let word = words[at];
        words[low] = word;
        spare[at - low] = word;
        low += usize::from(word < pivot);
    }
    let high = words.len() - low;
    words[low..].copy_from_slice(&spare[..high]);
    low
}

#[target_feature(enable = "avx512f,bmi2")]
fn sort_few(words: &mut [u64]) {
    match words.len() {
        0..=8 => sort_in::<1>(words),
        9..=16 => sort_in::<2>(words),
        17..=32 => sort_in::<4>(words),
        _ => sort_in::<8>(words),
    }
}

/// Sorts as many words as fit into some vectors.
#[target_feature(enable = "avx512f,bmi2")]
#[inline]
fn sort_in<const VECTORS: usize>(words: &mut [u64]) {
    let present = _bzhi_u64(u64::MAX, words.len().min(FEW) as u32).to_le_bytes();
    let start: *mut i64 = words.as_mut_ptr().cast();
    let mut vectors = [_mm512_set1_epi64(-1); VECTORS];
    for (at, vector) in vectors.iter_mut().enumerate() {
        // SAFETY: the mask selects only words of the slice.
        *vector = unsafe {
            _mm512_mask_loadu_epi64(*vector, present[at], start.wrapping_add(LANES * at))
        };
    }
    for (at, vector) in sort_vectors(vectors).into_iter().enumerate() {
        // SAFETY: as above.
        unsafe { _mm512_mask_storeu_epi64(start.wrapping_add(LANES * at), present[at], vector) };
    }
}

#[target_feature(enable = "avx512f")]
#[inline]
fn sort_vectors<const VECTORS: usize>(mut vectors: [__m512i; VECTORS]) -> [__m512i; VECTORS] {
    macro_rules! merge {
        ($run:literal: $($distance:literal)+) => {
            if $run <= LANES * VECTORS {
                $(exchange::<VECTORS, $run, $distance>(&mut vectors);)+
            }
        };
    }
    merge!(2: 1);
    merge!(4: 2 1);
    merge!(8: 4 2 1);
    merge!(16: 8 4 2 1);
    merge!(32: 16 8 4 2 1);
    merge!(64: 32 16 8 4 2 1);
    vectors
}

/// Orders the words that are a `DISTANCE` apart: rising in every other `RUN`, and falling in the rest.
#[target_feature(enable = "avx512f")]
#[inline]
fn exchange<const VECTORS: usize, const RUN: usize, const DISTANCE: usize>(
    vectors: &mut [__m512i; VECTORS],
) {
    let before = *vectors;
    let takes_greater = const { takes_greater(RUN, DISTANCE) }.to_le_bytes();
    for (at, vector) in vectors.iter_mut().enumerate() {
        let other = match DISTANCE {
            1 => _mm512_shuffle_epi32::<0b01_00_11_10>(*vector),
            2 => _mm512_permutex_epi64::<0b01_00_11_10>(*vector),
            4 => _mm512_shuffle_i64x2::<0b01_00_11_10>(*vector, *vector),
            _ => before[(at ^ (DISTANCE / LANES)) % VECTORS],
        };
        let lesser = _mm512_min_epu64(*vector, other);
        *vector = _mm512_mask_max_epu64(lesser, takes_greater[at], *vector, other);
    }
}

/// A bit for each place that gets the greater word in an [`exchange`].
const fn takes_greater(run: usize, distance: usize) -> u64 {
    let mut bits = 0;
    let mut place = 0;
    while place < FEW {
        bits |= (((place & distance != 0) != (place & run != 0)) as u64) << place;
        place += 1;
    }
    bits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_sorted_also_when_the_levels_run_out() {
        if Quicksort::new().is_none() {
            return;
        }
        for levels in 0..3 {
            let mut words: Vec<u64> = (0..5000).collect();
            fastrand::Rng::with_seed(1).shuffle(&mut words);
            // SAFETY: the processor has the features.
            unsafe { sort_many(&mut words, &mut [0; 5000], levels) };
            assert!(words.into_iter().eq(0..5000));
        }
    }
}
