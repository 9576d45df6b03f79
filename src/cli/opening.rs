//! Opening an index as the flags say.

use std::path::Path;

use dptrie::{Index, OpenOptions, Result};

use super::args::Opening;
use super::job::Job;

impl Job<'_> {
    pub fn open_options(&self, opening: &Opening) -> OpenOptions {
        let options = OpenOptions::new()
            .variant(self.options.comm)
            .balance(!self.options.no_balance)
            .storage(opening.storage)
            .load(opening.load);
        opening.cache.map_or(options.clone(), |bytes| options.cache_bytes(bytes as usize))
    }

    /// Collective.
    pub fn open(&self, path: &Path, options: &OpenOptions) -> Result<Index> {
        let index = self.timed("open", || options.open(&self.world, path))?;
        self.note_network();
        if let Some(cause) = &index.engine.lack_of_mail {
            self.note(&format!("searches use exchanges, since there are no mailboxes: {cause}"));
        }
        Ok(index)
    }
}
