//! Which folders are indexes, and which of their files belong to segments.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::Path;

use super::files::*;
use super::manifest::{self, Manifest};
use crate::error::{WithPath, shown};
use crate::publish::{Lock, identity, is_staging, names_in, without_links};
use crate::{Error, Result};

/// For the name of a segment's file: the name without the segment's number, and that number.
pub(super) fn segment_file(name: &OsStr) -> Option<(&'static str, u64)> {
    let name = name.to_str()?;
    let (stem, number) = match name.split_once('.') {
        Some((stem, number)) => (stem, number.parse().ok().filter(|&number| number < 1 << 62)?),
        None => (name, 0),
    };
    let stem = segment_files().find(|&known| known == stem)?;
    (manifest::file_name(stem, number) == name).then_some((stem, number))
}

/// Whether an index may have a file of this name.
pub(crate) fn is_index_file_name(name: &OsStr) -> bool {
    name == MANIFEST || segment_file(name).is_some()
}

/// Fails if writing to this path would replace a file of an index, or one that it may get.
pub(crate) fn refuse_file_of_index(output: &Path) -> Result<()> {
    let file = without_links(output);
    if file.file_name().is_some_and(is_index_file_name) && file.parent().is_some_and(is_index) {
        return Err(never_replaced(output));
    }
    Ok(())
}

/// The same for a file that a folder, if it is an index, holds through a hard or a symbolic link.
pub(crate) fn refuse_link_into(index: &Path, output: &Path) -> Result<()> {
    let Some(own) = identity(output) else { return Ok(()) };
    let is_linked =
        |name: &OsString| is_index_file_name(name) && identity(&index.join(name)) == Some(own);
    if is_index(index) && names_in(index).unwrap_or_default().iter().any(is_linked) {
        return Err(never_replaced(output));
    }
    Ok(())
}

fn never_replaced(output: &Path) -> Error {
    Error::Usage(format!(
        "{} is a file of an index, so it is never replaced; choose another output",
        shown(output)
    ))
}

/// Whether a folder is an index, even a damaged one.
pub(super) fn is_index(folder: &Path) -> bool {
    let manifest = folder.join(MANIFEST);
    if manifest.is_file()
        && fs::read(&manifest).is_ok_and(|bytes| manifest::version_of(&bytes).is_some())
    {
        return true;
    }
    let has_segment = |number: u64| {
        let has = |name: &str| folder.join(manifest::file_name(name, number)).is_file();
        [SUFFIXES, PIECES, NODES, DOC_STARTS].into_iter().all(has)
    };
    // Inputs are full of other folders, so those are not listed.
    let names = if manifest.is_file() { names_in(folder).unwrap_or_default() } else { Vec::new() };
    has_segment(0)
        || names.iter().filter_map(|name| segment_file(name)).any(|file| has_segment(file.1))
}

/// Whether a folder is an index, or one that is being written.
pub(crate) fn is_ours(folder: &Path) -> bool {
    is_staging(folder.file_name().unwrap_or_default()) || is_index(folder)
}

pub(super) fn read_manifest(folder: &Path) -> Result<Manifest> {
    let path = folder.join(MANIFEST);
    Manifest::parse(&fs::read(&path).doing("read", &path)?, &path)
}

/// The files of an index's folder that are named like its own, and that it does not use.
pub(crate) fn unlisted_files(folder: &Path) -> Result<Vec<String>> {
    // Another command may be moving its files in.
    let _lock = Lock::take(folder, folder)?;
    let listed: HashSet<String> = read_manifest(folder)?.file_names().collect();
    let names = names_in(folder).doing("read", folder)?.into_iter();
    let numbered = names.filter(|name| segment_file(name).is_some());
    let mut unlisted: Vec<String> = numbered.filter_map(|name| name.into_string().ok()).collect();
    unlisted.retain(|name| !listed.contains(name));
    unlisted.sort();
    Ok(unlisted)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_names_that_builds_write_are_taken_for_theirs() {
        let parsed = |name: &str| segment_file(OsStr::new(name));
        assert_eq!(
            [parsed("text"), parsed("doc-lcps.12")],
            [Some((TEXT, 0)), Some(("doc-lcps", 12))]
        );
        assert!(["text.0", "text.01", "text.+1", "text.txt", "notes.1"].map(parsed) == [None; 5]);
    }
}
