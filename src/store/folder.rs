//! Makes an index folder appear at once and whole, and never at the cost of other data.
//!
//! A build writes into a hidden sibling of the folder, and renames that when all is on disk. It
//! holds a lock on the sibling's manifest, so a sibling without a lock was left by a killed build.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use dptrie_rma::{Comm, Rank};

use super::files::*;
use super::manifest;
use crate::error::{WithPath, agree, shown};
use crate::{Error, Result};

const PARTIAL: &str = ".dptrie-partial-";

/// Whether a folder is an index, even a damaged one.
fn is_index(folder: &Path) -> bool {
    let has = |name: &str| folder.join(name).is_file();
    let has_manifest = || {
        fs::read(folder.join(MANIFEST)).is_ok_and(|bytes| manifest::version_of(&bytes).is_some())
    };
    [SUFFIXES, PIECES, NODES, DOC_STARTS].into_iter().all(has) || (has(MANIFEST) && has_manifest())
}

/// Whether a folder is an index, or one that is being written.
pub(crate) fn is_ours(folder: &Path) -> bool {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    (name.starts_with('.') && name.contains(PARTIAL)) || is_index(folder)
}

/// Whether `target` holds an index that may be replaced; an error if it may not be written.
fn must_replace(target: &Path, given: &Path, force: bool) -> Result<bool> {
    const NO_INDEX: &str = "exists and is no index, so it is never replaced; choose another output";
    let refuse = |why: &str| Err(Error::Io(format!("{} {why}", shown(given))));
    let names: Vec<OsString> = match fs::read_dir(target) {
        Ok(entries) => entries
            .map(|entry| Ok(entry?.file_name()))
            .collect::<io::Result<_>>()
            .doing("read", given)?,
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
        Err(_) if target.is_file() => return refuse(NO_INDEX),
        Err(cause) => return Err(Error::io("read", given, &cause)),
    };
    let ours = segment_files().chain([MANIFEST]);
    let foreign = names
        .iter()
        .find(|&name| !ours.clone().any(|ours| name == ours) || target.join(name).is_dir());
    match (names.is_empty(), is_index(target), foreign, force) {
        (true, ..) => Ok(false),
        (_, false, ..) => refuse(NO_INDEX),
        (.., false) => refuse("already holds an index; pass --force to replace it"),
        (_, _, Some(name), _) => refuse(&format!(
            "holds {}, which is no part of an index; move that away first",
            shown(Path::new(name))
        )),
        _ => Ok(true),
    }
}

/// The start of the names of a folder's hidden siblings.
fn sibling_prefix(target: &Path) -> Vec<u8> {
    let name = target.file_name().unwrap_or_default().as_bytes();
    [b".", &name[..name.len().min(200)], PARTIAL.as_bytes()].concat()
}

fn new_sibling(target: &Path) -> PathBuf {
    let unique = format!("{:016x}", fastrand::u64(..) ^ u64::from(std::process::id()));
    target
        .with_file_name(OsString::from_vec([sibling_prefix(target), unique.into_bytes()].concat()))
}

fn clear_leftovers(target: &Path, parent: &Path) {
    let prefix = sibling_prefix(target);
    let entries = fs::read_dir(parent).into_iter().flatten().flatten();
    for entry in entries.filter(|entry| entry.file_name().as_bytes().starts_with(&prefix)) {
        let is_free = match File::options().write(true).open(entry.path().join(MANIFEST)) {
            Ok(manifest) => manifest.try_lock().is_ok(),
            Err(cause) => cause.kind() == io::ErrorKind::NotFound,
        };
        // Renamed first, so that a live build which we mistook cannot publish half a folder.
        let doomed = new_sibling(target);
        if is_free && fs::rename(entry.path(), &doomed).is_ok() {
            let _ = fs::remove_dir_all(doomed);
        }
    }
}

/// Rank 0's hold on the hidden folder, which is removed when this is dropped.
struct Claim {
    target: PathBuf,
    partial: PathBuf,
    manifest: File,
}

