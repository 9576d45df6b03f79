//! A file on a server, and the pages of such files that the process keeps.
//!
//! A thread announces what it will read, and its first read asks for all of that at once.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};

use foldhash::fast::RandomState;

use super::Source;
use super::pages::{self, PAGE};
use crate::error::shown;
use crate::remote::{self, Part};
use crate::{Error, Result};

/// Two generations of this many pages are kept. One holds more than a step announces.
const GENERATION: usize = if cfg!(test) { 8 } else { (64 << 20) / PAGE };
/// So many pages between two wanted ones cost less than another request.
const JOINED_GAP: u64 = 3;
/// The pages of one request.
const LONGEST_RUN: u64 = (2 << 20) / PAGE as u64;

/// A file's number, and a page's.
type PageKey = (u64, u64);
type PageMap = HashMap<PageKey, Arc<[u8]>, RandomState>;

/// When the newer pages are many, the older are dropped. One that is used becomes new.
#[derive(Default)]
struct PageCache {
    newer: PageMap,
    older: PageMap,
}

impl PageCache {
    fn get(&mut self, key: PageKey) -> Option<Arc<[u8]>> {
        if let Some(page) = self.older.remove(&key) {
            self.insert(key, page);
        }
        self.newer.get(&key).cloned()
    }

    fn insert(&mut self, key: PageKey, page: Arc<[u8]>) {
        if self.newer.len() >= GENERATION {
            self.older = std::mem::take(&mut self.newer);
        }
        self.newer.insert(key, page);
    }
}

fn cache() -> MutexGuard<'static, PageCache> {
    static CACHE: LazyLock<Mutex<PageCache>> = LazyLock::new(Mutex::default);
    CACHE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Some pages of a file.
struct Run {
    file: RemoteFile,
    pages: Range<u64>,
}

thread_local! {
    static ANNOUNCED: RefCell<Vec<Run>> = const { RefCell::new(Vec::new()) };
}

#[derive(Clone)]
pub(crate) struct RemoteFile {
    /// No other opened file has it, so the pages of a replaced one are never used.
    number: u64,
    url: Arc<PathBuf>,
    len: u64,
    /// That of its pages' checksums, if they have any. A file can be replaced while it is open, so each
    /// page is checked each time that it comes.
    seed: Option<u64>,
}

impl RemoteFile {
    /// Makes no request. One that finds another length fails.
    pub fn new(url: &Path, len: u64, seed: Option<u64>) -> Self {
        static OPENED: AtomicU64 = AtomicU64::new(0);
        Self {
            number: OPENED.fetch_add(1, Ordering::Relaxed),
            url: Arc::new(url.into()),
            len,
            seed,
        }
    }

    fn replaced(&self) -> Error {
        Error::Index(format!(
            "{} does not match the manifest that was read: the index has been replaced meanwhile, or is \
             damaged; try again, and else upload it anew",
            shown(&self.url)
        ))
    }

    /// Reads some bytes, and fetches the `wanted` pages with them.
    fn read_with(&self, mut wanted: Vec<Run>, offset: u64, bytes: &mut [u8]) -> Result<()> {
        // Other threads may push pages out of the cache, so those of this read are held apart.
        let own_pages = pages_of(offset..offset + bytes.len() as u64);
        let is_own = |(file, page): PageKey| file == self.number && own_pages.contains(&page);
        let mut own = PageMap::default();
        wanted.push(Run { file: self.clone(), pages: own_pages.clone() });
        let runs = requests(wanted, |key| {
            let page = cache().get(key);
            let is_at_hand = page.is_some();
            own.extend(page.filter(|_| is_own(key)).map(|page| (key, page)));
            is_at_hand
        });
        fetch(&runs, |key, page| {
            if is_own(key) {
                own.insert(key, page.clone());
            }
            cache().insert(key, page);
        })?;
        assert!(self.copy(offset, bytes, |key| own.get(&key).cloned()), "all its pages have come");
        Ok(())
    }

    /// Fills `output` from the pages that `page` gives, and tells whether it gave all.
    fn copy(
        &self,
        mut offset: u64,
        mut output: &mut [u8],
        mut page: impl FnMut(PageKey) -> Option<Arc<[u8]>>,
    ) -> bool {
        while !output.is_empty() {
            let Some(page) = page((self.number, offset / PAGE as u64)) else { return false };
            let rest = &page[offset as usize % PAGE..];
            let len = rest.len().min(output.len());
            output.split_off_mut(..len).expect("it is so long").copy_from_slice(&rest[..len]);
            offset += len as u64;
        }
        true
    }
}

