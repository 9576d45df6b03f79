//! What the sample sort sorts.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::ops::Range;

use crate::simd::{common_prefix, lesser};

/// A record ends with a number that no other record has.
pub(crate) const ID_BYTES: usize = 6;

#[inline(always)]
pub(crate) fn id_of(record: &[u8]) -> u64 {
    record.last_chunk().map_or(0, |last| u64::from_le_bytes(*last) >> (64 - 8 * ID_BYTES))
}

#[inline(always)]
pub(crate) fn id_bytes(id: u64) -> [u8; ID_BYTES] {
    *id.to_le_bytes().first_chunk().expect("an id is at most a word")
}

/// The first eight bytes of a key, ordered as they are.
#[inline(always)]
pub(crate) fn head(key: &[u8]) -> u64 {
    u64::from_be_bytes(*key.first_chunk().expect("keys are at least 32 bytes long"))
}

/// One rank's items. Each can be written as a record: a key, which is compared as bytes, then
/// anything, then an id.
pub(crate) trait Records {
    fn count(&self) -> usize;

    /// The numbers of the items are below this. Not every number need be an item.
    fn span(&self) -> usize {
        self.count()
    }

    /// Replaces `items` with those in a range of numbers, in order.
    fn list(&self, numbers: Range<usize>, items: &mut Vec<usize>) {
        items.clear();
        items.extend(numbers);
    }

    /// A multiple of 32.
    fn key_len(&self) -> usize;
    fn record_len(&self) -> usize;
    /// The first eight bytes of the item's key, as a big-endian number.
    fn head(&self, item: usize) -> u64;
    /// Calls `hint`, which is a prefetch, for what [`write`](Self::write) will read.
    fn prefetch(&self, item: usize, hint: impl Fn(&[u8], usize));
    fn write(&self, item: usize, record: &mut [u8]);

    /// Orders two records with equal keys.
    fn break_tie(&self, a: &[u8], b: &[u8]) -> Ordering {
        id_of(a).cmp(&id_of(b))
    }

    /// Sorts many records with equal keys. Each is a word whose low half is its index in `bytes`.
    fn sort_tied(&self, bytes: &[u8], words: &mut [u64]) {
        sort_by_ties(self, bytes, words);
    }

    /// A word that orders records as their keys do, though some come out equal. Its top
    /// [`side_bits`](Self::side_bits) hold the record's lcp with the pivot if it is below the
    /// pivot, and else twice the key's length minus that. The rest are its next bytes.
    #[inline(always)]
    fn word_around(&self, pivot: &[u8], record: &[u8]) -> u64 {
        let len = self.key_len();
        let lcp = common_prefix(&pivot[..len], &record[..len]);
        // For the pivot's own key, any bytes will do.
        let from = lesser(lcp, len - 1);
        let loaded = lesser(lcp, len - 8);
        let side = select_unpredictable(record[from] < pivot[from], lcp, 2 * len - lcp);
        let next = record[loaded..].first_chunk().expect("these bytes lie inside the key");
        let next = u64::from_be_bytes(*next) << (8 * (from - loaded));
        (side as u64) << (64 - self.side_bits()) | next >> self.side_bits()
    }

    #[inline(always)]
    fn side_bits(&self) -> u32 {
        (2 * self.key_len()).ilog2() + 1
    }

    #[inline(always)]
    fn is_less(&self, a: &[u8], b: &[u8]) -> bool {
        let len = self.key_len();
        match common_prefix(&a[..len], &b[..len]) {
            same if same < len => a[same] < b[same],
            _ => self.break_tie(a, b).is_lt(),
        }
    }
}

/// The plain way to [`Records::sort_tied`].
pub(crate) fn sort_by_ties<R: Records + ?Sized>(records: &R, bytes: &[u8], words: &mut [u64]) {
    let len = records.record_len();
    let record = |word: u64| &bytes[word as u32 as usize * len..][..len];
    words.sort_unstable_by(|&a, &b| records.break_tie(record(a), record(b)));
}

/// Records that are written out already, in the order of some other source.
#[derive(Clone, Copy)]
pub(crate) struct Stored<'a> {
    pub bytes: &'a [u8],
    pub key_len: usize,
    pub record_len: usize,
    pub break_tie: &'a dyn Fn(&[u8], &[u8]) -> Ordering,
}

impl Stored<'_> {
    #[inline(always)]
    pub fn record(&self, item: usize) -> &[u8] {
        &self.bytes[item * self.record_len..][..self.record_len]
    }
}

impl Records for Stored<'_> {
    fn count(&self) -> usize {
        self.bytes.len() / self.record_len
    }

    fn key_len(&self) -> usize {
        self.key_len
    }

    fn record_len(&self) -> usize {
        self.record_len
    }

    #[inline(always)]
    fn head(&self, item: usize) -> u64 {
        head(&self.bytes[item * self.record_len..])
    }

    #[inline(always)]
    fn prefetch(&self, item: usize, hint: impl Fn(&[u8], usize)) {
        hint(self.bytes, item * self.record_len);
        hint(self.bytes, (item + 1) * self.record_len - 1);
    }

    #[inline(always)]
    fn write(&self, item: usize, record: &mut [u8]) {
        record.copy_from_slice(self.record(item));
    }

    fn break_tie(&self, a: &[u8], b: &[u8]) -> Ordering {
        (self.break_tie)(a, b)
    }
}
