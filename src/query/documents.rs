//! Questions about a document, and not about a pattern.

#[cfg(feature = "serve")]
use {
    super::answers::Context,
    super::contexts::{decoded, in_whole_characters},
    crate::corpus::words::LONGEST_CHARACTER,
    std::ops::Range,
};

use super::answers::Document;
use super::queries::Queries;
use crate::snapshot::{Label, Snapshot};
use crate::{DocId, Error, Result};

impl Queries<'_> {
    /// Up to `length` symbols of a document from `offset` on, which may be its end but not beyond.
    /// Tokens come decoded, or as numbers between blanks if the index has no tokenizer.
    pub fn extract(self, doc: DocId, offset: u64, length: u64) -> Result<Vec<u8>> {
        let bytes = self.run(|snapshot| stored(snapshot, doc, offset, length))?;
        let symbols = self.symbols();
        if !symbols.are_tokens() {
            return Ok(bytes);
        }
        symbols.tokenizer().map(|_| symbols.readable(&bytes))
    }

    /// The same symbols as numbers.
    pub fn extract_tokens(self, doc: DocId, offset: u64, length: u64) -> Result<Vec<u32>> {
        Ok(self.symbols().values(&self.run(|snapshot| stored(snapshot, doc, offset, length))?))
    }

    /// The same as the context of the symbols that are `marked`. It has only whole characters at its ends.
    #[cfg(feature = "serve")]
    pub(crate) fn excerpt(
        self,
        doc: DocId,
        shown: Range<u64>,
        marked: Range<u64>,
    ) -> Result<Context> {
        let symbols = self.symbols();
        let slack = if symbols.are_tokens() { 0 } else { LONGEST_CHARACTER as u64 - 1 };
        let first = shown.start.saturating_sub(slack);
        let text = self.run(|snapshot| stored(snapshot, doc, first, shown.end + slack - first))?;
        let within = |range: &Range<u64>| {
            let [start, end] =
                [range.start, range.end].map(|at| at.clamp(shown.start, shown.end) - first);
            let [start, end] =
                [start, end].map(|at| text.len().min(at as usize * symbols.scheme.width()));
            start..end
        };
        let (kept, matched) = (within(&shown), within(&marked));
        Ok(match symbols.are_tokens() {
            true => decoded(symbols, &text, matched),
            false => in_whole_characters(text, kept, matched),
        })
    }

    /// The names, kept fields and lengths of documents.
    pub fn documents(self, docs: &[DocId]) -> Result<Vec<Document>> {
        self.run(|snapshot| {
            check_docs(snapshot, docs)?;
            let width = snapshot.width() as u64;
            let mut documents = Vec::with_capacity(docs.len());
            while documents.len() < docs.len() {
                let rest = &docs[documents.len()..];
                let labels = snapshot.labels(rest.iter().copied(), true)?;
                let mut places = snapshot.places_of(&rest[..labels.len()])?;
                snapshot.show_places(places.iter_mut())?;
                for (Label { name, meta }, place) in labels.into_iter().zip(places) {
                    documents.push(Document { name, meta, length: place.len() / width });
                }
            }
            Ok(documents)
        })
    }

    /// The documents that have this name. That is a binary search, but for segments of formats 1
    /// and 2, whose names are all read.
    pub fn documents_named(self, name: impl AsRef<[u8]>) -> Result<Vec<DocId>> {
        self.run(|snapshot| snapshot.documents_named(name.as_ref()))
    }
}

fn check_docs(snapshot: &mut Snapshot<'_>, docs: &[DocId]) -> Result<()> {
    let count = snapshot.document_count();
    if let Some(doc) = docs.iter().find(|doc| doc.0 >= count) {
        return Err(doc.out_of_range_error(count));
    }
    let live = snapshot.live(docs.iter().copied())?;
    match (0..docs.len()).find(|&at| live.get(at) != docs.get(at)) {
        Some(at) => Err(docs[at].removed_error()),
        None => Ok(()),
    }
}

/// A part of a document as answers show it, but not decoded.
fn stored(snapshot: &mut Snapshot<'_>, doc: DocId, offset: u64, length: u64) -> Result<Vec<u8>> {
    check_docs(snapshot, &[doc])?;
    let mut place = snapshot.places_of(&[doc])?[0];
    snapshot.show_places(std::iter::once(&mut place))?;
    let width = snapshot.width() as u64;
    let size = place.len() / width;
    if offset > size {
        let unit = if width == 1 { "bytes" } else { "tokens" };
        return Err(Error::Input(format!(
            "offset {offset} is past the end of document {doc}, which has {size} {unit}"
        )));
    }
    let end = offset.saturating_add(length).min(size);
    let bytes = place.start + offset * width..place.start + end * width;
    Ok(snapshot.shown(&[bytes])?.remove(0))
}
