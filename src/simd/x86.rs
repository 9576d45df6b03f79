//! The kernels for AVX2 and AVX-512.

use std::arch::x86_64::*;

use super::{PaddedPattern, greater, range};

#[inline(always)]
pub fn common_prefix(a: &[u8; 32], b: &[u8; 32]) -> usize {
    let (a, b): ([__m128i; 2], [__m128i; 2]) = (bytemuck::cast(*a), bytemuck::cast(*b));
    // SAFETY: SSE2 is in the baseline of x86-64.
    let equal = |half: usize| unsafe { _mm_movemask_epi8(_mm_cmpeq_epi8(a[half], b[half])) as u32 };
    (equal(0) | equal(1) << 16).trailing_ones() as usize
}

/// The lowest `count` bits, for a count of 0 to 64.
#[target_feature(enable = "bmi2")]
#[inline]
fn low_bits(count: usize) -> u64 {
    _bzhi_u64(u64::MAX, count as u32)
}

/// Whether the first `len` bytes of two vectors are equal.
#[target_feature(enable = "avx2,bmi2")]
#[inline]
pub fn agree_avx2(a: &[u8; 32], b: &[u8; 32], len: usize) -> bool {
    let equal = _mm256_movemask_epi8(_mm256_cmpeq_epi8(bytemuck::cast(*a), bytemuck::cast(*b)));
    _bzhi_u32(!equal as u32, len as u32) == 0
}

/// For each of 64 lanes, `first + step * (lane / run)`, or 0 where that is negative.
const fn lanes(first: isize, step: usize, run: usize) -> [u8; 64] {
    let mut lanes = [0; 64];
    let mut lane = 0;
    while lane < 64 {
        let index = first + (step * (lane / run)) as isize;
        lanes[lane] = if index < 0 { 0 } else { index as u8 };
        lane += 1;
    }
    lanes
}

/// Shadows are found by a prefix scan, in six doubling steps with no branch. For the run that ends at
/// each entry, it keeps the greatest *height*, 129 less an lcp, and that of a failed entry which
/// shadows the run's last. A number up to 64 means "no shadow", so that a subtraction which wraps
/// round can stand in for a comparison, whose mask would take three times as long.
///
/// # Safety
/// The features are present, and `pairs` holds `count` pairs, which are 1 to 64.
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,bmi2")]
#[inline]
pub unsafe fn scan_avx512(
    pairs: &[u8],
    count: usize,
    padded: &PaddedPattern<'_>,
) -> (usize, usize) {
    let vector = |bytes: [u8; 64]| -> __m512i { bytemuck::cast(bytes) };
    // A load waits for all its cache lines, masked or not. So the upper half is loaded to end
    // where the pairs end, and the lanes that pick from it look that much further on.
    let upper = greater(2 * count, 64) - 64;
    let lower = low_bits(count) as u32;
    // SAFETY: the mask selects only bytes that the caller vouches for.
    let (low, high) = unsafe {
        (
            _mm512_maskz_loadu_epi16(lower, pairs.as_ptr().cast()),
            _mm512_maskz_loadu_epi16(lower, pairs.as_ptr().add(upper).cast()),
        )
    };
    let even = vector(const { lanes(0, 2, 1) });
    let even = _mm512_mask_add_epi8(even, !0 << 32, even, _mm512_set1_epi8(64 - upper as i8));
    let lcps = _mm512_permutex2var_epi8(low, even, high);
    let labels = _mm512_permutex2var_epi8(low, _mm512_add_epi8(even, _mm512_set1_epi8(1)), high);
    let shallow = _mm512_cmplt_epu8_mask(lcps, _mm512_set1_epi8(padded.pattern.len() as i8));
    let probed = _mm512_permutexvar_epi8(lcps, vector(padded.head));
    let passes = _mm512_mask_cmpge_epu8_mask(shallow, probed, labels);

    let all = |byte: u8| _mm512_set1_epi8(byte as i8);
    let mut height = _mm512_sub_epi8(all(129), _mm512_min_epu8(lcps, all(64)));
    let mut shadow = _mm512_mask_mov_epi8(_mm512_maskz_mov_epi8(!1, height), passes, all(0));
    macro_rules! step {
        ($earlier:expr) => {
            let cast = $earlier(shadow);
            shadow = _mm512_max_epu8(shadow, _mm512_min_epu8(cast, _mm512_sub_epi8(height, cast)));
            height = _mm512_max_epu8(height, $earlier(height));
        };
    }
    step!(_mm512_bslli_epi128::<1>);
    step!(_mm512_bslli_epi128::<2>);
    step!(_mm512_bslli_epi128::<4>);
    step!(_mm512_bslli_epi128::<8>);
    // Entry 0 casts no shadow, so the lanes with nothing before them may look at it.
    step!(|of| _mm512_permutexvar_epi8(vector(const { lanes(-1, 16, 16) }), of));
    step!(|of| _mm512_permutexvar_epi8(vector(const { lanes(-17, 16, 16) }), of));
    let _ = height;
    range(_mm512_cmple_epu8_mask(shadow, all(64)), shallow, low_bits(count))
}

