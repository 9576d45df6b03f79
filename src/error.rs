//! Errors, and how the ranks agree on one.

use std::path::Path;

use dptrie_rma::Comm;
use serde::{Deserialize, Serialize};

use crate::url;

/// The result of a call of this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, with a message that names its cause and its remedy. A collective call returns the
/// same error on all ranks.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// An argument is wrong, or the ranks passed different ones.
    #[error("{0}")]
    Usage(String),
    /// An input is broken or ambiguous.
    #[error("{0}")]
    Input(String),
    /// A file cannot be read or written.
    #[error("{0}")]
    Io(String),
    /// A folder is no index, or holds a damaged one or one of a newer format.
    #[error("{0}")]
    Index(String),
    /// The work does not fit in memory.
    #[error("{0}")]
    Memory(String),
    /// The ranks cannot communicate.
    #[error("{0}")]
    Transport(String),
    /// The caller cancelled the work.
    #[error("{0}")]
    Cancelled(String),
}

impl From<dptrie_rma::Error> for Error {
    fn from(error: dptrie_rma::Error) -> Self {
        match error {
            dptrie_rma::Error::Memory(message) => Self::Memory(message),
            other => Self::Transport(other.to_string()),
        }
    }
}

/// Ends the message about a missing file, and no other.
///
/// Programs construct and match [`Error::Io`] with nothing but a string, so only that string can
/// carry the cause, to the caller and to other ranks. The mark is at its end because no message of
/// that variant ends in a path or a text of the user's, which could imitate it.
pub(crate) const NOT_FOUND_REMEDY: &str = "check the path, and that every host sees it";

impl Error {
    /// Whether the cause is that a file or a folder does not exist.
    pub fn is_not_found(&self) -> bool {
        let Self::Io(message) = self else { return false };
        // A program may have wrapped the system's error itself, in an iterator of documents.
        let bare_cause = std::io::Error::from_raw_os_error(libc::ENOENT).to_string();
        message.ends_with(NOT_FOUND_REMEDY) || message.ends_with(&bare_cause)
    }

    /// A missing file must be reported through this, or [`is_not_found`](Self::is_not_found) fails.
    pub(crate) fn io(action: &str, path: &Path, cause: &std::io::Error) -> Self {
        use std::io::ErrorKind::*;
        if let Some(complete) = cause.get_ref().and_then(|inner| inner.downcast_ref::<Self>()) {
            return complete.clone();
        }
        if cause.raw_os_error() == Some(libc::ENOENT) && url::is_url(path) {
            let path = shown(path);
            return Self::Usage(format!(
                "cannot {action} {path}: this must be a local file; copy it here"
            ));
        }
        let remedy = match cause.kind() {
            NotFound => NOT_FOUND_REMEDY,
            PermissionDenied | ReadOnlyFilesystem => "check its permissions",
            StorageFull | QuotaExceeded | FileTooLarge => "free some space or choose another disk",
            _ => "check the path and its file system",
        };
        Self::Io(format!("cannot {action} {}: {cause}; {remedy}", shown(path)))
    }

    pub(crate) fn damaged(path: &Path, what: impl std::fmt::Display) -> Self {
        let remedy =
            "restore the index from a copy or build it again; dptrie verify checks all of it";
        Self::Index(format!("{} is damaged: {what}; {remedy}", shown(path)))
    }
}

/// A path as a message shows it: on one line, harmless on a terminal, and without the secrets of a URL.
pub(crate) fn shown(path: &Path) -> String {
    let escape =
        |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
    url::without_secrets(path).chars().map(escape).collect()
}

/// Fails if a path that would be written to is a URL.
pub(crate) fn refuse_url(output: &Path) -> Result<()> {
    if !url::is_url(output) {
        return Ok(());
    }
    Err(Error::Usage(format!(
        "cannot write {}, since dptrie only reads URLs; work in a local folder, and upload that",
        shown(output)
    )))
}

/// Names the file in the error of a file operation.
pub(crate) trait WithPath<T> {
    fn doing(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> WithPath<T> for std::io::Result<T> {
    fn doing(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io(action, path, &cause))
    }
}

impl dptrie_rma::Failure for Error {
    fn to_bytes(&self) -> Vec<u8> {
        to_json(self)
    }

    fn from_bytes(bytes: &[u8]) -> Self {
        from_json(bytes)
    }
}

/// [`Comm::agree`], with this crate's error. Collective.
pub(crate) fn agree<T>(comm: &Comm, result: Result<T>) -> Result<T> {
    comm.agree(result)
}

/// Runs `work` on rank 0, however long it takes, and gives all ranks its outcome. Collective.
pub(crate) fn on_root<T>(comm: &Comm, work: impl FnOnce() -> Result<T> + Send) -> Result<T>
where
    T: Serialize + for<'de> Deserialize<'de>,
{
    let is_root = comm.is_root();
    let outcome = comm.compute(|| if is_root { to_json(&work()) } else { Vec::new() });
    from_json(&comm.broadcast(dptrie_rma::Rank::ROOT, &outcome))
}

pub(crate) fn to_json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("our own types serialise")
}

/// For what another rank made with [`to_json`].
pub(crate) fn from_json<T: for<'de> Deserialize<'de>>(bytes: &[u8]) -> T {
    serde_json::from_slice(bytes).expect("all ranks run the same version")
}

/// Fails unless all ranks pass the same `arguments`. Collective.
pub(crate) fn same_on_all_ranks(comm: &Comm, arguments: &impl std::hash::Hash) -> Result<()> {
    let mut digest = xxhash_rust::xxh3::Xxh3::new();
    std::hash::Hash::hash(&(env!("CARGO_PKG_VERSION"), arguments), &mut digest);
    if comm.all_equal(digest.digest()) {
        return Ok(());
    }
    let message = "the ranks were given different arguments; start them all with the same";
    Err(Error::Usage(message.into()))
}
