//! The file of an array. It is read from disk as it is needed, until it is made resident.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use dptrie_rma::Pages;

use super::mapped::Mapped;
use crate::{Error, Result};

enum Resident {
    Mapped(Mapped),
    Loaded(Pages),
}

pub(crate) struct ArrayFile {
    pub file: File,
    pub path: PathBuf,
    pub len: u64,
    resident: OnceLock<Resident>,
}

impl ArrayFile {
    pub fn new(file: File, path: PathBuf, len: u64) -> Self {
        Self { file, path, len, resident: OnceLock::new() }
    }

    /// Keeps the system from reading further than it is asked to.
    pub fn expect_scattered_reads(&self) {
        let _ = rustix::fs::fadvise(&self.file, 0, None, rustix::fs::Advice::Random);
    }

    /// All bytes, if they can be loaded without a call of the system.
    #[inline(always)]
    pub fn resident(&self) -> Option<&[u8]> {
        self.resident.get().map(|resident| match resident {
            Resident::Mapped(bytes) => &bytes[..],
            Resident::Loaded(bytes) => &bytes[..],
        })
    }

    /// Makes the file resident by mapping it, and tells whether that worked.
    fn map(&self) -> bool {
        let mapped = Mapped::new(&self.file).ok().filter(|mapped| mapped.len() as u64 == self.len);
        mapped.map(|mapped| self.resident.set(Resident::Mapped(mapped))).is_some()
    }

    /// Makes the file resident by reading it into this process's memory.
    pub fn load(&self) -> Result<()> {
        let mut bytes = Pages::zeroed(self.len as usize)?;
        self.read(0, &mut bytes)?;
        let _ = self.resident.set(Resident::Loaded(bytes));
        Ok(())
    }

    pub fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        self.file.read_exact_at(bytes, offset).map_err(|cause| match cause.kind() {
            std::io::ErrorKind::UnexpectedEof => self.truncation(),
            _ => Error::io("read", &self.path, &cause),
        })
    }

    fn truncation(&self) -> Error {
        Error::damaged(&self.path, "it was truncated while it was open")
    }
}

/// Maps the files of an index once reading them piecemeal has cost about as much as reading them
/// whole would. So a few queries touch little of a cold index, and many run at the speed of memory.
pub(crate) struct Promotion {
    /// The tries' nodes come last, since a search that finds them mapped expects the rest to be.
    files: Vec<Arc<ArrayFile>>,
    reads_left: AtomicU64,
    opened: Instant,
    /// The microseconds after that at which the files were last seen whole.
    checked: AtomicU64,
}

impl Promotion {
    /// A disk streams this many bytes in the time of one scattered read.
    pub const BYTES_FOR_A_READ: u64 = 32 << 10;

    pub fn new(files: Vec<Arc<ArrayFile>>) -> Self {
        let bytes: u64 = files.iter().map(|file| file.len).sum();
        let reads_left = AtomicU64::new(bytes / Self::BYTES_FOR_A_READ + 1);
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
        let is_cut = |file: &&Arc<ArrayFile>| {
            rustix::fs::fstat(&file.file).is_ok_and(|status| (status.st_size as u64) < file.len)
        };
        self.files.iter().find(is_cut).map_or(Ok(()), |file| Err(file.truncation()))?;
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
