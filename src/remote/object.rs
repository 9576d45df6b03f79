//! What is asked of a server, and what it tells.

use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::error::shown;
use crate::url::lacks_host;
use crate::{Error, Result};

pub(super) const NO_HOST: &str = "it names no host or bucket; write one after the two slashes";

/// What a server tells of an object.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Object {
    pub len: u64,
    /// It changes with the object. It is 0 if the server gives neither an ETag nor a time.
    pub version: u64,
}

/// Some bytes of an object. There is one at least.
pub(crate) struct Part<'a> {
    pub url: &'a Path,
    pub bytes: Range<u64>,
}

/// The URL of a file in the folder at a URL.
pub(crate) fn inside(folder: &Path, name: &str) -> Result<PathBuf> {
    if lacks_host(folder) {
        return Err(Error::Usage(format!("cannot read {}: {NO_HOST}", shown(folder))));
    }
    Ok(folder.join(name))
}