/// The first bytes of a string, and zeros after them.
#[target_feature(enable = "avx512bw,bmi2")]
#[inline]
pub fn padded_avx512(bytes: &[u8]) -> [u8; 64] {
    let mask = low_bits(bytes.len().min(64));
    // SAFETY: the mask selects only bytes of the string.
    bytemuck::cast(unsafe { _mm512_maskz_loadu_epi8(mask, bytes.as_ptr().cast()) })
}

/// Copies the first bytes of a string that has four or more, with no branch on how many.
#[target_feature(enable = "avx2")]
#[inline]
pub fn copy_head_avx2(bytes: &[u8], head: &mut [u8; 64]) {
    let len = bytes.len().min(64);
    let words = _mm256_set1_epi32(len as i32 / 4);
    let numbers = [[0, 1, 2, 3, 4, 5, 6, 7], [8, 9, 10, 11, 12, 13, 14, 15]];
    for (half, numbers) in numbers.into_iter().enumerate() {
        let mask = _mm256_cmpgt_epi32(words, bytemuck::cast::<[i32; 8], _>(numbers));
        // A masked load may be slow on a page that is not there, so an empty one starts in the string.
        let start = std::hint::select_unpredictable(len > 32, 32 * half, 0);
        // SAFETY: the mask selects only whole words of the string.
        let loaded = unsafe { _mm256_maskload_epi32(bytes.as_ptr().add(start).cast(), mask) };
        head.as_chunks_mut::<32>().0[half] = bytemuck::cast(loaded);
    }
    head[len - 4..len].copy_from_slice(&bytes[len - 4..len]);
}

/// The same scan, 32 entries at a time. The second 32 are loaded to end where the pairs end, so
/// they may overlap the first.
///
/// # Safety
/// The processor has AVX2 and the bit instructions that came with it. A function that declared them
/// could not be forced inline.
#[inline(always)]
pub unsafe fn scan_avx2(pairs: &[u8], count: usize, padded: &PaddedPattern<'_>) -> (usize, usize) {
    // SAFETY: the caller vouches for the features.
    unsafe {
        let Some(first_pairs) = pairs.first_chunk() else {
            return scan_short_avx2(pairs, count, padded);
        };
        let first = Run::of(first_pairs, padded, _mm256_set_epi64x(0, 0, 0, 0xff));
        let (mut reached, mut shallow) =
            (bits(first.reached(first.shadow)), bits(first.is_shallow));
        if count > 32 {
            let start = count - 32;
            let last_pairs = pairs[2 * start..].first_chunk().expect("the caller has counted them");
            let last = Run::of(last_pairs, padded, _mm256_setzero_si256());
            let shadows: [u8; 32] = bytemuck::cast(first.shadow);
            let carried = _mm256_set1_epi8(shadows[(start - 1) % 32] as i8);
            reached |= bits(last.reached(with_cast(last.shadow, carried, last.height))) << start;
            shallow |= bits(last.is_shallow) << start;
        }
        range(reached, shallow, low_bits(count))
    }
}

/// The same for pairs that fill no whole load, as those of a bucket that was read by itself.
#[target_feature(enable = "avx2,popcnt,lzcnt,bmi1,bmi2")]
#[cold]
#[inline(never)]
fn scan_short_avx2(pairs: &[u8], count: usize, padded: &PaddedPattern<'_>) -> (usize, usize) {
    let mut filled = [0; 64];
    filled[..pairs.len()].copy_from_slice(pairs);
    // SAFETY: this function has the features.
    unsafe { scan_avx2(&filled, count, padded) }
}

