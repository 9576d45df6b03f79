//! Writes a file of pages that all ranks share. A page's bytes may come in any order.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::path::PathBuf;

use dptrie_rma::Comm;

use super::stripes::{STRIPE, StripedFile, by_writer};
use crate::source::pages::{self, CONTENT, PAGE};

/// Cuts a range of content into parts that each have one writer, and names that rank.
pub(super) fn by_page_writer(
    content: Range<u64>,
    ranks: usize,
) -> impl Iterator<Item = (usize, Range<u64>)> {
    by_writer(content, STRIPE / PAGE as u64 * CONTENT as u64, ranks)
}

/// A page of which some bytes have yet to come.
struct Unfinished {
    content: Vec<u8>,
    filled: usize,
}

/// One rank's handle, through which it writes the pages of its stripes. All calls are local.
pub(super) struct PagedFile {
    path: PathBuf,
    seed: u64,
    /// It is opened at the first write, so that many threads do not each hold every small file.
    file: Option<StripedFile>,
    unfinished: HashMap<usize, Unfinished>,
}

impl PagedFile {
    /// Rank 0 creates the file, which may stay empty.
    pub fn create(comm: &Comm, path: PathBuf, seed: u64) -> io::Result<Self> {
        let file = comm.is_root().then(|| StripedFile::open(comm, &path)).transpose()?;
        Ok(Self { path, seed, file, unfinished: HashMap::new() })
    }

    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Takes content that lies in one stripe, and writes the pages that are complete with it.
    /// `run` is only kept between calls.
    pub fn write(
        &mut self,
        comm: &Comm,
        offset: u64,
        mut content: &[u8],
        run: &mut Vec<u8>,
    ) -> io::Result<()> {
        // Only the first and the last page can be incomplete, so the others follow each other.
        let (mut number, mut within) = pages::locate(offset);
        let mut first = number;
        run.clear();
        while !content.is_empty() {
            let (part, rest) = content.split_at(content.len().min(CONTENT - within));
            if part.len() == CONTENT {
                pages::append(run, self.seed, number, part);
            } else if let Some(page) = self.fill(number, within, part) {
                pages::append(run, self.seed, number, &page);
            } else if run.is_empty() {
                first += 1;
            }
            content = rest;
            number += 1;
            within = 0;
        }
        self.write_pages(comm, first, run)
    }

    /// Returns the page's content if this part completes it.
    fn fill(&mut self, number: usize, within: usize, part: &[u8]) -> Option<Vec<u8>> {
        let empty = || Unfinished { content: vec![0; CONTENT], filled: 0 };
        let page = self.unfinished.entry(number).or_insert_with(empty);
        page.content[within..][..part.len()].copy_from_slice(part);
        page.filled += part.len();
        if page.filled < CONTENT {
            return None;
        }
        self.unfinished.remove(&number).map(|page| page.content)
    }

    fn write_pages(&mut self, comm: &Comm, first: usize, pages: &[u8]) -> io::Result<()> {
        if pages.is_empty() {
            return Ok(());
        }
        let file = match &mut self.file {
            Some(file) => file,
            None => self.file.insert(StripedFile::open(comm, &self.path)?),
        };
        file.write((first * PAGE) as u64, pages)
    }

    /// Writes the file's last page, if that is short and this rank's. Returns what is to be synced.
    pub fn end(mut self, comm: &Comm) -> io::Result<Option<StripedFile>> {
        assert!(self.unfinished.len() <= 1, "only the last page is short");
        for (number, page) in std::mem::take(&mut self.unfinished) {
            let mut bytes = Vec::new();
            pages::append(&mut bytes, self.seed, number, &page.content[..page.filled]);
            self.write_pages(comm, number, &bytes)?;
        }
        Ok(self.file)
    }
}
