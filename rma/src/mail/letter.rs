//! A letter as words: a stamp, its sender and length, a checksum, and its bytes.
//!
//! A receiver polls the word where the next letter must start. The stamp depends on the letter's
//! position in its lane and on a random key, so nothing that an earlier letter left there passes for
//! it.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::Rank;

pub(super) const HEAD: usize = 3;

/// A letter that was received, and the buffer for the next.
#[derive(Default)]
pub struct Letter {
    pub(super) words: Vec<u64>,
}

impl Letter {
    /// `parts` are two lists, since an address may come before what a caller has given.
    pub(super) fn len_of(parts: [&[&[u8]]; 2]) -> usize {
        parts.into_iter().flatten().map(|part| part.len()).sum()
    }

    /// Makes it a letter of these bytes, without stamp and checksum.
    pub(super) fn write(&mut self, sender: Rank, parts: [&[&[u8]]; 2]) {
        self.fill_from(HEAD, parts);
        let len = Self::len_of(parts) as u64;
        self.words[..HEAD].copy_from_slice(&[0, (sender.index() as u64) << 32 | len, 0]);
    }

    /// Adds bytes from its next word on.
    pub(super) fn append(&mut self, parts: [&[&[u8]]; 2]) {
        let first = self.words.len();
        self.fill_from(first, parts);
        let len = 8 * (first - HEAD) + Self::len_of(parts);
        self.words[1] = self.words[1] >> 32 << 32 | len as u64;
    }

    fn fill_from(&mut self, first: usize, parts: [&[&[u8]]; 2]) {
        let words = first + Self::len_of(parts).div_ceil(8);
        self.words.resize(words, 0);
        if let Some(last) = self.words[first..].last_mut() {
            *last = 0;
        }
        let mut unwritten: &mut [u8] = bytemuck::cast_slice_mut(&mut self.words[first..]);
        for part in parts.into_iter().flatten() {
            unwritten.split_off_mut(..part.len()).unwrap_or_default().copy_from_slice(part);
        }
    }

    /// The rank that sent it.
    pub fn sender(&self) -> Rank {
        Rank::new(self.words.get(1).map_or(0, |word| word >> 32) as usize)
    }

    /// What it says. The bytes are aligned for `u64`.
    pub fn bytes(&self) -> &[u8] {
        let Some((head, body)) = self.words.split_at_checked(HEAD) else { return &[] };
        &bytemuck::cast_slice(body)[..head[1] as u32 as usize]
    }

    /// The words of a letter with this second word.
    pub(super) fn words_for(sender_and_len: u64) -> usize {
        HEAD + (sender_and_len as u32 as usize).div_ceil(8)
    }

    /// Lets the receiver tell when all of the letter has arrived.
    pub(super) fn add_checksum(&mut self) {
        self.words[2] = self.checksum();
    }

    pub(super) fn is_whole(&self) -> bool {
        self.words[2] == self.checksum()
    }

    fn checksum(&self) -> u64 {
        xxh3_64_with_seed(bytemuck::cast_slice(&self.words[HEAD..]), self.words[0] ^ self.words[1])
    }
}

/// It is never 0, which new memory holds.
#[inline]
pub(super) fn stamp(key: u64, position: u64) -> u64 {
    (position ^ key).wrapping_mul(0x9e37_79b9_7f4a_7c15) << 1 | 1
}