fn pages_of(bytes: Range<u64>) -> Range<u64> {
    bytes.start / PAGE as u64..bytes.end.div_ceil(PAGE as u64)
}

/// The requests for those of some pages that are not `at_hand`.
fn requests(mut wanted: Vec<Run>, mut is_at_hand: impl FnMut(PageKey) -> bool) -> Vec<Run> {
    wanted.sort_unstable_by_key(|run| (run.file.number, run.pages.start));
    let mut runs: Vec<Run> = Vec::new();
    for Run { file, pages } in wanted {
        for page in pages.filter(|&page| !is_at_hand((file.number, page))) {
            match runs.last_mut().filter(|last| last.file.number == file.number) {
                Some(last) if page < last.pages.end => {}
                Some(last)
                    if page <= last.pages.end + JOINED_GAP
                        && page < last.pages.start + LONGEST_RUN =>
                {
                    last.pages.end = page + 1
                }
                _ => runs.push(Run { file: file.clone(), pages: page..page + 1 }),
            }
        }
    }
    runs
}

/// Fetches and checks pages, and shows each to `keep`.
fn fetch(runs: &[Run], mut keep: impl FnMut(PageKey, Arc<[u8]>)) -> Result<()> {
    let bytes_of = |Run { file, pages }: &Run| {
        pages.start * PAGE as u64..file.len.min(pages.end * PAGE as u64)
    };
    let parts: Vec<Part<'_>> =
        runs.iter().map(|run| Part { url: &run.file.url, bytes: bytes_of(run) }).collect();
    for ((Run { file, pages }, part), (object, bytes)) in
        runs.iter().zip(&parts).zip(remote::fetch(&parts)?)
    {
        if object.len != file.len || bytes.len() as u64 != part.bytes.end - part.bytes.start {
            return Err(file.replaced());
        }
        for (number, page) in pages.clone().zip(bytes.chunks(PAGE)) {
            if file.seed.is_some_and(|seed| !pages::is_whole(seed, number as usize, page)) {
                return Err(file.replaced());
            }
            keep((file.number, number), page.into());
        }
    }
    Ok(())
}

impl Source for RemoteFile {
    fn path(&self) -> &Path {
        &self.url
    }

    fn len(&self) -> u64 {
        self.len
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        if self.read_if_cached(offset, bytes)? {
            return Ok(());
        }
        let announced = ANNOUNCED.take();
        // A question that ended early may have announced pages of an index that is gone by now.
        let has_other_files = announced.iter().any(|run| run.file.number != self.number);
        match self.read_with(announced, offset, bytes) {
            Err(_) if has_other_files => self.read_with(Vec::new(), offset, bytes),
            outcome => outcome,
        }
    }

    fn read_if_cached(&self, offset: u64, bytes: &mut [u8]) -> Result<bool> {
        Ok(self.copy(offset, bytes, |key| cache().get(key)))
    }

    fn announce(&self, bytes: Range<u64>) {
        let mut pages = pages_of(bytes);
        // What is cached would stay in the list until some read misses.
        if pages.clone().all(|page| cache().get((self.number, page)).is_some()) {
            return;
        }
        pages.end = pages.end.min(pages.start + GENERATION as u64);
        ANNOUNCED.with_borrow_mut(|announced| announced.push(Run { file: self.clone(), pages }));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn near_pages_share_a_request_and_none_is_asked_for_twice() {
        let [one, other] = [0; 2].map(|_| RemoteFile::new("s3://a/b".as_ref(), 1 << 30, None));
        let run = |file: &RemoteFile, pages| Run { file: file.clone(), pages };
        let wanted = vec![
            run(&other, 6..7),
            run(&one, 20..22),
            run(&one, 0..2),
            run(&one, 1..3),
            run(&one, 6..7),
            run(&one, 30..600),
        ];
        let runs = requests(wanted, |(_, page)| page == 21);
        let found: Vec<_> =
            runs.into_iter().map(|run| (run.file.number == one.number, run.pages)).collect();
        assert_eq!(
            found,
            [(true, 0..7), (true, 20..21), (true, 30..542), (true, 542..600), (false, 6..7)]
        );
    }
}
