//! Where in the output each input goes: below the deepest folder that holds all of them.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};

use dptrie_rma::Comm;

use crate::error::{WithPath, on_root, shown};
use crate::input::options::settings::Input;
use crate::{Error, Result, store};

/// By the input as the user spelled it.
pub(super) struct Targets(HashMap<PathBuf, PathBuf>);

/// The folder that an input is or lies in, without any `..`, and its name there.
fn resolve(input: &Input<'_>) -> Result<(OsString, PathBuf, PathBuf)> {
    let refuse = |what: &str| {
        Error::Usage(format!("only files and folders can be written again, and {what} is none"))
    };
    let Input::Path(path) = input else { return Err(refuse("a document in memory")) };
    let (folder, name) = if path != "-" && path.is_file() {
        (path.parent().unwrap_or(path), path.file_name().unwrap_or_default())
    } else if path != "-" && path.is_dir() && !store::is_ours(path) {
        (path.as_path(), Default::default())
    } else {
        return Err(refuse(&shown(path)));
    };
    let folder = std::path::absolute(Path::new(".").join(folder)).doing("read", path)?;
    let goes_up = folder.components().any(|part| part == Component::ParentDir);
    let folder = if goes_up { folder.canonicalize().doing("read", path)? } else { folder };
    Ok((path.into(), folder, name.into()))
}

impl Targets {
    /// Collective.
    pub fn new(comm: &Comm, inputs: &[Input<'_>]) -> Result<Self> {
        let targets: Vec<(OsString, OsString)> = on_root(comm, || {
            let resolved: Vec<_> = inputs.iter().map(resolve).collect::<Result<_>>()?;
            let mut base =
                resolved.first().map(|(_, folder, _)| folder.clone()).unwrap_or_default();
            for (_, folder, _) in &resolved {
                while !folder.starts_with(&base) && base.pop() {}
            }
            let target = |(input, folder, name): (OsString, PathBuf, PathBuf)| {
                (input, folder.strip_prefix(&base).unwrap_or(&folder).join(name).into())
            };
            Ok(resolved.into_iter().map(target).collect())
        })?;
        Ok(Self(targets.into_iter().map(|(input, target)| (input.into(), target.into())).collect()))
    }

    /// The path inside the output of a file that an input has led to.
    pub fn of(&self, file: &Path) -> PathBuf {
        let below = |input: &Path| {
            let parts = self.0.get(input)?.components();
            Some(parts.chain(file.strip_prefix(input).ok()?.components()).collect())
        };
        file.ancestors()
            .find_map(below)
            .unwrap_or_else(|| file.file_name().unwrap_or_default().into())
    }
}
