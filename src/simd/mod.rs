//! The inner loops that use instructions beyond the baseline, each with a portable twin.

#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(target_arch = "x86_64")]
mod quicksort;
mod words;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use self::words::WordSort;

/// The most `(lcp, label)` pairs that [`Scanner::scan`] takes.
pub(crate) const SCAN_WIDTH: usize = 64;

/// The blind search over a short run of sorted strings, given only their `(lcp, label)` pairs.
///
/// Entry `e` *passes* if the pattern is longer than its lcp and has a byte there that is at least
/// its label. It is *shadowed* if it lies below an edge that failed: if an earlier entry fails
/// whose lcp is less than all that follow it up to `e`. The search ends at the last entry that
/// passes and is not shadowed, or at entry 0, whose pair is never looked at.
#[derive(Clone, Copy)]
pub(crate) struct Scanner(Kernel);

#[derive(Clone, Copy)]
enum Kernel {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "aarch64")]
    Neon,
}

/// A pattern as a scan takes it.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct PaddedPattern<'a> {
    /// A copy of its first bytes, from which whole vectors can be loaded. What follows the pattern
    /// does not matter.
    head: [u8; 64],
    pub pattern: &'a [u8],
}

impl Default for PaddedPattern<'_> {
    fn default() -> Self {
        Self { head: [0; 64], pattern: &[] }
    }
}

impl Scanner {
    /// The fastest that this processor runs.
    pub fn new() -> Self {
        *Self::all().last().expect("the portable kernel runs anywhere")
    }

    fn all() -> Vec<Self> {
        let kernels = [
            Some(Kernel::Portable),
            #[cfg(target_arch = "x86_64")]
            has_newer_instructions().then_some(Kernel::Avx2),
            #[cfg(target_arch = "x86_64")]
            (has_newer_instructions()
                && is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512vbmi"))
            .then_some(Kernel::Avx512),
            #[cfg(target_arch = "aarch64")]
            std::arch::is_aarch64_feature_detected!("neon").then_some(Kernel::Neon),
        ];
        kernels.into_iter().flatten().map(Self).collect()
    }

    /// Runs `work`, compiled so that the scans of its argument are inlined and can overlap. That
    /// reaches only as far as `work` is inlined.
    #[inline(always)]
    pub fn inlined_in<T>(self, work: impl FnOnce(Self) -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        if let Kernel::Avx512 = self.0 {
            #[target_feature(enable = "avx512f,avx512bw,avx512vbmi,bmi1,bmi2,lzcnt")]
            fn enabled<T>(work: impl FnOnce(Scanner) -> T) -> T {
                work(Scanner(Kernel::Avx512))
            }
            // SAFETY: the processor has the features.
            return unsafe { enabled(work) };
        }
        #[cfg(target_arch = "x86_64")]
        if let Kernel::Avx2 = self.0 {
            #[target_feature(enable = "avx2,popcnt,lzcnt,bmi1,bmi2")]
            fn enabled<T>(work: impl FnOnce(Scanner) -> T) -> T {
                work(Scanner(Kernel::Avx2))
            }
            // SAFETY: the processor has the features.
            return unsafe { enabled(work) };
        }
        work(self)
    }

    /// Makes `padded` stand for a pattern. A load right after the copy may wait for it, so a search
    /// does this once and early.
    #[inline(always)]
    pub fn prepare<'a>(self, padded: &mut PaddedPattern<'a>, pattern: &'a [u8]) {
        padded.pattern = pattern;
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: the processor has the features.
            Kernel::Avx512 => padded.head = unsafe { x86::padded_avx512(pattern) },
            #[cfg(target_arch = "x86_64")]
            // SAFETY: the processor has the feature.
            Kernel::Avx2 if pattern.len() >= 4 => unsafe {
                x86::copy_head_avx2(pattern, &mut padded.head)
            },
            _ => {
                let len = pattern.len().min(padded.head.len());
                padded.head[..len].copy_from_slice(&pattern[..len]);
            }
        }
    }

    /// Whether `text` starts with the pattern. A short one takes no branch on that.
    #[inline(always)]
    pub fn starts_with(self, text: &[u8], padded: &PaddedPattern<'_>) -> bool {
        #[cfg(target_arch = "x86_64")]
        if let (Kernel::Avx2 | Kernel::Avx512, len @ ..=32, Some(text), Some(padded)) =
            (self.0, padded.pattern.len(), text.first_chunk(), padded.head.first_chunk())
        {
            // SAFETY: the processor has the features.
            return unsafe { x86::agree_avx2(text, padded, len) };
        }
        text.starts_with(padded.pattern)
    }

    /// The entries that start with the pattern, if any does, as `(first, end)`. The first `count`
    /// pairs of `pairs` are searched; bytes after them may be loaded but do not matter. It is slow
    /// outside [`inlined_in`](Self::inlined_in).
    #[inline(always)]
    pub fn scan(self, pairs: &[u8], count: usize, padded: &PaddedPattern<'_>) -> (usize, usize) {
        let len = padded.pattern.len();
        let fits = count.wrapping_sub(1) | len.wrapping_sub(1) < 64 && 2 * count <= pairs.len();
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: the processor has the features, and the count was just checked.
            Kernel::Avx512 if fits => unsafe { x86::scan_avx512(pairs, count, padded) },
            #[cfg(target_arch = "x86_64")]
            // SAFETY: the processor has the features.
            Kernel::Avx2 if fits => unsafe { x86::scan_avx2(pairs, count, padded) },
            #[cfg(target_arch = "aarch64")]
            // SAFETY: the processor has the feature.
            Kernel::Neon if fits => unsafe { neon::scan(pairs, count, &padded.head, len) },
            _ => scan_portable(pairs, count, padded.pattern),
        }
    }
}

