//! The mount that a path lies on, and how far its locks reach.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::path::Path;

/// Who sees an `flock` that is taken on a mount.
///
/// Two hosts see each other's locks only if both have the same reach. An NFS server, for instance,
/// does not see the `flock` of a client, which arrives there as a lock of another kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reach {
    /// Whoever has this disk mounted, which is one host at a time.
    Disk,
    Nfs,
    Lustre,
    /// This host, although others may have mounted the file system too.
    Host,
}

impl Reach {
    pub fn of(folder: &Path) -> Self {
        let mounts = fs::read("/proc/self/mountinfo").unwrap_or_default();
        match mount_id(folder) {
            Some(id) => Self::listed(&String::from_utf8_lossy(&mounts), id),
            None => Self::Host,
        }
    }

    /// A line of `mounts` starts with the mount's id, and ends with `- TYPE SOURCE OPTIONS`.
    fn listed(mounts: &str, id: u64) -> Self {
        let start = format!("{id} ");
        let line = mounts.lines().find(|line| line.starts_with(&start)).unwrap_or_default();
        let Some((_, described)) = line.split_once(" - ") else { return Self::Host };
        let kind = described.split(' ').next().unwrap_or_default();
        let options = described.rsplit(' ').next().unwrap_or_default();
        let has = |wanted: &str| options.split(',').any(|option| option == wanted);
        match kind {
            "bcachefs" | "btrfs" | "exfat" | "ext2" | "ext3" | "ext4" | "f2fs" | "ntfs3"
            | "overlay" | "tmpfs" | "vfat" | "xfs" | "zfs" => Self::Disk,
            "nfs" | "nfs4" if has("local_lock=none") || has("local_lock=posix") => Self::Nfs,
            "lustre" if has("flock") => Self::Lustre,
            _ => Self::Host,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Disk => "disk",
            Self::Nfs => "nfs",
            Self::Lustre => "lustre",
            Self::Host => "host",
        }
    }
}

/// For a folder or a regular file.
pub(super) fn mount_id(path: &Path) -> Option<u64> {
    let file = File::open(path).ok()?;
    let info = fs::read_to_string(format!("/proc/self/fdinfo/{}", file.as_raw_fd())).ok()?;
    info.lines().find_map(|line| line.strip_prefix("mnt_id:"))?.trim().parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn locks_reach_other_hosts_only_where_the_mount_says_so() {
        for (described, reach) in [
            ("ext4 /dev/vda rw", Reach::Disk),
            ("nfs4 a:/b rw,vers=4.2,local_lock=none,addr=10.0.0.1", Reach::Nfs),
            ("nfs a:/b rw,vers=3,local_lock=posix", Reach::Nfs),
            ("nfs a:/b rw,vers=3,local_lock=flock", Reach::Host),
            ("nfs a:/b rw,vers=3,nolock,local_lock=all", Reach::Host),
            ("lustre a@tcp:/b rw,flock,lazystatfs", Reach::Lustre),
            ("lustre a@tcp:/b rw,localflock", Reach::Host),
            ("fuse.sshfs a:/b rw", Reach::Host),
        ] {
            let mounts = format!(
                "70 1 0:1 / / rw - xfs /dev/a rw\n7 1 0:2 / /m rw shared:1 - {described}\n"
            );
            assert_eq!(Reach::listed(&mounts, 7), reach, "{described}");
            assert_eq!(Reach::listed(&mounts, 8), Reach::Host);
        }
    }
}
