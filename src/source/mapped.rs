//! Files that are read at first, and mapped into memory once that pays.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use memmap2::Mmap;

use super::batch::BYTES_FOR_A_READ;
use super::{OpenFile, Source, View};
use crate::Result;

pub(crate) struct MappedFile {
    file: OpenFile,
    mapping: OnceLock<Mmap>,
}

impl MappedFile {
    /// It is not mapped until a [`Promotion`] says so.
    pub fn new(file: OpenFile) -> Self {
        Self { file, mapping: OnceLock::new() }
    }

    /// Tells whether that worked.
    fn map(&self) -> bool {
        // SAFETY: the files of an index are never written once the manifest names them. A new
        // build replaces them, and the mapping keeps the old file.
        match unsafe { Mmap::map(&*self.file.file) } {
            Ok(mapping) if mapping.len() as u64 == self.file.len() => {
                // Where the file system can, what is not cached yet is then read into huge pages.
                #[cfg(target_os = "linux")]
                let _ = mapping.advise(memmap2::Advice::HugePage);
                self.mapping.get_or_init(|| mapping);
                true
            }
            _ => false,
        }
    }
}

impl Source for MappedFile {
    fn path(&self) -> &Path {
        self.file.path()
    }

    fn len(&self) -> u64 {
        self.file.len()
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        self.file.read(offset, bytes)
    }

    fn read_if_cached(&self, offset: u64, bytes: &mut [u8]) -> Result<bool> {
        self.file.read_if_cached(offset, bytes)
    }

    fn announce(&self, bytes: Range<u64>) {
        self.file.announce(bytes);
    }

    fn view(&self) -> Option<View<'_>> {
        Some(View::of(self.mapping.get()?))
    }
}

/// Maps the files of an index once reading them piecemeal has cost about as much as reading them
/// whole would. So a few queries touch little of a cold index, and many run at the speed of memory.
pub(crate) struct Promotion {
    /// In the order in which they are mapped.
    files: Vec<Arc<MappedFile>>,
    reads_left: AtomicU64,
    opened: Instant,
    /// The microseconds after that at which the files were last seen whole.
    checked: AtomicU64,
}

impl Promotion {
    pub fn new(files: Vec<Arc<MappedFile>>) -> Self {
        let bytes: u64 = files.iter().map(|file| file.len()).sum();
        let reads_left = AtomicU64::new(bytes / BYTES_FOR_A_READ + 1);
        Self { files, reads_left, opened: Instant::now(), checked: AtomicU64::new(0) }
    }

    /// Fails if a mapped file has been cut short, since a load from it would end the process. That
    /// takes a call of the system for each file, which calls in quick succession share.
    pub fn check(&self) -> Result<()> {
        const MICROSECONDS_FOR_A_FILE: u64 = 6;
        if self.reads_left.load(Ordering::Relaxed) > 0 {
            return Ok(());
        }
        let now = self.opened.elapsed().as_micros() as u64;
        let pause = MICROSECONDS_FOR_A_FILE * self.files.len() as u64;
        if now < self.checked.load(Ordering::Relaxed) + pause {
            return Ok(());
        }
        for mapped in &self.files {
            mapped.file.check_len()?;
        }
        self.checked.store(now, Ordering::Relaxed);
        Ok(())
    }

    /// Whether this many more reads would have the files mapped.
    pub fn is_due(&self, reads: u64) -> bool {
        self.reads_left.load(Ordering::Relaxed) <= reads
    }

    /// Notes that about this many scattered reads are about to be made.
    #[inline]
    pub fn expect(&self, reads: u64) {
        let spend = |left: u64| (left > 0).then(|| left.saturating_sub(reads));
        let before = self.reads_left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, spend);
        if before.is_ok_and(|left| left <= reads) {
            // A file that cannot be mapped stays on disk, and so do those after it.
            let _ = self.files.iter().all(|file| file.map());
        }
    }
}
