//! The table of all that is looked for, and its search in a document.
//!
//! A *gram* is a run of words of a text: of the full length, or all of a shorter text. Words are compared
//! by hashes of 64 bits. A rolling hash gives that of any run which ends at the present word, and a small
//! filter knows how grams end. So most words of a corpus cost one read of that filter.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use super::options::DecontaminateOptions;
use super::test_sets::TestSets;
use crate::corpus::loose::{for_each_word, stands_alone};
use crate::{Error, Result};

/// The base of the rolling hash.
const BASE: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Copy)]
struct Gram {
    hash: u64,
    /// Where its words are.
    start: u32,
    len: u32,
    text: u32,
}

/// A Bloom filter with three bits of one word for each hash.
struct Bloom(Vec<u64>);

impl Bloom {
    fn new(hashes: usize) -> Self {
        Self(vec![0; (hashes / 4).max(1 << 10)])
    }

    #[inline]
    fn place_of(&self, hash: u64) -> (usize, u64) {
        let mixed = (hash ^ hash >> 32).wrapping_mul(BASE);
        let word = (u128::from(mixed) * self.0.len() as u128) >> 64;
        (word as usize, 1 << (mixed >> 8 & 63) | 1 << (mixed >> 14 & 63) | 1 << (mixed >> 20 & 63))
    }

    fn insert(&mut self, hash: u64) {
        let (word, bits) = self.place_of(hash);
        self.0[word] |= bits;
    }

    #[inline]
    fn may_have(&self, hash: u64) -> bool {
        let (word, bits) = self.place_of(hash);
        self.0[word] & bits == bits
    }
}

fn hash_of(words: &[u64]) -> u64 {
    words.iter().fold(0, |hash, &word| hash.wrapping_mul(BASE).wrapping_add(word))
}

/// A word of a document.
#[derive(Clone, Copy, Default)]
struct Seen {
    hash: u64,
    /// That of all words before it.
    before: u64,
    start: usize,
}

pub(super) struct Grams {
    /// Those of all texts.
    words: Vec<u64>,
    /// By hash, words and text.
    grams: Vec<Gram>,
    /// The lengths that grams have, the shortest first, each with that power of the base.
    lens: Vec<(usize, u64)>,
    /// It has the last words of each gram, as many as the shortest has.
    ends: Bloom,
    wholes: Bloom,
    /// For each text, whether it has no gram.
    pub are_too_short: Vec<bool>,
}

impl Grams {
    pub fn new(tests: &TestSets, options: &DecontaminateOptions) -> Result<Self> {
        let mut words = Vec::new();
        let mut grams = Vec::new();
        let mut lens = Vec::new();
        let mut are_too_short = Vec::new();
        for (number, text) in tests.texts.iter().enumerate() {
            let first = words.len();
            // A letter that is a word by itself says about half as much as another word.
            let mut halves = 0;
            for_each_word(text.text.as_bytes(), |word, _| {
                words.push(xxh3_64(word));
                halves += if stands_alone(word) { 1 } else { 2 };
            });
            if words.len().max(number) > u32::MAX as usize {
                return Err(Error::Memory(
                    "the test sets are too large; take some at a time".into(),
                ));
            }
            let len = options.words.min(words.len() - first);
            are_too_short.push(len < options.words && halves < 2 * options.fewest_words());
            if are_too_short[number] {
                continue;
            }
            if !lens.contains(&len) {
                lens.push(len);
            }
            for (start, run) in (first as u32..).zip(words[first..].windows(len)) {
                grams.push(Gram {
                    hash: hash_of(run),
                    start,
                    len: len as u32,
                    text: number as u32,
                });
            }
        }
        let words_of = |gram: &Gram| &words[gram.start as usize..][..gram.len as usize];
        grams.sort_unstable_by(|a, b| {
            a.hash.cmp(&b.hash).then_with(|| (words_of(a), a.text).cmp(&(words_of(b), b.text)))
        });
        grams.dedup_by(|a, b| (a.hash, a.text) == (b.hash, b.text) && words_of(a) == words_of(b));
        lens.sort_unstable();

        let mut ends = Bloom::new(grams.len());
        let mut wholes = Bloom::new(grams.len());
        for gram in &grams {
            ends.insert(hash_of(&words_of(gram)[gram.len as usize - lens[0]..]));
            wholes.insert(gram.hash);
        }
        let lens = lens.into_iter().map(|len| (len, BASE.wrapping_pow(len as u32))).collect();
        Ok(Self { words, grams, lens, ends, wholes, are_too_short })
    }

    pub fn len(&self) -> usize {
        self.grams.len()
    }

    fn words_of(&self, gram: &Gram) -> &[u64] {
        &self.words[gram.start as usize..][..gram.len as usize]
    }

    /// The texts that have a gram which was found, in order.
    pub fn texts_with(&self, gram: usize) -> impl Iterator<Item = usize> {
        let words = self.words_of(&self.grams[gram]);
        let equal =
            self.grams[gram..].iter().take_while(move |other| self.words_of(other) == words);
        equal.map(|other| other.text as usize)
    }

    /// Shows `visit` each gram in a text with its bytes, by their ends. Of equal grams it gets the first.
    pub fn find(&self, text: &[u8], mut visit: impl FnMut(usize, Range<usize>)) {
        let (Some(&shortest), Some(&(longest, _))) = (self.lens.first(), self.lens.last()) else {
            return;
        };
        // The last words, each at its number modulo the length.
        let mut ring = vec![Seen::default(); longest.next_power_of_two()];
        let mask = ring.len() - 1;
        let mut count = 0;
        let mut all = 0u64;
        for_each_word(text, |word, place| {
            let hash = xxh3_64(word);
            ring[count & mask] = Seen { hash, before: all, start: place.start };
            all = all.wrapping_mul(BASE).wrapping_add(hash);
            count += 1;
            let of_last = |(len, power): (usize, u64)| {
                all.wrapping_sub(ring[(count - len) & mask].before.wrapping_mul(power))
            };
            if count < shortest.0 || !self.ends.may_have(of_last(shortest)) {
                return;
            }
            for &(len, power) in self.lens.iter().take_while(|(len, _)| *len <= count) {
                let words = (count - len..count).map(|at| ring[at & mask].hash);
                if let Some(gram) = self.gram_of(of_last((len, power)), words) {
                    visit(gram, ring[(count - len) & mask].start..place.end);
                }
            }
        });
    }

    #[inline]
    fn gram_of(&self, hash: u64, words: impl Iterator<Item = u64> + Clone) -> Option<usize> {
        if !self.wholes.may_have(hash) {
            return None;
        }
        let first = self.grams.partition_point(|gram| gram.hash < hash);
        let mut alike = (first..self.grams.len()).take_while(|&at| self.grams[at].hash == hash);
        alike.find(|&at| self.words_of(&self.grams[at]).iter().copied().eq(words.clone()))
    }
}
