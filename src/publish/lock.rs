//! The locks of an existing folder. One is held for the moment in which its names change. The
//! *edit lock* is held for all of a command that works on what the folder holds.
//!
//! Whoever creates the file has the lock, since exclusive creation holds across hosts where `flock`
//! may not. The holder also signs the file and keeps an `flock` on it. That only serves to tell
//! when it has been killed, so that another can take the file over.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use dptrie_rma::Comm;

use super::names::{EDIT_LOCK, LOCK};
use super::owner::Owner;
use crate::error::{agree, shown};
use crate::{Error, Result};

/// How long to wait for a holder of which nobody here can tell whether it lives.
const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) struct Lock {
    path: PathBuf,
    _file: File,
}

/// Who has a lock file. With a file comes the `flock` on it.
enum LockHolder {
    Alive,
    Dead(File),
    /// It is about to sign, was killed before it could, or is of a release that never signs.
    Unsigned(File),
    Unknown,
}

/// Somebody who wants a lock.
struct Waiter<'a> {
    path: PathBuf,
    name: &'static str,
    /// The folder, as the user named it.
    given: &'a Path,
    owner: Owner,
    patience: Duration,
    last_alive: Instant,
    last_signed: Instant,
}

impl<'a> Waiter<'a> {
    fn new(folder: &Path, name: &'static str, given: &'a Path) -> Self {
        Self {
            path: folder.join(name),
            name,
            given,
            owner: Owner::in_folder(folder),
            patience: PATIENCE,
            last_alive: Instant::now(),
            last_signed: Instant::now(),
        }
    }

    fn wait(mut self) -> Result<Lock> {
        loop {
            if let Some(lock) = self.try_or_pause()? {
                return Ok(lock);
            }
        }
    }

    fn try_or_pause(&mut self) -> Result<Option<Lock>> {
        let Self { path, owner, .. } = &*self;
        let signed = |file: File| Ok(Some(Lock::sign(file, path.clone(), owner)));
        // With local locks, nothing else protects a holder on another host until it has signed.
        let time_to_sign = Duration::from_secs(if owner.has_local_locks() { 30 } else { 1 });
        match File::create_new(path) {
            Ok(file) => {
                // Where there are no locks, nobody takes the file over either.
                let _ = file.lock();
                if is_named(&file, path) {
                    return signed(file);
                }
            }
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
            Err(cause) => return Err(Error::io("write into", self.given, &cause)),
        }
        match holder_of(path, owner) {
            LockHolder::Dead(file) => return signed(file),
            LockHolder::Unsigned(file) if self.last_signed.elapsed() > time_to_sign => {
                return signed(file);
            }
            LockHolder::Unsigned(_) => {}
            LockHolder::Alive => {
                self.last_alive = Instant::now();
                self.last_signed = Instant::now();
            }
            LockHolder::Unknown => self.last_signed = Instant::now(),
        }
        if self.last_alive.elapsed() > self.patience {
            return Err(Error::Io(format!(
                "cannot lock {}; if no command on any host is writing into that folder, \
                 remove that file",
                shown(&self.given.join(self.name))
            )));
        }
        std::thread::sleep(Duration::from_millis(10));
        Ok(None)
    }
}

impl Lock {
    /// Waits for the lock of the names. `given` is the folder as the user named it.
    pub fn take(folder: &Path, given: &Path) -> Result<Self> {
        Waiter::new(folder, LOCK, given).wait()
    }

    /// Waits until rank 0 has the edit lock, and gives the others none. Between two tries, all ranks
    /// tell `go_on` how many have failed. Collective.
    pub fn take_for_edit(
        comm: &Comm,
        folder: &Path,
        go_on: impl Fn(u64) -> Result<()>,
    ) -> Result<Option<Self>> {
        // The process may change its working folder before the lock is given back.
        let absolute = std::path::absolute(folder).unwrap_or_else(|_| folder.into());
        let mut waiter = comm.is_root().then(|| Waiter::new(&absolute, EDIT_LOCK, folder));
        let mut failed = 0;
        loop {
            let attempt = || waiter.as_mut().map_or(Ok(None), Waiter::try_or_pause);
            let lock = agree(comm, comm.compute(attempt))?;
            if comm.any(lock.is_some()) {
                return Ok(lock);
            }
            failed += 1;
            go_on(failed)?;
        }
    }

    fn sign(file: File, path: PathBuf, owner: &Owner) -> Self {
        // The padding covers a longer signature of a dead holder.
        let line = format!("{:31}\n", owner.signature());
        // A full disk must not keep us from the lock, under which leftovers are swept.
        let _ = file.write_all_at(line.as_bytes(), 0).and_then(|()| file.sync_data());
        Self { path, _file: file }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // The name goes before the `flock`, or a waiter would take this holder for dead.
        let _ = fs::remove_file(&self.path);
    }
}

fn holder_of(path: &Path, owner: &Owner) -> LockHolder {
    let opened = File::options().read(true).write(true).custom_flags(libc::O_NOFOLLOW).open(path);
    let Ok(mut file) = opened else { return LockHolder::Unknown };
    match file.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => return LockHolder::Alive,
        Err(TryLockError::Error(_)) => return LockHolder::Unknown,
    }
    let mut signature = String::new();
    if file.read_to_string(&mut signature).is_err() || !is_named(&file, path) {
        LockHolder::Unknown
    } else if signature.is_empty() {
        LockHolder::Unsigned(file)
    } else if owner.sees_locks_of(signature.trim_end()) {
        LockHolder::Dead(file)
    } else {
        LockHolder::Unknown
    }
}

/// A holder removes the file, and a lock on a removed file is worth nothing.
fn is_named(file: &File, path: &Path) -> bool {
    match (file.metadata(), path.metadata()) {
        (Ok(open), Ok(named)) => (open.dev(), open.ino()) == (named.dev(), named.ino()),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lock_of_an_unseen_host_is_named_and_never_taken_over() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(LOCK);
        let waiter = || Waiter::new(folder.path(), LOCK, Path::new("idx"));
        let take = || Waiter { patience: Duration::ZERO, ..waiter() }.wait().map(drop);
        fs::write(&path, "host-0123456789ab\n").unwrap();
        assert!(take().unwrap_err().to_string().contains("idx/.dptrie-lock"));
        assert!(path.exists());

        fs::write(&path, Owner::in_folder(folder.path()).signature()).unwrap();
        assert_eq!(take(), Ok(()));
        assert!(!path.exists());
    }
}
