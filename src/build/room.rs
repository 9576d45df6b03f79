//! Checks before sorting that the disks can take what a build will write.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use dptrie_rma::Comm;
use indicatif::HumanBytes;

use crate::error::{agree, shown};
use crate::store::Destination;
use crate::{Error, Result};

/// `None` for a file system that does not tell.
fn free_bytes(folder: &Path) -> Option<u64> {
    let status = rustix::fs::statvfs(folder).ok().filter(|status| status.f_blocks > 0)?;
    // Some of a disk is kept for root.
    let blocks =
        if rustix::process::geteuid().is_root() { status.f_bfree } else { status.f_bavail };
    Some(blocks.saturating_mul(status.f_frsize))
}

fn check_one(folder: &Path, named: &Path, what: &str, bytes: u64, remedy: &str) -> Result<()> {
    match free_bytes(folder) {
        Some(free) if free < bytes => Err(Error::Io(format!(
            "cannot write into {}: No space left for {what} of about {}, with {} free; free some \
             space or {remedy}",
            shown(&named.join("")),
            HumanBytes(bytes),
            HumanBytes(free),
        ))),
        _ => Ok(()),
    }
}

/// Both sizes are those of all ranks together. A scratch folder on another file system than the
/// output's is taken to be one that each host has for itself. Collective.
pub(super) fn check(
    comm: &Comm,
    destination: &Destination,
    index_bytes: u64,
    scratch: &Path,
    scratch_bytes: u64,
) -> Result<()> {
    let (staging, output) = (destination.staging(), destination.given());
    let device = |folder: &Path| folder.metadata().ok().map(|metadata| metadata.dev());
    let outcome =
        if scratch_bytes > 0 && device(scratch) == device(staging) {
            let remedy = "choose another disk, for the scratch files with --scratch";
            check_one(
                staging,
                output,
                "an index and scratch files",
                index_bytes + scratch_bytes,
                remedy,
            )
        } else {
            let on_host = scratch_bytes / comm.size() as u64 * comm.ranks_on_host() as u64;
            check_one(staging, output, "an index", index_bytes, "choose another disk").and(
                check_one(scratch, scratch, "scratch files", on_host, "choose another --scratch"),
            )
        };
    agree(comm, outcome)
}
