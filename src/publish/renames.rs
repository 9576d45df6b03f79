//! Several renames that count as one.
//!
//! The last rename publishes. Before the first, all are noted in a journal, of which each staging
//! folder gets a copy. While the source of the last rename exists, whoever finds a journal undoes
//! the others. Undoing can be repeated, and no staging folder is removed until it has succeeded, so
//! a kill at any point leaves a state that the next run understands.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Warnings;
use super::names::{folder_of, sync};
use crate::error::{WithPath, shown, to_json};
use crate::{Error, Result};

const JOURNAL: &str = "journal";

/// The size and the time of a file, which tell it from one that has taken its name since.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Stamp(u64, i64, i64);

impl Stamp {
    fn of(path: &Path) -> Option<Self> {
        let file = path.symlink_metadata().ok()?;
        Some(Self(file.len(), file.mtime(), file.mtime_nsec()))
    }
}

pub(crate) struct Rename {
    from: PathBuf,
    to: PathBuf,
    /// It is `None` if `to` lies in a staging folder, where nobody else writes.
    stamp: Option<Stamp>,
    /// The output, as the user named it.
    given: PathBuf,
}

impl Rename {
    /// Out of a staging folder. Only the last of several may replace a file.
    pub fn into_place(from: PathBuf, to: PathBuf, given: &Path) -> Self {
        // Opening makes an NFS client ask for the size that other hosts have given the file.
        let _ = File::open(&from);
        Self { stamp: Stamp::of(&from), from, to, given: given.into() }
    }

    /// Moves an older output into a staging folder, from where it can be put back.
    pub(super) fn aside(from: PathBuf, to: PathBuf, given: &Path) -> Self {
        Self { from, to, stamp: None, given: given.into() }
    }

    fn make(&self) -> Result<()> {
        let Err(cause) = fs::rename(&self.from, &self.to) else { return Ok(()) };
        // If the answer of an NFS server is lost, the client asks again, and that fails.
        let is_made =
            is_missing(&self.from) && self.stamp.is_some() && Stamp::of(&self.to) == self.stamp;
        if is_made { Ok(()) } else { Err(Error::io("write", &self.given, &cause)) }
    }
}

/// A rename in a journal. Paths start at the folder that holds the staging folder if they lie below
/// that, since the next run may see it under another name.
#[derive(Serialize, Deserialize)]
struct JournalEntry {
    from: OsString,
    to: OsString,
    stamp: Option<Stamp>,
}

/// Makes all renames or none. `stagings` are the folders that they come from, with their files
/// synced. An error means that nothing is published, and a warning that the last rename may not
/// be on the disk yet.
pub(crate) fn rename_all(stagings: &[&Path], renames: &[Rename]) -> Result<Warnings> {
    let Some((last, earlier)) = renames.split_last() else { return Ok(Vec::new()) };
    if !earlier.is_empty() {
        for staging in stagings {
            write_journal(staging, renames).doing("write", &last.given)?;
        }
    }
    let mut made = 0;
    let mut make_all = || {
        for rename in earlier {
            rename.make()?;
            made += 1;
        }
        // After a loss of power, the last rename must not be on the disk without the others.
        for (folder, given) in changed_folders(earlier) {
            sync(folder).doing("write", given)?;
        }
        last.make()
    };
    if let Err(error) = make_all() {
        for rename in earlier[..made].iter().rev() {
            if fs::rename(&rename.to, &rename.from).is_err() {
                // The rest is left to whoever removes the staging folders.
                break;
            }
        }
        return Err(error);
    }
    match sync(folder_of(&last.to)) {
        Ok(()) => Ok(Vec::new()),
        Err(cause) => Ok(vec![format!(
            "{} is written, but its name cannot be synced to the disk: {cause}; check it if the \
             machine goes down soon",
            shown(&last.given)
        )]),
    }
}

/// Each with an output that has a name in it.
fn changed_folders(renames: &[Rename]) -> BTreeMap<&Path, &Path> {
    renames.iter().map(|rename| (folder_of(&rename.to), rename.given.as_path())).collect()
}

fn write_journal(staging: &Path, renames: &[Rename]) -> io::Result<()> {
    let base = folder_of(staging);
    let relative = |path: &Path| path.strip_prefix(base).unwrap_or(path).as_os_str().to_owned();
    let entry = |rename: &Rename| JournalEntry {
        from: relative(&rename.from),
        to: relative(&rename.to),
        stamp: rename.stamp,
    };
    let entries: Vec<JournalEntry> = renames.iter().map(entry).collect();
    let mut file = File::create(staging.join(JOURNAL))?;
    file.write_all(&to_json(&entries))?;
    file.sync_all()?;
    sync(staging)
}

/// Undoes the renames in the journal of a staging folder, unless the last one was made. A file
/// that somebody has changed since then stays as it is.
pub(super) fn roll_back(staging: &Path) -> io::Result<()> {
    let journal = staging.join(JOURNAL);
    if is_missing(&journal) {
        return Ok(());
    }
    // A journal that is cut short was still being written, so nothing has been renamed.
    let entries: Vec<JournalEntry> =
        serde_json::from_slice(&fs::read(journal)?).unwrap_or_default();
    let base = folder_of(staging);
    let Some((last, earlier)) = entries.split_last() else { return Ok(()) };
    // The last staging folder may also have been cleaned away. So even then an older output is put
    // back if nothing has taken its place, since it is the only copy.
    let is_published = is_missing(&base.join(&last.from));
    for entry in earlier.iter().rev().filter(|entry| !is_published || entry.stamp.is_none()) {
        let from = base.join(&entry.from);
        let to = base.join(&entry.to);
        let is_unchanged = entry.stamp.is_none() || entry.stamp == Stamp::of(&to);
        if is_missing(&from)
            && is_unchanged
            && let Err(cause) = fs::rename(to, from)
            && cause.kind() != io::ErrorKind::NotFound
        {
            return Err(cause);
        }
    }
    Ok(())
}

/// A journal can name any file, so that of another user is never followed.
pub(super) fn has_foreign_journal(staging: &Path) -> bool {
    let user = rustix::process::geteuid().as_raw();
    staging.join(JOURNAL).symlink_metadata().is_ok_and(|journal| journal.uid() != user)
}

fn is_missing(path: &Path) -> bool {
    path.symlink_metadata().is_err_and(|cause| cause.kind() == io::ErrorKind::NotFound)
}
