//! The content of a file of pages. Each page is checked the first time that it is used.

use std::cell::RefCell;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::pages::{self, CONTENT, Checker, PAGE};
use super::{Request, Source, View, room};
use crate::{Error, Result};

/// The pages of one read of the file. They stay in the cache until they are checked and copied.
const PAGES_OF_A_READ: usize = 32;

thread_local! {
    static PAGES: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// Reads bytes of the file, and tells whether it did.
type Fetch<'a> = &'a dyn Fn(u64, &mut [u8]) -> Result<bool>;

pub(crate) struct Checked {
    file: Arc<dyn Source>,
    len: u64,
    checker: Checker,
}

impl Checked {
    /// `file` holds `len` bytes of content, in pages whose checksums were made with `seed`.
    pub fn new(file: Arc<dyn Source>, len: u64, seed: u64) -> Self {
        assert_eq!(file.len(), pages::file_len(len));
        Self { file, len, checker: Checker::new(seed, len) }
    }

    /// The bytes of some pages in the file.
    fn bytes_of(&self, pages: Range<usize>) -> Range<u64> {
        (pages.start * PAGE) as u64..self.file.len().min((pages.end * PAGE) as u64)
    }

    fn read_with(&self, fetch: Fetch<'_>, mut offset: u64, mut output: &mut [u8]) -> Result<bool> {
        let (number, within) = pages::locate(offset);
        if within + output.len() <= CONTENT && self.checker.has_passed(number) {
            return fetch((number * PAGE + within) as u64, output);
        }
        while !output.is_empty() {
            let len = output.len().min(PAGES_OF_A_READ * CONTENT - pages::locate(offset).1);
            let (part, rest) = output.split_at_mut(len);
            if !PAGES.with_borrow_mut(|buffer| self.read_pages(fetch, offset, part, buffer))? {
                return Ok(false);
            }
            output = rest;
            offset += len as u64;
        }
        Ok(true)
    }

    fn read_pages(
        &self,
        fetch: Fetch<'_>,
        offset: u64,
        output: &mut [u8],
        buffer: &mut Vec<u8>,
    ) -> Result<bool> {
        let numbers = pages::covering(offset..offset + output.len() as u64);
        let bytes = self.bytes_of(numbers.clone());
        let pages = room(buffer, &bytes);
        if !fetch(bytes.start, pages)? {
            return Ok(false);
        }
        self.copy_out(pages, numbers.start, offset, output).map(|()| true)
    }

    /// Fills `output` with the content from `offset` on, out of the pages from number `first` on.
    #[inline]
    fn copy_out(
        &self,
        pages: &[u8],
        first: usize,
        offset: u64,
        mut output: &mut [u8],
    ) -> Result<()> {
        let (mut number, mut skipped) = pages::locate(offset);
        while !output.is_empty() {
            let rest = &pages[(number - first) * PAGE..];
            let content = self.checker.content(number, &rest[..rest.len().min(PAGE)]);
            let content = &content.ok_or_else(|| self.damage(number))?[skipped..];
            let len = output.len().min(content.len());
            output[..len].copy_from_slice(&content[..len]);
            output = &mut output[len..];
            number += 1;
            skipped = 0;
        }
        Ok(())
    }

    fn damage(&self, page: usize) -> Error {
        let start = page * PAGE;
        Error::damaged(
            self.path(),
            format!("the checksum of its page at byte {start} does not match"),
        )
    }
}

impl Source for Checked {
    fn path(&self) -> &Path {
        self.file.path()
    }

    fn len(&self) -> u64 {
        self.len
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let fetch = |offset, bytes: &mut [u8]| self.file.read(offset, bytes).map(|()| true);
        self.read_with(&fetch, offset, bytes).map(drop)
    }

    fn read_if_cached(&self, offset: u64, bytes: &mut [u8]) -> Result<bool> {
        self.read_with(&|offset, bytes| self.file.read_if_cached(offset, bytes), offset, bytes)
    }

    fn read_parts(
        &self,
        extent: Range<u64>,
        parts: &[Request<'_>],
        output: &mut [u8],
        buffer: &mut Vec<u8>,
    ) -> Result<()> {
        let numbers = pages::covering(extent);
        let bytes = self.bytes_of(numbers.clone());
        let pages = room(buffer, &bytes);
        self.file.read(bytes.start, pages)?;
        for part in parts {
            self.copy_out(pages, numbers.start, part.start, &mut output[part.to..][..part.len])?;
        }
        Ok(())
    }

    fn announce(&self, bytes: Range<u64>) {
        self.file.announce(self.bytes_of(pages::covering(bytes)));
    }

    fn page_len(&self) -> u64 {
        CONTENT as u64
    }

    fn view(&self) -> Option<View<'_>> {
        Some(self.file.view()?.checked_by(&self.checker))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::InMemory;

    const SEED: u64 = 7;

    fn file_of(content: &[u8]) -> Vec<u8> {
        let mut file = Vec::new();
        for (number, content) in content.chunks(CONTENT).enumerate() {
            pages::append(&mut file, SEED, number, content);
        }
        file
    }

    /// What a read and what a view give for a range, each of a source that has checked nothing yet.
    fn both_ways(file: &[u8], len: usize, seed: u64, range: Range<usize>) -> [Option<Vec<u8>>; 2] {
        let open = || Checked::new(Arc::new(InMemory::of(file)), len as u64, seed);
        let mut read = vec![0; range.len()];
        let is_read = open().read(range.start as u64, &mut read).is_ok();
        let mut viewed = vec![0; range.len()];
        let is_viewed = open().view().unwrap().copy(range.start as u64, &mut viewed);
        [is_read.then_some(read), is_viewed.then_some(viewed)]
    }

    #[test]
    fn a_range_fails_exactly_if_it_touches_the_damaged_page() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in [1, CONTENT - 1, CONTENT, CONTENT + 1, 3 * CONTENT, 70 * CONTENT + 5] {
            let content: Vec<u8> = (0..len).map(|_| random.u8(..)).collect();
            for _ in 0..60 {
                let mut file = file_of(&content);
                let damaged = random.usize(..file.len());
                file[damaged] ^= 1 << random.u8(..8);
                let start = random.usize(..len);
                let range = start..random.usize(start..len) + 1;
                let touched = range.start / CONTENT..=(range.end - 1) / CONTENT;
                let is_whole = !touched.contains(&(damaged / PAGE));
                let expected = is_whole.then(|| content[range.clone()].to_vec());
                assert!(both_ways(&file, len, SEED, range) == [expected.clone(), expected]);
            }
        }
    }

    #[test]
    fn a_page_fails_in_another_place_or_file_and_so_do_zeros() {
        let len = 2 * CONTENT;
        let mut file = file_of(&vec![0; len]);
        assert!(both_ways(&file, len, SEED, 0..9).iter().all(Option::is_some));
        assert_eq!(both_ways(&file, len, SEED + 5, 0..9), [None, None]);
        file.rotate_left(PAGE);
        assert_eq!(both_ways(&file, len, SEED, 0..9), [None, None]);
        file.fill(0);
        assert_eq!(both_ways(&file, len, SEED, 0..9), [None, None]);
    }
}
