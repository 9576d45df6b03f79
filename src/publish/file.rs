//! An output that is one file: which paths can be staged, and what a new file takes from an older.

use std::fs::{File, Metadata, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use rustix::fs::{Access, AtFlags, CWD, access, linkat};
use rustix::io::Errno;

use super::Warnings;
use super::mount::mount_id;
use super::names::folder_of;
use super::staged::{Staged, sweep_for_file};
use super::staging::Site;
use crate::error::{WithPath, shown};
use crate::{Error, Result};

/// A file that one process writes from start to end.
pub(crate) struct OutputFile {
    /// It comes first, so that it is closed before its staging folder is removed.
    file: File,
    place: Place,
}

enum Place {
    /// The file is the output itself, such as a device or a pipe.
    Direct,
    /// It has no name until it is whole, so a kill leaves nothing of it.
    Unnamed {
        given: PathBuf,
        target: PathBuf,
        warnings: Warnings,
    },
    Named(Staged),
}

impl OutputFile {
    /// A link to a file is followed. A device, a pipe or a descriptor is appended to.
    pub fn create(given: &Path) -> io::Result<Self> {
        if is_stream(given) {
            return Ok(Self {
                file: File::options().append(true).open(given)?,
                place: Place::Direct,
            });
        }
        let target = resolved(given)?;
        let warnings = sweep_for_file(&target);
        let older = older_file(&target)?;
        if older.is_some() {
            // A rename would also replace a file that the user has protected.
            File::options().append(true).open(&target)?;
        }
        let output = match unnamed_file(folder_of(&target)) {
            Ok(file) => {
                Self { file, place: Place::Unnamed { given: given.into(), target, warnings } }
            }
            Err(_) => {
                let staged = Staged::file(given, target, warnings)?;
                Self { file: create_like(&staged.content(), &older)?, place: Place::Named(staged) }
            }
        };
        if let Some(older) = &older {
            inherit(&output.file, older, older.mode())?;
        }
        Ok(output)
    }

    /// As [`create`](Self::create), but overwrites a file for which no new one can stand in.
    pub fn create_or_overwrite(given: &Path) -> io::Result<Self> {
        if is_stream(given) || can_be_replaced(given) {
            return Self::create(given);
        }
        Ok(Self { file: File::create(given)?, place: Place::Direct })
    }

    /// Fails if [`create_or_overwrite`](Self::create_or_overwrite) would. It opens nothing that
    /// exists, since that would end the wait of a pipe's reader.
    pub fn check(given: &Path) -> io::Result<()> {
        match given.metadata() {
            Ok(found) if found.is_dir() => Err(Errno::ISDIR.into()),
            Ok(_) => Ok(access(given, Access::WRITE_OK)?),
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(cause),
            Err(_) => match given.read_link() {
                Ok(linked) => Self::check(&folder_of(given).join(linked)),
                Err(_) => Self::create(given).map(drop),
            },
        }
    }

    /// Where the parts of other ranks wait, unless it is a device or a pipe.
    pub(super) fn folder_for_parts(&self) -> Option<&Path> {
        match &self.place {
            Place::Direct => None,
            Place::Unnamed { target, .. } => Some(folder_of(target)),
            Place::Named(staged) => Some(staged.staging_folder()),
        }
    }

    pub(super) fn has_name(&self) -> bool {
        !matches!(self.place, Place::Unnamed { .. })
    }

    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all(bytes)
    }

    /// Syncs and closes the file, and returns what is left to publish.
    pub fn finish(self) -> io::Result<Option<Staged>> {
        if !matches!(self.place, Place::Direct) {
            // A network file system may report a full disk no earlier than this.
            self.file.sync_data()?;
        }
        match self.place {
            Place::Direct => Ok(None),
            Place::Named(staged) => Ok(Some(staged)),
            Place::Unnamed { given, target, warnings } => {
                let staged = Staged::file(&given, target, warnings)?;
                let descriptor = descriptor_path(&self.file);
                linkat(CWD, descriptor, CWD, staged.content(), AtFlags::SYMLINK_FOLLOW)?;
                Ok(Some(staged))
            }
        }
    }
}

