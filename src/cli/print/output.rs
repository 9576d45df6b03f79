//! Where results go: standard output, or a file that appears only once it is whole. Rank 0 writes
//! them, unless the output is [shared](Output::share).

use std::io;
use std::path::{Path, PathBuf};

use dptrie::{Comm, Error, Result};
use dptrie_rma::wait_outside;

use crate::cli::job::Job;
use crate::cli::terminal;
use crate::publish::{OutputFile, Part, Staged, publish_together};

/// The default is standard output.
#[derive(Default)]
pub struct Output {
    /// As the user gave it.
    path: PathBuf,
    target: Target,
    is_shared: bool,
}

#[derive(Default)]
enum Target {
    #[default]
    Stdout,
    File(OutputFile),
    Part(Part),
}

impl Output {
    /// Standard output if there is no path, or if it is `-`.
    pub fn create(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path.filter(|path| path.as_os_str() != "-") else {
            return Ok(Self::default());
        };
        let file = wait_outside(|| OutputFile::create(path));
        let file = file.map_err(|cause| cannot_write(path, cause))?;
        Ok(Self { path: path.into(), target: Target::File(file), is_shared: false })
    }

    /// Lets every rank write, if rank 0's output is a regular file in a folder that all can write to,
    /// and tells whether it is. What a rank writes then follows all that the ranks before it write.
    /// Collective.
    pub fn share(&mut self, world: &Comm, path: Option<&Path>) -> bool {
        let Some(path) = path.filter(|_| world.size() > 1) else { return false };
        let file = if let Target::File(file) = &self.target { Some(file) } else { None };
        let Some(part) = Part::create(world, file) else { return false };
        if let Some(part) = part {
            self.path = path.into();
            self.target = Target::Part(part);
        }
        self.is_shared = true;
        true
    }

    /// Whether a person sees what is written.
    pub fn is_seen(&self) -> bool {
        matches!(self.target, Target::Stdout) && terminal::stdout_is_seen()
    }

    /// Tells whether anybody still reads. Only standard output may lose its reader without an error.
    pub fn write(&mut self, bytes: &[u8]) -> Result<bool> {
        // A pipe may keep this rank waiting, which is no stall.
        let written = match &mut self.target {
            Target::Stdout => return terminal::print(bytes),
            Target::File(file) => wait_outside(|| file.write_all(bytes)),
            Target::Part(part) => wait_outside(|| part.write_all(bytes)),
        };
        written.map(|()| true).map_err(|cause| cannot_write(&self.path, cause))
    }

    /// Ends the writing of all ranks, and gives rank 0 what is left to publish. An output that is
    /// dropped instead leaves its place as it was. Collective.
    pub(crate) fn stage_on(self, job: &Job<'_>) -> Result<Option<Staged>> {
        let (path, is_shared) = (self.path.clone(), self.is_shared);
        let (own, part) = match self.target {
            Target::Part(part) => (Self::default(), Some(part)),
            _ => (self, None),
        };
        let staged = job.on_root(|| own.stage())?.flatten();
        if is_shared {
            let content = staged.as_ref().map(Staged::content);
            Part::append_all(&job.world, part, content.as_deref(), &path)?;
        }
        Ok(staged)
    }

    /// Ends the writing, and returns what is left to publish.
    pub(crate) fn stage(self) -> Result<Option<Staged>> {
        let Target::File(file) = self.target else { return Ok(None) };
        wait_outside(|| file.finish()).map_err(|cause| cannot_write(&self.path, cause))
    }
}

/// Puts outputs in their places: all appear, or none.
pub(crate) fn publish(outputs: impl IntoIterator<Item = Staged>) -> Result<()> {
    let outputs: Vec<Staged> = outputs.into_iter().collect();
    for warning in wait_outside(|| publish_together(outputs))? {
        terminal::tell(&format!("warning: {warning}"));
    }
    Ok(())
}

fn cannot_write(path: &Path, cause: io::Error) -> Error {
    Error::Io(format!("cannot write {}: {cause}; give another file", path.display()))
}
