//! The names in a folder: listing them, syncing them, and telling ours from the user's.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

/// A part of the name of every staging folder.
pub(super) const PARTIAL: &str = ".dptrie-partial-";
pub(super) const LOCK: &str = ".dptrie-lock";
pub(super) const EDIT_LOCK: &str = ".dptrie-edit-lock";

/// The names in a folder. One that does not exist has none.
pub(crate) fn names_in(folder: &Path) -> io::Result<Vec<OsString>> {
    match fs::read_dir(folder) {
        Ok(entries) => entries.map(|entry| Ok(entry?.file_name())).collect(),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        Err(cause) => Err(cause),
    }
}

pub(crate) fn is_staging(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    name.starts_with('.') && name.contains(PARTIAL)
}

/// Whether a name is one that we or file systems leave in any folder, and no user's data.
pub(crate) fn is_incidental(name: &OsStr) -> bool {
    let is_kept_by_nfs = name.as_encoded_bytes().starts_with(b".nfs");
    name == LOCK || name == EDIT_LOCK || name == "lost+found" || is_staging(name) || is_kept_by_nfs
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// Has an NFS client look again whether a folder exists, by opening the one above it.
pub(super) fn refresh(folder: &Path) {
    let _ = File::open(folder_of(folder));
}

/// Puts a folder's names on the disk, on the file systems that can be asked to.
pub(crate) fn sync(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all().or_else(ignore_unsupported)
}

fn ignore_unsupported(cause: io::Error) -> io::Result<()> {
    use rustix::io::Errno;
    match Errno::from_io_error(&cause) {
        Some(Errno::INVAL | Errno::NOTSUP | Errno::NOSYS) => Ok(()),
        _ => Err(cause),
    }
}

/// Where writing to a path would lead: it has no links, and need not exist.
pub(crate) fn without_links(path: &Path) -> PathBuf {
    /// As many as Linux follows.
    const MOST_LINKS: usize = 40;
    let mut path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    for _ in 0..MOST_LINKS {
        let Ok(linked) = path.read_link() else { break };
        path = folder_of(&path).join(linked);
    }
    match (path.canonicalize(), path.parent(), path.file_name()) {
        (Ok(found), ..) => found,
        (Err(cause), Some(folder), Some(name)) if cause.kind() == std::io::ErrorKind::NotFound => {
            without_links(folder).join(name)
        }
        _ => path,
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
}
