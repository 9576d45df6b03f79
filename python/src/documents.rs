//! Documents on their way from Python into a build, and from files into Python.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::mpsc::{SyncSender, TrySendError, sync_channel};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use dptrie::command::Task;
use dptrie::{Builder, Comm, Content, InputDocument, InputDocuments, Pattern, Supplied};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyIterator};

use crate::answers::{Object, text};
use crate::errors::raised;
use crate::patterns::Patterns;

/// A parcel is sent once it has this many bytes, or has taken this long.
const PARCEL_BYTES: usize = 1 << 20;
const PARCEL_TIME: Duration = Duration::from_millis(50);

/// Some documents, and whether they are the last.
type Parcel = (Vec<Supplied>, bool);

/// Draws documents on the caller's thread, where a generator expects to run, a little ahead of the
/// build.
pub struct Feed {
    source: Py<PyIterator>,
    sender: SyncSender<Parcel>,
    unsent: Option<Parcel>,
    has_ended: bool,
}

impl Feed {
    /// Also returns the build's end, which fails if the feed is dropped before its source has ended.
    pub fn new(source: Py<PyIterator>) -> (Self, impl Iterator<Item = dptrie::Result<Supplied>>) {
        let (sender, receiver) = sync_channel::<Parcel>(4);
        let (mut documents, mut is_last) = (Vec::new().into_iter(), false);
        let next = move || {
            while documents.len() == 0 && !is_last {
                let Ok((parcel, ends)) = receiver.recv() else {
                    let message = "the iterable of documents raised an exception on rank 0";
                    return Some(Err(dptrie::Error::Cancelled(message.into())));
                };
                (documents, is_last) = (parcel.into_iter(), ends);
            }
            documents.next().map(Ok)
        };
        (Self { source, sender, unsent: None, has_ended: false }, std::iter::from_fn(next))
    }

    /// Sends a parcel if the build can take one, and tells whether it did.
    pub fn step(&mut self, py: Python<'_>) -> PyResult<bool> {
        let parcel = match self.unsent.take() {
            Some(parcel) => parcel,
            None if self.has_ended => return Ok(false),
            None => self.draw(py)?,
        };
        self.has_ended = parcel.1;
        match self.sender.try_send(parcel) {
            Ok(()) => return Ok(true),
            Err(TrySendError::Full(parcel)) => self.unsent = Some(parcel),
            Err(TrySendError::Disconnected(_)) => self.has_ended = true,
        }
        Ok(false)
    }

    fn draw(&mut self, py: Python<'_>) -> PyResult<Parcel> {
        let (mut documents, mut bytes, started) = (Vec::new(), 0, Instant::now());
        for item in self.source.bind(py).clone() {
            let (document, len) = supplied(&item?)?;
            documents.push(document);
            bytes += len + size_of::<Supplied>();
            if bytes >= PARCEL_BYTES || started.elapsed() >= PARCEL_TIME {
                return Ok((documents, false));
            }
        }
        Ok((documents, true))
    }
}

/// A document and its bytes. `dptrie._convert.documents` has made each dict a `bytearray` of JSON.
fn supplied(item: &Bound<'_, PyAny>) -> PyResult<(Supplied, usize)> {
    if let Ok(record) = item.cast::<PyByteArray>() {
        return Ok((Supplied::Record(record.to_vec()), record.len()));
    }
    let (content, len) = match Patterns::one(item)?.views()[0] {
        Pattern::Tokens(tokens) => (Content::Tokens(tokens.into()), size_of_val(tokens)),
        Pattern::Bytes(text) | Pattern::Characters(text) => {
            (Content::Text(text.into()), text.len())
        }
        _ => unreachable!("these are all that Python's types become"),
    };
    Ok((Supplied::Unnamed(content), len))
}

/// The documents of files, as they would be asked of an index.
#[pyclass(frozen, module = "dptrie._native")]
pub struct Reader(Mutex<InputDocuments>);

impl Reader {
    fn documents(&self) -> std::sync::MutexGuard<'_, InputDocuments> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Reader {
    #[new]
    fn new(
        py: Python<'_>,
        index: PathBuf,
        paths: Vec<PathBuf>,
        flags: Vec<OsString>,
    ) -> PyResult<Self> {
        let open = || {
            let builder =
                Task::Read.apply(paths.iter().fold(Builder::new(), Builder::input), &flags)?;
            builder.read_documents_for(&dptrie::Index::open(&Comm::solo(), index)?)
        };
        Ok(Self(Mutex::new(py.detach(open).map_err(raised)?)))
    }

    /// The next name and text or tokens, or `None`.
    fn read<'py>(&self, py: Python<'py>) -> Object<'py> {
        let next = py.detach(|| self.documents().next()).transpose().map_err(raised)?;
        let Some(InputDocument { name, content, .. }) = next else {
            return Ok(py.None().into_bound(py));
        };
        let content = match content {
            Content::Text(bytes) => text(py, &bytes),
            Content::Tokens(tokens) => tokens.into_bound_py_any(py),
        };
        (text(py, &name)?, content?).into_bound_py_any(py)
    }

    fn take_warnings(&self, py: Python<'_>) -> Vec<String> {
        py.detach(|| self.documents().take_warnings())
    }
}
