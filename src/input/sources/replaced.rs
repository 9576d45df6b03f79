//! Which members of tar files are replaced by later ones of the same name?
//!
//! A tar file has no table of its members. So its reader looks ahead as far as that is cheap, and
//! notes the members that it finds replaced only after it has read them. A build that has met any
//! reads its inputs once more, and then knows them.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// A tar file, and the numbers of the entries that lead to a member: those of any tar files around
/// it, and last its own.
type Member = (PathBuf, Vec<u64>);

#[derive(Clone, Default)]
pub(in crate::input) struct Replaced {
    /// Whether another walk follows if this one has read a member that is replaced.
    pub may_walk_again: bool,
    members: HashSet<Member>,
    /// The numbers of the entries that are being read, the outermost first.
    trail: Vec<u64>,
}

impl Replaced {
    pub fn new(may_walk_again: bool) -> Self {
        Self { may_walk_again, ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    fn member(&self, archive: &Path, entry: u64) -> Member {
        (archive.into(), [&self.trail[..], &[entry]].concat())
    }

    pub fn insert(&mut self, archive: &Path, entry: u64) {
        self.members.insert(self.member(archive, entry));
    }

    pub fn contains(&self, archive: &Path, entry: u64) -> bool {
        !self.is_empty() && self.members.contains(&self.member(archive, entry))
    }

    pub fn enter(&mut self, entry: u64) {
        self.trail.push(entry);
    }

    pub fn leave(&mut self) {
        self.trail.pop();
    }
}
