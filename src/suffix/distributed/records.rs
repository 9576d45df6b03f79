//! The record of a suffix, whole and in the two parts in which it travels.
//!
//! | Part | Key | Then |
//! |---|---|---|
//! | whole | its first 64 bytes, or more for deep tries | the names of its next samples, and its position |
//! | head | the first 32 of those | its position |
//! | tail | the rest of those | the names, and its position |
//!
//! A trimmed tail has no position, and only those names at which its suffix meets the
//! others of its tie. In a tie of two, that is one name of the nine.

use std::cmp::Ordering;
use std::ops::Range;

use super::cover::{Cover, PERIOD, SAMPLES};
use super::names;
use super::padded::Padded;
use crate::sort::{self, ID_BYTES, Records, Tail, id_bytes, id_of};
use crate::suffix::Chosen;

const HEAD_LEN: usize = 32;

/// This rank's suffixes. Unless keys are `DEEP`, the compiler knows their length.
pub(super) struct Suffixes<'a, const NAME: usize, const DEEP: bool> {
    pub text: Padded<'a>,
    /// For each period of the text, the names of its samples.
    pub names: Padded<'a>,
    pub chosen: &'a Chosen,
    pub cover: Cover,
    /// The bytes of the text, and of a whole key.
    pub len: u64,
    pub key_len: usize,
}

impl<const NAME: usize, const DEEP: bool> Suffixes<'_, NAME, DEEP> {
    pub fn whole(&self) -> impl Records {
        Part::<NAME, DEEP, 0, true>(self)
    }

    pub fn heads(&self) -> impl Records {
        Part::<NAME, DEEP, 0, false>(self)
    }

    pub fn tails(&self) -> impl Tail {
        Part::<NAME, DEEP, HEAD_LEN, true>(self)
    }

    #[inline(always)]
    fn names_from(&self, item: usize) -> &[u8] {
        &self.names.from(item / PERIOD)[self.cover.first_sample(item) * NAME..]
    }

    /// Whether the key of a suffix goes on past the end of the text.
    #[inline(always)]
    fn is_short(&self, start: u64) -> bool {
        start + self.key_len as u64 > self.len
    }
}

/// Records whose keys start `FROM` bytes into their suffixes, and may go on `TO_THE_END`.
struct Part<'a, const NAME: usize, const DEEP: bool, const FROM: usize, const TO_THE_END: bool>(
    &'a Suffixes<'a, NAME, DEEP>,
);

