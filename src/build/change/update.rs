//! Brings an index in line with its inputs: compares their files with the ledger, and reads those
//! that look new or changed.

use std::collections::HashMap;
use std::ffi::OsString;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::atomic::AtomicBool;

use dptrie_rma::Comm;
use indicatif::HumanCount;

use super::changes::Changes;
use super::edit::Edit;
use super::names::{Column, NameSet, united};
use crate::build::Builder;
use crate::build::ledger::{Draft, Entry, Followed, Key, Ledger, Recipe, is_fleeting};
use crate::error::{agree, on_root, shown, to_json};
use crate::ids::DocSet;
use crate::input::{Input, Prefix, Settings, Sources};
use crate::{Error, Result};

/// What rank 0 finds as it compares.
struct Difference {
    /// The files that are to be read.
    draft: Draft,
    /// Those that are not.
    unchanged: Vec<Entry>,
    /// The documents of the changed and the deleted files.
    stale: DocSet,
    /// The documents of all files in the old ledger.
    followed: DocSet,
    changes: Changes,
}

/// Collective.
pub(super) fn update(builder: &Builder<'_>, world: &Comm) -> Result<Changes> {
    let given = given_paths(builder)?;
    Edit::run(builder, world, |mut edit| {
        let index = edit.listing.path.clone();
        let old = edit.ledger.take();
        let reading = &builder.options.reading;
        let (recipe, is_elsewhere) = on_root(world, || {
            let recipe = choose_recipe(&index, old.as_ref(), given, reading)?;
            let is_here = std::env::current_dir().is_ok_and(|here| here == recipe.folder);
            let is_elsewhere = !recipe.folder.is_empty() && !is_here;
            Ok((recipe, is_elsewhere))
        })?;
        let paths = recipe.inputs.iter().map(|input| Path::new(&input.path));
        let prefix = match is_elsewhere {
            true => Prefix::new(recipe.folder.as_ref(), paths.clone()),
            false => Prefix::default(),
        };
        let paths: Vec<_> = paths.map(|path| prefix.before(path)).collect();
        on_root(world, || paths.iter().try_for_each(|path| check_input(&index, path)))?;
        edit.maker.monitor.note(&describe(&recipe));

        let inputs: Vec<Input<'_>> = paths.into_iter().map(Input::Path).collect();
        let stored = if builder.inputs.is_empty() { &recipe.settings } else { reading };
        let settings = Settings { prefix, ..edit.maker.settings(stored) };
        let mut sources = edit.maker.list(&inputs, &settings)?;
        let is_root = world.is_root();
        let has_documents = edit.removed_before.len() < edit.all_documents().len();
        let compare = || {
            let mut recipe = recipe;
            note_files(&index, &mut recipe, old.as_ref(), &sources, has_documents)?;
            Ok(compare(recipe, old, &mut sources, &settings))
        };
        let difference = agree(world, world.compute(|| is_root.then(compare).transpose()))?;
        apply(&mut edit, difference, &inputs, sources, &settings)?;
        edit.publish(&AtomicBool::new(false))
    })
}

fn given_paths(builder: &Builder<'_>) -> Result<Vec<OsString>> {
    let path = |input: &Input<'_>| match input {
        Input::Path(path) if path != Path::new("-") && !is_fleeting(path) => Ok(path.into()),
        _ => Err(Error::Usage(
            "update follows only files and folders; use add --replace for other documents".into(),
        )),
    };
    builder.inputs.iter().map(path).collect()
}

fn choose_recipe(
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
        None => Err(Error::Input(format!(
            "{0} does not know which files it was built from; name them once, with the flags of \
             the build for reading them, as in dptrie update {0} INPUT...; the index then holds \
             what those inputs do, and no other documents",
            shown(index)
        ))),
        Some(_) if hasher.hash_one(reading) != hasher.hash_one(Settings::default()) => {
            Err(Error::Usage(format!(
                "update reads as the build did; to read in another way, name the inputs too, as \
                 in dptrie update {} INPUT...",
                shown(index)
            )))
        }
        Some(ledger) => Ok(ledger.recipe.clone()),
    }
}

