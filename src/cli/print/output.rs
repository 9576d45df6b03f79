//! Where rank 0 writes results: standard output, or a file that appears only once it is whole.

use std::io;
use std::path::{Path, PathBuf};

use dptrie::{Error, Result};
use dptrie_rma::wait_outside;

use crate::cli::terminal;
use crate::publish::{OutputFile, Staged, publish_together};

/// The default is standard output.
#[derive(Default)]
pub struct Output(Option<NamedOutput>);

struct NamedOutput {
    /// The path as the user gave it.
    path: PathBuf,
    file: OutputFile,
}

impl Output {
    /// Standard output if there is no path, or if it is `-`.
    pub fn create(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path.filter(|path| path.as_os_str() != "-") else { return Ok(Self(None)) };
        let file = wait_outside(|| OutputFile::create(path));
        let file = file.map_err(|cause| cannot_write(path, cause))?;
        Ok(Self(Some(NamedOutput { path: path.into(), file })))
    }

    /// Whether a person sees what is written.
    pub fn is_seen(&self) -> bool {
        self.0.is_none() && terminal::stdout_is_seen()
    }

    /// Tells whether anybody still reads. Only standard output may lose its reader without an error.
    pub fn write(&mut self, bytes: &[u8]) -> Result<bool> {
        let Some(NamedOutput { path, file }) = &mut self.0 else {
            return terminal::print(bytes);
        };
        // A pipe may keep this rank waiting, which is no stall.
        wait_outside(|| file.write_all(bytes)).map_err(|cause| cannot_write(path, cause))?;
        Ok(true)
    }

    /// Puts the file in its place. An output that is dropped instead leaves that place as it was.
    pub fn finish(self) -> Result<()> {
        self.finish_with(None)
    }

    /// As [`finish`](Self::finish), together with another output: both appear, or neither.
    pub(crate) fn finish_with(self, other: Option<Staged>) -> Result<()> {
        let outputs: Vec<Staged> = self.stage()?.into_iter().chain(other).collect();
        for warning in wait_outside(|| publish_together(outputs))? {
            terminal::tell(&format!("warning: {warning}"));
        }
        Ok(())
    }

    /// Ends the writing, and returns what is left to publish.
    pub(crate) fn stage(self) -> Result<Option<Staged>> {
        let Some(NamedOutput { path, file }) = self.0 else { return Ok(None) };
        wait_outside(|| file.finish()).map_err(|cause| cannot_write(&path, cause))
    }
}

fn cannot_write(path: &Path, cause: io::Error) -> Error {
    Error::Io(format!("cannot write {}: {cause}; give another file", path.display()))
}
