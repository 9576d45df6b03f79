//! Keeps an update from bringing back what a user has removed.
//!
//! A name is *banned* once the last document that had it is removed. While other files have such a
//! document, it is banned only in the file that it was removed from. The ledger holds the hashes.

use std::collections::{BTreeSet, HashSet};

use dptrie_rma::Comm;
use indicatif::HumanCount;

use super::edit::Edit;
use super::names::{Column, united};
use crate::Result;
use crate::ids::{DocSet, members_in};
use crate::input::Gathered;
use crate::ledger::{Draft, Entry, Key, Ledger, key_of};

/// Stands for a name in one file.
fn key_in(file: Key, name: Key) -> Key {
    let numbers = [file[0], file[1], name[0], name[1]];
    key_of(numbers.map(u64::to_le_bytes).as_flattened())
}

/// Gives rank 0 the documents of all ranks, each with the key of its name. Collective.
fn keys_at_root(comm: &Comm, docs: impl Iterator<Item = u64>, names: &[&[u8]]) -> Vec<(u64, Key)> {
    let keyed = docs.zip(names.iter().map(|name| key_of(name)));
    let own: Vec<[u64; 3]> = keyed.map(|(doc, [low, high])| [doc, low, high]).collect();
    comm.gather_at_root(&own).items().iter().map(|&[doc, low, high]| (doc, [low, high])).collect()
}

/// The same for documents of the index. Collective.
fn stored_keys(edit: &Edit<'_, '_>, docs: &DocSet, mut visit: impl FnMut(u64, Key)) -> Result<()> {
    edit.each_string(Column::Name, docs, |docs, names| {
        for (doc, key) in keys_at_root(edit.comm(), docs.iter().copied(), names) {
            visit(doc, key);
        }
    })
}

/// Bans the names of documents that are being removed, and erases the paths that would give them away.
/// Collective.
pub(super) fn ban(edit: &mut Edit<'_, '_>, docs: &DocSet, is_purge: bool) -> Result<()> {
    if edit.listing.manifest.ledger.is_none() {
        return Ok(());
    }
    let live = edit.all_documents() - &edit.removed_before - docs;
    let mut removed = Vec::new();
    let mut namesakes = Vec::new();
    stored_keys(edit, docs, |doc, key| removed.push((doc, key)))?;
    stored_keys(edit, &edit.namesakes(docs, &live)?, |doc, key| namesakes.push((doc, key)))?;

    let Some(ledger) = &mut edit.ledger else { return Ok(()) };
    let monitor = &edit.maker.monitor;
    if let unbanned @ 1.. = ban_names(ledger, &removed, &namesakes) {
        monitor.warn(&format!(
            "removed documents that share their name with another of their file: {unbanned}; an \
             update brings those back if the file changes, so take them out of it too"
        ));
    }
    if let dropped @ 1.. = erase_paths(ledger, &live, is_purge.then_some(docs)) {
        monitor.note(&format!(
            "inputs that have no document left, and that update no longer reads: {dropped}"
        ));
    }
    Ok(())
}

/// Returns how many of the `removed` documents cannot be told from their live `namesakes`.
fn ban_names(ledger: &mut Ledger, removed: &[(u64, Key)], namesakes: &[(u64, Key)]) -> usize {
    let mut files: Vec<&Entry> = ledger.entries.iter().filter(|it| !it.docs.is_empty()).collect();
    files.sort_unstable_by_key(|entry| entry.docs.start);
    let in_its_file = |&(doc, name): &(u64, Key)| {
        let file = files.get(files.partition_point(|entry| entry.docs.end <= doc))?;
        file.docs.contains(&doc).then(|| key_in(file.key, name))
    };
    let names = namesakes.iter().map(|&(_, name)| name);
    let in_use: HashSet<Key> = names.chain(namesakes.iter().filter_map(in_its_file)).collect();

    let mut unbanned = 0;
    for document @ (_, name) in removed {
        match if in_use.contains(name) { in_its_file(document) } else { Some(*name) } {
            Some(key) if in_use.contains(&key) => unbanned += 1,
            key => ledger.banned.extend(key),
        }
    }
    unbanned
}

