//! A file that is read with calls of the system.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, IoSliceMut};
use std::num::NonZero;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use rustix::fs::{Advice, Mode, OFlags, fadvise};
use rustix::io::{Errno, ReadWriteFlags, preadv2};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::Source;
use crate::{Error, Result};

/// The system may cut one announcement off at its read-ahead, which is at least this long.
const ANNOUNCEMENT: usize = 128 << 10;

/// The files that this process has open, by their device and inode.
type Descriptors = BTreeMap<(u64, u64), Weak<File>>;

/// All threads share one descriptor for a file, or they would need threads times files.
static DESCRIPTORS: Mutex<Descriptors> = Mutex::new(BTreeMap::new());

/// Gives up after a moment, since a forked process may have inherited the lock as taken.
fn descriptors() -> Option<MutexGuard<'static, Descriptors>> {
    for _ in 0..200 {
        if let Ok(descriptors) = DESCRIPTORS.try_lock() {
            return Some(descriptors);
        }
        std::thread::sleep(std::time::Duration::from_micros(20));
    }
    None
}

/// The descriptor that this process has for the same file already, or else `file`.
fn shared(file: File, identity: (u64, u64)) -> Arc<File> {
    let Some(mut descriptors) = descriptors() else { return Arc::new(file) };
    if let Some(known) = descriptors.get(&identity).and_then(Weak::upgrade) {
        return known;
    }
    if descriptors.len() % 256 == 255 {
        descriptors.retain(|_, file| file.strong_count() > 0);
    }
    let file = Arc::new(file);
    descriptors.insert(identity, Arc::downgrade(&file));
    file
}

/// Never blocks, even on a pipe. An index of many segments may need more files than are allowed
/// by default, and then the limit is raised as far as a process may.
pub(crate) fn open_without_blocking(path: &Path) -> io::Result<File> {
    let flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK;
    let mut opened = rustix::fs::open(path, flags, Mode::empty());
    if matches!(opened, Err(Errno::MFILE)) {
        let maximum = getrlimit(Resource::Nofile).maximum;
        let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
        opened = rustix::fs::open(path, flags, Mode::empty());
    }
    Ok(opened?.into())
}

/// The system reads no further than it is asked to, so whoever reads much announces it first.
#[derive(Clone)]
pub(crate) struct OpenFile {
    pub(super) file: Arc<File>,
    path: PathBuf,
    len: u64,
}

impl OpenFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = open_without_blocking(path)?;
        let metadata = file.metadata()?;
        let _ = fadvise(&file, 0, None, Advice::Random);
        let file = shared(file, (metadata.dev(), metadata.ino()));
        Ok(Self { file, path: path.into(), len: metadata.len() })
    }

    /// Fails if the file has been cut short since it was opened.
    pub(super) fn check_len(&self) -> Result<()> {
        match rustix::fs::fstat(&self.file) {
            Ok(status) if (status.st_size as u64) < self.len => Err(self.truncation()),
            _ => Ok(()),
        }
    }

    fn truncation(&self) -> Error {
        Error::damaged(&self.path, "it was truncated while it was open")
    }
}

impl Source for OpenFile {
    fn path(&self) -> &Path {
        &self.path
    }

    fn len(&self) -> u64 {
        self.len
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        self.file.read_exact_at(bytes, offset).map_err(|cause| match cause.kind() {
            io::ErrorKind::UnexpectedEof => self.truncation(),
            _ => Error::io("read", &self.path, &cause),
        })
    }

    fn read_if_cached(&self, offset: u64, bytes: &mut [u8]) -> Result<bool> {
        let len = bytes.len();
        let buffers = &mut [IoSliceMut::new(bytes)];
        Ok(preadv2(&self.file, buffers, offset, ReadWriteFlags::NOWAIT) == Ok(len))
    }

    fn announce(&self, bytes: Range<u64>) {
        for start in bytes.clone().step_by(ANNOUNCEMENT) {
            let len = NonZero::new((bytes.end - start).min(ANNOUNCEMENT as u64));
            let _ = fadvise(&self.file, start, len, Advice::WillNeed);
        }
    }
}
