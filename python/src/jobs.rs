//! The calls that keep all cores or all ranks busy for long.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use dptrie::{Comm, DedupOptions, Index};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::answers::{Answer, Object};
use crate::errors::{Whole, choice, raised, with};
use crate::world::World;

/// How long Python waits between two looks at a job.
const PAUSE: Duration = Duration::from_millis(5);

/// Who does the work.
#[derive(FromPyObject)]
pub enum Ranks {
    Mpi(Py<World>),
    Threads(usize),
}

/// Calls `attend` until `is_done`, and at once again if it says that it has been busy.
fn attend_until(
    is_done: impl Fn() -> bool,
    mut attend: impl FnMut(Python<'_>) -> PyResult<bool>,
) -> PyResult<()> {
    loop {
        let was_done = is_done();
        let is_busy = Python::attach(|py| py.check_signals().and_then(|()| attend(py)))?;
        if was_done {
            return Ok(());
        } else if !is_busy {
            std::thread::park_timeout(PAUSE);
        }
    }
}

impl Ranks {
    /// Runs `work` without the GIL, and returns the result of this process's first rank. Meanwhile
    /// `attend` runs with it, and is dropped if it fails.
    ///
    /// Only the calling thread sees Ctrl-C, and only it may call MPI. So it attends if the ranks
    /// are threads, which an exception then stops, and else it works.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        attend: impl FnMut(Python<'_>) -> PyResult<bool> + Send,
        work: impl Fn(&Comm) -> dptrie::Result<T> + Sync,
    ) -> PyResult<T> {
        let (is_over, work) = (&Arc::new(AtomicBool::new(false)), &work);
        let (attended, worked) = py.detach(|| {
            std::thread::scope(|scope| match self {
                Self::Threads(ranks) => {
                    let worker = scope.spawn(|| dptrie_rma::threads_until(*ranks, is_over, work));
                    let attended = attend_until(|| worker.is_finished(), attend);
                    is_over.store(true, Ordering::Relaxed);
                    (attended, joined(worker).map(|mut results| results.swap_remove(0)))
                }
                Self::Mpi(world) => {
                    let (hang_up, line) = mpsc::channel::<()>();
                    let is_done = move || line.try_recv() != Err(mpsc::TryRecvError::Empty);
                    let attendant = scope.spawn(|| attend_until(is_done, attend));
                    let worked = world.get().0.get().and_then(work);
                    drop(hang_up);
                    (joined(attendant), worked)
                }
            })
        });
        attended.and_then(|()| worked.map_err(raised))
    }

    fn run_unattended<T: Send>(
        &self,
        py: Python<'_>,
        work: impl Fn(&Comm) -> dptrie::Result<T> + Sync,
    ) -> PyResult<T> {
        self.run(py, |_| Ok(false), work)
    }
}

fn joined<T>(thread: std::thread::ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

#[pyfunction]
pub fn verify(py: Python<'_>, path: PathBuf, ranks: Ranks) -> Object<'_> {
    ranks.run_unattended(py, |world| Index::verify(world, &path))?.to_python(py)
}

#[pyfunction]
pub fn export(
    py: Python<'_>,
    path: PathBuf,
    ranks: Ranks,
    sa: Option<PathBuf>,
    lcp: Option<PathBuf>,
    width: Whole<usize>,
) -> PyResult<()> {
    ranks.run_unattended(py, |world| {
        let index = dptrie::OpenOptions::new().storage(dptrie::Storage::Disk).open(world, &path)?;
        index.export(sa.as_deref(), lcp.as_deref(), width.0)
    })
}

/// The summary, the repeats of all documents if they are `listed`, and any warning.
#[pyfunction]
pub fn dedup<'py>(
    py: Python<'py>,
    path: PathBuf,
    ranks: Ranks,
    min_length: Option<Whole>,
    keep: &str,
    writing: (Option<PathBuf>, bool),
    listed: bool,
) -> Object<'py> {
    let (write, as_indexed) = writing;
    let options =
        with(DedupOptions::new().keep(choice(keep)?), min_length, DedupOptions::min_length);
    let options = write.into_iter().fold(options.as_indexed(as_indexed), DedupOptions::write);
    let (summary, repeats) = ranks.run_unattended(py, |world| {
        let (index, mut all) = (Index::open(world, &path)?, Vec::new());
        let summary = index.dedup(&options, |repeats| {
            all.extend(listed.then_some(repeats));
            ControlFlow::Continue(())
        });
        index.close();
        Ok((summary?, all))
    })?;
    (summary.to_python(py)?, repeats.to_python(py)?, summary.warning).into_bound_py_any(py)
}