impl<const NAME: usize, const DEEP: bool, const FROM: usize, const TO_THE_END: bool> Records
    for Part<'_, NAME, DEEP, FROM, TO_THE_END>
{
    fn count(&self) -> usize {
        self.0.chosen.own
    }

    fn span(&self) -> usize {
        self.0.text.count()
    }

    fn list(&self, numbers: Range<usize>, items: &mut Vec<usize>) {
        self.0.chosen.list(numbers, items);
    }

    #[inline(always)]
    fn key_len(&self) -> usize {
        match (TO_THE_END, DEEP) {
            (false, _) => HEAD_LEN,
            (true, false) => PERIOD - FROM,
            (true, true) => self.0.key_len - FROM,
        }
    }

    #[inline(always)]
    fn record_len(&self) -> usize {
        self.key_len() + usize::from(TO_THE_END) * SAMPLES * NAME + ID_BYTES
    }

    #[inline(always)]
    fn head(&self, item: usize) -> u64 {
        sort::head(&self.0.text.from(item)[FROM..])
    }

    #[inline(always)]
    fn prefetch(&self, item: usize, hint: impl Fn(&[u8], usize)) {
        let Suffixes { text, names, cover, .. } = self.0;
        hint(text.body, item + FROM);
        hint(text.body, item + FROM + self.key_len().min(PERIOD) - 1);
        if TO_THE_END {
            let first = (item / PERIOD * SAMPLES + cover.first_sample(item)) * NAME;
            hint(names.body, first);
            hint(names.body, first + SAMPLES * NAME - 1);
        }
    }

    #[inline(always)]
    fn write(&self, item: usize, record: &mut [u8]) {
        let (key_len, record) = (self.key_len(), &mut record[..self.record_len()]);
        record[..key_len].copy_from_slice(&self.0.text.from(item)[FROM..][..key_len]);
        let (names, id) = record[key_len..].split_at_mut(usize::from(TO_THE_END) * SAMPLES * NAME);
        if TO_THE_END {
            names.copy_from_slice(&self.0.names_from(item)[..SAMPLES * NAME]);
        }
        id.copy_from_slice(&id_bytes(self.0.text.global(item)));
    }

    /// Heads are never asked.
    #[inline(always)]
    fn break_tie(&self, a: &[u8], b: &[u8]) -> Ordering {
        let (start_a, start_b) = (id_of(a), id_of(b));
        if self.0.is_short(start_a.max(start_b)) {
            // One is a prefix of the other, and the shorter comes first.
            return start_b.cmp(&start_a);
        }
        let [in_a, in_b] = self.0.cover.meeting(start_a, start_b);
        let name = |record: &[u8], sample: u8| {
            names::read::<NAME>(&record[self.key_len() + usize::from(sample) * NAME..])
        };
        name(a, in_a).cmp(&name(b, in_b))
    }

    /// Keeps each suffix's place in its period beside its index, so that a comparison reads only
    /// two names.
    fn sort_tied(&self, bytes: &[u8], words: &mut [u64]) {
        let (record_len, mut last) = (self.record_len(), 0);
        for word in &mut *words {
            let start = id_of(&bytes[*word as usize * record_len..][..record_len]);
            (*word, last) = (*word | (start % PERIOD as u64) << 58, last.max(start));
        }
        if self.0.is_short(last) {
            return sort::sort_by_ties(self, bytes, words);
        }
        let (names, cover) = (&bytes[self.key_len()..], &self.0.cover);
        words.sort_unstable_by(move |&a, &b| {
            let [in_a, in_b] = cover.meeting(a >> 58, b >> 58);
            let name = |word: u64, sample: u8| {
                let at = word as u32 as usize * self.record_len() + usize::from(sample) * NAME;
                names::read::<NAME>(&names[at..at + NAME])
            };
            name(a, in_a).cmp(&name(b, in_b))
        });
    }
}

/// A wish has a bit for each name, but its last stands for two.
#[inline(always)]
fn wished_names(wish: u8) -> usize {
    usize::from(wish) | usize::from(wish >> 7) << 8
}

/// The names go first, so that they can be picked without a branch: one that is not wanted is
/// overwritten by what follows it.
impl<const NAME: usize, const DEEP: bool> Tail for Part<'_, NAME, DEEP, HEAD_LEN, true> {
    #[inline(always)]
    fn wish(&self, ids: &[u64], wishes: &mut [u8]) {
        let offset = |start: u64| 1 << (start % PERIOD as u64);
        let (mut once, mut twice) = (0, 0);
        for &start in ids {
            (once, twice) = (once | offset(start), twice | once & offset(start));
        }
        for (wish, &start) in wishes.iter_mut().zip(ids) {
            let names = self.0.cover.meetings(start, once & !offset(start) | twice);
            *wish = (names as u8 | ((names >> 8) as u8) << 7).max(1);
        }
    }

    #[inline(always)]
    fn trimmed_len(&self, wish: u8) -> usize {
        wished_names(wish).count_ones() as usize * NAME + self.key_len()
    }

    #[inline(always)]
    fn trim(&self, record: &[u8], wish: u8, trimmed: &mut [u8]) {
        let ((key, names), mut at) = (record.split_at(self.key_len()), 0);
        for (sample, name) in names[..SAMPLES * NAME].chunks_exact(NAME).enumerate() {
            trimmed[at..at + NAME].copy_from_slice(name);
            at += NAME * (wished_names(wish) >> sample & 1);
        }
        trimmed[at..at + key.len()].copy_from_slice(key);
    }

    #[inline(always)]
    fn restore(&self, trimmed: &[u8], wish: u8, record: &mut [u8]) {
        let ((key, names), mut at) = (record.split_at_mut(self.key_len()), 0);
        for (sample, name) in names[..SAMPLES * NAME].chunks_exact_mut(NAME).enumerate() {
            name.copy_from_slice(&trimmed[at..at + NAME]);
            at += NAME * (wished_names(wish) >> sample & 1);
        }
        key.copy_from_slice(&trimmed[at..at + key.len()]);
    }
}
