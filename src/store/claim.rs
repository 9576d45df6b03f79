//! Makes an index appear, grow or be replaced at once and whole, and never at the cost of other data.
//!
//! A new output is a staged folder, renamed. One that exists is filled in place, so it keeps its
//! mode and group and may be a mount point: the files move in under numbers that no file there has,
//! and the rename of the manifest is the one step at which the index changes.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::files::MANIFEST;
use super::folder::{is_index, read_manifest, segment_file};
use super::manifest::{MAX_SEGMENTS, Manifest};
use crate::error::{WithPath, shown};
use crate::publish::{
    Lock, Rename, Site, Staging, Warnings, is_incidental, names_in, rename_all, sync,
};
use crate::{Error, Result};

/// The folder in a staging folder that has the manifest which is being replaced.
const REPLACED: &str = "replaced";

/// The error of a command whose index another has changed, so that the two do not go together.
pub(crate) fn overtaken(index: &Path) -> Error {
    Error::Io(format!(
        "{} was changed meanwhile by another command, and stays as that left it; run this one again",
        shown(index)
    ))
}

/// What becomes of an index that is in the output already.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Existing {
    Refuse,
    Replace,
    /// It stays, and gets new segments or is [revised](super::Destination::revise).
    Extend,
}

impl Existing {
    pub fn forced(force: bool) -> Self {
        if force { Self::Replace } else { Self::Refuse }
    }
}

/// Rank 0's side of a destination.
pub(super) struct Claim {
    output: Output,
    staging: Staging,
    /// The manifest that is revised.
    pub base: Option<Manifest>,
    /// Those of the sweep for killed builds.
    pub warnings: Warnings,
}

struct Output {
    /// With links resolved.
    path: PathBuf,
    given: PathBuf,
    existing: Existing,
}

impl Output {
    fn refuse<T>(&self, why: &str) -> Result<T> {
        Err(Error::Io(format!("{} {why}", shown(&self.given))))
    }

    /// Fails unless the index may be written there.
    fn check(&self) -> Result<()> {
        const NO_INDEX: &str =
            "exists and is no index, so it is never replaced; choose another output";
        if self.existing == Existing::Extend {
            return read_manifest(&self.given).map(drop);
        }
        if self.path.exists() && !self.path.is_dir() {
            return self.refuse(NO_INDEX);
        }
        let mut names = names_in(&self.path).doing("read", &self.given)?;
        names.retain(|name| !is_incidental(name));
        let is_foreign = |name: &&OsString| {
            (*name != MANIFEST && segment_file(name).is_none()) || self.path.join(name).is_dir()
        };
        if names.is_empty() {
            Ok(())
        } else if !is_index(&self.path) {
            self.refuse(NO_INDEX)
        } else if self.existing == Existing::Refuse {
            self.refuse("already holds an index; pass --force to replace it")
        } else if let Some(name) = names.iter().find(is_foreign) {
            let name = shown(Path::new(name));
            self.refuse(&format!(
                "holds {name}, which is no part of an index; move that away first"
            ))
        } else {
            Ok(())
        }
    }

    /// Locks the folder, clears what killed builds have left in it, and checks it.
    fn enter(&self) -> Result<(Lock, Warnings)> {
        // A folder that we must not touch may not be writable either, and that is not the reason.
        let lock =
            Lock::take(&self.path, &self.given).or_else(|error| self.check().and(Err(error)))?;
        let warnings = Site::inside(&self.path).sweep_after(|leftover| {
            // An earlier release kept no journal, but its staged manifest lists what it moved in.
            self.remove_unused_files_of(leftover);
            self.remove_unused_files_of(&leftover.join(REPLACED));
        });
        self.check()?;
        Ok((lock, warnings))
    }

