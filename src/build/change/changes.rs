//! What a change to a stored index has done.

use std::path::PathBuf;

/// What a call has done to a stored index, or in a dry run what it would do.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// The documents that were added. A dry run reads none, and says 0.
    pub added: u64,
    /// The documents that were taken out of the answers.
    pub removed: u64,
    /// The removed documents that have left the files. The documents after them have new numbers.
    pub erased: u64,
    /// The segments that were merged, or built again without removed documents.
    pub rewritten_segments: usize,
    /// The files that an update has met for the first time. Like the next two, only on rank 0.
    pub new_files: Vec<PathBuf>,
    /// Those that it has read again.
    pub changed_files: Vec<PathBuf>,
    /// Those that it no longer finds.
    pub deleted_files: Vec<PathBuf>,
}

impl Changes {
    /// Adds what a merge has done afterwards.
    pub(super) fn absorb(&mut self, merge: &Self) {
        self.erased += merge.erased;
        self.rewritten_segments += merge.rewritten_segments;
    }
}
