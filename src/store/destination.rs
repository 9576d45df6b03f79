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
use std::sync::atomic::{AtomicBool, Ordering};

use dptrie_rma::Comm;

use super::files::MANIFEST;
use super::folder::{is_index, read_manifest, segment_file};
use super::listing::Listing;
use super::manifest::{MAX_SEGMENTS, Manifest, SegmentEntry, file_name};
use crate::error::{WithPath, agree, shown};
use crate::publish::{
    Lock, Rename, Site, Staging, Warnings, is_incidental, names_in, rename_all, share_path, sync,
};
use crate::{Error, Result};

/// What becomes of an index that is in the output already.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Existing {
    Refuse,
    Replace,
    /// It is an input too, so it is replaced only if nothing has been added to it meanwhile.
    Rewrite,
    /// The new segments follow its own.
    Extend,
}

impl Existing {
    pub fn forced(force: bool) -> Self {
        if force { Self::Replace } else { Self::Refuse }
    }
}

/// Rank 0's side of a destination.
struct Claim {
    output: Output,
    staging: Staging,
    /// With [`Existing::Rewrite`], the manifest as it was before anything was read.
    original: Option<Vec<u8>>,
    /// Those of the sweep for killed builds.
    warnings: Warnings,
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
        let warnings = Site::inside(&self.path).sweep_after(|leftover| self.undo_moves(leftover));
        self.check()?;
        Ok((lock, warnings))
    }

    /// Removes the files that a killed build of an earlier release has moved in. It kept no journal,
    /// but the manifest in its staging folder lists them.
    fn undo_moves(&self, leftover: &Path) {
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

    /// A number above those of all files in the folder. Numbers only grow, so a reader that has an
    /// old manifest can miss a file, but never open another segment's.
    fn free_number(&self) -> Result<u64> {
        let names = names_in(&self.path).doing("read", &self.given)?;
        let listed = read_manifest(&self.path).into_iter().flat_map(|live| live.segments);
        let numbers = names.iter().filter_map(|name| segment_file(name)).map(|file| file.1);
        Ok(numbers.chain(listed.map(|entry| entry.number)).max().map_or(0, |last| last + 1))
    }

    /// Removes the files of segments that are no longer listed.
    fn remove_replaced(&self, manifest: &Manifest) -> io::Result<()> {
        let in_use: BTreeSet<OsString> = manifest.file_names().map(OsString::from).collect();
        let mut outcome = Ok(());
        for name in names_in(&self.path)? {
            if segment_file(&name).is_some() && !in_use.contains(&name) {
                outcome = outcome.and(fs::remove_file(self.path.join(name)));
            }
        }
        outcome
    }
}

impl Claim {
    fn new(given: &Path, existing: Existing) -> Result<Self> {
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
        let is_rewritten = existing == Existing::Rewrite;
        let original = fs::read(output.path.join(MANIFEST)).ok().filter(|_| is_rewritten);
        Ok(Self { output, staging, original, warnings })
    }

    /// Puts the manifest, and the names of all staged files, on the disk.
    fn write_manifest(&self, manifest: &Manifest) -> Result<()> {
        let folder = self.staging.content();
        let write = || {
            let mut file = File::create(folder.join(MANIFEST))?;
            file.write_all(&manifest.to_bytes())?;
            file.sync_all()?;
            sync(&folder)
        };
        write().doing("write", &self.output.given.join(MANIFEST))
    }

