//! What a folder holds, and the lock under which an index changes in place.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::files::*;
use super::manifest::{self, Manifest};
use crate::error::{WithPath, shown};
use crate::{Error, Result};

/// A part of the name of every folder in which a build writes its files.
pub(super) const PARTIAL: &str = ".dptrie-partial-";
const LOCK: &str = ".dptrie-lock";

/// How long a lock file may stay, where the file system cannot tell whether its owner lives.
const LOCK_PATIENCE: Duration = Duration::from_secs(60);

/// The names in a folder. One that does not exist has none.
pub(super) fn names_in(folder: &Path) -> io::Result<Vec<OsString>> {
    match fs::read_dir(folder) {
        Ok(entries) => entries.map(|entry| Ok(entry?.file_name())).collect(),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        Err(cause) => Err(cause),
    }
}

/// For the name of a segment's file: the name without the segment's number, and that number.
pub(super) fn segment_file(name: &OsStr) -> Option<(&'static str, u64)> {
    let name = name.to_str()?;
    let (stem, number) = match name.split_once('.') {
        Some((stem, number)) => (stem, number.parse().ok().filter(|&number| number < 1 << 62)?),
        None => (name, 0),
    };
    let stem = segment_files().find(|&known| known == stem)?;
    (manifest::file_name(stem, number) == name).then_some((stem, number))
}

/// Whether a name is one that builds or file systems leave in any folder, and no user's data.
pub(super) fn is_incidental(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    name == LOCK || name == "lost+found" || name.starts_with(PARTIAL) || name.starts_with(".nfs")
}

/// Whether a folder is an index, even a damaged one.
pub(super) fn is_index(folder: &Path) -> bool {
    let manifest = folder.join(MANIFEST);
    if manifest.is_file()
        && fs::read(&manifest).is_ok_and(|bytes| manifest::version_of(&bytes).is_some())
    {
        return true;
    }
    let has_segment = |number: u64| {
        let has = |name: &str| folder.join(manifest::file_name(name, number)).is_file();
        [SUFFIXES, PIECES, NODES, DOC_STARTS].into_iter().all(has)
    };
    // Inputs are full of other folders, so those are not listed.
    let names = if manifest.is_file() { names_in(folder).unwrap_or_default() } else { Vec::new() };
    has_segment(0)
        || names.iter().filter_map(|name| segment_file(name)).any(|file| has_segment(file.1))
}

/// Whether a folder is an index, or one that is being written.
pub(crate) fn is_ours(folder: &Path) -> bool {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    (name.starts_with('.') && name.contains(PARTIAL)) || is_index(folder)
}

pub(super) fn read_manifest(folder: &Path) -> Result<Manifest> {
    let path = folder.join(MANIFEST);
    Manifest::parse(&fs::read(&path).doing("read", &path)?, &path)
}

/// Puts a folder's names on the disk, on the file systems that can be asked to.
pub(super) fn sync(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all().or_else(ignore_unsupported)
}

fn ignore_unsupported(cause: io::Error) -> io::Result<()> {
    use rustix::io::Errno;
    match Errno::from_io_error(&cause) {
        Some(Errno::INVAL | Errno::NOTSUP | Errno::NOSYS) => Ok(()),
        _ => Err(cause),
    }
}

/// The right to change the names in a folder. It is held for a moment, never for a build.
pub(super) struct Lock {
    path: PathBuf,
    _file: File,
}

impl Lock {
    /// Waits for it. `given` is the folder as the user named it.
    pub fn take(folder: &Path, given: &Path) -> Result<Self> {
        let (path, started) = (folder.join(LOCK), Instant::now());
        loop {
            let (file, is_new) = match File::create_new(&path) {
                Ok(file) => (Ok(file), true),
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {
                    (File::options().write(true).open(&path), false)
                }
                Err(cause) => return Err(Error::io("write into", given, &cause)),
            };
            if let Ok(file) = file {
                // A holder removes the file, and a lock on a removed file is worth nothing. Where
                // there are no locks, having made the file is the lock.
                let is_held = if file.lock().is_ok() { is_named(&file, &path) } else { is_new };
                if is_held {
                    return Ok(Self { path, _file: file });
                }
            }
            if started.elapsed() > LOCK_PATIENCE {
                let remedy = "if no other build of this index is running, remove that file";
                return Err(Error::Io(format!(
                    "cannot lock {}; {remedy}",
                    shown(&given.join(LOCK))
                )));
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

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
    fn a_folder_that_cannot_be_synced_is_no_error_but_a_failing_disk_is() {
        // The kernel's own file systems answer EINVAL, as some network file systems do.
        let refusal = File::open("/proc").unwrap().sync_all().unwrap_err();
        assert_eq!(refusal.kind(), io::ErrorKind::InvalidInput);
        assert!(sync(Path::new("/proc")).is_ok());
        assert!(ignore_unsupported(rustix::io::Errno::IO.into()).is_err());
    }

    #[test]
    fn only_the_names_that_builds_write_are_taken_for_theirs() {
        let parsed = |name: &str| segment_file(OsStr::new(name));
        assert_eq!(
            [parsed("text"), parsed("doc-lcps.12")],
            [Some((TEXT, 0)), Some(("doc-lcps", 12))]
        );
        assert!(["text.0", "text.01", "text.+1", "text.txt", "notes.1"].map(parsed) == [None; 5]);
    }
}
