//! Short strings of bits, lowest bit first, with select and matching parentheses.
//!
//! A string reads as zeros past its end, so damaged bytes give wrong answers and nothing worse.

/// The bits of a [`Bits::word`] that are real, whatever its alignment.
pub(super) const STRIDE: usize = 56;

#[inline(always)]
pub(super) fn low_bits(count: usize) -> u64 {
    (1 << count) - 1
}

pub(super) struct BitWriter<'a> {
    bytes: &'a mut Vec<u8>,
    word: u64,
    used: usize,
}

impl<'a> BitWriter<'a> {
    pub fn new(bytes: &'a mut Vec<u8>) -> Self {
        Self { bytes, word: 0, used: 0 }
    }

    /// Appends a number of up to 32 bits.
    #[inline]
    pub fn push(&mut self, value: usize, bits: usize) {
        self.word |= (value as u64) << self.used;
        self.used += bits;
        if self.used >= 32 {
            self.bytes.extend((self.word as u32).to_le_bytes());
            (self.word, self.used) = (self.word >> 32, self.used - 32);
        }
    }

    /// Appends `count` ones and a zero.
    #[inline]
    pub fn push_unary(&mut self, mut count: usize) {
        while count >= 32 {
            self.push(u32::MAX as usize, 32);
            count -= 32;
        }
        self.push(low_bits(count) as usize, count + 1);
    }

    pub fn finish(self) {
        self.bytes.extend(&self.word.to_le_bytes()[..self.used.div_ceil(8)]);
    }
}

#[derive(Clone, Copy)]
pub(super) struct Bits<'a>(pub &'a [u8]);

impl Bits<'_> {
    /// The bits from `at` on: at least [`STRIDE`] and one of them.
    #[inline(always)]
    pub fn word(self, at: usize) -> u64 {
        crate::ids::entry(self.0.get(at / 8..).unwrap_or_default(), 8, 0) >> (at % 8)
    }

    #[inline(always)]
    pub fn field(self, at: usize, bits: usize) -> usize {
        (self.word(at) & low_bits(bits)) as usize
    }

    #[inline(always)]
    pub fn is_set(self, at: usize) -> bool {
        self.word(at) & 1 == 1
    }

    /// How many places of `start..end` are set in `pattern` of the word that starts there.
    #[inline(always)]
    pub fn count(self, mut start: usize, end: usize, pattern: impl Fn(u64) -> u64) -> usize {
        let mut count = 0;
        while start < end {
            let places = low_bits(STRIDE.min(end - start));
            count += (pattern(self.word(start)) & places).count_ones() as usize;
            start += STRIDE;
        }
        count
    }

    /// The number of ones from `at` on before the next zero.
    #[inline(always)]
    pub fn ones_from(self, at: usize) -> usize {
        let mut count = 0;
        loop {
            let run = STRIDE.min(self.word(at + count).trailing_ones() as usize);
            count += run;
            if run < STRIDE {
                return count;
            }
        }
    }

    /// The place after the `count`th zero from `at` on, or `at` for a count of 0.
    #[inline(always)]
    pub fn skip_zeros(self, mut at: usize, mut count: usize) -> usize {
        loop {
            // A mark below the word stands for "none yet", which saves a branch on the count.
            let zeros = (!self.word(at) & low_bits(STRIDE)) << 1 | 1;
            let here = zeros.count_ones() as usize - 1;
            if count <= here {
                return at + select(zeros, count);
            }
            (at, count) = (at + STRIDE, count - here);
        }
    }

    /// The place after the zero that closes a parenthesis which opened just before `at`.
    #[inline(always)]
    pub fn close(self, mut at: usize) -> usize {
        let mut open = 1;
        loop {
            let mut word = self.word(at);
            for _ in 0..STRIDE / 8 {
                let byte = word as u8;
                if open <= 8
                    && let after @ 1.. = CLOSINGS[usize::from(byte)][open - 1]
                {
                    return at + usize::from(after);
                }
                open = open + 2 * byte.count_ones() as usize - 8;
                word >>= 8;
                at += 8;
            }
        }
    }
}

/// For each byte and each number of open parentheses from 1 to 8, the place after the bit at which
/// the last of them closes, or 0 if it stays open.
static CLOSINGS: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0;
    while byte < 256 {
        let (mut closed, mut most_closed) = (0i32, 0);
        let mut bit = 0;
        while bit < 8 {
            closed += if byte >> bit & 1 == 0 { 1 } else { -1 };
            bit += 1;
            if closed > most_closed {
                table[byte][most_closed as usize] = bit;
                most_closed = closed;
            }
        }
        byte += 1;
    }
    table
};

/// For each byte, the places of its ones.
static ONES: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0;
    while byte < 256 {
        let (mut rest, mut rank) = (byte, 0);
        while rest != 0 {
            table[byte][rank] = rest.trailing_zeros() as u8;
            rest &= rest - 1;
            rank += 1;
        }
        byte += 1;
    }
    table
};

/// The place of the one that has `rank` ones below it, which must exist. It finds that one's byte
/// from the running counts of all bytes at once, as in Vigna's broadword select.
#[inline(always)]
fn select(word: u64, rank: usize) -> usize {
    const EACH_BYTE: u64 = u64::MAX / 0xff;
    const TOPS: u64 = 0x80 * EACH_BYTE;
    let pairs = word - (word >> 1 & (0x55 * EACH_BYTE));
    let nibbles = (pairs & (0x33 * EACH_BYTE)) + (pairs >> 2 & (0x33 * EACH_BYTE));
    let running = ((nibbles + (nibbles >> 4)) & (0x0f * EACH_BYTE)).wrapping_mul(EACH_BYTE);
    let passed = (((rank as u64 * EACH_BYTE) | TOPS) - running) & TOPS;
    let shift = 8 * passed.count_ones() as usize;
    let below = (running << 8 >> shift) as u8;
    shift + usize::from(ONES[usize::from((word >> shift) as u8)][(rank - usize::from(below)) % 8])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn select_and_close_agree_with_a_walk_over_the_bits() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let density = random.f32();
            let bit = |_| random.f32() < density;
            let bits: Vec<bool> = (0..256).map(bit).collect();
            let byte =
                |bits: &[bool]| bits.iter().rev().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
            let bytes: Vec<u8> = bits.chunks(8).map(byte).collect();

            let word = u64::from_le_bytes(*bytes.first_chunk().unwrap());
            for (rank, place) in (0..64).filter(|&place| bits[place]).enumerate() {
                assert_eq!(select(word, rank), place);
            }
            let start = random.usize(..256);
            let (mut open, mut end) = (1, start);
            while open > 0 {
                open += if bits.get(end) == Some(&true) { 1 } else { -1 };
                end += 1;
            }
            assert_eq!(Bits(&bytes).close(start), end);
        }
    }
}
