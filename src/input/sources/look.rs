//! What tells that a file has changed, without reading it.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::Result;
use crate::remote::{self, Object};
use crate::url::is_url;

const SECOND: i64 = 1_000_000_000;

/// Times count nanoseconds.
#[derive(Clone, Copy, Default)]
pub(in crate::input) struct Look {
    pub size: u64,
    /// It tells files apart that have taken each other's place with their folders.
    inode: u64,
    modified: i64,
    /// That of the inode. No program can set it back, as `cp -p` and `rsync` do with the other.
    changed: i64,
}

fn nanoseconds(seconds: i64, rest: i64) -> i64 {
    seconds.saturating_mul(SECOND).saturating_add(rest)
}

impl Look {
    pub fn of(file: &Metadata) -> Self {
        Self {
            size: file.len(),
            inode: file.ino(),
            modified: nanoseconds(file.mtime(), file.mtime_nsec()),
            changed: nanoseconds(file.ctime(), file.ctime_nsec()),
        }
    }

    pub fn of_object(object: Object) -> Self {
        Self { size: object.len, inode: object.version, ..Self::default() }
    }

    /// That of a file or an object, if there is one. It fails if a server does not tell.
    pub fn at(path: &Path) -> Result<Option<Self>> {
        if !is_url(path) {
            return Ok(path.metadata().ok().map(|file| Self::of(&file)));
        }
        match remote::describe(path) {
            Err(error) if error.is_not_found() => Ok(None),
            outcome => outcome.map(Self::of_object).map(Some),
        }
    }

    pub fn hash(self, seed: u64) -> u64 {
        let numbers = [self.size as i64, self.inode as i64, self.modified, self.changed]
            .map(i64::to_le_bytes);
        xxhash_rust::xxh3::xxh3_64_with_seed(numbers.as_flattened(), seed)
    }

    /// How long from `now` on a write might leave the file's times as they are. File systems tell the
    /// time in steps: of up to 10 ms, or of up to 2 s if they keep no fractions. One of those may
    /// also be a server with a slow clock.
    pub fn time_to_settle(self, now: SystemTime) -> Duration {
        let (step, slowness) = match self.changed % SECOND {
            0 => (2 * SECOND, 60 * SECOND),
            _ => (SECOND / 50, 0),
        };
        let now = now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_nanos() as i64;
        let left = self.changed.saturating_add(step + slowness).saturating_sub(now);
        Duration::from_nanos(left.clamp(0, step) as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_file_is_waited_for_until_its_clock_has_moved_on() {
        let now = SystemTime::UNIX_EPOCH + Duration::from_millis(1_000_500);
        let wait = |millis: i64| {
            Look { changed: millis * 1_000_000, ..Look::default() }.time_to_settle(now).as_millis()
        };
        let changed = [1_000_495, 1_000_400, 1_000_000, 900_000, 2_000_001];
        assert_eq!(changed.map(wait), [15, 0, 2000, 0, 20]);
    }
}
