//! Which documents `grep` searches, by their names, and what it calls them.

use std::ffi::OsStr;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use dptrie::{Error, Result};
use ignore::overrides::{Override, OverrideBuilder};
use ignore::types::{Types, TypesBuilder};

use crate::cli::args::Choosing;
use crate::error::shown;

/// A path that the user has given.
struct Root {
    given: PathBuf,
    absolute: PathBuf,
    /// Whether a document has been seen that lies in it, and one that is it.
    is_folder: bool,
    is_file: bool,
}

pub struct Chooser {
    here: PathBuf,
    roots: Vec<Root>,
    globs: Override,
    types: Types,
}

impl Chooser {
    pub fn new(paths: &[PathBuf], flags: &Choosing) -> Result<Self> {
        let here = std::env::current_dir().unwrap_or_default();
        let refusal = |cause: ignore::Error| Error::Usage(cause.to_string());
        let mut globs = OverrideBuilder::new(&here);
        for (list, ignores_case) in [(&flags.glob, false), (&flags.iglob, true)] {
            globs.case_insensitive(ignores_case).map_err(refusal)?;
            for glob in list {
                globs.add(glob).map_err(refusal)?;
            }
        }
        let mut types = TypesBuilder::new();
        if !flags.types.is_empty() || !flags.type_not.is_empty() {
            types.add_defaults();
        }
        for name in &flags.types {
            types.select(name);
        }
        for name in &flags.type_not {
            types.negate(name);
        }
        let root = |given: &PathBuf| Root {
            given: given.clone(),
            absolute: resolved(&here, given),
            is_folder: false,
            is_file: false,
        };
        Ok(Self {
            roots: paths.iter().map(root).collect(),
            globs: globs.build().map_err(refusal)?,
            types: types.build().map_err(refusal)?,
            here,
        })
    }

    /// Shows `keep` a document once for each path under which it is searched: with that path's number,
    /// and the name to print.
    pub fn choose(&mut self, name: &[u8], mut keep: impl FnMut(usize, Vec<u8>)) {
        let path = Path::new(OsStr::from_bytes(name));
        if self.roots.is_empty() {
            if self.passes(path, usize::MAX) {
                keep(0, name.into());
            }
            return;
        }
        let absolute = resolved(&self.here, path);
        for number in 0..self.roots.len() {
            let root = &mut self.roots[number];
            let Ok(rest) = absolute.strip_prefix(&root.absolute) else { continue };
            if rest.as_os_str().is_empty() {
                root.is_file = true;
                keep(number, root.given.as_os_str().as_bytes().into());
                continue;
            }
            root.is_folder = true;
            let printed = root.given.join(rest);
            if self.passes(&printed, rest.components().count() - 1) {
                keep(number, printed.into_os_string().into_vec());
            }
        }
    }

    /// Whether the globs and types let a file through, and so many of the folders above it.
    fn passes(&self, path: &Path, folders: usize) -> bool {
        if !self.globs.is_empty() {
            let above = path.ancestors().skip(1).take(folders);
            let mut named = above.take_while(|it| it.file_name().is_some() && *it != self.here);
            if named.any(|folder| self.globs.matched(folder, true).is_ignore()) {
                return false;
            }
        }
        match self.globs.matched(path, false) {
            ignore::Match::None => !self.types.matched(path, false).is_ignore(),
            by_glob => by_glob.is_whitelist(),
        }
    }

    /// Fails if no document that has been seen is, or lies in, one of the paths.
    pub fn check_paths(&self) -> Result<()> {
        let Some(root) = self.roots.iter().find(|root| !root.is_folder && !root.is_file) else {
            return Ok(());
        };
        Err(Error::Usage(format!(
            "the index has no file at {}; run grep in the folder that build was run in, or give no path",
            shown(&root.given)
        )))
    }

    pub fn is_one_file(&self) -> bool {
        matches!(&self.roots[..], [root] if !root.is_folder)
    }
}

/// A path from the root on, without `.` and `..`. Links are not followed, since it may not exist here.
fn resolved(here: &Path, path: &Path) -> PathBuf {
    let mut resolved = PathBuf::new();
    for part in here.join(path).components() {
        match part {
            std::path::Component::ParentDir => _ = resolved.pop(),
            part => resolved.push(part),
        }
    }
    resolved
}
