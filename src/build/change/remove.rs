//! Removes the documents that a user has chosen.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use dptrie_rma::Comm;

use super::changes::Changes;
use super::edit::Edit;
use super::names::{Column, NameSet};
use super::removal::Removal;
use crate::build::Builder;
use crate::build::ledger::{Key, Ledger, key_of};
use crate::error::{agree, shown};
use crate::ids::DocSet;
use crate::store::{Listing, Manifest};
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
        forget_paths(&mut edit, &chosen)?;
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
    let others = if count > 1 { format!(" (names like it: {})", count - 1) } else { String::new() };
    Err(Error::Input(format!(
        "no document is named {first:?}{others}, so nothing is removed; give the whole name, as \
         locate and docs print it{}",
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
        "no document has the {path:?} {value:?}{together}, so nothing is removed; give the whole \
         value, as docs --json prints it; {kept}{}",
        hint_at_purge(edit, removal)
    )))
}

/// Takes the names of some documents out of the ledger.
fn forget_paths(edit: &mut Edit<'_, '_>, docs: &DocSet) -> Result<()> {
    if edit.listing.manifest.ledger.is_none() {
        return Ok(());
    }
    let known = edit.ledger.as_ref().map(Ledger::keys).unwrap_or_default();
    let mut forgotten: HashSet<Key> = HashSet::new();
    edit.choose_by(Column::Name, docs, |names| {
        let keys: Vec<Key> = names.iter().map(|name| key_of(name)).collect();
        let all = edit.comm().gather_at_root(&keys);
        forgotten.extend(all.items().iter().filter(|key| known.contains(*key)));
        Vec::new()
    })?;
    if let Some(ledger) = &mut edit.ledger {
        ledger.forget(&forgotten);
    }
    Ok(())
}

fn purge(mut edit: Edit<'_, '_>, docs: DocSet) -> Result<Changes> {
    let docs = Arc::new(docs);
    for at in edit.segments_of(&docs) {
        edit.rewrite(at..at + 1, &docs)?;
    }
    let warnings = edit.publish_and_tell(&AtomicBool::new(false))?;
    let left_over = |warning: &String| {
        Error::Io(format!(
            "the documents are in no answer, but their bytes may still be in {}: {warning}",
            shown(&edit.listing.path)
        ))
    };
    agree(edit.comm(), warnings.first().map(left_over).map_or(Ok(()), Err))?;
    Ok(edit.changes)
}
