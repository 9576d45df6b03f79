//! The folder that an index is written for, as all ranks see it.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use dptrie_rma::Comm;

use super::claim::{Claim, Existing};
use super::listing::Listing;
use super::manifest::Manifest;
use crate::Result;
use crate::error::agree;
use crate::publish::{Warnings, share_path};

/// A folder that is reserved for an index. Dropping it removes all that was written for it.
pub(crate) struct Destination {
    given: PathBuf,
    existing: Existing,
    staging: PathBuf,
    claim: Option<Claim>,
    /// That of the next files that are staged.
    next_number: Cell<u64>,
    last_number: Cell<Option<u64>>,
}

impl Destination {
    /// Fails at once if the index could not be put there. Collective.
    pub fn reserve(comm: &Comm, given: &Path, existing: Existing) -> Result<Self> {
        crate::error::refuse_url(given)?;
        let is_root = comm.is_root();
        let claim = comm.compute(|| is_root.then(|| Claim::new(given, existing)).transpose());
        let claim = agree(comm, claim)?;
        let staging = share_path(comm, claim.as_ref().map(Claim::staged), given)?;
        Ok(Self {
            given: given.into(),
            existing,
            staging,
            claim,
            next_number: Cell::new(0),
            last_number: Cell::new(None),
        })
    }

    /// Says that what is published takes the place of `base`, which the output held when it was
    /// read. It may list files of that. Segments that are added meanwhile will follow it. Local.
    pub fn revise(&mut self, base: &Manifest) {
        self.next_number.set(base.free_number());
        if let Some(claim) = &mut self.claim {
            claim.base = Some(base.clone());
        }
    }

    /// A number for staged files. They may get another as they are published. Local.
    pub(super) fn take_number(&self) -> u64 {
        let number = self.next_number.replace(self.next_number.get() + 1);
        self.last_number.set(Some(number));
        number
    }

    /// The same for a file that belongs to no segment, and so may share the number of one. Local.
    pub(super) fn share_number(&self) -> u64 {
        self.last_number.get().unwrap_or_else(|| self.take_number())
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

    /// An error means that the output is as it was. Collective.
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
