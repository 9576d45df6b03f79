//! Brings an index in line with its inputs: compares their files with the ledger, and reads those
//! that look new or changed.

mod difference;
mod recipe;

use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::AtomicBool;

use dptrie_rma::Comm;
use indicatif::HumanCount;

use self::difference::{Difference, compare};
use self::recipe::{check_input, check_mount, choose_recipe, describe, given_paths, note_files};
use super::bans;
use super::changes::Changes;
use super::edit::Edit;
use super::names::{Column, NameSet, united};
use crate::Result;
use crate::build::Builder;
use crate::error::{agree, on_root};
use crate::ids::DocSet;
use crate::input::{Input, Settings, Sources};

/// Collective.
pub(super) fn update(builder: &Builder<'_>, world: &Comm) -> Result<Changes> {
    let given = given_paths(builder)?;
    Edit::run(builder, world, |mut edit| {
        let index = edit.listing.path.clone();
        let old = edit.ledger.take();
        let reading = &builder.options.reading;
        let (recipe, is_elsewhere) = on_root(world, || {
            let recipe = choose_recipe(&index, old.as_ref(), given, reading)?;
            let is_elsewhere = recipe.is_elsewhere();
            Ok((recipe, is_elsewhere))
        })?;
        let (paths, prefix) = recipe.paths(is_elsewhere);
        on_root(world, || {
            paths.iter().try_for_each(|path| check_input(&index, path))?;
            let known = old.iter().flat_map(|old| &old.recipe.mounts);
            let mut mounts = known.map(|mount| prefix.before(mount.as_ref()));
            mounts.try_for_each(|mount| check_mount(&paths, &mount))
        })?;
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

/// Reads the sources that are left, and removes what they replace. Only rank 0 has the `difference`.
/// Collective.
fn apply(
    edit: &mut Edit<'_, '_>,
    mut difference: Option<Difference>,
    inputs: &[Input<'_>],
    sources: Sources,
    settings: &Settings,
) -> Result<()> {
    let comm = edit.comm().clone();
    let of_root = |set: Option<&DocSet>| united(&comm, set.unwrap_or(&DocSet::new()));
    let stale = of_root(difference.as_ref().map(|it| &it.stale));
    let followed = of_root(difference.as_ref().map(|it| &it.followed));
    let added_apart = edit.all_documents() - followed - &edit.removed_before;

    // A document that was added apart goes if a deleted file or a new document has its name.
    let mut names = NameSet::new(&comm);
    let deleted = difference.iter().flat_map(|it| &it.changes.deleted_files);
    names.insert(&deleted.map(|path| path.as_os_str().as_bytes()).collect::<Vec<_>>());
    let mut counts = Vec::new();
    let has_sources = comm.any(difference.as_ref().is_some_and(|it| !it.draft.entries.is_empty()));
    if has_sources && !edit.is_dry() {
        comm.compute(|| sources.wait_until_settled());
        let mut gathered = edit.maker.read(inputs, sources, settings)?;
        let draft = difference.as_mut().map(|it| &mut it.draft);
        bans::enforce(edit, draft, &added_apart, &mut gathered)?;
        if !added_apart.is_empty() {
            gathered.each_name(&comm, |_, new| names.insert(new))?;
        }
        counts = std::mem::take(&mut gathered.of_sources);
        edit.append(gathered)?;
    }
    let namesakes = match names.is_empty() {
        true => DocSet::new(),
        false => edit.choose_by(Column::Name, &added_apart, |stored| names.meet(stored))?,
    };

    if edit.listing.manifest.ledger.is_some() {
        if !namesakes.is_empty() {
            edit.maker.monitor.warn(&format!(
                "documents that came by add give way to the files, which have their names: {}",
                HumanCount(namesakes.len())
            ));
        }
        edit.mark(&(stale | namesakes))?;
    } else {
        let lost = added_apart.len() - namesakes.len();
        if lost > 0 && !edit.is_dry() {
            edit.maker.monitor.warn(&format!(
                "documents whose names these inputs do not have are removed: {}",
                HumanCount(lost)
            ));
        }
        edit.mark(&added_apart)?;
    }

    let Some(Difference { draft, unchanged, changes, .. }) = difference else { return Ok(()) };
    edit.ledger = Some(draft.finish(&counts, edit.firsts[edit.segments.len()], unchanged));
    edit.changes = Changes { added: edit.changes.added, removed: edit.changes.removed, ..changes };
    Ok(())
}
