//! Rows that each rank keeps in a temporary file until rank 0 writes those of all.

use std::fs::File;
use std::io::{BufWriter, Seek, Write};
use std::path::Path;

use dptrie_rma::Comm;

use super::parts::send_in_order;
use crate::error::agree;
use crate::{Error, Result};

pub(crate) struct Spool(BufWriter<File>);

fn no_room(cause: std::io::Error) -> Error {
    Error::io("keep the rows of a log or report in TMPDIR,", &std::env::temp_dir(), &cause)
}

impl Spool {
    /// Local.
    pub fn create() -> Result<Self> {
        Ok(Self(BufWriter::new(tempfile::tempfile().map_err(no_room)?)))
    }

    /// Local.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.0.write_all(bytes).map_err(no_room)
    }

    /// Gives rank 0's `append` the rows in the order of the ranks. They are for the output `given`.
    /// Collective.
    pub fn send_to_root(
        mut self,
        comm: &Comm,
        given: &Path,
        append: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let len = self.0.stream_position().and_then(|len| self.0.rewind().map(|()| len));
        let lens = comm.all_gather_one(agree(comm, len.map_err(no_room))?);
        send_in_order(comm, Some(self.0.get_ref()), &lens, given, append)
    }
}
