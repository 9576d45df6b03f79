//! Which inputs an update reads, and whether they are all still there.

use std::collections::HashMap;
use std::ffi::OsString;
use std::hash::{BuildHasher, RandomState};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use indicatif::HumanCount;

use crate::build::Builder;
use crate::error::shown;
use crate::input::{Input, Settings, Sources};
use crate::ledger::{Followed, Ledger, Recipe, is_fleeting};
use crate::{Error, Result};

pub(super) fn given_paths(builder: &Builder<'_>) -> Result<Vec<OsString>> {
    let path = |input: &Input<'_>| match input {
        Input::Path(path) if path != Path::new("-") && !is_fleeting(path) => Ok(path.into()),
        _ => Err(Error::Usage(
            "update follows only files and folders; use add --replace for other documents".into(),
        )),
    };
    builder.inputs.iter().map(path).collect()
}

pub(super) fn choose_recipe(
    index: &Path,
    ledger: Option<&Ledger>,
    given: Vec<OsString>,
    reading: &Settings,
) -> Result<Recipe> {
    let hasher = RandomState::new();
    if !given.is_empty() {
        let inputs = given.into_iter().map(|path| Followed { path, has_files: false });
        return Ok(Recipe::new(inputs.collect(), reading));
    }
    match ledger.filter(|ledger| !ledger.recipe.inputs.is_empty()) {
        None => {
            let others =
                if ledger.is_none() { ", and its other documents are removed" } else { "" };
            Err(Error::Input(format!(
                "{0} knows no files to follow; name them all once, with the \
                 build's flags for reading them, as in dptrie update {0} --set-inputs INPUT...; \
                 those are then read{others}",
                shown(index)
            )))
        }
        Some(_) if hasher.hash_one(reading) != hasher.hash_one(Settings::default()) => {
            Err(Error::Usage(format!(
                "update reads as the build did; to read in another way, name the inputs too, as \
                 in dptrie update {} --set-inputs INPUT...",
                shown(index)
            )))
        }
        Some(ledger) => Ok(ledger.recipe.clone()),
    }
}

/// Without the dots of a prefix.
fn tidy(path: &Path) -> PathBuf {
    path.components().collect()
}

fn vanished(index: &Path, input: &Path, how: &str) -> Error {
    Error::Input(format!(
        "the input {} {how}, so nothing is changed; mount or restore it, or name the inputs as \
         they are now, as in dptrie update {} --set-inputs INPUT...",
        shown(&tidy(input)),
        shown(index)
    ))
}

pub(super) fn check_input(index: &Path, input: &Path) -> Result<()> {
    let Ok(found) = input.metadata() else {
        // Listing it tells of any other cause.
        let is_gone = !crate::url::is_url(input) && input.try_exists().is_ok_and(|exists| !exists);
        return if is_gone { Err(vanished(index, input, "is not there")) } else { Ok(()) };
    };
    if !found.is_file() && !found.is_dir() {
        return Err(vanished(index, input, "is neither a file nor a folder"));
    }
    if input.canonicalize().ok() == index.canonicalize().ok() {
        return Err(Error::Usage(format!(
            "{} cannot be its own input; leave it out",
            shown(index)
        )));
    }
    Ok(())
}

/// Fails if a folder inside one of the `inputs`, where a disk was mounted or a link led elsewhere,
/// now leads to nothing.
pub(super) fn check_mount(inputs: &[PathBuf], mount: &Path) -> Result<()> {
    let device = |path: &Path| path.metadata().ok().map(|found| found.dev());
    let is_empty = mount.read_dir().is_ok_and(|mut entries| entries.next().is_none());
    let is_lost = match mount.is_symlink() {
        true => is_empty || !mount.exists(),
        false => is_empty && device(mount) == device(&mount.join("..")),
    };
    if !is_lost || !inputs.iter().any(|input| mount.starts_with(input)) {
        return Ok(());
    }
    Err(Error::Input(format!(
        "{} no longer leads to the files that it had, so nothing is changed; mount its disk, or \
         delete that empty folder or link if the files are gone",
        shown(&tidy(mount))
    )))
}

pub(super) fn describe(Recipe { folder, inputs, .. }: &Recipe) -> String {
    let first = shown(inputs[0].path.as_ref());
    let others = match inputs.len() - 1 {
        0 => String::new(),
        others => format!(" and {} more", HumanCount(others as u64)),
    };
    let folder = Some(folder).filter(|folder| !folder.is_empty());
    let place = folder.map_or(String::new(), |folder| format!(" in {}", shown(folder.as_ref())));
    format!("inputs: {first}{others}{place}")
}

/// Notes which inputs have files. It fails if one has lost all, as a disk that is not mounted has.
pub(super) fn note_files(
    index: &Path,
    recipe: &mut Recipe,
    old: Option<&Ledger>,
    sources: &Sources,
    has_documents: bool,
) -> Result<()> {
    let old_inputs = old.iter().flat_map(|old| &old.recipe.inputs);
    let had_files: HashMap<&Path, bool> =
        old_inputs.map(|input| (Path::new(&input.path), input.has_files)).collect();
    let has_any = sources.have_files().contains(&Some(true));
    for (input, has_files) in recipe.inputs.iter_mut().zip(sources.have_files()) {
        let path = Path::new(&input.path);
        let is_expected = had_files.get(path).copied().unwrap_or(has_documents && !has_any);
        if is_expected && *has_files != Some(true) {
            return Err(vanished(index, path, "has no file to read"));
        }
        input.has_files = *has_files == Some(true);
    }
    Ok(())
}
