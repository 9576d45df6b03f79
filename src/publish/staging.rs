//! The hidden folder in which an output is written, and the sweep of those that killed runs left.
//!
//! ```text
//! .NAME.dptrie-partial-SIGNATURE-RANDOM/
//!     dptrie.json   empty, and locked for as long as the writer lives
//!     new           the output: a file or a folder
//!     share-RANK    what a rank writes of a file, until it is copied into that
//!     old           the file that it replaces, while several outputs are renamed
//!     journal       those renames
//! ```
//!
//! Windows drives refuse to rename a folder in which a file is open, and NFS refuses to remove one.
//! So the locked file lies beside the output, and is closed before the staging folder goes.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File, Permissions, TryLockError};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::Warnings;
use super::names::{PARTIAL, folder_of, names_in};
use super::owner::Owner;
use super::renames::{has_foreign_journal, roll_back};
use crate::error::shown;

/// Earlier releases lock the staged manifest. With its name, we and they see each other's locks.
const LOCKED: &str = "dptrie.json";

/// How often a staging folder is made anew because a sweep came before its lock.
const ATTEMPTS: usize = 20;

/// The folder is removed when this is dropped. No rank may have a file in it open by then.
pub(crate) struct Staging {
    path: PathBuf,
    /// It is `None` once the folder has been given up.
    locked: Option<File>,
}

impl Staging {
    /// Where the output is to be written. Nothing is there at first.
    pub fn content(&self) -> PathBuf {
        self.path.join("new")
    }

    pub(super) fn replaced(&self) -> PathBuf {
        self.path.join("old")
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Does what dropping does, and returns a warning if that fails.
    pub fn remove(mut self) -> Option<String> {
        self.give_up().err().map(|cause| cannot_remove(&self.path, &cause))
    }

    fn give_up(&mut self) -> io::Result<()> {
        let Some(locked) = self.locked.take() else { return Ok(()) };
        // If this fails, the folder may hold the only copy of an older output, and must stay.
        roll_back(&self.path)?;
        drop(locked);
        remove_folder(&self.path)
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        let _ = self.give_up();
    }
}

/// Where the staging folders of an output are, and how their names start.
pub(crate) struct Site<'a> {
    parent: &'a Path,
    prefix: Vec<u8>,
    owner: Owner,
}

/// Who has a staging folder.
enum Writer {
    Alive,
    /// With the lock that it had.
    Dead(File),
    Unknown,
}

impl<'a> Site<'a> {
    /// For a folder that exists: it may be a mount point, or more private than the one above.
    pub fn inside(output: &'a Path) -> Self {
        Self { parent: output, prefix: PARTIAL.into(), owner: Owner::in_folder(output) }
    }

    /// For an absolute path.
    pub fn beside(output: &'a Path) -> Self {
        let name = output.file_name().unwrap_or_default().as_bytes();
        let prefix = [b".", &name[..name.len().min(200)], PARTIAL.as_bytes()].concat();
        let parent = folder_of(output);
        Self { parent, prefix, owner: Owner::in_folder(parent) }
    }

    /// The signature is in the name, so that no folder is ever without one.
    fn new_path(&self) -> PathBuf {
        let random = fastrand::u64(..1 << 48) ^ u64::from(std::process::id());
        let unique = format!("{}-{random:012x}", self.owner.signature());
        self.parent.join(OsString::from_vec([&self.prefix, unique.as_bytes()].concat()))
    }

    pub fn create(&self) -> io::Result<Staging> {
        for _ in 0..ATTEMPTS {
            let path = self.new_path();
            fs::create_dir(&path)?;
            match lock_new_folder(&path) {
                Ok(Some(locked)) => return Ok(Staging { path, locked: Some(locked) }),
                Ok(None) => {}
                Err(cause) => {
                    let _ = fs::remove_dir(&path);
                    return Err(cause);
                }
            }
        }
        Err(io::Error::other("other commands keep removing its hidden folder"))
    }

