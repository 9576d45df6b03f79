//! The pages of a stored file, each of which ends with the checksum of its content.
//!
//! The checksum lies in the page, and not in a table, so that checking reads no other page.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

/// The unit in which a disk is read.
pub(crate) const PAGE: usize = 4096;
const CHECKSUM: usize = size_of::<u64>();
/// The bytes of a page before its checksum. The last page of a file may have fewer.
pub(crate) const CONTENT: usize = PAGE - CHECKSUM;

/// The size of a file with `len` bytes of content.
pub(crate) fn file_len(len: u64) -> u64 {
    len + len.div_ceil(CONTENT as u64) * CHECKSUM as u64
}

/// The page of a byte of content, and the byte's offset in that page.
#[inline(always)]
pub(crate) fn locate(offset: u64) -> (usize, usize) {
    ((offset / CONTENT as u64) as usize, (offset % CONTENT as u64) as usize)
}

/// The pages that a range of content touches.
pub(super) fn covering(content: Range<u64>) -> Range<usize> {
    locate(content.start).0..content.end.div_ceil(CONTENT as u64) as usize
}

/// It depends on the file's `seed` and on the page's number, so that a page fails in any other place.
fn checksum(seed: u64, number: usize, content: &[u8]) -> [u8; CHECKSUM] {
    let place = seed.wrapping_add(number as u64);
    // This implementation of XXH3 chooses its vector instructions at run time.
    (twox_hash::XxHash3_64::oneshot(content) ^ place).to_le_bytes()
}

/// Appends a page to the bytes of a file.
pub(crate) fn append(file: &mut Vec<u8>, seed: u64, number: usize, content: &[u8]) {
    file.extend_from_slice(content);
    file.extend(checksum(seed, number, content));
}

/// Whether a page matches its checksum.
pub(super) fn is_whole(seed: u64, number: usize, page: &[u8]) -> bool {
    page.split_last_chunk()
        .is_some_and(|(content, stored)| checksum(seed, number, content) == *stored)
}

/// Checks the pages of one file, each once.
pub(super) struct Checker {
    seed: u64,
    /// A bit for each page that has passed.
    passed: Box<[AtomicU64]>,
}

impl Checker {
    pub fn new(seed: u64, content_len: u64) -> Self {
        let words = covering(0..content_len).end.div_ceil(64);
        Self { seed, passed: bytemuck::zeroed_slice_box(words) }
    }

    #[inline(always)]
    pub fn has_passed(&self, number: usize) -> bool {
        let word = self.passed.get(number / 64).map_or(0, |word| word.load(Ordering::Relaxed));
        word >> (number % 64) & 1 == 1
    }

    /// The content of a whole page, unless that is damaged.
    #[inline(always)]
    pub fn content<'a>(&self, number: usize, page: &'a [u8]) -> Option<&'a [u8]> {
        let (content, stored) = page.split_last_chunk()?;
        (self.has_passed(number) || self.check(number, content, stored)).then_some(content)
    }

    #[cold]
    fn check(&self, number: usize, content: &[u8], stored: &[u8; CHECKSUM]) -> bool {
        let is_right = checksum(self.seed, number, content) == *stored;
        if is_right {
            self.passed[number / 64].fetch_or(1 << (number % 64), Ordering::Relaxed);
        }
        is_right
    }
}
