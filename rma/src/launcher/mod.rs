//! Tells whether a launcher started this process as one of the ranks of an MPI job.

mod ancestry;
mod input;
mod variables;

use std::os::fd::AsFd;

use self::ancestry::{Ancestry, Process};
use self::variables::Claim;
pub(crate) use self::variables::Kind;

/// What a launcher told this process before MPI started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Launcher {
    /// The launcher, as a message would name it.
    pub name: &'static str,
    /// This process's number.
    pub rank: usize,
    /// How many processes were started, if the launcher says.
    pub size: Option<usize>,
    pub(crate) kind: Kind,
    /// The launcher or its daemon on this host, if this process can see it.
    process: Option<Process>,
    is_wrapped: bool,
}

impl Launcher {
    /// The launcher of this process, if it has one. Local.
    ///
    /// A launcher's variables count also behind a wrapper, such as a script or `timeout`. They do
    /// not if they were merely inherited: by a command typed into `srun --pty bash`, by a batch
    /// job that a task submitted, or by the child of a process that is itself a rank.
    pub fn detect() -> Option<Self> {
        let Claim { kind, rank, size, settings } = Claim::of(|name| std::env::var(name).ok())?;
        let ancestry = Ancestry::of_variables(&settings);
        let process = ancestry.launcher;
        let is_wrapped = !ancestry.wrappers.is_empty() || !process.is_some_and(Process::launches);
        let launcher = Self { name: kind.name(), rank, size, kind, process, is_wrapped };
        (!ancestry.has_only_inherited()).then_some(launcher)
    }

    /// Whether the launcher is known to have started this very program. Otherwise a wrapper stands
    /// between, and the other tasks may be running something else.
    pub fn is_parent(&self) -> bool {
        !self.is_wrapped
    }

    /// Whether this is an MPI's own launcher, and not a scheduler that runs any kind of task.
    pub fn is_mpirun(&self) -> bool {
        matches!(self.kind, Kind::OpenMpi | Kind::Hydra)
    }

    /// Whether standard output or standard error is known to end on a terminal. A launcher gives a
    /// rank a pipe or a pseudo-terminal either way, so its own stream decides. Local.
    pub fn shows_on_terminal(&self, stream: impl AsFd) -> bool {
        self.process.is_some_and(|launcher| launcher.forwards_to_terminal(stream.as_fd()))
    }

    /// Keeps the launcher's forwarding of standard input going, in a job whose rank 0 reads it.
    /// Call it on every rank, as early as possible and before anything reads. Local.
    ///
    /// `srun` sends the input to all ranks and stalls once any leaves it unread, so the others
    /// discard it. MPICH's launcher ends the job when rank 0's pipe is full, so there a thread
    /// moves the input to a temporary file as it arrives. No thread is started under Open MPI's
    /// launcher, and no thread reads the environment.
    pub fn tend_input(&self) -> std::io::Result<()> {
        match (self.kind, self.rank) {
            (Kind::Hydra, 0) => input::spool(),
            (Kind::Hydra | Kind::OpenMpi, _) | (_, 0) => Ok(()),
            _ => input::discard(),
        }
    }
}
