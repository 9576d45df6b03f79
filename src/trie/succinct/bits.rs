//! Short strings of bits, lowest bit first, on the word-level select and parentheses of `sux`.
//!
//! A string reads as zeros past its end, so damaged bytes give wrong answers and nothing worse.

use sux::bal_paren::jacobson::find_near_close;
use sux::utils::SelectInWord;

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
                return at + zeros.select_in_word(count);
            }
            (at, count) = (at + STRIDE, count - here);
        }
    }

    /// The place after the zero that closes a parenthesis which opened just before `at`.
    #[inline(always)]
    pub fn close(self, mut at: usize) -> usize {
        const WORD: usize = usize::BITS as usize;
        const STEP: usize = WORD / 2;
        let mut open = 1;
        loop {
            let word = self.word(at);
            if open <= STEP {
                // Bits past STEP are made to open, so that they cannot close anything.
                let found =
                    find_near_close(((word | !low_bits(STEP)) << open | low_bits(open)) as usize);
                if found < WORD {
                    return at + found - open + 1;
                }
            }
            open = open + 2 * (word & low_bits(STEP)).count_ones() as usize - STEP;
            at += STEP;
        }
    }
}
