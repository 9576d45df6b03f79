//! The calls that keep all cores or all ranks busy for long.

use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use dptrie::command::Task;
use dptrie::{Builder, Comm, DedupOptions, Event, Index, Phase};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::answers::{Answer, Object};
use crate::documents::Feed;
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
    fn run<T: Send>(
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

    /// Gives `work` an observer, and draws from any `feed` meanwhile. `report` gets the first rank's
    /// events: a phase with its progress, or `note` or `warning` with a message.
    pub fn run_reported<T: Send>(
        &self,
        py: Python<'_>,
        report: &Py<PyAny>,
        mut feed: Option<Feed>,
        work: impl Fn(&Comm, &(dyn Fn(Event<'_>) + Sync)) -> dptrie::Result<T> + Sync,
    ) -> PyResult<T> {
        let (sender, events) = mpsc::channel::<(&str, f64, String)>();
        let observer = |event: Event<'_>| {
            let _ = sender.send(match event {
                Event::Progress(phase, done) if phase != Phase::Labels => {
                    (phase.name(), done, String::new())
                }
                Event::Note(note) => ("note", 0.0, note.into()),
                Event::Warning(warning) => ("warning", 0.0, warning.into()),
                _ => return,
            });
        };
        let attend = move |py: Python<'_>| {
            for event in events.try_iter() {
                report.call1(py, event)?;
            }
            feed.as_mut().map_or(Ok(false), |feed| feed.step(py))
        };
        self.run(py, attend, |world| match world.is_root() {
            true => work(world, &observer),
            false => work(world, &|_| {}),
        })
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

/// What `dptrie/_cleaning.py` asks of `dedup`.
#[derive(FromPyObject)]
pub struct Dedup {
    index: PathBuf,
    min_length: Option<Whole>,
    keep: String,
    max_share: Option<f64>,
    min_remains: Option<Whole>,
    write: Option<PathBuf>,
    mirror: bool,
    as_indexed: bool,
    log: Option<PathBuf>,
    /// Whether the repeats of all documents are wanted.
    listed: bool,
}

/// The summary, the repeats that are listed, and any warning.
#[pyfunction]
pub fn dedup(py: Python<'_>, order: Dedup, ranks: Ranks, report: Py<PyAny>) -> Object<'_> {
    let mut options = DedupOptions::new().keep(choice(&order.keep)?);
    options = options.mirror(order.mirror).as_indexed(order.as_indexed);
    options = with(options, order.min_length, DedupOptions::min_length);
    options = with(options, order.min_remains, DedupOptions::min_remains);
    options = order.max_share.into_iter().fold(options, DedupOptions::max_share);
    options = order.write.into_iter().fold(options, DedupOptions::write);
    options = order.log.into_iter().fold(options, DedupOptions::log);
    let (summary, repeats) = ranks.run_reported(py, &report, None, |world, observer| {
        let index = Index::open(world, &order.index)?;
        let mut all = Vec::new();
        let summary = index.dedup_observed(&options, observer, |repeats| {
            if order.listed {
                all.push(repeats);
            }
            ControlFlow::Continue(())
        });
        index.close();
        Ok((summary?, all))
    })?;
    (summary.to_python(py)?, repeats.to_python(py)?, summary.warning).into_bound_py_any(py)
}

#[derive(FromPyObject)]
pub struct Top {
    index: PathBuf,
    length: Whole,
    limit: Whole,
}

#[pyfunction]
pub fn top(py: Python<'_>, order: Top, ranks: Ranks, report: Py<PyAny>) -> Object<'_> {
    let strings = ranks.run_reported(py, &report, None, |world, observer| {
        let index = Index::open(world, &order.index)?;
        let strings = index.top_observed(order.length.0, order.limit.0, observer);
        index.close();
        strings
    })?;
    strings.to_python(py)
}

#[derive(FromPyObject)]
pub struct Decontaminate {
    paths: Vec<PathBuf>,
    /// Each with its fields.
    test_sets: Vec<(OsString, Vec<String>)>,
    flags: Vec<OsString>,
}

#[pyfunction]
pub fn decontaminate(
    py: Python<'_>,
    order: Decontaminate,
    ranks: Ranks,
    report: Py<PyAny>,
) -> Object<'_> {
    let builder = order.paths.iter().fold(Builder::new(), Builder::input);
    let builder = Task::Decontaminate.apply(builder, &order.flags).map_err(raised)?;
    let mut options = Task::cleaning(&order.flags).map_err(raised)?;
    for (path, fields) in order.test_sets {
        options = options.against(path, fields);
    }
    let summary = ranks.run_reported(py, &report, None, |world, observer| {
        builder.clone().observer(observer).decontaminate(world, &options)
    })?;
    summary.to_python(py)
}

/// The path and the fields of a test set that is written as for `--against`.
#[pyfunction]
pub fn test_set(given: OsString) -> PyResult<(OsString, Vec<String>)> {
    Task::test_set(&given).map_err(raised)
}
