//! Keeps an update from bringing back what a user has removed.
//!
//! A name is *banned* once the last document that had it is removed. The ledger holds its hash.

use std::collections::BTreeSet;

use indicatif::HumanCount;

use super::edit::Edit;
use super::names::{Column, NameSet, united};
use crate::Result;
use crate::build::ledger::{Key, key_of};
use crate::ids::{DocSet, members_in};
use crate::input::Gathered;

/// Bans the names of documents that are being removed, and erases the paths that would give them away.
/// After a purge, so does the path of any file that has no other document. Collective.
pub(super) fn ban(edit: &mut Edit<'_, '_>, docs: &DocSet, is_purge: bool) -> Result<()> {
    if edit.listing.manifest.ledger.is_none() {
        return Ok(());
    }
    let live = edit.all_documents() - &edit.removed_before - docs;
    let mut names = NameSet::new(edit.comm());
    edit.choose_by(Column::Name, docs, |removed| names.insert_new(removed))?;
    edit.choose_by(Column::Name, &live, |stored| names.meet(stored))?;
    let own: Vec<Key> = names.own_unmet().map(key_of).collect();
    let keys = edit.comm().gather_at_root(&own);

    let Some(ledger) = &mut edit.ledger else { return Ok(()) };
    ledger.banned.extend(keys.items());
    let mut erased = BTreeSet::new();
    for entry in &mut ledger.entries {
        let has_any_of = |set: &DocSet| members_in(set, entry.docs.clone()).next().is_some();
        let is_telling = ledger.banned.contains(&entry.key) || (is_purge && has_any_of(docs));
        if is_telling && !has_any_of(&live) {
            entry.path.clear();
            erased.insert(entry.key);
        }
    }
    let before = ledger.recipe.inputs.len();
    ledger.recipe.inputs.retain(|input| !erased.contains(&key_of(input.path.as_encoded_bytes())));
    ledger.banned.extend(erased);
    if let dropped @ 1.. = before - ledger.recipe.inputs.len() {
        edit.maker.monitor.note(&format!(
            "inputs that have no document left, and that update no longer reads: {dropped}"
        ));
    }
    Ok(())
}

/// Drops the documents that were read under a name that rank 0 has `banned`. A name that one of the
/// documents which were `added_apart` has is no longer banned. Collective.
pub(super) fn enforce(
    edit: &Edit<'_, '_>,
    banned: Option<&mut BTreeSet<Key>>,
    added_apart: &DocSet,
    gathered: &mut Gathered,
) -> Result<()> {
    let comm = edit.comm();
    let keys: Vec<Key> = banned.iter().flat_map(|keys| keys.iter().copied()).collect();
    let mut set = NameSet::new(comm);
    set.insert(&as_names(&keys));
    if set.is_empty() {
        return Ok(());
    }
    let keys_of = |names: &[&[u8]]| -> Vec<Key> { names.iter().map(|it| key_of(it)).collect() };
    edit.choose_by(Column::Name, added_apart, |names| set.meet(&as_names(&keys_of(names))))?;
    let mut are_lifted = set.were_met(&as_names(&keys)).into_iter();
    if let Some(banned) = banned {
        banned.retain(|_| are_lifted.next() == Some(false));
    }

    let mut own = DocSet::new();
    gathered.each_name(comm, |first, names| {
        let verdicts = (first..).zip(set.are_unmet(&as_names(&keys_of(names))));
        own.extend(verdicts.filter(|(_, is_banned)| *is_banned).map(|(doc, _)| doc));
    })?;
    let left_out = united(comm, &own);
    if left_out.is_empty() {
        return Ok(());
    }
    edit.maker.monitor.warn(&format!(
        "left out documents with the names of removed ones: {}; dptrie add brings one back",
        HumanCount(left_out.len())
    ));
    gathered.leave_out(comm, &left_out)
}

fn as_names(keys: &[Key]) -> Vec<&[u8]> {
    keys.iter().map(bytemuck::bytes_of).collect()
}