impl Staged {
    /// An empty file that all ranks may open and write. It replaces a link, and does not follow it.
    pub fn file_for_ranks(given: &Path) -> Result<Self> {
        if is_stream(given) {
            let why = "the ranks write at once, so it must be a regular file";
            return Err(Error::Io(format!("cannot write {}: {why}", shown(given))));
        }
        let create = || -> io::Result<Self> {
            let target = absolute_file(given)?;
            let warnings = sweep_for_file(&target);
            let older = older_file(&target)?;
            let staged = Self::file(given, target, warnings)?;
            let file = create_like(&staged.content(), &older)?;
            if let Some(older) = &older {
                inherit(&file, older, older.mode() & 0o777 | 0o200)?;
            }
            Ok(staged)
        };
        create().doing("create", given)
    }
}

/// Whether a path is something that a rename must not replace.
fn is_stream(path: &Path) -> bool {
    // These stand for a file that is open already, perhaps for appending.
    let descriptors = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"];
    descriptors.iter().any(|descriptor| path.starts_with(descriptor))
        || path.metadata().is_ok_and(|found| !found.is_file())
}

/// Whether renaming a new file onto the path would work, and look as if the file was overwritten.
fn can_be_replaced(path: &Path) -> bool {
    let (Ok(older), Ok(target)) = (path.metadata(), path.canonicalize()) else {
        return !path.is_symlink();
    };
    let folder = folder_of(&target);
    older.nlink() == 1
        && older.uid() == rustix::process::geteuid().as_raw()
        && access(folder, Access::WRITE_OK).is_ok()
        && mount_id(&target) == mount_id(folder)
}

fn resolved(given: &Path) -> io::Result<PathBuf> {
    if let Ok(target) = given.canonicalize() {
        return Ok(target);
    }
    // A killed run may have moved the file of a link aside, and then the sweep puts it back.
    if let Ok(linked) = given.read_link() {
        Site::beside(&absolute_file(&folder_of(given).join(linked))?).sweep();
    }
    given.canonicalize().or_else(|_| absolute_file(given))
}

fn absolute_file(given: &Path) -> io::Result<PathBuf> {
    if given.as_os_str().as_encoded_bytes().ends_with(b"/") {
        return Err(Errno::ISDIR.into());
    }
    std::path::absolute(given)
}

/// Fails for a name that no file can have, which would otherwise show only at the rename.
fn older_file(target: &Path) -> io::Result<Option<Metadata>> {
    match target.symlink_metadata() {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(cause),
        _ => Ok(target.metadata().ok()),
    }
}

/// Creates a file that is at no time more open to others than the older one.
fn create_like(path: &Path, older: &Option<Metadata>) -> io::Result<File> {
    let mode = if older.is_some() { 0o600 } else { 0o666 };
    File::options().write(true).create_new(true).mode(mode).open(path)
}

fn inherit(file: &File, older: &Metadata, mode: u32) -> io::Result<()> {
    // Only a member of the group may do this.
    let _ = fchown(file, None, Some(older.gid()));
    match file.set_permissions(Permissions::from_mode(mode)) {
        // A file system without modes gives all files the same.
        Err(_) if file.metadata()?.mode() == older.mode() => Ok(()),
        outcome => outcome,
    }
}

/// The path through which a file without a name can be given one.
fn descriptor_path(file: &File) -> String {
    format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file))
}

#[cfg(target_os = "linux")]
pub(super) fn unnamed_file(folder: &Path) -> io::Result<File> {
    let file = File::options().read(true).write(true).custom_flags(libc::O_TMPFILE).open(folder)?;
    std::fs::metadata(descriptor_path(&file)).map(|_| file)
}

#[cfg(not(target_os = "linux"))]
pub(super) fn unnamed_file(_: &Path) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}
