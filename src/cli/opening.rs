//! Opening an index as the flags say.

use std::path::Path;

use dptrie::{Index, OpenOptions, Result};

use super::args::Opening;
use super::job::Job;

impl Job<'_> {
    /// Collective.
    pub fn open(&self, path: &Path, opening: &Opening) -> Result<Index> {
        let options = OpenOptions::new()
            .variant(self.options.comm)
            .balance(!self.options.no_balance)
            .load(opening.load);
        let options =
            opening.cache.map_or(options.clone(), |bytes| options.cache_bytes(bytes as usize));
        self.timed("open", || options.open(&self.world, path))
    }
}