/// Erases the paths of the files that have no `live` document, if the path is a banned name or the
/// file had `purged` documents. Returns how many of them were inputs.
fn erase_paths(ledger: &mut Ledger, live: &DocSet, purged: Option<&DocSet>) -> usize {
    let mut erased = BTreeSet::new();
    for entry in &mut ledger.entries {
        let has_any_of = |set: &DocSet| members_in(set, entry.docs.clone()).next().is_some();
        let is_telling = ledger.banned.contains(&entry.key) || purged.is_some_and(has_any_of);
        if is_telling && !has_any_of(live) {
            entry.path.clear();
            erased.insert(entry.key);
        }
    }
    let before = ledger.recipe.inputs.len();
    ledger.recipe.inputs.retain(|input| !erased.contains(&key_of(input.path.as_encoded_bytes())));
    ledger.banned.extend(erased);
    before - ledger.recipe.inputs.len()
}

/// The documents that were read and that `is_banned` holds for on rank 0. The text tells their number
/// and the first name. Collective.
fn find(
    comm: &Comm,
    gathered: &Gathered,
    is_banned: impl Fn(u64, Key) -> bool,
) -> Result<Option<(DocSet, String)>> {
    let mut found = DocSet::new();
    gathered.each_name(comm, |first, names| {
        let keyed = keys_at_root(comm, first.., names).into_iter();
        found.extend(keyed.filter(|&(doc, key)| is_banned(doc, key)).map(|(doc, _)| doc));
    })?;
    let found = united(comm, &found);
    let Some(example) = found.min() else { return Ok(None) };
    let mut name = None;
    gathered.each_name(comm, |first, names| {
        if let Some(own) = example.checked_sub(first).and_then(|at| names.get(at as usize)) {
            name = Some(own[..own.len().min(1000)].to_vec());
        }
    })?;
    let name = comm.first_of(name.as_deref()).unwrap_or_default();
    let told = format!("{}, such as {:?}", HumanCount(found.len()), String::from_utf8_lossy(&name));
    Ok(Some((found, told)))
}

/// Drops the documents that were read under a banned name. Only rank 0 has the `draft`. A name that one
/// of the documents which were `added_apart` has is no longer banned. Collective.
pub(super) fn enforce(
    edit: &Edit<'_, '_>,
    mut draft: Option<&mut Draft>,
    added_apart: &DocSet,
    gathered: &mut Gathered,
) -> Result<()> {
    let comm = edit.comm();
    if !comm.any(draft.as_ref().is_some_and(|draft| !draft.banned.is_empty())) {
        return Ok(());
    }
    stored_keys(edit, added_apart, |_, name| {
        if let Some(draft) = &mut draft {
            draft.banned.remove(&name);
        }
    })?;
    let mut ends = gathered.of_sources.clone();
    for at in 1..ends.len() {
        ends[at] += ends[at - 1];
    }
    let is_banned = |doc: u64, name: Key| {
        let Some(Draft { entries, banned, .. }) = draft.as_deref() else { return false };
        let file = entries[ends.partition_point(|&end| end <= doc)].as_ref();
        banned.contains(&name) || file.is_some_and(|it| banned.contains(&key_in(it.key, name)))
    };
    let Some((left_out, told)) = find(comm, gathered, is_banned)? else { return Ok(()) };
    edit.maker.monitor.warn(&format!(
        "left out documents with the names of removed ones: {told}; if a name now means another \
         document, as a line's number may, dptrie add brings it in"
    ));
    gathered.leave_out(comm, &left_out)
}

/// Warns if documents that were read have banned names. Collective.
pub(super) fn warn_of_returns(edit: &Edit<'_, '_>, gathered: &Gathered) -> Result<()> {
    let banned = edit.ledger.as_ref().map(|ledger| &ledger.banned).filter(|it| !it.is_empty());
    let is_banned = |_, name: Key| banned.is_some_and(|banned| banned.contains(&name));
    if edit.comm().any(banned.is_some())
        && let Some((_, told)) = find(edit.comm(), gathered, is_banned)?
    {
        edit.maker.monitor.warn(&format!(
            "added documents with the names of removed ones: {told}; to keep them out, remove them \
             again, and follow the files with dptrie update"
        ));
    }
    Ok(())
}