/// The outcome of a vector scan. `reached` has the entries that pass unshadowed, `shallow` those with
/// a short lcp, and `present` those that there are.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
fn range(reached: u64, shallow: u64, present: u64) -> (usize, usize) {
    let first = (reached & present | 1).ilog2() as usize;
    (first, ((shallow | !present) & (!1 << first)).trailing_zeros() as usize)
}

#[inline(never)]
fn scan_portable(pairs: &[u8], count: usize, pattern: &[u8]) -> (usize, usize) {
    let pairs = &pairs[..2 * count.min(pairs.len() / 2).min(SCAN_WIDTH)];
    let (mut first, mut shadow) = (0, u8::MAX);
    for (entry, pair) in pairs.chunks_exact(2).enumerate().skip(1) {
        let passes = pattern.get(usize::from(pair[0])).is_some_and(|&byte| byte >= pair[1]);
        let taken = passes & (pair[0] <= shadow);
        first = std::hint::select_unpredictable(taken, entry, first);
        shadow = std::hint::select_unpredictable(taken, u8::MAX, shadow.min(pair[0]));
    }
    let later = pairs.iter().step_by(2).skip(first + 1);
    (first, first + 1 + later.take_while(|&&lcp| usize::from(lcp) >= pattern.len()).count())
}

/// `a.min(b)` where either is likely. In a loop, the compiler would make a branch of that.
#[inline(always)]
pub(crate) fn lesser(a: usize, b: usize) -> usize {
    std::hint::select_unpredictable(a < b, a, b)
}

/// The same for `a.max(b)`.
#[inline(always)]
pub(crate) fn greater(a: usize, b: usize) -> usize {
    std::hint::select_unpredictable(a < b, b, a)
}

/// Where a byte first stands in a string. That a short one lacks it is found without a branch.
#[inline]
pub(crate) fn find_byte(byte: u8, bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::MAX / 255;
    let holds = |at: usize| {
        let word = bytes[lesser(at, bytes.len() - 8)..].first_chunk().expect("eight are left");
        let differing = u64::from_ne_bytes(*word) ^ (ONES * u64::from(byte));
        differing.wrapping_sub(ONES) & !differing & (ONES << 7) != 0
    };
    if (8..=32).contains(&bytes.len()) && !(holds(0) | holds(8) | holds(16) | holds(24)) {
        return None;
    }
    memchr::memchr(byte, bytes)
}

/// The length of the common prefix of two strings of any lengths.
#[inline]
pub(crate) fn shared_len(a: &[u8], b: &[u8]) -> usize {
    let (words_of_a, words_of_b) = (a.as_chunks::<16>().0, b.as_chunks::<16>().0);
    let mut same = 0;
    for (a, b) in words_of_a.iter().zip(words_of_b) {
        let difference = u128::from_le_bytes(*a) ^ u128::from_le_bytes(*b);
        if difference != 0 {
            return same + difference.trailing_zeros() as usize / 8;
        }
        same += 16;
    }
    same + a[same..].iter().zip(&b[same..]).take_while(|(a, b)| a == b).count()
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn has_newer_instructions() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("popcnt")
        && is_x86_feature_detected!("lzcnt")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
}

/// Runs `work`, compiled for 256-bit vectors and single-instruction bit counts if the processor
/// has them. That reaches only as far as `work` is inlined.
#[inline(always)]
pub(crate) fn with_newer_instructions<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx2,popcnt,lzcnt,bmi1,bmi2")]
        fn enabled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        if has_newer_instructions() {
            // SAFETY: the processor has the features.
            return unsafe { enabled(work) };
        }
    }
    work()
}

