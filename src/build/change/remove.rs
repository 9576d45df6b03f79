//! Removes the documents that a user has chosen.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use dptrie_rma::Comm;

use super::bans;
use super::changes::Changes;
use super::edit::Edit;
use super::names::{Column, NameSet};
use super::removal::Removal;
use crate::build::Builder;
use crate::error::{on_root, shown};
use crate::ids::DocSet;
use crate::store::{self, Listing, Manifest};
use crate::{Error, Result};

/// Collective, as all of these.
pub(super) fn remove(builder: &Builder<'_>, world: &Comm, removal: &Removal) -> Result<Changes> {
    if removal.names.is_empty() && removal.docs.is_empty() && removal.fields.is_empty() {
        let why = "no document is chosen; give a name, a number or the value of a kept field";
        return Err(Error::Usage(why.into()));
    }
    let index = builder.options.extended().expect("the builder is one for an edit");
    let before_waiting = Listing::open(world, index)?.manifest;
    Edit::run(builder, world, |mut edit| {
        let mut among = edit.all_documents();
        if !removal.purge {
            among -= &edit.removed_before;
        }
        let chosen = by_numbers(&edit, removal, &among, &before_waiting)?
            | by_names(&edit, removal, &among)?
            | by_fields(&edit, removal, &among)?;
        bans::ban(&mut edit, &chosen, removal.purge)?;
        if removal.purge {
            return purge(edit, chosen);
        }
        edit.mark(&chosen)?;
        edit.publish(&AtomicBool::new(false))
    })
}

/// The numbers are those of the index as it was `before` the edit got its lock.
fn by_numbers(
    edit: &Edit<'_, '_>,
    removal: &Removal,
    among: &DocSet,
    before: &Manifest,
) -> Result<DocSet> {
    let Some(last) = removal.docs.iter().max() else { return Ok(DocSet::new()) };
    let segments = |manifest: &Manifest| -> Vec<(u64, u64)> {
        let reached = manifest.first_documents().partition_point(|&first| first <= last.0);
        manifest.segments.iter().take(reached).map(|it| (it.number, it.documents)).collect()
    };
    if !segments(&edit.listing.manifest).starts_with(&segments(before)) {
        return Err(Error::Input(format!(
            "another command has just rewritten {}, so its documents may have other numbers now; \
             look them up again, or give their names",
            shown(&edit.listing.path)
        )));
    }
    let count = edit.firsts[edit.segments.len()];
    match removal.docs.iter().find(|doc| !among.contains(doc.0)) {
        Some(doc) if doc.0 >= count => Err(doc.out_of_range_error(count)),
        Some(doc) => Err(doc.removed_error()),
        None => Ok(removal.docs.iter().map(|doc| doc.0).collect()),
    }
}

fn by_names(edit: &Edit<'_, '_>, removal: &Removal, among: &DocSet) -> Result<DocSet> {
    if removal.names.is_empty() {
        return Ok(DocSet::new());
    }
    let comm = edit.comm();
    let share = edit.maker.team.slice(removal.names.len() as u64);
    let own = &removal.names[share.start as usize..share.end as usize];
    let own: Vec<&[u8]> = own.iter().map(Vec::as_slice).collect();
    let mut names = NameSet::new(comm);
    names.insert(&own);
    let chosen = edit.choose_by(Column::Name, among, |stored| names.meet(stored))?;

    let verdicts = own.iter().zip(names.were_met(&own));
    let unmet: Vec<&[u8]> = verdicts.filter(|(_, is_met)| !is_met).map(|(name, _)| *name).collect();
    let count = comm.sum(unmet.len() as u64);
    let Some(first) = comm.first_of(unmet.first().copied()) else { return Ok(chosen) };
    let first = String::from_utf8_lossy(&first[..first.len().min(1000)]);
    let others =
        if count > 1 { format!(" ({count} of the names match nothing)") } else { String::new() };
    Err(Error::Input(format!(
        "no document is named {first:?}{others}, so nothing is removed; give the whole name that \
         locate and docs print, without their escapes{}",
        hint_at_purge(edit, removal)
    )))
}

fn hint_at_purge(edit: &Edit<'_, '_>, removal: &Removal) -> &'static str {
    match removal.purge || edit.removed_before.is_empty() {
        true => "",
        false => "; only --purge finds one that is removed already",
    }
}

fn by_fields(edit: &Edit<'_, '_>, removal: &Removal, among: &DocSet) -> Result<DocSet> {
    if removal.fields.is_empty() {
        return Ok(DocSet::new());
    }
    // Each value that has matched, with the place of its field.
    let mut met: BTreeSet<(usize, &str)> = BTreeSet::new();
    let chosen = edit.choose_by(Column::Meta, among, |metas| {
        let found: Vec<Option<Vec<&str>>> = metas.iter().map(|it| removal.values_in(it)).collect();
        met.extend(found.iter().flatten().flat_map(|values| values.iter().copied().enumerate()));
        found.iter().map(Option::is_some).collect()
    })?;

    let fields = removal.fields.iter().enumerate();
    let wanted =
        fields.flat_map(|(at, (path, values))| values.iter().map(move |it| (at, path, it)));
    let mut are_met: Vec<u64> =
        wanted.clone().map(|(at, _, value)| met.contains(&(at, &value[..])).into()).collect();
    edit.comm().reduce(&mut are_met, dptrie_rma::Reduce::Max);
    let Some(((_, path, value), _)) = wanted.zip(are_met).find(|(_, is_met)| *is_met == 0) else {
        return Ok(chosen);
    };
    let together = if removal.fields.len() > 1 { " together with the other fields" } else { "" };
    let kept = match &edit.listing.manifest.fields.kept[..] {
        [] => "the build had no --keep-field".into(),
        kept => format!("the build kept {kept:?}"),
    };
    Err(Error::Input(format!(
        "no document has the value {value:?} in the field {path:?}{together}, so nothing is \
         removed; give the whole value, and no part of a string or a list; {kept}{}",
        hint_at_purge(edit, removal)
    )))
}

/// The earlier versions of the documents go too: the removed ones of their names.
fn purge(mut edit: Edit<'_, '_>, docs: DocSet) -> Result<Changes> {
    let docs = Arc::new(edit.namesakes(&docs, &edit.removed_before)? | docs);
    for at in edit.segments_of(&docs) {
        edit.rewrite(at..at + 1, &docs)?;
    }
    if let left @ 1.. = edit.removed_before.union_len(&docs) - edit.changes.erased {
        edit.maker.monitor.warn(&format!(
            "removed documents of other names stay in the files: {left}; if one may be a copy, as \
             of a renamed file, run dptrie compact"
        ));
    }
    let comm = edit.comm().clone();
    let index = edit.listing.path.clone();
    let is_dry = edit.is_dry();
    let changes = edit.publish(&AtomicBool::new(false))?;
    if !is_dry {
        on_root(&comm, || refuse_leftovers(&index))?;
    }
    Ok(changes)
}

/// This command or an earlier one may have failed to delete the files of a segment. Local.
fn refuse_leftovers(index: &Path) -> Result<()> {
    let remedy = match store::unlisted_files(index) {
        Ok(names) if names.is_empty() => return Ok(()),
        Ok(names) => format!("delete these files, which it does not use: {}", names.join(" ")),
        Err(cause) => cause.to_string(),
    };
    Err(Error::Io(format!(
        "the documents are in no answer, but their bytes may still be in {}; {remedy}",
        shown(index)
    )))
}
