//! Where a writer runs, and so whether its lock tells that it lives.
//!
//! The system frees an `flock` when its holder dies. But under Lustre's `localflock` or NFS's
//! `local_lock`, the lock of a live writer on another host looks free too. So a writer leaves a
//! *signature* with each lock, and a free lock means death only to those who would have seen it.

use std::path::Path;

use super::mount::Reach;

/// This process, as a writer in one folder.
pub(super) struct Owner {
    reach: Reach,
    /// Names the running kernel. Containers share that and its locks, whatever their host names.
    boot: Option<String>,
}

impl Owner {
    pub fn in_folder(folder: &Path) -> Self {
        let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok();
        let boot = boot.map(|id| id.chars().filter(char::is_ascii_hexdigit).take(12).collect());
        Self { reach: Reach::of(folder), boot }
    }

    /// Such as `nfs-c90a877df6f5`.
    pub fn signature(&self) -> String {
        format!("{}-{}", self.reach.name(), self.boot.as_deref().unwrap_or("unknown"))
    }

    /// Whether other hosts may write here whose locks this one never sees.
    pub fn has_local_locks(&self) -> bool {
        self.reach == Reach::Host
    }

    /// Whether a lock of the writer with this signature would be seen here.
    pub fn sees_locks_of(&self, signature: &str) -> bool {
        let Some((reach, boot)) = signature.split_once('-') else { return false };
        self.boot.as_deref() == Some(boot)
            || (reach == self.reach.name() && !self.has_local_locks())
    }
}
