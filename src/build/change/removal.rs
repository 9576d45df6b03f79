//! Which documents a user wants removed.

use std::collections::{BTreeMap, BTreeSet};

use crate::DocId;
use crate::corpus::columns::Values;

/// The documents that [`Builder::remove`](crate::Builder::remove) takes out: those with one of the
/// names, those with one of the numbers, and those with the fields. All ranks must choose alike.
///
/// Each name, number and value must match a document. Otherwise nothing is removed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Removal {
    pub(super) names: Vec<Vec<u8>>,
    pub(super) docs: Vec<DocId>,
    pub(super) fields: BTreeMap<String, BTreeSet<String>>,
    pub(super) purge: bool,
}

impl Removal {
    /// No documents so far.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds all documents with this name.
    pub fn name(mut self, name: impl AsRef<[u8]>) -> Self {
        self.names.push(name.as_ref().into());
        self
    }

    /// Adds the document with this number.
    pub fn doc(mut self, doc: DocId) -> Self {
        self.docs.push(doc);
        self
    }

    /// Adds the documents whose kept field is this string, or is written like it in JSON. A document
    /// must have one of the values of each field that is given.
    pub fn field(mut self, path: impl Into<String>, value: impl Into<String>) -> Self {
        self.fields.entry(path.into()).or_default().insert(value.into());
        self
    }

    /// Also rewrites their segments, so that their bytes and names are in no file of the index. The
    /// documents may have been removed before.
    pub fn purge(self, purge: bool) -> Self {
        Self { purge, ..self }
    }

    /// If a document with these kept fields is wanted, its value of each of `fields`.
    pub(super) fn values_in(&self, meta: &[u8]) -> Option<Vec<&str>> {
        let meta = Values::of(meta);
        let wanted = self.fields.iter().map(|(path, values)| values.get(&meta.get(path)?));
        wanted.map(|value| value.map(String::as_str)).collect()
    }
}
