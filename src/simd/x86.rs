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

/// The same scan, 32 entries at a time. Depths are kept as `64 - min(lcp, 64)`, so that the
/// zeros which a shift brings in mean "no shadow".
#[target_feature(enable = "avx2,bmi2")]
#[inline]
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
            let index = _mm256_adds_epu8(_mm256_sub_epi8(lcps, all(16 * part as u8)), all(0x70));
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
    range(reached, shallow, low_bits(count))
}

/// For pairs that end before two whole vectors do.
#[cold]
#[target_feature(enable = "avx2,bmi2")]
fn scan_few(pairs: &[u8], count: usize, pattern: &[u8; 64], len: usize) -> (usize, usize) {
    let mut whole = [0; 128];
    whole[..pairs.len()].copy_from_slice(pairs);
    scan_avx2(&whole, count, pattern, len)
}
