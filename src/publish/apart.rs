//! Refuses a file that would take the place of an input, or of another output.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::names::without_links;
use crate::error::shown;
use crate::{Error, Result};

/// What all names of a regular file have in common.
pub(crate) fn identity(path: &Path) -> Option<(u64, u64)> {
    let found = path.metadata().ok().filter(|found| found.is_file())?;
    Some((found.dev(), found.ino()))
}

/// Fails if one of the `files` is one of the `inputs`.
pub(crate) fn refuse_inputs<'p>(
    files: &[&Path],
    inputs: impl Iterator<Item = &'p Path>,
) -> Result<()> {
    let existing: Vec<_> = files.iter().filter_map(|file| Some((identity(file)?, file))).collect();
    if existing.is_empty() {
        return Ok(());
    }
    for input in inputs.filter_map(identity) {
        if let Some((_, file)) = existing.iter().find(|(own, _)| *own == input) {
            return Err(Error::Usage(format!(
                "{} is one of the inputs, so it is never written; choose another file",
                shown(file)
            )));
        }
    }
    Ok(())
}

/// Fails if two of the `files` are one, or if one lies in a `folder` whose names follow the inputs.
pub(crate) fn refuse_overlaps(files: &[&Path], folder: Option<&Path>) -> Result<()> {
    let folder = folder.map(without_links);
    let mut earlier = Vec::new();
    for file in files.iter().filter(|file| !file.metadata().is_ok_and(|found| !found.is_file())) {
        let resolved = without_links(file);
        let cause = if earlier.contains(&resolved) {
            "is the name of two outputs"
        } else if folder.as_ref().is_some_and(|folder| resolved.starts_with(folder)) {
            "would lie among the data that is written"
        } else {
            earlier.push(resolved);
            continue;
        };
        return Err(Error::Usage(format!("{} {cause}; choose another file", shown(file))));
    }
    Ok(())
}
