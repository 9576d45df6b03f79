//! All documents that were read, before they are cut into segments.

use dptrie_rma::Comm;

use super::spool::Spool;
use crate::Result;
use crate::corpus::{Fidelity, Fields, Scheme};
use crate::error::agree;
use crate::ids::{DocSet, members_in};
use crate::input::documents::chunk::{Chunk, Extent};

/// What was read and what was left out.
pub(in crate::input) struct Account {
    pub lines: Vec<String>,
    /// The broken records.
    pub skipped: u64,
    /// What reading has done to the text.
    pub fidelity: Fidelity,
}

pub(crate) struct Gathered {
    pub(in crate::input) spool: Spool,
    pub(in crate::input) total: Extent,
    pub(in crate::input) scheme: Scheme,
    pub(in crate::input) fields: Fields,
    pub(in crate::input) account: Account,
    /// On rank 0, how many documents each source had.
    pub of_sources: Vec<u64>,
}

impl Gathered {
    pub fn documents(&self) -> u64 {
        self.total.documents
    }

    /// Shows `visit` the names of this rank's documents, a chunk at a time and with the number of the
    /// first. It is called equally often on all ranks. Collective.
    pub fn each_name(&self, comm: &Comm, mut visit: impl FnMut(u64, &[&[u8]])) -> Result<()> {
        let own = self.spool.chunks.len();
        for number in 0..comm.max(own as u64) as usize {
            let mut chunk = Chunk::default();
            let loaded = (number < own).then(|| self.spool.load(number, &mut chunk));
            let origin = agree(comm, loaded.transpose())?.unwrap_or_default();
            let names: Vec<&[u8]> = (0..chunk.starts.len()).map(|at| chunk.name_of(at)).collect();
            visit(origin.documents, &names);
        }
        Ok(())
    }

    /// Drops some documents, which all ranks name alike. Collective.
    pub fn leave_out(&mut self, comm: &Comm, docs: &DocSet) -> Result<()> {
        agree(comm, comm.compute(|| self.spool.leave_out(docs)))?;
        self.total = self.spool.close_up(comm);
        let mut first = 0;
        for count in &mut self.of_sources {
            let own = first..first + *count;
            first = own.end;
            *count -= members_in(docs, own).count() as u64;
        }
        Ok(())
    }
}
