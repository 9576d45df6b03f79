//! Makes an index appear, grow or be replaced at once and whole, and never at the cost of other data.
//!
//! A new output is its staging folder, renamed. One that exists is filled in place, so it keeps its
//! mode and group and may be a mount point: the files move in under numbers that no file there has,
//! and the rename of the manifest is the one step at which the index changes.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use dptrie_rma::{Comm, Rank};

use super::files::MANIFEST;
use super::folder::{self, Lock, is_incidental, is_index, names_in, read_manifest, segment_file};
use super::manifest::{MAX_SEGMENTS, Manifest, SegmentEntry, file_name};
use super::staging::{Site, Staging, undo_moves};
use crate::error::{WithPath, agree, shown};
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
    fn enter(&self) -> Result<Lock> {
        // A folder that we must not touch may not be writable either, and that is not the reason.
        let lock =
            Lock::take(&self.path, &self.given).or_else(|error| self.check().and(Err(error)))?;
        let site = Site::inside(&self.path);
        for leftover in site.leftovers() {
            undo_moves(&leftover, &self.path);
            site.remove(&leftover);
        }
        self.check().map(|()| lock)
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
    fn sweep(&self, manifest: &Manifest) {
        let in_use: BTreeSet<OsString> = manifest.file_names().map(OsString::from).collect();
        for name in names_in(&self.path).unwrap_or_default() {
            if segment_file(&name).is_some() && !in_use.contains(&name) {
                let _ = fs::remove_file(self.path.join(name));
            }
        }
    }
}

impl Claim {
    fn new(given: &Path, existing: Existing) -> Result<Self> {
        let path =
            given.canonicalize().or_else(|_| std::path::absolute(given)).doing("create", given)?;
        let output = Output { path, given: given.into(), existing };
        let beside = Site::beside(&output.path);
        beside.leftovers().iter().for_each(|leftover| beside.remove(leftover));
        let staging = if output.path.is_dir() {
            let _lock = output.enter()?;
            Site::inside(&output.path).create()
        } else {
            output.check()?;
            beside.create()
        };
        let staging = staging.doing("create", given)?;
        let is_rewritten = existing == Existing::Rewrite;
        let original = fs::read(output.path.join(MANIFEST)).ok().filter(|_| is_rewritten);
        Ok(Self { output, staging, original })
    }

    fn publish(mut self, manifest: &Manifest) -> Result<()> {
        let Output { path, given, existing } = &self.output;
        if *existing != Existing::Extend && !path.exists() {
            self.staging.write_manifest(manifest).doing("write", &given.join(MANIFEST))?;
            // This fails if another build has got there since, and then the folder exists.
            match fs::rename(&self.staging.path, path) {
                Ok(()) => return folder::sync(path.parent().unwrap_or(path)).doing("write", given),
                Err(cause) if !path.is_dir() => return Err(Error::io("create", given, &cause)),
                Err(_) => {}
            }
        }
        let _lock = self.output.enter()?;
        let published = self.publish_in_place(manifest);
        if published.is_err() {
            undo_moves(&self.staging.path, &self.output.path);
        }
        drop(self.staging);
        published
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

    fn publish_in_place(&mut self, new: &Manifest) -> Result<()> {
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

        let (Output { path, given, .. }, staging) = (&self.output, &mut self.staging);
        staging.write_manifest(&manifest).doing("write", &given.join(MANIFEST))?;
        for entry in &new.segments {
            for name in entry.files.keys() {
                let moved = path.join(file_name(name, first_number + entry.number));
                fs::rename(staging.path.join(entry.file_name(name)), moved)
                    .doing("write into", given)?;
            }
        }
        folder::sync(path).doing("write into", given)?;
        fs::rename(staging.path.join(MANIFEST), path.join(MANIFEST)).doing("write into", given)?;
        folder::sync(path).doing("write into", given)?;
        if self.output.existing != Existing::Extend {
            self.output.sweep(&manifest);
        }
        Ok(())
    }
}

/// A folder that is reserved for an index. Dropping it removes all that was written for it.
pub(crate) struct Destination {
    given: PathBuf,
    staging: PathBuf,
    claim: Option<Claim>,
}

impl Destination {
    /// Fails at once if the index could not be put there. Collective.
    pub fn reserve(comm: &Comm, given: &Path, existing: Existing) -> Result<Self> {
        let is_root = comm.is_root();
        let claim = comm.compute(|| is_root.then(|| Claim::new(given, existing)).transpose());
        let claim = agree(comm, claim)?;
        let staging =
            claim.as_ref().map_or(&[][..], |claim| claim.staging.path.as_os_str().as_bytes());
        let staging = PathBuf::from(OsString::from_vec(comm.broadcast(Rank::ROOT, staging)));
        // Opening the folder above makes an NFS client look again at what it holds.
        let _ = staging.parent().map(fs::File::open);
        let seen = fs::metadata(&staging).map_err(|cause| {
            Error::Io(format!(
                "rank {} cannot write {}: {cause}; choose a folder on a file system that all hosts share",
                comm.rank(),
                shown(given)
            ))
        });
        agree(comm, seen)?;
        Ok(Self { given: given.into(), staging, claim })
    }

    /// The output, as the user named it.
    pub fn given(&self) -> &Path {
        &self.given
    }

    /// Where files are written until they are published.
    pub fn staging(&self) -> &Path {
        &self.staging
    }

    /// `manifest` lists the segments that were written, numbered from 0. Collective.
    pub fn publish(self, comm: &Comm, manifest: &Manifest) -> Result<()> {
        agree(comm, comm.compute(|| self.claim.map_or(Ok(()), |claim| claim.publish(manifest))))
    }
}
