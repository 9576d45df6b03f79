//! A file for which each rank writes rows as it works, and which rank 0 puts together at the end.

use std::path::{Path, PathBuf};

use dptrie_rma::{Comm, wait_outside};

use super::file::OutputFile;
use super::spool::Spool;
use super::staged::Staged;
use crate::error::{WithPath, agree};
use crate::{Error, Result};

pub(crate) struct Collected {
    given: PathBuf,
    /// On rank 0.
    file: Option<OutputFile>,
    rows: Spool,
}

impl Collected {
    /// Collective.
    pub fn create(comm: &Comm, given: &Path) -> Result<Self> {
        if given == "-" {
            return Err(Error::Usage("a log or a report needs a file, and - is none".into()));
        }
        let is_root = comm.is_root();
        let create = || {
            let file =
                is_root.then(|| OutputFile::create(given)).transpose().doing("write", given)?;
            Ok(Self { given: given.into(), file, rows: Spool::create()? })
        };
        agree(comm, comm.compute(create))
    }

    /// Local.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.rows.write(bytes)
    }

    /// Writes rank 0's `start`, the rows in the order of the ranks, and its `end`. Rank 0 gets what is
    /// left to publish. Collective.
    pub fn finish(mut self, comm: &Comm, start: &[u8], end: &[u8]) -> Result<Option<Staged>> {
        let given = &self.given;
        let mut append = |bytes: &[u8]| match &mut self.file {
            Some(file) => wait_outside(|| file.write_all(bytes)).doing("write", given),
            None => Ok(()),
        };
        agree(comm, append(start))?;
        self.rows.send_to_root(comm, given, &mut append)?;
        agree(comm, append(end))?;
        let finish = || self.file.map(OutputFile::finish).transpose().doing("write", given);
        Ok(agree(comm, comm.compute(finish))?.flatten())
    }
}
