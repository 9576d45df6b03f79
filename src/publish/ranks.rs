//! Outputs that rank 0 stages and publishes, and that all ranks write.

use std::ffi::OsString;
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use dptrie_rma::{Comm, Rank};

use super::Warnings;
use super::names::{folder_of, refresh};
use super::staged::{Staged, publish_together};
use crate::error::{NOT_FOUND_REMEDY, agree, shown};
use crate::{Error, Result};

/// One rank's handle on a staged output.
pub(crate) struct Shared {
    given: PathBuf,
    content: PathBuf,
    /// On rank 0.
    staged: Option<Staged>,
}

impl Shared {
    /// Rank 0 calls `stage` with `given`. Collective.
    pub fn reserve(
        comm: &Comm,
        given: &Path,
        stage: impl FnOnce(&Path) -> Result<Staged> + Send,
    ) -> Result<Self> {
        let is_root = comm.is_root();
        let staged = agree(comm, comm.compute(|| is_root.then(|| stage(given)).transpose()))?;
        let content = share_path(comm, staged.as_ref().map(Staged::content), given)?;
        Ok(Self { given: given.into(), content, staged })
    }

    /// The output, as the user named it.
    pub fn given(&self) -> &Path {
        &self.given
    }

    /// See [`Staged::content`].
    pub fn content(&self) -> &Path {
        &self.content
    }

    /// `None` on the other ranks.
    pub fn into_staged(self) -> Option<Staged> {
        self.staged
    }

    /// See [`Staged::collides_with`]. Collective.
    pub fn collides_with(&self, comm: &Comm, other: &Self) -> bool {
        let both = self.staged.as_ref().zip(other.staged.as_ref());
        comm.any(both.is_some_and(|(own, other)| own.collides_with(other)))
    }

    /// Publishes all or none, once every rank has closed its files. Only rank 0 gets the warnings.
    /// Collective.
    pub fn publish(comm: &Comm, outputs: impl IntoIterator<Item = Self>) -> Result<Warnings> {
        publish_on_root(comm, outputs.into_iter().filter_map(Self::into_staged).collect())
    }
}

/// The same as [`Shared::publish`] for what rank 0 has staged. Collective.
pub(crate) fn publish_on_root(comm: &Comm, staged: Vec<Staged>) -> Result<Warnings> {
    comm.barrier();
    agree(comm, comm.compute(|| publish_together(staged)))
}

/// Gives all ranks the `content` of rank 0's staging folder, and fails unless they see that folder.
/// Collective.
pub(crate) fn share_path(comm: &Comm, content: Option<PathBuf>, given: &Path) -> Result<PathBuf> {
    let content = content.unwrap_or_default();
    let content = comm.broadcast(Rank::ROOT, content.as_os_str().as_bytes());
    let content = PathBuf::from(OsString::from_vec(content));
    let staging = folder_of(&content);
    refresh(staging);
    let seen = fs::metadata(staging).map_err(|cause| {
        Error::Io(format!(
            "rank {} cannot write {}: {cause}; choose a folder on a file system that all hosts share; {NOT_FOUND_REMEDY}",
            comm.rank(),
            shown(given)
        ))
    });
    agree(comm, seen)?;
    Ok(content)
}
