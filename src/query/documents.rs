//! Questions about a document, and not about a pattern.

use super::{Document, Queries};
use crate::{DocId, Error, Result};

/// The names that are read together.
const NAMES: usize = 1 << 16;

impl Queries<'_> {
    /// Up to `length` symbols of a document from `offset` on, which may be its end but not beyond.
    /// Tokens come decoded, or as numbers between blanks if the index has no tokenizer.
    pub fn extract(self, doc: DocId, offset: u64, length: u64) -> Result<Vec<u8>> {
        let (symbols, bytes) = (self.engine.symbols(), self.stored(doc, offset, length)?);
        if !symbols.are_tokens() {
            return Ok(bytes);
        }
        symbols.tokenizer().map(|_| symbols.readable(&bytes))
    }

    /// The same symbols as numbers.
    pub fn extract_tokens(self, doc: DocId, offset: u64, length: u64) -> Result<Vec<u32>> {
        Ok(self.engine.symbols().values(&self.stored(doc, offset, length)?))
    }

    /// The names, kept fields and lengths of documents.
    pub fn documents(self, docs: &[DocId]) -> Result<Vec<Document>> {
        self.settle(docs.iter().try_for_each(|&doc| self.check_doc(doc)))?;
        self.run(|lookup| {
            let (places, names, metas) =
                (lookup.places_of(docs), lookup.names(docs), lookup.meta(docs));
            let lengths = places.iter().map(|place| place.len() / lookup.width() as u64);
            names
                .into_iter()
                .zip(metas)
                .zip(lengths)
                .map(|((name, meta), length)| Document { name, meta, length })
                .collect()
        })
    }

    /// The documents that have this name. It reads all names.
    pub fn documents_named(self, name: impl AsRef<[u8]>) -> Result<Vec<DocId>> {
        self.run(|lookup| {
            let (mut unread, mut named) = (0..lookup.segments.end().doc, Vec::new());
            while !unread.is_empty() {
                let docs: Vec<DocId> = unread.by_ref().take(NAMES).map(DocId).collect();
                let all = docs.iter().zip(lookup.names(&docs));
                named.extend(
                    all.filter(|(_, known)| **known == *name.as_ref()).map(|(&doc, _)| doc),
                );
            }
            named
        })
    }

    fn check_doc(self, doc: DocId) -> Result<()> {
        match self.engine.segments.end().doc {
            count if doc.0 < count => Ok(()),
            count => Err(Error::Input(format!(
                "there is no document {doc}: the index has {count}, numbered from 0"
            ))),
        }
    }

    /// A part of a document in its original spelling, not decoded.
    fn stored(self, doc: DocId, offset: u64, length: u64) -> Result<Vec<u8>> {
        self.settle(self.check_doc(doc))?;
        let extracted = self.run(|lookup| {
            let (place, width) = (lookup.places_of(&[doc])[0], lookup.width() as u64);
            let size = place.len() / width;
            let range = (offset <= size).then(|| {
                place.start + offset * width
                    ..place.start + offset.saturating_add(length).min(size) * width
            });
            let unit = if width == 1 { "bytes" } else { "tokens" };
            lookup.original(range.as_slice()).pop().ok_or_else(|| {
                Error::Input(format!(
                    "offset {offset} is past the end of document {doc}, which has {size} {unit}"
                ))
            })
        });
        self.settle(extracted?)
    }
}
