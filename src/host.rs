//! What this host and this process may still use.

use std::path::Path;

/// A figure of a file like `/proc/meminfo`, in bytes.
fn kilobytes(file: &str, name: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(name))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// The tightest memory limit of this process's control group and those above it.
fn group_limit() -> Option<u64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let limits =
        groups.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => Some(("/sys/fs/cgroup", group, "memory.max")),
            [_, "memory", group] => Some(("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes")),
            _ => None,
        });
    let files = limits.flat_map(|(root, group, file)| {
        Path::new(group).ancestors().map(move |group| format!("{root}{}/{file}", group.display()))
    });
    files.filter_map(|file| std::fs::read_to_string(file).ok()?.trim().parse().ok()).min()
}

/// What stands for "no limit that we know of", with room for arithmetic.
const PLENTY: u64 = 1 << 56;

pub(crate) fn free_memory() -> u64 {
    [kilobytes("/proc/meminfo", "MemAvailable:"), group_limit()]
        .into_iter()
        .flatten()
        .fold(PLENTY, u64::min)
}

/// What `ulimit -v` and `ulimit -d` leave.
pub(crate) fn free_address_space() -> u64 {
    use rustix::process::{Resource, getrlimit};
    let left = |(resource, used): (Resource, &str)| {
        Some(
            getrlimit(resource)
                .current?
                .saturating_sub(kilobytes("/proc/self/status", used).unwrap_or(0)),
        )
    };
    [(Resource::As, "VmSize:"), (Resource::Data, "VmData:")]
        .into_iter()
        .filter_map(left)
        .fold(PLENTY, u64::min)
}

/// How many ranks can run at once. Collective.
pub(crate) fn parallel_ranks(comm: &dptrie_rma::Comm) -> usize {
    // Under a launcher a process may be bound to one core, so the host's are counted.
    let cores = std::fs::read_to_string("/proc/cpuinfo")
        .map_or(0, |info| info.lines().filter(|line| line.starts_with("processor")).count());
    let (cores, neighbours) = (cores.max(1), comm.ranks_on_host());
    comm.min((comm.size() * cores.min(neighbours) / neighbours) as u64) as usize
}