    /// Removes the files that the manifest in a killed command's folder lists, and the index does not.
    fn remove_unused_files_of(&self, leftover: &Path) {
        let Ok(staged) = read_manifest(leftover) else { return };
        let in_use: BTreeSet<String> = match read_manifest(&self.path) {
            Ok(live) => live.file_names().collect(),
            Err(_) if !self.path.join(MANIFEST).exists() => BTreeSet::new(),
            Err(_) => return,
        };
        for name in staged.file_names() {
            if !in_use.contains(&name) && segment_file(name.as_ref()).is_some() {
                let _ = fs::remove_file(self.path.join(name));
            }
        }
    }

    /// A number above those of all files in the folder.
    fn free_number(&self) -> Result<u64> {
        let names = names_in(&self.path).doing("read", &self.given)?;
        let after_listed = read_manifest(&self.path).map_or(0, |live| live.free_number());
        let after_files = names.iter().filter_map(|name| segment_file(name)).map(|file| file.1 + 1);
        Ok(after_files.fold(after_listed, u64::max))
    }

    /// The files that go once `manifest` has taken the place of `live`. A user's file that only
    /// has a name like theirs goes only with the whole index.
    fn replaced_files(
        &self,
        live: Option<&Manifest>,
        manifest: &Manifest,
    ) -> Result<Vec<OsString>> {
        let in_use: BTreeSet<OsString> = manifest.file_names().map(OsString::from).collect();
        let mut names = match (self.existing, live) {
            (Existing::Extend, Some(live)) => live.file_names().map(OsString::from).collect(),
            _ => names_in(&self.path).doing("read", &self.given)?,
        };
        names.retain(|name| segment_file(name).is_some() && !in_use.contains(name));
        Ok(names)
    }

    /// Tries all, and returns the first failure.
    fn remove(&self, names: &[OsString]) -> io::Result<()> {
        let mut outcome = Ok(());
        for name in names {
            outcome = outcome.and(fs::remove_file(self.path.join(name)));
        }
        if names.is_empty() { outcome } else { outcome.and(sync(&self.path)) }
    }
}

impl Claim {
    pub fn new(given: &Path, existing: Existing) -> Result<Self> {
        let path =
            given.canonicalize().or_else(|_| std::path::absolute(given)).doing("create", given)?;
        let output = Output { path, given: given.into(), existing };
        let mut warnings = Site::beside(&output.path).sweep();
        let staging = if output.path.is_dir() {
            let (_lock, swept) = output.enter()?;
            warnings.extend(swept);
            Site::inside(&output.path).create()
        } else {
            output.check()?;
            let parent = output.path.parent().unwrap_or(&output.path);
            fs::create_dir_all(parent).and_then(|()| Site::beside(&output.path).create())
        };
        let staging = staging.doing("create", given)?;
        fs::create_dir(staging.content()).doing("create", given)?;
        Ok(Self { output, staging, base: None, warnings })
    }

    /// Where files are written until they are published.
    pub fn staged(&self) -> PathBuf {
        self.staging.content()
    }

    /// Puts the manifest, and the names of all staged files, on the disk.
    pub fn write_manifest(&self, manifest: &Manifest) -> Result<()> {
        let folder = self.staging.content();
        let write = || {
            let mut file = File::create(folder.join(MANIFEST))?;
            file.write_all(&manifest.to_bytes())?;
            file.sync_all()?;
            sync(&folder)
        };
        write().doing("write", &self.output.given.join(MANIFEST))
    }

    pub fn publish(self, manifest: &Manifest) -> Result<Warnings> {
        let mut warnings = match self.publish_as_new(manifest)? {
            Some(warnings) => warnings,
            None => self.publish_in_place(manifest)?,
        };
        warnings.extend(self.staging.remove());
        Ok(warnings)
    }

