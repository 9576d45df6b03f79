//! Why reading cannot go on, and how far that reaches.

use std::{fmt, io};

use crate::Error;
use crate::corpus::MAX_RECORD_BYTES;

pub(in crate::input) type Outcome<T = ()> = Result<T, Fault>;

pub(in crate::input) enum Fault {
    /// This record is broken, and the next may be fine.
    Record(String),
    /// The rest of the file makes no sense.
    File(String),
    /// The bytes of the file cannot be had.
    Stream(io::Error),
    /// The file is of a kind that cannot be read. `kind` groups such files in a warning.
    Unreadable { kind: &'static str, cause: String },
    /// What is broken and where, if the user has not allowed skipping it. All reading ends, unless
    /// it lies in a fixture.
    Broken(String),
    /// All reading ends, with a message that is complete.
    Fatal(Error),
}

impl Fault {
    /// What the caller is told of a fault that has ended all reading.
    pub fn into_error(self) -> Error {
        match self {
            Self::Fatal(error) => error,
            Self::Broken(placed) => Error::Input(format!(
                "{placed}; mend the file, or pass --skip-broken to leave out what is broken"
            )),
            other => unreachable!("a fault was not settled: {other}"),
        }
    }
}

/// The cause of an [`io::Error`] that needs no further words.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Explained(String);

pub(in crate::input) fn explained(cause: impl Into<String>) -> io::Error {
    io::Error::other(Explained(cause.into()))
}

pub(in crate::input) fn too_long(what: &str) -> String {
    format!("the {what} is longer than the limit of {} MiB", MAX_RECORD_BYTES >> 20)
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Stream(error)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Record(cause)
            | Self::File(cause)
            | Self::Unreadable { cause, .. }
            | Self::Broken(cause) => f.write_str(cause),
            Self::Fatal(error) => error.fmt(f),
            Self::Stream(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                f.write_str("the archive is truncated")
            }
            Self::Stream(error)
                if error.raw_os_error().is_some()
                    || error.get_ref().is_some_and(|cause| cause.is::<Explained>()) =>
            {
                error.fmt(f)
            }
            Self::Stream(error) => {
                // A library may quote the damaged bytes.
                let cause = error.to_string();
                let cause: String = cause.chars().filter(|c| !c.is_control()).take(120).collect();
                write!(f, "the archive is damaged ({cause})")
            }
        }
    }
}