    fn publish(self, manifest: &Manifest) -> Result<Warnings> {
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
        if *existing == Existing::Extend || path.exists() {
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

    /// The segments of the output that stay.
    fn kept_segments(&self, new: &Manifest) -> Result<Vec<SegmentEntry>> {
        const CHANGED: &str = "was changed meanwhile by another command, and stays as that left it; run this one again";
        if self.original.is_some()
            && self.original != fs::read(self.output.path.join(MANIFEST)).ok()
        {
            return self.output.refuse(CHANGED);
        }
        if self.output.existing != Existing::Extend {
            return Ok(Vec::new());
        }
        let live = read_manifest(&self.output.given)?;
        if live.has_options_of(new) { Ok(live.segments) } else { self.output.refuse(CHANGED) }
    }

    fn publish_in_place(&self, new: &Manifest) -> Result<Warnings> {
        let (_lock, _) = self.output.enter()?;
        let first_number = self.output.free_number()?;
        let renumbered = |entry: &SegmentEntry| SegmentEntry {
            number: first_number + entry.number,
            ..entry.clone()
        };
        let mut manifest = Manifest { segments: self.kept_segments(new)?, ..new.clone() };
        manifest.segments.extend(new.segments.iter().map(renumbered));
        if manifest.segments.len() > MAX_SEGMENTS {
            return self
                .output
                .refuse("has as many segments as an index can; run dptrie merge first");
        }

        self.write_manifest(&manifest)?;
        let Output { path, given, existing } = &self.output;
        let staged = self.staging.content();
        let mut renames = Vec::new();
        for entry in &new.segments {
            for name in entry.files.keys() {
                let moved = path.join(file_name(name, first_number + entry.number));
                renames.push(Rename::into_place(staged.join(entry.file_name(name)), moved, given));
            }
        }
        renames.push(Rename::into_place(staged.join(MANIFEST), path.join(MANIFEST), given));
        let mut warnings = rename_all(&[self.staging.path()], &renames)?;

        // While the new manifest may not be on the disk, the old one needs its files.
        let is_synced = warnings.is_empty();
        if *existing != Existing::Extend
            && is_synced
            && let Err(cause) = self.output.remove_replaced(&manifest)
        {
            warnings.push(format!(
                "cannot remove all files of the index that {} held before: {cause}; they are no \
                 longer used, and the next build with --force tries again",
                shown(given)
            ));
        }
        Ok(warnings)
    }
}

/// A folder that is reserved for an index. Dropping it removes all that was written for it.
pub(crate) struct Destination {
    given: PathBuf,
    existing: Existing,
    staging: PathBuf,
    claim: Option<Claim>,
}

impl Destination {
    /// Fails at once if the index could not be put there. Collective.
    pub fn reserve(comm: &Comm, given: &Path, existing: Existing) -> Result<Self> {
        let is_root = comm.is_root();
        let claim = comm.compute(|| is_root.then(|| Claim::new(given, existing)).transpose());
        let claim = agree(comm, claim)?;
        let staging = share_path(comm, claim.as_ref().map(|claim| claim.staging.content()), given)?;
        Ok(Self { given: given.into(), existing, staging, claim })
    }

    /// On rank 0, what could not be swept of earlier builds.
    pub fn warnings(&self) -> &[String] {
        self.claim.as_ref().map_or(&[], |claim| &claim.warnings)
    }

    /// The output, as the user named it.
    pub fn given(&self) -> &Path {
        &self.given
    }

    /// Where files are written until they are published.
    pub fn staging(&self) -> &Path {
        &self.staging
    }

    /// Fails if the ranks could not open the index once `manifest` is published, as under a low
    /// limit of open files. Collective.
    pub fn check_opening(&self, comm: &Comm, manifest: &Manifest) -> Result<()> {
        let claim = self.claim.as_ref();
        agree(comm, comm.compute(|| claim.map_or(Ok(()), |claim| claim.write_manifest(manifest))))?;
        // The new segments stay open while the old ones are opened, as all will be together.
        let _new = Listing::open(comm, &self.staging)?;
        if self.existing == Existing::Extend {
            Listing::open(comm, &self.given)?;
        }
        Ok(())
    }

    /// `manifest` lists the segments that were written, numbered from 0. An error means that the
    /// output is as it was. Collective.
    pub fn publish(self, comm: &Comm, manifest: &Manifest) -> Result<()> {
        self.publish_and_tell(comm, manifest, &AtomicBool::new(false)).map(drop)
    }

    /// As [`publish`](Self::publish). Rank 0 gets the warnings, and sets `is_published` before its
    /// next collective call, at which it might be stopped.
    pub fn publish_and_tell(
        self,
        comm: &Comm,
        manifest: &Manifest,
        is_published: &AtomicBool,
    ) -> Result<Warnings> {
        // Every rank has closed its files in the staging folder after this.
        comm.barrier();
        let publish = || {
            let Some(claim) = self.claim else { return Ok(Vec::new()) };
            let warnings = claim.publish(manifest)?;
            is_published.store(true, Ordering::Relaxed);
            Ok(warnings)
        };
        agree(comm, comm.compute(publish))
    }

    /// Removes what was written, once every rank has closed its files. Collective.
    pub fn discard(self, comm: &Comm) {
        comm.barrier();
        comm.compute(|| drop(self));
    }
}
