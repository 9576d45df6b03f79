//! Compares the files of the inputs with the ledger. It runs on rank 0.

use std::collections::HashMap;

use crate::build::change::changes::Changes;
use crate::error::to_json;
use crate::ids::DocSet;
use crate::input::{Settings, Sources};
use crate::ledger::{Draft, Entry, Key, Ledger, Recipe};

pub(super) struct Difference {
    /// The files that are to be read.
    pub draft: Draft,
    /// Those that are not.
    pub unchanged: Vec<Entry>,
    /// The documents of the changed and the deleted files.
    pub stale: DocSet,
    /// The documents of all files in the old ledger.
    pub followed: DocSet,
    pub changes: Changes,
}

/// Keeps only the sources that are to be read.
pub(super) fn compare(
    recipe: Recipe,
    old: Option<Ledger>,
    sources: &mut Sources,
    settings: &Settings,
) -> Difference {
    let reads_alike =
        old.as_ref().is_some_and(|old| to_json(&old.recipe.settings) == to_json(&recipe.settings));
    let (old, banned) = old.map(|old| (old.entries, old.banned)).unwrap_or_default();
    let mut unmet: HashMap<Key, &Entry> = old.iter().map(|entry| (entry.key, entry)).collect();
    let mut draft = Draft { banned, ..Draft::new(recipe, sources, settings) };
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
            if !entry.path.as_os_str().is_empty() {
                changes.deleted_files.push(entry.path.clone());
            }
        }
    }
    changes.deleted_files.sort();
    Difference { draft, unchanged, stale, followed, changes }
}
