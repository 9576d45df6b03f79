//! Sorts distinct 64-bit words, of which there are often only a few.

use std::hint::select_unpredictable;

/// A sorter, with the buffer that it reuses.
pub(crate) struct WordSort {
    #[cfg(target_arch = "x86_64")]
    wide: Option<super::quicksort::Quicksort>,
}

impl Default for WordSort {
    fn default() -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            wide: super::quicksort::Quicksort::new(),
        }
    }
}

impl WordSort {
    #[inline(always)]
    pub fn sort(&mut self, words: &mut [u64]) {
        #[cfg(target_arch = "x86_64")]
        if let Some(wide) = &mut self.wide {
            return wide.sort(words);
        }
        sort_portable(words);
    }
}

#[inline(always)]
fn sort_portable(words: &mut [u64]) {
    match words.len() {
        0 => {}
        1..=4 => sort_by_counting::<4>(words),
        5..=8 => sort_by_counting::<8>(words),
        9..=16 => sort_by_counting::<16>(words),
        17..=32 => sort_by_counting::<32>(words),
        _ => words.sort_unstable(),
    }
}

/// Puts each of a few distinct words after those that are smaller. No branch depends on them.
#[inline(always)]
fn sort_by_counting<const MOST: usize>(words: &mut [u64]) {
    let mut padded = [u64::MAX; MOST];
    for (at, word) in padded.iter_mut().enumerate() {
        *word = select_unpredictable(at < words.len(), words[at.min(words.len() - 1)], *word);
    }
    for &word in &padded[..words.len()] {
        words[padded.iter().map(|&other| usize::from(other < word)).sum::<usize>()] = word;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_and_order_is_sorted() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut sorter = WordSort::default();
        for len in (0..300).chain([1000, 4097, 20_000]) {
            let step = u64::MAX / (len + 1);
            let sorted: Vec<u64> = (0..len).rev().map(|at| u64::MAX - at * step).collect();
            let mut shuffled = sorted.clone();
            random.shuffle(&mut shuffled);
            let falling = sorted.iter().rev().copied().collect();
            let hill = sorted.iter().step_by(2).chain(sorted.iter().skip(1).step_by(2).rev());
            for mut words in [sorted.clone(), shuffled, falling, hill.copied().collect()] {
                let mut copy = words.clone();
                sorter.sort(&mut words);
                sort_portable(&mut copy);
                assert!(words == sorted && copy == sorted, "{len} words");
            }
        }
    }
}
