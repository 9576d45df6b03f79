//! The values of kept fields: from their columns, or else from the documents' JSON.

use std::ops::Range;

use super::Snapshot;
use super::documents::for_each_meta;
use crate::array::Array;
use crate::corpus::columns::{Key, MISSING, Values, key_of};
use crate::ids::DocId;
use crate::lookup::Lookup;
use crate::{Error, Result};

/// The documents that are searched together for a field that has no column.
const STEP: u64 = 1 << 12;

impl Snapshot<'_> {
    /// For each document, a key that tells its value of a field from all others.
    pub fn keys_of(&mut self, field: &str, docs: &[DocId]) -> Result<Vec<Key>> {
        keys_of(&mut self.lookup, field, docs)
    }

    /// The values themselves.
    pub fn values_of(&mut self, field: &str, docs: &[DocId]) -> Result<Vec<String>> {
        let mut values = Vec::with_capacity(docs.len());
        for_each_meta(&mut self.lookup, docs, |meta| {
            values.push(Values::of(meta).get(field).unwrap_or(MISSING.into()));
        })?;
        self.charge(values.iter().map(String::len).sum())?;
        Ok(values)
    }

    /// Fails unless some document has a field, since its name is then misspelled or was not kept.
    pub fn check_field(&mut self, field: &str) -> Result<()> {
        let segments = self.lookup.segments;
        let columns = || segments.iter().filter_map(|segment| segment.corpus.columns.as_ref());
        if columns().any(|columns| columns.start_of(field).is_some()) {
            return Ok(());
        }
        let mut fields: Vec<String> = columns().flat_map(|it| it.fields.clone()).collect();
        for (at, segment) in segments.iter().enumerate() {
            let may_have = match &segment.corpus.columns {
                Some(columns) => columns.may_lack(field),
                None => segment.corpus.documents.meta.is_some(),
            };
            let docs = segments.origin(at).doc..segments.origin(at + 1).doc;
            if may_have && is_in_any(&mut self.lookup, field, docs, &mut fields)? {
                return Ok(());
            }
        }
        fields.sort();
        fields.dedup();
        let known = if fields.is_empty() { "none".into() } else { format!("{fields:?}") };
        Err(Error::Usage(format!(
            "no document has the field {field:?}; the index has {known}, and --keep-field adds one \
             to a build"
        )))
    }
}

/// Whether one of some documents has a field. The `fields` of the first are noted.
fn is_in_any(
    lookup: &mut Lookup<'_>,
    field: &str,
    docs: Range<u64>,
    fields: &mut Vec<String>,
) -> Result<bool> {
    let mut is_first = true;
    for first in docs.clone().step_by(STEP as usize) {
        let some: Vec<DocId> = (first..docs.end.min(first + STEP)).map(DocId).collect();
        let mut is_found = false;
        for_each_meta(lookup, &some, |meta| {
            is_found = is_found || Values::of(meta).get(field).is_some();
            if std::mem::take(&mut is_first) {
                fields.extend(Values::of(meta).into_fields());
            }
        })?;
        if is_found {
            return Ok(true);
        }
    }
    Ok(false)
}

fn keys_of(lookup: &mut Lookup<'_>, field: &str, docs: &[DocId]) -> Result<Vec<Key>> {
    let segments = lookup.segments;
    let mut requests: Vec<(&Array, Range<u64>)> = Vec::new();
    let mut in_columns = Vec::new();
    let mut others = Vec::new();
    for (at, &doc) in docs.iter().enumerate() {
        let (segment, origin) = segments.at_doc(doc);
        let columns = segment.corpus.columns.as_ref();
        match columns.and_then(|columns| Some((columns, columns.start_of(field)?))) {
            Some((columns, start)) => {
                let entry = start + doc.0 - origin.doc;
                requests.push((&columns.keys, entry..entry + 1));
                in_columns.push(at);
            }
            None => others.push(at),
        }
    }
    let mut keys = vec![0; docs.len()];
    if let Some(&(like, _)) = requests.first() {
        for (at, bytes) in in_columns.into_iter().zip(lookup.read(like, requests)?.iter()) {
            keys[at] = Key::from_le_bytes(bytes.try_into().unwrap_or_default());
        }
    }
    let docs: Vec<DocId> = others.iter().map(|&at| docs[at]).collect();
    let mut others = others.into_iter();
    for_each_meta(lookup, &docs, |meta| {
        keys[others.next().expect("each has its place")] = Values::of(meta).key(field);
    })?;
    Ok(keys)
}

/// Drops the items whose documents the call's filter leaves out.
pub(super) fn retain_chosen<T>(
    lookup: &mut Lookup<'_>,
    items: &mut Vec<T>,
    doc_of: impl Fn(&T) -> DocId,
) -> Result<()> {
    let Some(filter) = lookup.filter else { return Ok(()) };
    for (field, values) in &filter.fields {
        let mut wanted: Vec<Key> = values.iter().map(|value| key_of(value)).collect();
        wanted.sort_unstable();
        let docs: Vec<DocId> = items.iter().map(&doc_of).collect();
        let mut keys = keys_of(lookup, field, &docs)?.into_iter();
        items.retain(|_| keys.next().is_some_and(|key| wanted.binary_search(&key).is_ok()));
    }
    Ok(())
}

/// The same, and those that are removed.
pub(super) fn retain_counted<T>(
    lookup: &mut Lookup<'_>,
    items: &mut Vec<T>,
    doc_of: impl Fn(&T) -> DocId,
) -> Result<()> {
    lookup.retain_live(items, &doc_of)?;
    retain_chosen(lookup, items, doc_of)
}