/// The length of the common prefix of two strings of equal length, a multiple of 32.
#[inline(always)]
pub(crate) fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    #[cfg(not(target_arch = "x86_64"))]
    use common_prefix_portable as in_chunk;
    #[cfg(target_arch = "x86_64")]
    use x86::common_prefix as in_chunk;

    // The usual lengths take no branch that depends on the bytes.
    if let ([a], [b]) = (a.as_chunks::<32>().0, b.as_chunks::<32>().0) {
        return in_chunk(a, b);
    }
    if let ([a0, a1], [b0, b1]) = (a.as_chunks::<32>().0, b.as_chunks::<32>().0) {
        let (first, second) = (in_chunk(a0, b0), in_chunk(a1, b1));
        return first + std::hint::select_unpredictable(first == 32, second, 0);
    }
    let chunks = a.as_chunks::<32>().0.iter().zip(b.as_chunks::<32>().0);
    for (index, (a, b)) in chunks.enumerate() {
        let same = in_chunk(a, b);
        if same < 32 {
            return index * 32 + same;
        }
    }
    a.len()
}

#[cfg(any(test, not(target_arch = "x86_64")))]
fn common_prefix_portable(a: &[u8; 32], b: &[u8; 32]) -> usize {
    let word = |bytes: &[u8; 32], half: usize| u128::from_le_bytes(bytes.as_chunks().0[half]);
    let same = |half: usize| (word(a, half) ^ word(b, half)).trailing_zeros() as usize / 8;
    if same(0) < 16 { same(0) } else { 16 + same(1) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_string(random: &mut fastrand::Rng, alphabet: &[u8], len: usize) -> Vec<u8> {
        (0..len).map(|_| alphabet[random.usize(..alphabet.len()).min(random.usize(..9))]).collect()
    }

    #[test]
    fn every_kernel_finds_the_strings_that_start_with_the_pattern() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..1500 {
            let alphabet = &[0, 255, 128, 7, 127][..1 + round % 5];
            let stem = random_string(&mut random, alphabet, [0, 3, 30, 60][round % 4]);
            let mut strings: Vec<Vec<u8>> = (0..random.usize(1..=SCAN_WIDTH))
                .map(|_| {
                    let (kept, added) = (random.usize(..=stem.len()), random.usize(1..9));
                    [&stem[..kept], &random_string(&mut random, alphabet, added)].concat()
                })
                .collect();
            strings.sort();
            strings.dedup();
            let mut pairs = vec![random.u8(..), random.u8(..)];
            for pair in strings.windows(2) {
                let lcp = pair[0].iter().zip(&pair[1]).take_while(|(a, b)| a == b).count();
                pairs.extend([lcp as u8, pair[1][lcp]]);
            }
            pairs.extend((0..random.usize(..140)).map(|_| random.u8(..)));
            for string in &strings {
                let pattern = &string[..random.usize(1..=string.len())];
                let first = strings.iter().position(|s| s.starts_with(pattern)).unwrap();
                let end = first + strings.iter().filter(|s| s.starts_with(pattern)).count();
                for scanner in Scanner::all() {
                    let mut padded = PaddedPattern { head: [random.u8(..); 64], pattern: &[] };
                    scanner.prepare(&mut padded, pattern);
                    let found = scanner.inlined_in(|it| it.scan(&pairs, strings.len(), &padded));
                    assert_eq!(found, (first, end));
                    let text = [&strings[random.usize(..strings.len())][..], &pairs].concat();
                    assert_eq!(scanner.starts_with(&text, &padded), text.starts_with(pattern));
                }
            }
        }
    }

    #[test]
    fn all_kernels_agree_on_absent_patterns_and_on_pairs_of_no_trie() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..5000 {
            let count = random.usize(1..=SCAN_WIDTH);
            let deepest = [3, 20, 70, 255][random.usize(..4)];
            let pairs: Vec<u8> =
                (0..count).flat_map(|_| [random.u8(..=deepest), 85 * random.u8(..4)]).collect();
            let pattern: Vec<u8> = (0..random.usize(1..70)).map(|_| 85 * random.u8(..4)).collect();
            for scanner in Scanner::all() {
                let mut padded = PaddedPattern::default();
                scanner.prepare(&mut padded, &pattern);
                let found = scanner.inlined_in(|it| it.scan(&pairs, count, &padded));
                assert_eq!(found, scan_portable(&pairs, count, &pattern));
            }
        }
    }

    #[test]
    fn a_byte_is_found_at_any_place() {
        for (len, byte) in (0..40).flat_map(|len| [(len, 0), (len, 1), (len, 128), (len, 255)]) {
            let others: Vec<u8> = (0..len).map(|at| byte ^ [1, 128, 255][at % 3]).collect();
            assert_eq!(find_byte(byte, &others), None);
            for at in 0..len {
                let mut bytes = others.clone();
                bytes[at] = byte;
                assert_eq!(find_byte(byte, &bytes), Some(at));
            }
        }
    }

    #[test]
    fn common_prefixes_end_at_the_first_difference() {
        for differs in 0..64 {
            let (a, mut b) = ([9; 64], [9; 64]);
            b[differs] = 137;
            assert_eq!(common_prefix(&a, &b), differs);
            let portable =
                common_prefix_portable(a.first_chunk().unwrap(), b.first_chunk().unwrap());
            assert_eq!(portable, differs.min(32));
        }
    }
}
