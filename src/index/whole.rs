//! The calls that read a whole index: to store it, to check it, and to export its arrays.

use std::path::Path;

use dptrie_rma::Comm;

use super::{Index, Info, OpenOptions};
use crate::error::same_on_all_ranks;
use crate::monitor::Monitor;
use crate::segment::Segment;
use crate::store::{self, Destination};
use crate::{Result, suffix};

impl Index {
    /// Stores the index in a folder, which appears whole or not at all. With `force` it replaces
    /// an index that is there, but never anything else. Collective.
    pub fn save(&self, path: impl AsRef<Path>, force: bool) -> Result<()> {
        let comm = &self.team.comm;
        same_on_all_ranks(comm, &(path.as_ref(), force))?;
        let destination = Destination::reserve(comm, path.as_ref(), force)?;
        store::save(comm, &self.segments()[0], destination, &Monitor::new(comm, None))
    }

    /// Checks every checksum of a stored index, and that its suffix array is in order. Collective.
    pub fn verify(world: &Comm, path: impl AsRef<Path>) -> Result<Info> {
        let index = OpenOptions::new().load(true).open(world, path)?;
        let Segment { corpus, suffixes, .. } = &index.segments()[0];
        let step = (suffixes.len() as usize / world.size() / 16).clamp(1 << 16, 1 << 26);
        let outcome = match suffix::check(
            &index.team,
            &corpus.text,
            suffixes,
            None,
            step,
            &Monitor::new(world, None),
        ) {
            true => Ok(index.info()),
            false => Err(index.engine.damage("its suffix array is not in order")),
        };
        index.close();
        outcome
    }

    /// Writes the suffix array, the full LCP array or both, as little-endian numbers of 4, 5 or 8
    /// bytes. They are those of the documents joined by one separator byte each. Collective.
    pub fn export(&self, sa: Option<&Path>, lcp: Option<&Path>, width: usize) -> Result<()> {
        same_on_all_ranks(&self.team.comm, &(sa, lcp, width))?;
        suffix::export(
            &self.team,
            &self.segments()[0].corpus.text,
            &self.segments()[0].suffixes,
            [sa, lcp],
            width,
        )
    }
}