/// 32 entries, scanned as if none stood before them. A height is `64 - min(lcp, 64)` here, so that
/// the zeros which a shift brings in mean "no shadow".
#[derive(Clone, Copy)]
struct Run {
    is_shallow: __m256i,
    passes: __m256i,
    height: __m256i,
    shadow: __m256i,
}

impl Run {
    /// The entries of the mask `passing` pass whatever their pairs.
    ///
    /// # Safety
    /// The processor has AVX2.
    #[inline(always)]
    unsafe fn of(pairs: &[u8; 64], padded: &PaddedPattern<'_>, passing: __m256i) -> Self {
        let quarters: [__m128i; 4] = bytemuck::cast(*pairs);
        let pattern: [__m128i; 4] = bytemuck::cast(padded.head);
        // SAFETY: the caller vouches for the features.
        unsafe {
            let apart = _mm_setr_epi8(0, 2, 4, 6, 8, 10, 12, 14, 1, 3, 5, 7, 9, 11, 13, 15);
            let apart = _mm256_broadcastsi128_si256(apart);
            let even = _mm256_shuffle_epi8(_mm256_set_m128i(quarters[2], quarters[0]), apart);
            let odd = _mm256_shuffle_epi8(_mm256_set_m128i(quarters[3], quarters[1]), apart);
            let lcps = _mm256_min_epu8(_mm256_unpacklo_epi64(even, odd), _mm256_set1_epi8(64));
            let labels = _mm256_unpackhi_epi64(even, odd);

            // The low four bits of an lcp choose a byte of each quarter, and the next two a quarter.
            let mut probed = [_mm256_setzero_si256(); 4];
            for (probed, quarter) in probed.iter_mut().zip(pattern) {
                *probed = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(quarter), lcps);
            }
            let is_odd = _mm256_slli_epi16::<3>(lcps);
            let early = _mm256_blendv_epi8(probed[0], probed[1], is_odd);
            let late = _mm256_blendv_epi8(probed[2], probed[3], is_odd);
            let probed = _mm256_blendv_epi8(early, late, _mm256_slli_epi16::<2>(lcps));
            let is_shallow = _mm256_cmpgt_epi8(_mm256_set1_epi8(padded.pattern.len() as i8), lcps);
            let at_least = _mm256_cmpeq_epi8(_mm256_max_epu8(probed, labels), probed);
            let passes = _mm256_or_si256(_mm256_and_si256(is_shallow, at_least), passing);

            let mut height = _mm256_sub_epi8(_mm256_set1_epi8(64), lcps);
            let mut shadow = _mm256_andnot_si256(passes, height);
            macro_rules! step {
                ($earlier:expr) => {
                    shadow = with_cast(shadow, $earlier(shadow), height);
                    height = _mm256_max_epu8(height, $earlier(height));
                };
            }
            step!(_mm256_bslli_epi128::<1>);
            step!(_mm256_bslli_epi128::<2>);
            step!(_mm256_bslli_epi128::<4>);
            step!(_mm256_bslli_epi128::<8>);
            step!(last_of_lower_half);
            Self { is_shallow, passes, height, shadow }
        }
    }

    /// The mask of the entries that pass and have no shadow.
    #[target_feature(enable = "avx2")]
    #[inline]
    fn reached(self, shadow: __m256i) -> __m256i {
        _mm256_and_si256(self.passes, _mm256_cmpeq_epi8(shadow, _mm256_setzero_si256()))
    }
}

/// Adds the shadows that earlier entries cast, where they are above the heights since.
#[target_feature(enable = "avx2")]
#[inline]
fn with_cast(shadow: __m256i, cast: __m256i, height: __m256i) -> __m256i {
    _mm256_max_epu8(shadow, _mm256_and_si256(cast, _mm256_cmpgt_epi8(cast, height)))
}

/// Zeros in the lower half, and the last byte of that half in all of the upper one.
#[target_feature(enable = "avx2")]
#[inline]
fn last_of_lower_half(vector: __m256i) -> __m256i {
    _mm256_permute2x128_si256::<0x08>(_mm256_shuffle_epi8(vector, _mm256_set1_epi8(15)), vector)
}

#[target_feature(enable = "avx2")]
#[inline]
fn bits(mask: __m256i) -> u64 {
    u64::from(_mm256_movemask_epi8(mask) as u32)
}
