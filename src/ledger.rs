//! The ledger: which inputs a build was given, and which documents came of each of their files.
//!
//! It is what an update compares with, and how dedup finds the records of its documents. Only rank 0 holds it, as only that lists the inputs.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use dptrie_rma::Comm;
use serde::{Deserialize, Serialize};

use crate::error::{agree, to_json};
use crate::ids::{DocSet, count_before, pack, unpack};
use crate::input::{Input, Prefix, Settings, Sources};
use crate::store::files::LEDGER;
use crate::store::{Destination, Listing, StagedFiles, Stored};
use crate::{Error, Result};

/// What to read, and how.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Recipe {
    /// The working folder, from which relative inputs start. It is empty if there are none.
    pub folder: OsString,
    pub inputs: Vec<Followed>,
    /// The folders inside those that were mount points or links, and not empty.
    pub mounts: Vec<OsString>,
    pub settings: Settings,
}

/// An input, as the user spelled it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Followed {
    pub path: OsString,
    pub has_files: bool,
}

/// Stands for a document's name, or for a path as it was spelled, which names a plain file's document.
pub(crate) type Key = [u64; 2];

pub(crate) fn key_of(path: &[u8]) -> Key {
    let hash = xxhash_rust::xxh3::xxh3_128(path);
    [hash as u64, (hash >> 64) as u64]
}

/// A file, or an index that was an input.
#[derive(Clone)]
pub(crate) struct Entry {
    pub key: Key,
    /// It is empty if it is banned, and the file has no document.
    pub path: PathBuf,
    pub look: u64,
    /// With the removed ones.
    pub docs: Range<u64>,
}

pub(crate) struct Ledger {
    pub recipe: Recipe,
    /// In the order of their keys.
    pub entries: Vec<Entry>,
    /// The names under which an update adds no document.
    pub banned: BTreeSet<Key>,
}

/// Whether a path means another file in every process.
pub(crate) fn is_fleeting(path: &Path) -> bool {
    ["/dev/stdin", "/dev/fd", "/proc"].iter().any(|folder| path.starts_with(folder))
}

impl Recipe {
    /// For inputs that are named in this process's working folder.
    pub fn new(inputs: Vec<Followed>, settings: &Settings) -> Self {
        let is_needed = inputs.iter().any(|input| Path::new(&input.path).is_relative());
        let folder = std::env::current_dir().ok().filter(|_| is_needed).unwrap_or_default();
        Self { folder: folder.into(), inputs, mounts: Vec::new(), settings: settings.clone() }
    }

    /// Whether the inputs were named in another working folder than this process's.
    pub fn is_elsewhere(&self) -> bool {
        let is_here = std::env::current_dir().is_ok_and(|here| here == self.folder);
        !self.folder.is_empty() && !is_here
    }

    /// Where the inputs are, and what has been put before them for that.
    pub fn paths(&self, is_elsewhere: bool) -> (Vec<PathBuf>, Prefix) {
        let paths = self.inputs.iter().map(|input| Path::new(&input.path));
        let prefix = match is_elsewhere {
            true => Prefix::new(self.folder.as_ref(), paths.clone()),
            false => Prefix::default(),
        };
        (paths.map(|path| prefix.before(path)).collect(), prefix)
    }
}

/// A ledger whose files have not been read yet.
pub(crate) struct Draft {
    pub recipe: Recipe,
    /// For each source. One that cannot be read again has none.
    pub entries: Vec<Option<Entry>>,
    pub banned: BTreeSet<Key>,
}

impl Draft {
    pub fn new(mut recipe: Recipe, sources: &Sources, settings: &Settings) -> Self {
        recipe.mounts =
            sources.mounts().iter().map(|it| settings.prefix.strip(it).into()).collect();
        let entries = sources.revisitable().map(|source| {
            let source = source.filter(|source| !is_fleeting(source.path))?;
            let path = settings.prefix.strip(source.path);
            let key = key_of(path.as_os_str().as_bytes());
            Some(Entry { key, path: path.into(), look: source.look, docs: 0..0 })
        });
        Self { recipe, entries: entries.collect(), banned: BTreeSet::new() }
    }

