//! The kernel for the vectors of 64-bit ARM.

use std::arch::aarch64::*;

/// The scan, 16 entries at a time. Depths are kept as `64 - min(lcp, 64)`, so that the zeros which a
/// shift brings in mean "no shadow".
#[target_feature(enable = "neon")]
#[inline]
pub fn scan(pairs: &[u8], count: usize, pattern: &[u8; 64], len: usize) -> (usize, usize) {
    let mut whole = [0; 128];
    let pairs = pairs.first_chunk().unwrap_or_else(|| {
        whole[..pairs.len()].copy_from_slice(pairs);
        &whole
    });
    // SAFETY: the pattern has the 64 bytes that are loaded.
    let bytes = unsafe { vld1q_u8_x4(pattern.as_ptr()) };
    let zero = vdupq_n_u8(0);
    let deepest = vdupq_n_u8(64);

    let mut carried = zero;
    let (mut reached, mut shallow) = (0, 0);
    for (part, pairs) in pairs.as_chunks::<32>().0.iter().enumerate().take(count.div_ceil(16)) {
        // SAFETY: the chunk has the 32 bytes that are loaded.
        let uint8x16x2_t(lcps, labels) = unsafe { vld2q_u8(pairs.as_ptr()) };
        let lcps = vminq_u8(lcps, deepest);
        let is_shallow = vcltq_u8(lcps, vdupq_n_u8(len as u8));
        let at_least = vcgeq_u8(vqtbl4q_u8(bytes, lcps), labels);
        let entry_zero = vsetq_lane_u8::<0>(if part == 0 { 0xff } else { 0 }, zero);
        let passes = vorrq_u8(vandq_u8(is_shallow, at_least), entry_zero);

        let mut height = vsubq_u8(deepest, lcps);
        let mut shadow = vbicq_u8(height, passes);
        macro_rules! step {
            ($distance:literal) => {
                let cast = vextq_u8::<{ 16 - $distance }>(zero, shadow);
                shadow = vmaxq_u8(shadow, vandq_u8(cast, vcgtq_u8(cast, height)));
                height = vmaxq_u8(height, vextq_u8::<{ 16 - $distance }>(zero, height));
            };
        }
        step!(1);
        step!(2);
        step!(4);
        step!(8);
        shadow = vmaxq_u8(shadow, vandq_u8(carried, vcgtq_u8(carried, height)));
        carried = vdupq_laneq_u8::<15>(shadow);

        reached |= bits(vandq_u8(passes, vceqzq_u8(shadow))) << (16 * part);
        shallow |= bits(is_shallow) << (16 * part);
    }
    super::range(reached, shallow, u64::MAX >> (64 - count))
}

/// A bit for each lane of a mask.
#[target_feature(enable = "neon")]
#[inline]
fn bits(mask: uint8x16_t) -> u64 {
    let weighed = vandq_u8(mask, vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201)));
    u64::from(vaddv_u8(vget_low_u8(weighed))) | u64::from(vaddv_u8(vget_high_u8(weighed))) << 8
}
