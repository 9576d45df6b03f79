//! The index as any thread of rank 0 can ask it, kept up with what is on disk.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};

use dptrie::{Error, OpenOptions, Result, SharedIndex, Storage};

pub struct Files {
    path: PathBuf,
    /// How the user wants the index opened.
    options: OpenOptions,
    index: Mutex<SharedIndex>,
    /// Held while the index is opened anew. It keeps the last failure, so that each is told once.
    reopening: Mutex<Option<Error>>,
    tell: fn(&str),
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

/// This is quick, whatever the index's size.
fn open_on_disk(options: &OpenOptions, path: &Path) -> Result<SharedIndex> {
    options.clone().load(false).storage(Storage::Disk).open_shared(path)
}

impl Files {
    /// Opens the index on disk. `tell` gets warnings.
    pub fn open(path: &Path, options: OpenOptions, tell: fn(&str)) -> Result<Self> {
        let index = Mutex::new(open_on_disk(&options, path)?);
        Ok(Self { path: path.into(), options, index, reopening: Mutex::default(), tell })
    }

    /// The index as it was last opened.
    pub fn last(&self) -> SharedIndex {
        lock(&self.index).clone()
    }

    /// The index as it is on disk now, or the last one if that cannot be opened.
    pub fn current(&self) -> SharedIndex {
        let last = self.last();
        if !last.is_outdated() {
            return last;
        }
        let mut last_failure = lock(&self.reopening);
        // Another thread may have been quicker.
        if self.last().is_outdated() {
            let failure =
                open_on_disk(&self.options, &self.path).map(|new| self.replace(new)).err();
            if let Some(error) = &failure
                && failure != *last_failure
            {
                self.warn(&format!("the server keeps the index that it has: {error}"));
            }
            *last_failure = failure;
        }
        self.last()
    }

    /// Opens the index with the storage that the user chose, which may take long.
    pub fn load(&self) -> Result<()> {
        self.options.open_shared(&self.path).map(|loaded| self.replace(loaded))
    }

    fn replace(&self, new: SharedIndex) {
        // The old one is released only after the lock.
        let _old = std::mem::replace(&mut *lock(&self.index), new);
    }

    pub fn warn(&self, warning: &str) {
        (self.tell)(&format!("warning: {warning}"))
    }
}
