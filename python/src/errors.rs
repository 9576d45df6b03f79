//! The library's errors as Python's.

use pyo3::exceptions::{PyException, PyFileNotFoundError, PyOverflowError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    dptrie,
    Error,
    PyException,
    "An index is damaged, or a file, the memory or the other ranks have failed."
);

pub fn raised(error: dptrie::Error) -> PyErr {
    let message = error.to_string();
    match error {
        _ if error.is_not_found() => PyFileNotFoundError::new_err(message),
        dptrie::Error::Usage(_) | dptrie::Error::Input(_) => PyValueError::new_err(message),
        _ => Error::new_err(message),
    }
}

/// One of the library's choices, by its name on the command line.
pub fn choice<T: std::str::FromStr<Err = dptrie::Error>>(name: &str) -> PyResult<T> {
    name.parse().map_err(raised)
}

/// A number that must fit `T`. Python's own error for one that does not is no `ValueError`.
pub struct Whole<T = u64>(pub T);

impl<'py, T: TryFrom<u64>> FromPyObject<'_, 'py> for Whole<T> {
    type Error = PyErr;

    fn extract(number: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let fitting = match number.extract::<u64>() {
            Ok(number) => T::try_from(number).ok(),
            Err(error) if error.is_instance_of::<PyOverflowError>(number.py()) => None,
            Err(error) => return Err(error),
        };
        let bits = 8 * size_of::<T>();
        let refusal = || format!("{} is not a number from 0 to 2**{bits} - 1", *number);
        fitting.map(Self).ok_or_else(|| PyValueError::new_err(refusal()))
    }
}

/// Applies an option if it was given.
pub fn with<O, T>(options: O, value: Option<Whole<T>>, set: fn(O, T) -> O) -> O {
    value.into_iter().fold(options, |options, Whole(value)| set(options, value))
}
