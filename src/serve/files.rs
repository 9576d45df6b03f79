//! The index as any thread of rank 0 can ask it, kept up with what is on disk.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use dptrie::internal::is_url;
use dptrie::{Error, OpenOptions, Result, SharedIndex, Storage};

use super::limits;

/// An opened index, and how many changes on disk had been picked up when it was opened.
#[derive(Clone)]
pub(super) struct Version {
    pub number: u64,
    pub index: SharedIndex,
}

pub struct Files {
    path: PathBuf,
    /// How the user wants the index opened.
    options: OpenOptions,
    version: Mutex<Version>,
    /// Held to replace the version. It keeps the last failure, so that each is told once.
    reopening: Mutex<Option<Error>>,
    is_remote: bool,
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
        let version = Mutex::new(Version { number: 0, index: open_on_disk(&options, path)? });
        let is_remote = is_url(path);
        Ok(Self {
            path: path.into(),
            is_remote,
            options,
            version,
            reopening: Mutex::default(),
            tell,
        })
    }

    /// Starts a thread that looks for changes, if the index is at a URL. A look is then a request,
    /// for which no client should wait. The thread ends after these files.
    pub(super) fn watch(self: &Arc<Self>) -> std::io::Result<()> {
        if !self.is_remote {
            return Ok(());
        }
        let files = Arc::downgrade(self);
        let watch = move || {
            loop {
                std::thread::sleep(limits::BETWEEN_REMOTE_LOOKS);
                let Some(files) = Weak::upgrade(&files) else { return };
                files.pick_up_change();
            }
        };
        std::thread::Builder::new().name("watcher".into()).spawn(watch).map(drop)
    }

    /// The index as it was last opened.
    pub(super) fn last(&self) -> Version {
        lock(&self.version).clone()
    }

    /// The index as it is on disk now, or the last one if that cannot be opened. At a URL, it is as
    /// the watcher last saw it.
    pub(super) fn current(&self) -> Version {
        if !self.is_remote {
            self.pick_up_change();
        }
        self.last()
    }

    fn pick_up_change(&self) {
        if !self.last().index.is_outdated() {
            return;
        }
        let mut last_failure = lock(&self.reopening);
        // Another thread may have been quicker.
        let last = self.last();
        if last.index.is_outdated() {
            let replace = |index| self.replace(Version { number: last.number + 1, index });
            let failure = open_on_disk(&self.options, &self.path).map(replace).err();
            if let Some(error) = &failure
                && failure != *last_failure
            {
                self.warn(&format!("the server keeps the index that it has: {error}"));
            }
            *last_failure = failure;
        }
    }

    /// Opens the index with the storage that the user chose, which may take long. It is dropped if
    /// a later version has been opened by then.
    pub fn load(&self) -> Result<()> {
        let number = self.last().number;
        let index = self.options.open_shared(&self.path)?;
        let _reopening = lock(&self.reopening);
        if self.last().number == number {
            self.replace(Version { number, index });
        }
        Ok(())
    }

    fn replace(&self, new: Version) {
        // The old one is released only after the lock.
        let _old = std::mem::replace(&mut *lock(&self.version), new);
    }

    pub fn warn(&self, warning: &str) {
        (self.tell)(&format!("warning: {warning}"))
    }
}
