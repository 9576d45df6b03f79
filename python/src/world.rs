//! An mpi4py communicator as the library's.

use std::mem::ManuallyDrop;
use std::thread::ThreadId;

use dptrie::Comm;
use pyo3::prelude::*;

use crate::errors::Error;

/// A value that only the thread that made it may use, as MPI demands.
pub struct OnThread<T> {
    value: ManuallyDrop<T>,
    thread: ThreadId,
}

// SAFETY: no other thread can reach the value, and one that drops this leaks it.
unsafe impl<T> Send for OnThread<T> {}
// SAFETY: as above.
unsafe impl<T> Sync for OnThread<T> {}

impl<T> OnThread<T> {
    pub fn new(value: T) -> Self {
        Self { value: ManuallyDrop::new(value), thread: std::thread::current().id() }
    }

    pub fn get(&self) -> dptrie::Result<&T> {
        let refusal = "what was opened with comm= can be used only by the thread that opened it";
        let is_owner = std::thread::current().id() == self.thread;
        is_owner.then_some(&*self.value).ok_or_else(|| dptrie::Error::Transport(refusal.into()))
    }
}

impl<T> Drop for OnThread<T> {
    fn drop(&mut self) {
        if self.get().is_ok() {
            // SAFETY: the value is never used again.
            unsafe { ManuallyDrop::drop(&mut self.value) }
        }
    }
}

#[pyclass(frozen, module = "dptrie._native")]
pub struct World(pub OnThread<Comm>);

#[pymethods]
impl World {
    /// Takes a duplicate of an intracommunicator by its Fortran handle, and the version of the MPI
    /// that it belongs to. Collective.
    #[new]
    fn new(py: Python<'_>, handle: i32, library: &str) -> PyResult<Self> {
        py.detach(|| from_handle(handle, library).map(|comm| Self(OnThread::new(comm))))
    }
}

#[cfg(feature = "mpi")]
fn from_handle(handle: i32, library: &str) -> PyResult<Comm> {
    use dptrie::rsmpi::raw::FromRaw;
    use dptrie::rsmpi::{environment, ffi, topology};

    let first_line = |version: &str| version.split(['\n', '\0']).next().map(String::from);
    let linked = first_line(&environment::library_version().unwrap_or_default());
    if linked != first_line(library) || !environment::is_initialized() {
        return Err(Error::new_err(format!(
            "mpi4py uses {}, but dptrie was built for {}; build both with the same MPICC",
            first_line(library).unwrap_or_default(),
            linked.unwrap_or_default()
        )));
    }
    // SAFETY: both use one MPI, and the caller keeps its communicator alive and frees it itself.
    let theirs = unsafe { topology::SimpleCommunicator::from_raw(ffi::RSMPI_Comm_f2c(handle)) };
    Ok(Comm::from_mpi(&*ManuallyDrop::new(theirs)))
}

#[cfg(not(feature = "mpi"))]
fn from_handle(_: i32, _: &str) -> PyResult<Comm> {
    Err(Error::new_err("this dptrie was built without MPI"))
}