    /// Undoes what killed runs have half published, and removes their staging folders.
    pub fn sweep(&self) -> Warnings {
        self.sweep_after(|_| ())
    }

    /// As [`sweep`](Self::sweep), but first shows each such folder to `undo`.
    pub fn sweep_after(&self, undo: impl Fn(&Path)) -> Warnings {
        let mut warnings = Vec::new();
        for name in names_in(self.parent).unwrap_or_default() {
            let Some(unique) = name.as_bytes().strip_prefix(&self.prefix[..]) else { continue };
            let folder = self.parent.join(&name);
            if !folder.symlink_metadata().is_ok_and(|found| found.is_dir()) {
                continue;
            }
            match self.writer_of(&folder, OsStr::from_bytes(unique)) {
                Writer::Alive => {}
                Writer::Dead(locked) => {
                    undo(&folder);
                    if let Err(cause) = self.remove_leftover(&folder, locked) {
                        warnings.push(cannot_remove(&folder, &cause));
                    }
                }
                Writer::Unknown => warnings.push(format!(
                    "cannot tell from this host and user whether {} is still being written; \
                     remove it if no other command is writing that output",
                    shown(&folder)
                )),
            }
        }
        warnings
    }

    fn writer_of(&self, folder: &Path, unique: &OsStr) -> Writer {
        let is_seen = match unique.to_string_lossy().rsplit_once('-') {
            Some((signature, _)) => self.owner.sees_locks_of(signature),
            // An earlier release does not say where it runs.
            None => !self.owner.has_local_locks(),
        };
        if !is_seen || has_foreign_journal(folder) {
            return Writer::Unknown;
        }
        // The writer may have been killed before it made the file.
        let mut options = File::options();
        options.write(true).create(true).truncate(false).custom_flags(libc::O_NOFOLLOW);
        match options.open(folder.join(LOCKED)) {
            Ok(file) => match file.try_lock() {
                Ok(()) => Writer::Dead(file),
                Err(TryLockError::WouldBlock) => Writer::Alive,
                Err(TryLockError::Error(_)) => Writer::Unknown,
            },
            // Its writer has just removed it.
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Writer::Alive,
            Err(_) => Writer::Unknown,
        }
    }

    fn remove_leftover(&self, folder: &Path, locked: File) -> io::Result<()> {
        roll_back(folder)?;
        // This tells a writer that has not got to its lock yet to start over.
        locked.set_len(1)?;
        drop(locked);
        // It is renamed first, so that a live writer which we mistook cannot publish half a folder.
        let doomed = self.new_path();
        match fs::rename(folder, &doomed) {
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(cause),
            _ => remove_folder(&doomed),
        }
    }
}

/// `None` if a sweep has taken the folder for a leftover meanwhile.
fn lock_new_folder(folder: &Path) -> io::Result<Option<File>> {
    use io::ErrorKind::{AlreadyExists, NotFound};

    // A umask that is meant for files may leave a folder that its owner cannot enter.
    if let Ok(made) = folder.metadata()
        && made.mode() & 0o700 != 0o700
    {
        fs::set_permissions(folder, Permissions::from_mode(made.mode() | 0o700))?;
    }
    let file = match File::create_new(folder.join(LOCKED)) {
        Ok(file) => file,
        Err(cause) if matches!(cause.kind(), AlreadyExists | NotFound) => return Ok(None),
        Err(cause) => return Err(cause),
    };
    // Where the file system has no locks, nothing is swept either.
    let is_taken = matches!(file.try_lock(), Err(TryLockError::WouldBlock));
    Ok(if is_taken || file.metadata()?.len() > 0 { None } else { Some(file) })
}

/// Another run may be removing it too.
fn remove_folder(folder: &Path) -> io::Result<()> {
    match fs::remove_dir_all(folder) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(cause),
        _ => Ok(()),
    }
}

fn cannot_remove(folder: &Path, cause: &io::Error) -> String {
    format!("cannot remove {}: {cause}; the next run with that output tries again", shown(folder))
}
