//! A file or a folder in its staging folder, and how several of them are published together.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::lock::Lock;
use super::names::{LOCK, folder_of, is_incidental, is_staging, names_in, sync};
use super::renames::{Rename, rename_all};
use super::staging::{Site, Staging};
use super::{Warnings, unlocked};
use crate::error::{WithPath, shown};
use crate::{Error, Result};

/// An output that is not published yet. Dropping it removes all that was written for it.
pub(crate) struct Staged {
    kind: Kind,
    /// As the user named it.
    given: PathBuf,
    /// The absolute path that it will have.
    target: PathBuf,
    staging: Staging,
    /// Those of the sweep, which are told with those of publishing.
    warnings: Warnings,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// It replaces an older file.
    File,
    /// It is new, or fills an empty folder.
    Folder,
}

/// Sweeps what killed runs have left for the file at an absolute path.
pub(super) fn sweep_for_file(target: &Path) -> Warnings {
    unlocked::sweep_files_beside(target);
    Site::beside(target).sweep()
}

impl Staged {
    /// `warnings` are those of [`sweep_for_file`].
    pub(super) fn file(given: &Path, target: PathBuf, warnings: Warnings) -> io::Result<Self> {
        let staging = Site::beside(&target).create()?;
        Ok(Self { kind: Kind::File, given: given.into(), target, staging, warnings })
    }

    /// Fails at once unless `given` is new or an empty folder. The caller creates the
    /// [`content`](Self::content).
    pub fn folder(given: &Path) -> Result<Self> {
        crate::error::refuse_url(given)?;
        let target =
            given.canonicalize().or_else(|_| std::path::absolute(given)).doing("create", given)?;
        unlocked::sweep_shards_in(folder_of(&target));
        let mut warnings = Site::beside(&target).sweep();
        let names = names_in(&target).doing("read", given)?;
        if names.iter().any(|name| name == LOCK || is_staging(name)) {
            let _lock = Lock::take(&target, given)?;
            unlocked::sweep_shards_in(&target);
            warnings.extend(Site::inside(&target).sweep());
        }
        check_empty(&target, given)?;
        let staging = if target.is_dir() {
            Site::inside(&target).create()
        } else {
            fs::create_dir_all(folder_of(&target)).and_then(|()| Site::beside(&target).create())
        };
        let staging = staging.doing("create", given)?;
        Ok(Self { kind: Kind::Folder, given: given.into(), target, staging, warnings })
    }

    /// Where the output is written. Whoever writes a file there syncs and closes it.
    pub fn content(&self) -> PathBuf {
        self.staging.content()
    }

    pub(super) fn staging_folder(&self) -> &Path {
        self.staging.path()
    }

    /// Whether both would get the same name, however the user has spelled it.
    pub fn collides_with(&self, other: &Self) -> bool {
        let folder = |staged: &Self| folder_of(&staged.target).canonicalize().ok();
        self.target.file_name() == other.target.file_name() && folder(self) == folder(other)
    }

    /// The renames that fill the existing folder. The first name comes last, so that it tells a
    /// reader that all are there.
    fn renames_of_entries(&self) -> Result<Vec<Rename>> {
        let content = self.content();
        let mut names = names_in(&content).doing("write", &self.given)?;
        names.sort();
        let rename =
            |name| Rename::into_place(content.join(name), self.target.join(name), &self.given);
        Ok(names.iter().rev().map(rename).collect())
    }
}

fn check_empty(folder: &Path, given: &Path) -> Result<()> {
    if names_in(folder).doing("read", given)?.iter().all(|name| is_incidental(name)) {
        return Ok(());
    }
    let why = "is not empty, so it is never written; choose another folder";
    Err(Error::Io(format!("{} {why}", shown(given))))
}

/// Publishes all outputs, in this order, or fails and publishes none.
pub(crate) fn publish_together(outputs: Vec<Staged>) -> Result<Warnings> {
    for (at, output) in outputs.iter().enumerate() {
        if outputs[..at].iter().any(|earlier| earlier.collides_with(output)) {
            let given = shown(&output.given);
            return Err(Error::Usage(format!(
                "two outputs are named {given}; name different ones"
            )));
        }
    }

    // The older files all go first, so that a kill never leaves one of them beside a new one.
    let mut renames = Vec::new();
    for Staged { kind, given, target, staging, .. } in &outputs {
        let has_older = target.symlink_metadata().is_ok_and(|older| !older.is_dir());
        if *kind == Kind::File && has_older && outputs.len() > 1 {
            renames.push(Rename::aside(target.clone(), staging.replaced(), given));
        }
    }
    let mut locks = Vec::new();
    for output in &outputs {
        let Staged { kind, given, target, .. } = output;
        if *kind == Kind::Folder && target.is_dir() {
            locks.push(Lock::take(target, given)?);
            check_empty(target, given)?;
            renames.extend(output.renames_of_entries()?);
            continue;
        }
        if *kind == Kind::Folder {
            sync(&output.content()).doing("write", given)?;
        }
        renames.push(Rename::into_place(output.content(), target.clone(), given));
    }
    let stagings: Vec<&Path> = outputs.iter().map(|output| output.staging.path()).collect();
    let mut warnings = rename_all(&stagings, &renames)?;
    drop(locks);

    for output in outputs {
        warnings.extend(output.warnings);
        warnings.extend(output.staging.remove());
    }
    Ok(warnings)
}
