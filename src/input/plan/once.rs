//! Keeps one of several ways to the same file.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::error::shown;
use crate::input::sources::findings::Findings;
use crate::input::sources::unit::{Origin, Source, Unit};

/// What the account calls the ways that are not taken.
pub(super) const REACHED_AGAIN: &str = "further ways to files that are read once";

/// The files that have been met, by their places in the list.
#[derive(Default)]
struct Met {
    /// The first path to each inode, until a second leads there.
    inodes: HashMap<(u64, u64), Option<(PathBuf, usize)>>,
    /// Hard links share an inode and are distinct files, so those paths are resolved.
    resolved: HashMap<PathBuf, usize>,
}

impl Met {
    /// The place of the file at `path`, which is `next` if it is new.
    fn place_of(&mut self, path: &Path, next: usize) -> usize {
        let Ok(metadata) = path.metadata() else {
            return *self.resolved.entry(path.into()).or_insert(next);
        };
        let first = match self.inodes.entry((metadata.dev(), metadata.ino())) {
            Entry::Occupied(mut entry) => entry.get_mut().take(),
            Entry::Vacant(entry) => {
                entry.insert(Some((path.into(), next)));
                return next;
            }
        };
        if let Some((first, place)) = first
            && let Ok(target) = first.canonicalize()
        {
            self.resolved.insert(target, place);
        }
        match path.canonicalize() {
            Ok(target) => *self.resolved.entry(target).or_insert(next),
            Err(_) => next,
        }
    }
}

/// The units with each file once, in the place of its first way. If a later way is the first that
/// names it, it is read as named, and under that name.
pub(super) fn each_file_once(units: Vec<Unit>, findings: &mut Findings) -> Vec<Unit> {
    let mut met = Met::default();
    let mut kept: Vec<Unit> = Vec::with_capacity(units.len());
    for mut unit in units {
        let (place, origin) = match &unit.source {
            Source::File(path, origin) if *origin != Origin::Piped => {
                (met.place_of(path.as_ref(), kept.len()), *origin)
            }
            _ => (kept.len(), Origin::Named),
        };
        let Some(earlier) = kept.get_mut(place) else {
            kept.push(unit);
            continue;
        };
        if origin.is_named() && !matches!(earlier.source, Source::File(_, Origin::Named)) {
            std::mem::swap(earlier, &mut unit);
        }
        if let Source::File(path, _) = &unit.source {
            findings.leave_out(REACHED_AGAIN, || shown(path.as_ref()));
        }
    }
    kept
}
