//! Starting and ending MPI, for programs that leave that to this crate.

use std::time::Duration;

use mpi::environment::{Threading, Universe};

use super::{library, registry, watchdog};
use crate::launcher::Kind;
use crate::{Comm, Error, Launcher, Result};

/// MPI, initialised by this crate.
pub struct Session {
    world: Comm,
    _universe: Universe,
}

impl Session {
    /// Initialises MPI, and makes a panic on any rank end the job. Collective.
    ///
    /// It fails if the launcher belongs to another MPI than the one that is linked, since every
    /// process would then believe that it is alone.
    ///
    /// # Safety
    /// It may set an environment variable, so no other thread may be running.
    pub unsafe fn start() -> Result<Self> {
        // SAFETY: the caller makes the same promise.
        unsafe { Self::start_watched(None) }
    }

    /// [`start`](Self::start) with a [stall timeout](Self::set_stall_timeout) that also covers the
    /// wait for the other processes to start. Collective.
    ///
    /// # Safety
    /// It may set an environment variable, so no other thread may read the environment meanwhile.
    pub unsafe fn start_watched(stall_timeout: Option<Duration>) -> Result<Self> {
        let launcher = Launcher::detect();
        // Checked before MPI starts, which matters: a library aborts or crashes when it is tried.
        if let Some(launcher) = launcher.filter(|launcher| launcher.size != Some(1)) {
            check_can_join(launcher)?;
        }
        if library::only_debian_disables_pt2pt() {
            // SAFETY: the caller vouches that no other thread reads the environment.
            unsafe { std::env::set_var("OMPI_MCA_osc", "^ucx") };
        }
        if let Some(timeout) = stall_timeout {
            watchdog::start(launcher.map_or(0, |launcher| launcher.rank), timeout);
        }

        // Funneled: Open MPI's pt2pt component refuses MPI_THREAD_MULTIPLE.
        let (universe, _) =
            watchdog::joining(|| mpi::initialize_with_threading(Threading::Funneled))
                .ok_or_else(|| Error::Transport("MPI is already initialised".into()))?;
        let world = Comm::from_mpi(&universe.world());
        let session = Self { world, _universe: universe };
        let has_peers = |launcher: &Launcher| launcher.rank > 0 || launcher.size > Some(1);
        if let Some(launcher) = launcher.filter(has_peers).filter(|_| session.world.size() == 1) {
            return Err(wrong_launcher(launcher));
        }

        let (report, rank) = (std::panic::take_hook(), session.world.rank());
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            eprintln!("error: rank {rank} panicked, so the job ends");
            // SAFETY: exits at once, from any thread. The launcher then ends the other ranks.
            unsafe { libc::_exit(1) }
        }));
        Ok(session)
    }

    /// All ranks of the job.
    pub fn world(&self) -> &Comm {
        &self.world
    }

    /// Ends the job with a message if this rank ever waits that long for another. Local.
    ///
    /// [`Comm::idle`] and [`Comm::compute`] may last longer, and so may a wait for a rank that is
    /// in [`wait_outside`](crate::wait_outside). Time in which the job is suspended does not count.
    pub fn set_stall_timeout(&self, timeout: Duration) {
        watchdog::start(self.world.rank().index(), timeout);
    }

    /// Frees the windows that were dropped, and finalises MPI. Collective.
    ///
    /// A session that is dropped instead finalises MPI too, as rsmpi does.
    pub fn finish(self) {
        registry::run_all();
        // Not watched: all ranks have arrived, and a launcher whose output is read slowly is slow to
        // answer.
        drop(self);
    }
}
fn wrong_launcher(launcher: Launcher) -> Error {
    let remedy = match launcher.kind {
        Kind::Srun if library::is_open_mpi() => "give srun --mpi=pmix",
        Kind::Srun => "give srun the --mpi option for that MPI, which is pmi2 for MPICH",
        _ => "use the launcher of that MPI, or rebuild with MPICC set to the other MPI's compiler",
    };
    Error::Transport(format!(
        "this program is linked with {}, which cannot join the processes that {} started; {remedy}",
        library::name(),
        launcher.name
    ))
}

/// Fails if the linked MPI certainly cannot reach the other processes of this launcher.
fn check_can_join(launcher: Launcher) -> Result<()> {
    let has_pmix = std::env::var_os("PMIX_RANK").is_some();
    let is_foreign = match launcher.kind {
        Kind::Hydra => library::is_open_mpi(),
        Kind::Srun => library::speaks_only_pmix() && !has_pmix,
        _ => false,
    };
    if is_foreign {
        return Err(wrong_launcher(launcher));
    }
    let descriptor = std::env::var("PMI_FD").ok().filter(|_| !has_pmix);
    if descriptor.and_then(|number| number.parse().ok()).is_some_and(|number| !is_socket(number)) {
        return Err(Error::Transport(format!(
            "the connection to {} is closed; start this program directly, or through a wrapper \
             that keeps the descriptor of PMI_FD open",
            launcher.name
        )));
    }
    Ok(())
}

fn is_socket(descriptor: libc::c_int) -> bool {
    // SAFETY: the structure is plain data that fstat fills, and a closed descriptor is an error.
    unsafe {
        let mut status: libc::stat = std::mem::zeroed();
        libc::fstat(descriptor, &mut status) == 0 && status.st_mode & libc::S_IFMT == libc::S_IFSOCK
    }
}