    /// There is none unless an input can be read again. It waits until the files may be read.
    pub fn of_build(inputs: &[Input<'_>], sources: &Sources, settings: &Settings) -> Option<Self> {
        let followed = |(input, has_files): (&Input<'_>, &Option<bool>)| match input {
            Input::Path(path) if !is_fleeting(path) => {
                Some(Followed { path: path.into(), has_files: (*has_files)? })
            }
            _ => None,
        };
        let inputs: Vec<Followed> =
            inputs.iter().zip(sources.have_files()).filter_map(followed).collect();
        if inputs.is_empty() {
            return None;
        }
        let draft = Self::new(Recipe::new(inputs, settings), sources, settings);
        sources.wait_until_settled();
        Some(draft)
    }

    /// Takes how many documents each source had, the number of the first, and the `entries` of the files
    /// that were not read.
    pub fn finish(self, counts: &[u64], mut first: u64, mut entries: Vec<Entry>) -> Ledger {
        for (entry, count) in self.entries.into_iter().zip(counts) {
            if let Some(mut entry) = entry {
                entry.docs = first..first + count;
                if entry.docs.is_empty() && self.banned.contains(&entry.key) {
                    entry.path.clear();
                }
                entries.push(entry);
            }
            first += count;
        }
        entries.sort_unstable_by_key(|entry| entry.key);
        Ledger { recipe: self.recipe, entries, banned: self.banned }
    }
}

impl Ledger {
    /// Gives rank 0 that of an index, if it has one. Collective.
    pub fn read(comm: &Comm, listing: &Listing) -> Result<Option<Self>> {
        let bytes = listing.read_ledger(comm)?;
        let damaged = || Error::damaged(&listing.path, format!("its {LEDGER} cannot be parsed"));
        agree(comm, bytes.map(|bytes| Self::parse(&bytes).ok_or_else(damaged)).transpose())
    }

    /// Writes that of rank 0, if it has one. Collective.
    pub fn stage(
        comm: &Comm,
        destination: &Destination,
        ledger: Option<&Self>,
    ) -> Result<Option<Stored>> {
        if !comm.any(ledger.is_some()) {
            return Ok(None);
        }
        let bytes = ledger.map(Self::to_bytes).unwrap_or_default();
        StagedFiles::write_ledger(comm, destination, &bytes).map(Some)
    }

    /// The recipe as a line of JSON, the banned names after their number, and then the entries.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = to_json(&self.recipe);
        bytes.push(b'\n');
        pack(&mut bytes, 8, self.banned.len() as u64);
        for &number in self.banned.iter().flatten() {
            pack(&mut bytes, 8, number);
        }
        for Entry { key, path, look, docs } in &self.entries {
            let path = path.as_os_str().as_bytes();
            for number in [key[0], key[1], *look, docs.start, docs.end, path.len() as u64] {
                pack(&mut bytes, 8, number);
            }
            bytes.extend_from_slice(path);
        }
        bytes
    }

    fn parse(mut bytes: &[u8]) -> Option<Self> {
        let line = bytes.split_off(..=memchr::memchr(b'\n', bytes)?)?;
        let recipe = serde_json::from_slice(line).ok()?;
        let mut ledger = Self { recipe, entries: Vec::new(), banned: BTreeSet::new() };
        let mut number = || bytes.split_off(..8).map(unpack);
        for _ in 0..number()? {
            ledger.banned.insert([number()?, number()?]);
        }
        while !bytes.is_empty() {
            let mut number = || bytes.split_off(..8).map(unpack);
            let key = [number()?, number()?];
            let look = number()?;
            let docs = number()?..number()?;
            let path_len = number()? as usize;
            let path = OsStr::from_bytes(bytes.split_off(..path_len)?).into();
            ledger.entries.push(Entry { key, path, look, docs });
        }
        Some(ledger)
    }

    /// Follows a rewrite that has left out some documents.
    pub fn renumber_without(&mut self, dropped: &DocSet) {
        let renumbered = |doc: u64| doc - count_before(dropped, doc);
        for Entry { docs, .. } in &mut self.entries {
            *docs = renumbered(docs.start)..renumbered(docs.end);
        }
    }
}
