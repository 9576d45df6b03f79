//! The kept fields as columns, from which a question tells the values of many documents in one read.
//!
//! A column has a *key* for each document: a hash of 128 bits of its value. So it needs no dictionary,
//! which a rank might not be able to hold. A segment without a field's column has its kept fields parsed.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use crate::array::{Array, Shape};

pub(crate) type Key = u128;

/// What a document without a field has there.
pub(crate) const MISSING: &str = "null";

pub(crate) struct Columns {
    /// Sorted.
    pub fields: Vec<String>,
    /// One column after the other.
    pub keys: Array,
}

impl Columns {
    /// The most fields of a segment that get one.
    pub const MOST: usize = 62;

    pub fn shape(fields: usize, documents: u64) -> Shape {
        Shape::new(fields as u64 * documents, size_of::<Key>())
    }

    /// Whether documents may have a field although it has no column.
    pub fn may_lack(&self, field: &str) -> bool {
        let is_above = |own: &String| field.strip_prefix(own).is_some_and(|it| it.starts_with('.'));
        self.fields.len() == Self::MOST || self.fields.iter().any(is_above)
    }

    /// The entry of `keys` with which a field's column starts.
    pub fn start_of(&self, field: &str) -> Option<u64> {
        let number = self.fields.iter().position(|own| own == field)?;
        Some(number as u64 * (self.keys.len() / self.fields.len() as u64))
    }
}

pub(crate) fn key_of(value: &str) -> Key {
    xxhash_rust::xxh3::xxh3_128(value.as_bytes())
}

/// The kept fields of one document.
#[derive(Default)]
pub(crate) struct Values<'j>(BTreeMap<String, &'j RawValue>);

impl<'j> Values<'j> {
    /// What is no JSON object has none.
    pub fn of(meta: &'j [u8]) -> Self {
        Self(serde_json::from_slice(meta).unwrap_or_default())
    }

    pub fn into_fields(self) -> impl Iterator<Item = String> {
        self.0.into_keys()
    }

    /// A string as it is, and anything else as JSON. A kept field has its whole dotted path as its
    /// key. A document from a program may have it nested.
    pub fn get(&self, path: &str) -> Option<String> {
        if let Some(value) = self.0.get(path) {
            return Some(serde_json::from_str(value.get()).unwrap_or_else(|_| value.get().into()));
        }
        path.match_indices('.').find_map(|(dot, _)| {
            Values::of(self.0.get(&path[..dot])?.get().as_bytes()).get(&path[dot + 1..])
        })
    }

    pub fn key(&self, path: &str) -> Key {
        key_of(self.get(path).as_deref().unwrap_or(MISSING))
    }
}
