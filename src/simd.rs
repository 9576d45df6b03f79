//! The inner loops that use instructions beyond the baseline, each with a portable twin.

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
}

/// A copy of a pattern of up to 64 bytes, from which whole vectors can be loaded. What follows the
/// pattern does not matter.
#[derive(Clone, Copy)]
pub(crate) struct Padded([u8; 64]);

impl Default for Padded {
    fn default() -> Self {
        Self([0; 64])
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
            is_x86_feature_detected!("avx2").then_some(Kernel::Avx2),
            #[cfg(target_arch = "x86_64")]
            (is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512vbmi")
                && is_x86_feature_detected!("bmi1")
                && is_x86_feature_detected!("bmi2")
                && is_x86_feature_detected!("lzcnt"))
            .then_some(Kernel::Avx512),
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
        work(self)
    }

    /// Copies a pattern for its scans, if this kernel needs that. A load right after the copy would
    /// wait for it, so a search does this once and early.
    #[inline(always)]
    pub fn pad(self, pattern: &[u8], padded: &mut Padded) {
        #[cfg(target_arch = "x86_64")]
        if let (Kernel::Avx2, Some(room)) = (self.0, padded.0.get_mut(..pattern.len())) {
            room.copy_from_slice(pattern);
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = (pattern, padded.0);
    }

    /// The entries that start with `pattern`, if any does, as `(first, end)`. The first `count`
    /// pairs of `pairs` are searched; bytes after them may be loaded but do not matter.
    #[inline(always)]
    pub fn scan(
        self,
        pairs: &[u8],
        count: usize,
        pattern: &[u8],
        padded: &Padded,
    ) -> (usize, usize) {
        #[cfg(not(target_arch = "x86_64"))]
        let _ = padded;
        let count = count.min(pairs.len() / 2).min(SCAN_WIDTH);
        #[cfg(target_arch = "x86_64")]
        if let (1.., 1..=64) = (count, pattern.len()) {
            match self.0 {
                // SAFETY: the processor has the features, and the lengths were just checked.
                Kernel::Avx512 => return unsafe { x86::scan_avx512(pairs, count, pattern) },
                Kernel::Avx2 => {
                    // SAFETY: the processor has the feature.
                    return unsafe { x86::scan_avx2(pairs, count, &padded.0, pattern.len()) };
                }
                Kernel::Portable => {}
            }
        }
        scan_portable(&pairs[..2 * count], pattern)
    }
}

fn scan_portable(pairs: &[u8], pattern: &[u8]) -> (usize, usize) {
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
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("popcnt")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
        {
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

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    #[inline(always)]
    pub fn common_prefix(a: &[u8; 32], b: &[u8; 32]) -> usize {
        let (a, b): ([__m128i; 2], [__m128i; 2]) = (bytemuck::cast(*a), bytemuck::cast(*b));
        // SAFETY: SSE2 is in the baseline of x86-64.
        let equal =
            |half: usize| unsafe { _mm_movemask_epi8(_mm_cmpeq_epi8(a[half], b[half])) as u32 };
        (equal(0) | equal(1) << 16).trailing_ones() as usize
    }

    /// The lowest `count` bits, for a count of 0 to 64.
    #[inline(always)]
    fn low_bits(count: usize) -> u64 {
        ((1u128 << count) - 1) as u64
    }

    /// `reached` has the entries that pass unshadowed, and `shallow` those with a short lcp.
    #[inline(always)]
    fn range(reached: u64, shallow: u64, count: usize) -> (usize, usize) {
        let first = ((reached & low_bits(count)) | 1).ilog2() as usize;
        let end = (shallow & (!1 << first)).trailing_zeros() as usize;
        (first, end.min(count))
    }

    const fn lanes(step: usize, start: isize) -> [u8; 64] {
        let (mut lanes, mut lane) = ([0; 64], 0);
        while lane < 64 {
            let from = (lane * step) as isize + start;
            lanes[lane] = if from < 0 { 0 } else { from as u8 };
            lane += 1;
        }
        lanes
    }

    /// Shadows are found by a prefix scan over pairs of (least lcp in a run of entries, least lcp
    /// of a failed entry that shadows the run's last), in six doubling steps with no branch.
    ///
    /// # Safety
    /// The features are present, `pairs` holds `count` pairs, and both counts are 1 to 64.
    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
    #[inline]
    pub unsafe fn scan_avx512(pairs: &[u8], count: usize, pattern: &[u8]) -> (usize, usize) {
        const EARLIER: [[u8; 64]; 6] =
            [lanes(1, -1), lanes(1, -2), lanes(1, -4), lanes(1, -8), lanes(1, -16), lanes(1, -32)];
        let vector = |bytes: [u8; 64]| -> __m512i { bytemuck::cast(bytes) };
        // A load waits for all its cache lines, masked or not. So the upper half is loaded to end
        // where the pairs end, and the lanes that pick from it look that much further on.
        let (upper, lower) = ((2 * count).saturating_sub(64), low_bits(count) as u32);
        // SAFETY: the masks select only bytes that the caller vouches for.
        let (low, high, bytes) = unsafe {
            (
                _mm512_maskz_loadu_epi16(lower, pairs.as_ptr().cast()),
                _mm512_maskz_loadu_epi16(lower, pairs.as_ptr().add(upper).cast()),
                _mm512_maskz_loadu_epi8(low_bits(pattern.len()), pattern.as_ptr().cast()),
            )
        };
        let even = vector(const { lanes(2, 0) });
        let even = _mm512_mask_add_epi8(even, !0 << 32, even, _mm512_set1_epi8(64 - upper as i8));
        let lcps = _mm512_permutex2var_epi8(low, even, high);
        let labels =
            _mm512_permutex2var_epi8(low, _mm512_add_epi8(even, _mm512_set1_epi8(1)), high);
        let shallow = _mm512_cmplt_epu8_mask(lcps, _mm512_set1_epi8(pattern.len() as i8));
        let passes =
            _mm512_mask_cmpge_epu8_mask(shallow, _mm512_permutexvar_epi8(lcps, bytes), labels) | 1;

        let none = _mm512_set1_epi8(-1);
        let (mut least, mut shadow) = (lcps, _mm512_mask_mov_epi8(lcps, passes, none));
        for earlier in EARLIER {
            let cast = _mm512_permutexvar_epi8(vector(earlier), shadow);
            shadow =
                _mm512_mask_min_epu8(shadow, _mm512_cmplt_epu8_mask(cast, least), shadow, cast);
            least = _mm512_min_epu8(least, _mm512_permutexvar_epi8(vector(earlier), least));
        }
        range(_mm512_mask_cmpeq_epu8_mask(passes, shadow, none), shallow, count)
    }

    /// The same scan, 32 entries at a time. Depths are kept as `64 - min(lcp, 64)`, so that the
    /// zeros which a shift brings in mean "no shadow".
    #[target_feature(enable = "avx2")]
    pub fn scan_avx2(pairs: &[u8], count: usize, pattern: &[u8; 64], len: usize) -> (usize, usize) {
        let Some(pairs) = pairs.first_chunk::<128>() else {
            return scan_few(pairs, count, pattern, len);
        };
        let pairs: [[__m256i; 2]; 2] = bytemuck::cast(*pairs);
        let bytes: [__m128i; 4] = bytemuck::cast(*pattern);

        let (all, zero) = (|byte: u8| _mm256_set1_epi8(byte as i8), _mm256_setzero_si256());
        let last_of_each_half = |vector: __m256i| _mm256_shuffle_epi8(vector, all(15));
        let (mut reached, mut shallow, mut carried) = (0, 0, zero);
        for (half, [low, high]) in pairs.into_iter().enumerate().take(count.div_ceil(32)) {
            let join = |a, b| _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packus_epi16(a, b));
            let even = _mm256_set1_epi16(0xff);
            let lcps = join(_mm256_and_si256(low, even), _mm256_and_si256(high, even));
            let lcps = _mm256_min_epu8(lcps, all(64));
            let labels = join(_mm256_srli_epi16::<8>(low), _mm256_srli_epi16::<8>(high));
            let mut probed = zero;
            for (part, &table) in bytes.iter().enumerate() {
                // Indexes outside this part of the pattern get their top bit set, and yield 0.
                let index =
                    _mm256_adds_epu8(_mm256_sub_epi8(lcps, all(16 * part as u8)), all(0x70));
                let table = _mm256_broadcastsi128_si256(table);
                probed = _mm256_or_si256(probed, _mm256_shuffle_epi8(table, index));
            }
            let is_shallow = _mm256_cmpgt_epi8(all(len as u8), lcps);
            let at_least = _mm256_cmpeq_epi8(_mm256_max_epu8(probed, labels), probed);
            let entry_zero = _mm256_set_epi64x(0, 0, 0, if half == 0 { 0xff } else { 0 });
            let passes = _mm256_or_si256(_mm256_and_si256(is_shallow, at_least), entry_zero);

            let mut height = _mm256_sub_epi8(all(64), lcps);
            let mut shadow = _mm256_andnot_si256(passes, height);
            macro_rules! step {
                ($earlier:expr) => {
                    let cast = $earlier(shadow);
                    let falls = _mm256_and_si256(cast, _mm256_cmpgt_epi8(cast, height));
                    shadow = _mm256_max_epu8(shadow, falls);
                    height = _mm256_max_epu8(height, $earlier(height));
                };
            }
            step!(_mm256_bslli_epi128::<1>);
            step!(_mm256_bslli_epi128::<2>);
            step!(_mm256_bslli_epi128::<4>);
            step!(_mm256_bslli_epi128::<8>);
            step!(|vector| _mm256_permute2x128_si256::<0x08>(last_of_each_half(vector), vector));
            let falls = _mm256_and_si256(carried, _mm256_cmpgt_epi8(carried, height));
            shadow = _mm256_max_epu8(shadow, falls);
            carried = _mm256_permute2x128_si256::<0x11>(last_of_each_half(shadow), zero);

            let bits = |mask: __m256i| u64::from(_mm256_movemask_epi8(mask) as u32) << (32 * half);
            reached |= bits(_mm256_and_si256(passes, _mm256_cmpeq_epi8(shadow, zero)));
            shallow |= bits(is_shallow);
        }
        range(reached, shallow, count)
    }

    /// For pairs that end before two whole vectors do.
    #[cold]
    #[target_feature(enable = "avx2")]
    fn scan_few(pairs: &[u8], count: usize, pattern: &[u8; 64], len: usize) -> (usize, usize) {
        let mut whole = [0; 128];
        whole[..pairs.len()].copy_from_slice(pairs);
        scan_avx2(&whole, count, pattern, len)
    }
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
                    let mut padded = Padded([random.u8(..); 64]);
                    scanner.pad(pattern, &mut padded);
                    assert_eq!(scanner.scan(&pairs, strings.len(), pattern, &padded), (first, end));
                }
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
