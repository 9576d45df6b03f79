//! Starting and ending MPI, for programs that leave that to this crate.

use std::path::PathBuf;
use std::time::Duration;

use mpi::environment::{Threading, Universe};

use super::{call, registry};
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
        let launcher = Launcher::detect();
        let library = library();
        let wrong_launcher = |launcher: Launcher| {
            Error::Transport(format!(
                "this program is linked with {library}, which cannot join the processes that {} \
                 started; use the launcher of that MPI (with srun, the matching --mpi option), or \
                 rebuild with MPICC set to the other MPI's compiler",
                launcher.name
            ))
        };
        if let Some(launcher) = launcher.filter(|launcher| launcher.size != Some(1)) {
            // Known before MPI starts, which matters: some libraries crash when it is tried.
            if is_open_mpi() && launcher.name.starts_with("MPICH") {
                return Err(wrong_launcher(launcher));
            }
        }
        if library.starts_with("Open MPI v4") && only_debian_disables_pt2pt() {
            // SAFETY: the caller vouches that this is the only thread.
            unsafe { std::env::set_var("OMPI_MCA_osc", "^ucx") };
        }

        // Funneled: Open MPI's pt2pt component refuses MPI_THREAD_MULTIPLE.
        let (universe, _) = mpi::initialize_with_threading(Threading::Funneled)
            .ok_or_else(|| Error::Transport("MPI is already initialised".into()))?;
        let world = Comm::from_mpi(&universe.world());
        let session = Self { world, _universe: universe };
        let alone = |l: &Launcher| session.world.size() == 1 && (l.rank > 0 || l.size > Some(1));
        if let Some(launcher) = launcher.filter(alone) {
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
    /// [`Comm::idle`] and [`Comm::compute`] may last longer.
    pub fn set_stall_timeout(&self, timeout: Duration) {
        call::start_watchdog(self.world.rank().index(), timeout);
    }

    /// Frees the windows that were dropped, and finalises MPI. Collective.
    ///
    /// A session that is dropped instead finalises MPI too, as rsmpi does.
    pub fn finish(self) {
        registry::run_all();
        call::watched(|| drop(self));
    }
}

/// The name and version of the MPI that is linked.
pub(super) fn library() -> String {
    let description = mpi::environment::library_version().unwrap_or_default();
    let name = description.split([',', '\n', '\0']).next().unwrap_or_default();
    name.split_whitespace().collect::<Vec<_>>().join(" ")
}

pub(super) fn is_open_mpi() -> bool {
    library().starts_with("Open MPI")
}

/// Whether the only choice of one-sided components is the line that Debian ships. It turns off
/// `pt2pt`, without which Open MPI 4 opens no window across TCP hosts.
fn only_debian_disables_pt2pt() -> bool {
    let by_user = ["OMPI_MCA_osc", "OMPI_MCA_mca_base_param_files", "OMPI_MCA_mca_param_files"];
    if by_user.iter().any(|name| std::env::var_os(name).is_some()) {
        return false;
    }
    let choice_in = |path: PathBuf| osc_setting(&std::fs::read_to_string(path).ok()?);
    let personal = std::env::home_dir().map(|home| home.join(".openmpi/mca-params.conf"));
    personal.and_then(choice_in).is_none()
        && choice_in("/etc/openmpi/openmpi-mca-params.conf".into()).as_deref() == Some("^ucx,pt2pt")
}

fn osc_setting(configuration: &str) -> Option<String> {
    let settings = configuration.lines().filter_map(|line| line.split_once('='));
    settings.rev().find(|(name, _)| name.trim() == "osc").map(|(_, value)| value.trim().to_owned())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_last_osc_line_counts() {
        let file = "# osc = sm\nosc = ^ucx,pt2pt\nosc_rdma_btls = tcp\n";
        assert_eq!(super::osc_setting(file).unwrap(), "^ucx,pt2pt");
        assert_eq!(super::osc_setting(&format!("{file}osc=ucx")).unwrap(), "ucx");
        assert_eq!(super::osc_setting("btl = self"), None);
    }
}