fn vanished(index: &Path, input: &Path, how: &str) -> Error {
    Error::Input(format!(
        "the input {} {how}, so nothing is changed; mount or restore it, or name the inputs as \
         they are now, as in dptrie update {} INPUT...",
        shown(input),
        shown(index)
    ))
}

fn check_input(index: &Path, input: &Path) -> Result<()> {
    let Ok(found) = input.metadata() else {
        // Listing it tells of any other cause.
        let is_gone = input.try_exists().is_ok_and(|exists| !exists);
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

fn describe(Recipe { folder, inputs, .. }: &Recipe) -> String {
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
fn note_files(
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

/// Keeps only the sources that are to be read.
fn compare(
    recipe: Recipe,
    old: Option<Ledger>,
    sources: &mut Sources,
    settings: &Settings,
) -> Difference {
    let reads_alike =
        old.as_ref().is_some_and(|old| to_json(&old.recipe.settings) == to_json(&recipe.settings));
    let old = old.map_or(Vec::new(), |old| old.entries);
    let mut unmet: HashMap<Key, &Entry> = old.iter().map(|entry| (entry.key, entry)).collect();
    let mut draft = Draft::new(recipe, sources, settings);
    let mut unchanged = Vec::new();
    let mut stale = DocSet::new();
    let mut changes = Changes::default();
    for wanted in &mut draft.entries {
        let Some(entry) = wanted else { continue };
        match unmet.remove(&entry.key) {
            Some(known) if reads_alike && known.look == entry.look => {
                unchanged.push(known.clone());
                *wanted = None;
            }
            Some(known) => {
                stale.insert_range(known.docs.clone());
                changes.changed_files.push(entry.path.clone());
            }
            None => changes.new_files.push(entry.path.clone()),
        }
    }
    sources.retain(draft.entries.iter().map(Option::is_some));
    draft.entries.retain(Option::is_some);

    let mut followed = DocSet::new();
    for entry in &old {
        followed.insert_range(entry.docs.clone());
        if unmet.contains_key(&entry.key) {
            stale.insert_range(entry.docs.clone());
            changes.deleted_files.extend(Some(entry.path.clone()).filter(|it| it != Path::new("")));
        }
    }
    changes.deleted_files.sort();
    Difference { draft, unchanged, stale, followed, changes }
}

/// Reads the sources that are left, and removes what they replace. Collective.
fn apply(
    edit: &mut Edit<'_, '_>,
    difference: Option<Difference>,
    inputs: &[Input<'_>],
    sources: Sources,
    settings: &Settings,
) -> Result<()> {
    let comm = edit.comm().clone();
    let of_root = |set: Option<&DocSet>| united(&comm, set.unwrap_or(&DocSet::new()));
    let mut stale = of_root(difference.as_ref().map(|it| &it.stale));
    let followed = of_root(difference.as_ref().map(|it| &it.followed));
    let added_apart = edit.all_documents() - followed - &edit.removed_before;
    let had_ledger = edit.listing.manifest.ledger.is_some();
    let has_sources = comm.any(difference.as_ref().is_some_and(|it| !it.draft.entries.is_empty()));

    let mut counts = Vec::new();
    if has_sources && !edit.is_dry() {
        comm.compute(|| sources.wait_until_settled());
        let mut gathered = edit.maker.read(inputs, sources, settings)?;
        if !added_apart.is_empty() {
            let mut names = NameSet::of(&comm, &gathered)?;
            stale |= edit.choose_by(Column::Name, &added_apart, |stored| names.meet(stored))?;
        }
        counts = std::mem::take(&mut gathered.of_sources);
        edit.append(gathered)?;
    }
    if !had_ledger {
        let lost = added_apart.difference_len(&stale);
        if lost > 0 && !edit.is_dry() {
            edit.maker.monitor.warn(&format!(
                "documents whose names these inputs do not have are removed: {}",
                HumanCount(lost)
            ));
        }
        stale = added_apart;
    }
    edit.mark(&stale)?;

    let Some(Difference { draft, unchanged, changes, .. }) = difference else { return Ok(()) };
    edit.ledger = Some(draft.finish(&counts, edit.firsts[edit.segments.len()], unchanged));
    edit.changes = Changes { added: edit.changes.added, removed: edit.changes.removed, ..changes };
    Ok(())
}