impl Drop for Claim {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.partial);
    }
}

impl Claim {
    fn new(given: &Path, force: bool) -> Result<Self> {
        // Through links, so that the sibling is on the file system of the folder.
        let target =
            given.canonicalize().or_else(|_| std::path::absolute(given)).doing("create", given)?;
        must_replace(&target, given, force)?;
        let parent = target.parent().unwrap_or(&target);
        fs::create_dir_all(parent).doing("create", given)?;
        clear_leftovers(&target, parent);
        let partial = new_sibling(&target);
        fs::create_dir(&partial).doing("create", given)?;
        let manifest = File::create_new(partial.join(MANIFEST))
            .inspect_err(|_| _ = fs::remove_dir(&partial))
            .doing("create", given)?;
        // Where the file system has no locks, leftovers are never taken for free either.
        let _ = manifest.try_lock();
        Ok(Self { target, partial, manifest })
    }

    fn publish(mut self, manifest: &[u8], given: &Path, force: bool) -> Result<()> {
        let sync = |folder: &Path| File::open(folder)?.sync_all();
        let written = self.manifest.write_all(manifest).and_then(|()| self.manifest.sync_all());
        written.and_then(|()| sync(&self.partial)).doing("write", &given.join(MANIFEST))?;
        if !must_replace(&self.target, given, force)? {
            // This fails if another build has got there since, and then the check says so.
            let renamed = fs::rename(&self.partial, &self.target);
            if renamed.is_err() && must_replace(&self.target, given, force)? {
                self.swap().doing("replace", given)?;
            } else {
                renamed.doing("create", given)?;
            }
        } else {
            self.swap().doing("replace", given)?;
        }
        sync(self.target.parent().unwrap_or(&self.target)).doing("write", given)
    }

    /// Leaves the new index under the target's name, and the old one to be removed.
    fn swap(&mut self) -> io::Result<()> {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        if renameat_with(CWD, &self.partial, CWD, &self.target, RenameFlags::EXCHANGE).is_ok() {
            return Ok(());
        }
        // NFS and Lustre cannot exchange. A kill between these renames leaves the old index whole
        // under a name that no build clears.
        let mut aside = self.target.clone().into_os_string();
        aside.push(format!(".replaced-{:08x}", fastrand::u32(..)));
        fs::rename(&self.target, &aside)?;
        fs::rename(&self.partial, &self.target)
            .inspect_err(|_| _ = fs::rename(&aside, &self.target))?;
        self.partial = aside.into();
        Ok(())
    }
}

/// A folder that is reserved for an index.
pub(crate) struct Destination {
    /// As the user named it.
    pub(super) given: PathBuf,
    /// Where the files are written.
    pub(super) partial: PathBuf,
    force: bool,
    claim: Option<Claim>,
}

impl Destination {
    /// Fails at once if the index could not be put there. Collective.
    pub fn reserve(comm: &Comm, given: &Path, force: bool) -> Result<Self> {
        let is_root = comm.is_root();
        let claim =
            agree(comm, comm.compute(|| is_root.then(|| Claim::new(given, force)).transpose()))?;
        let partial = claim.as_ref().map_or(&[][..], |claim| claim.partial.as_os_str().as_bytes());
        let partial = PathBuf::from(OsString::from_vec(comm.broadcast(Rank::ROOT, partial)));
        let seen = fs::metadata(&partial).map_err(|cause| {
            Error::Io(format!(
                "rank {} cannot write {}: {cause}; choose a folder on a file system that all hosts share",
                comm.rank(),
                shown(given)
            ))
        });
        agree(comm, seen)?;
        Ok(Self { given: given.into(), partial, force, claim })
    }

    /// Collective.
    pub(super) fn publish(self, comm: &Comm, manifest: &[u8]) -> Result<()> {
        let publish = |claim: Claim| claim.publish(manifest, &self.given, self.force);
        agree(comm, comm.compute(|| self.claim.map_or(Ok(()), publish)))
    }
}
