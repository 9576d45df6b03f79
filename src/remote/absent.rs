//! Stands in for the calls in a build without the feature `remote`.

use std::path::{Path, PathBuf};

use super::object::{Object, Part};
use crate::error::shown;
use crate::{Error, Result};

fn refusal(url: &Path) -> Error {
    Error::Usage(format!(
        "cannot read {}: this dptrie was built without URLs; install it with the feature remote",
        shown(url)
    ))
}

pub(crate) fn describe(url: &Path) -> Result<Object> {
    Err(refusal(url))
}

pub(crate) fn list(url: &Path) -> Result<Vec<(PathBuf, Object)>> {
    Err(refusal(url))
}

pub(crate) fn fetch(parts: &[Part<'_>]) -> Result<Vec<(Object, Vec<u8>)>> {
    parts.iter().map(|part| Err(refusal(part.url))).collect()
}

pub(super) enum Body {}

impl Body {
    pub fn start(url: &Path, _: u64) -> Result<(Object, Self)> {
        Err(refusal(url))
    }

    pub fn next(&mut self) -> Result<Option<Vec<u8>>> {
        match *self {}
    }
}
