//! The calls that make or change a stored index.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use dptrie::command::Task;
use dptrie::{Builder, Comm, DocId, Removal};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyIterator;

use crate::answers::{Answer, Object};
use crate::documents::Feed;
use crate::errors::{Whole, choice, raised};
use crate::jobs::Ranks;

fn task_of(command: &str) -> Task {
    match command {
        "merge" => Task::Merge,
        "read" => Task::Read,
        "decontaminate" => Task::Decontaminate,
        "add" => Task::Add,
        "update" => Task::Update,
        "remove" | "compact" => Task::Change,
        _ => Task::Build,
    }
}

#[pyfunction]
pub fn option_names(command: &str) -> Vec<String> {
    task_of(command).options()
}

#[pyfunction]
pub fn fields_of(py: Python<'_>, index: PathBuf) -> PyResult<Vec<u8>> {
    py.detach(|| dptrie::internal::fields_of(&index)).map_err(raised)
}

/// What `dptrie/_jobs.py` asks to be built.
#[derive(FromPyObject)]
pub struct Order {
    /// `build`, `add` or `merge`.
    command: String,
    paths: Vec<PathBuf>,
    documents: Option<Py<PyIterator>>,
    output: PathBuf,
    force: bool,
    variant: String,
    flags: Vec<OsString>,
}

impl Order {
    fn builder<'a>(&self) -> PyResult<Builder<'a>> {
        let builder =
            Builder::new().variant(choice(&self.variant)?).output(&self.output, self.force);
        let builder = match &self.command[..] {
            "merge" => self.paths.iter().fold(builder, Builder::merge),
            "add" => self.paths.iter().fold(builder.add_to(&self.output), Builder::input),
            _ => self.paths.iter().fold(builder, Builder::input),
        };
        task_of(&self.command).apply(builder, &self.flags).map_err(raised)
    }
}

/// Gives `work` the builder on every rank; see [`Ranks::run_reported`].
fn run_reported<T: Send>(
    py: Python<'_>,
    mut builder: Builder<'_>,
    feed: Option<Feed>,
    ranks: &Ranks,
    report: &Py<PyAny>,
    work: impl Fn(&Builder<'_>, &Comm) -> dptrie::Result<T> + Sync,
) -> PyResult<T> {
    if matches!(ranks, Ranks::Threads(_)) {
        // The threads are stopped from outside, which this has the build be ready for.
        builder = builder.cancel_when(|| false);
    }
    ranks.run_reported(py, report, feed, |world, observer| {
        work(&builder.clone().observer(observer), world)
    })
}

#[pyfunction]
pub fn build(py: Python<'_>, order: Order, ranks: Ranks, report: Py<PyAny>) -> PyResult<()> {
    let mut builder = order.builder()?;
    let mut feed = None;
    if let Some(source) = order.documents {
        let (fed, documents) = Feed::new(source);
        builder = builder.documents(documents);
        feed = Some(fed);
    }
    let is_published = AtomicBool::new(false);
    let outcome = run_reported(py, builder, feed, &ranks, &report, |builder, world| {
        Task::publish(builder, world, &is_published)?;
        is_published.store(true, Ordering::Relaxed);
        Ok(())
    });
    match outcome {
        // A caller that saw an error would add the documents again. Ctrl-C is no `Exception`, and
        // still ends the program.
        Err(error) if is_published.into_inner() && error.is_instance_of::<PyException>(py) => {
            let warning = format!("the index is written, in spite of {error}");
            let _ = report.call1(py, ("warning", 0.0, warning));
            Ok(())
        }
        outcome => outcome,
    }
}

/// What `dptrie/_changes.py` asks to be done to a stored index.
#[derive(FromPyObject)]
pub struct Change {
    /// `remove`, `update` or `compact`.
    command: String,
    index: PathBuf,
    variant: String,
    flags: Vec<OsString>,
    /// The inputs of an update.
    paths: Vec<PathBuf>,
    /// The rest says what is removed.
    names: Vec<PyBackedBytes>,
    docs: Vec<Whole>,
    fields: Vec<(String, String)>,
    purge: bool,
}

impl Change {
    fn removal(&self) -> Removal {
        let removal = self.names.iter().fold(Removal::new().purge(self.purge), Removal::name);
        let removal = self.docs.iter().map(|doc| DocId(doc.0)).fold(removal, Removal::doc);
        self.fields.iter().fold(removal, |removal, (path, value)| removal.field(path, value))
    }
}

#[pyfunction]
pub fn change(py: Python<'_>, order: Change, ranks: Ranks, report: Py<PyAny>) -> Object<'_> {
    let Change { command, index, variant, flags, paths, .. } = &order;
    let builder = paths.iter().fold(Builder::new().variant(choice(variant)?), Builder::input);
    let builder = task_of(command).apply(builder, flags).map_err(raised)?;
    let removal = order.removal();
    let work = |builder: &Builder<'_>, world: &Comm| match &command[..] {
        "remove" => builder.remove(world, index, &removal),
        "update" => builder.update(world, index),
        _ => builder.compact(world, index),
    };
    run_reported(py, builder, None, &ranks, &report, work)?.to_python(py)
}