    /// `None` if the output exists.
    fn publish_as_new(&self, manifest: &Manifest) -> Result<Option<Warnings>> {
        let Output { path, given, existing } = &self.output;
        if *existing == Existing::Extend || self.base.is_some() || path.exists() {
            return Ok(None);
        }
        self.write_manifest(manifest)?;
        let rename = Rename::into_place(self.staging.content(), path.clone(), given);
        match rename_all(&[self.staging.path()], &[rename]) {
            // Another build has got there since.
            Err(_) if path.is_dir() => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// What the output will hold, if it holds `live` now and `new` is published.
    fn joined(&self, live: Option<&Manifest>, mut new: Manifest) -> Result<Manifest> {
        let overtaken = || overtaken(&self.output.given);
        if let Some(base) = &self.base {
            let live = live.ok_or_else(overtaken)?;
            let revised = 0..base.segments.len();
            let is_as_read = live.stamp_of(revised.clone()) == base.stamp_of(revised.clone())
                && live.ledger == base.ledger;
            if !is_as_read || (live.segments.len() > revised.end && !live.has_options_of(&new)) {
                return Err(overtaken());
            }
            new.segments.extend_from_slice(&live.segments[revised.end..]);
        } else if self.output.existing == Existing::Extend {
            let live = live.filter(|live| live.has_options_of(&new)).ok_or_else(overtaken)?;
            new.segments.splice(..0, live.segments.iter().cloned());
            new.ledger = live.ledger;
        }
        if new.segments.len() > MAX_SEGMENTS {
            return self
                .output
                .refuse("has as many segments as an index can; run dptrie compact first");
        }
        Ok(new)
    }

    /// Gives the staged files numbers that the output does not have, and returns their moves.
    fn renumber(&self, manifest: &mut Manifest) -> Result<Vec<Rename>> {
        let Output { path, given, .. } = &self.output;
        let first_staged = self.base.as_ref().map_or(0, Manifest::free_number);
        let first_free = self.output.free_number()?;
        let staged_names: Vec<String> = manifest.file_names().collect();
        for number in manifest.numbers_mut().filter(|number| **number >= first_staged) {
            *number = *number - first_staged + first_free;
        }
        let is_staged = |(name, _): &(String, String)| {
            segment_file(name.as_ref()).is_some_and(|(_, number)| number >= first_staged)
        };
        let moves = staged_names.into_iter().zip(manifest.file_names()).filter(is_staged);
        let rename =
            |(from, to)| Rename::into_place(self.staged().join(from), path.join(to), given);
        Ok(moves.map(rename).collect())
    }

    /// Leaves a list of the output's files for whoever sweeps, should this be killed before it has
    /// removed those that are replaced.
    fn note_replaced(&self, live: &Manifest) -> Result<()> {
        let folder = self.staging.path().join(REPLACED);
        let write = || {
            fs::create_dir(&folder)?;
            let mut file = File::create(folder.join(MANIFEST))?;
            file.write_all(&live.to_bytes())?;
            file.sync_all()
        };
        write().doing("write", &self.output.given)
    }

    fn publish_in_place(&self, new: &Manifest) -> Result<Warnings> {
        let (_lock, _) = self.output.enter()?;
        let Output { path, given, .. } = &self.output;
        let live = read_manifest(path).ok();
        let mut new = new.clone();
        let mut renames = self.renumber(&mut new)?;
        let manifest = self.joined(live.as_ref(), new)?;
        let replaced = self.output.replaced_files(live.as_ref(), &manifest)?;
        if let Some(live) = live.filter(|_| !replaced.is_empty()) {
            self.note_replaced(&live)?;
        }
        self.write_manifest(&manifest)?;
        renames.push(Rename::into_place(self.staged().join(MANIFEST), path.join(MANIFEST), given));
        let mut warnings = rename_all(&[self.staging.path()], &renames)?;

        // While the new manifest may not be on the disk, the old one needs its files.
        let is_synced = warnings.is_empty();
        if is_synced && let Err(cause) = self.output.remove(&replaced) {
            warnings.push(format!(
                "cannot remove all files of the index that {} held before: {cause}; they are no \
                 longer used, and the next build with --force tries again",
                shown(given)
            ));
        }
        Ok(warnings)
    }
}
