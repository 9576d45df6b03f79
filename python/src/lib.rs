//! `dptrie._native`: conversions between Python and the library. The package's own modules give the
//! calls their signatures, their documentation and their result types.

mod answers;
mod documents;
mod errors;
mod index;
mod jobs;
mod making;
mod patterns;
mod warnings;
mod way;
mod world;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `dptrie` command, and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| dptrie::command::main(&arguments))
}

#[pyfunction]
fn is_url(path: std::path::PathBuf) -> bool {
    dptrie::internal::is_url(&path)
}

#[pymodule(gil_used = true)]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("HAS_MPI", cfg!(feature = "mpi"))?;
    module.add("Error", module.py().get_type::<errors::Error>())?;
    module.add_class::<documents::Reader>()?;
    module.add_class::<index::Index>()?;
    module.add_class::<world::World>()?;
    module.add_function(wrap_pyfunction!(is_url, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(making::build, module)?)?;
    module.add_function(wrap_pyfunction!(making::change, module)?)?;
    module.add_function(wrap_pyfunction!(jobs::dedup, module)?)?;
    module.add_function(wrap_pyfunction!(jobs::decontaminate, module)?)?;
    module.add_function(wrap_pyfunction!(jobs::test_set, module)?)?;
    module.add_function(wrap_pyfunction!(jobs::top, module)?)?;
    module.add_function(wrap_pyfunction!(jobs::export, module)?)?;
    module.add_function(wrap_pyfunction!(making::fields_of, module)?)?;
    module.add_function(wrap_pyfunction!(making::option_names, module)?)?;
    module.add_function(wrap_pyfunction!(jobs::verify, module)?)
}
