//! Where documents lie, what they are called, and which have a name.

use std::ops::Range;
use std::sync::Arc;

use super::{Pass, Snapshot};
use crate::Result;
use crate::array::Array;
use crate::corpus::{Documents, Place, Strings, name_order};
use crate::ids::{DocId, Position};
use crate::lookup::Lookup;
use crate::segment::Segment;

/// The most documents that are read together, and the bytes of their names and kept fields unless
/// there is only one.
const ROUND_DOCUMENTS: usize = 1 << 16;
const ROUND_BYTES: u64 = 4 << 20;

/// What an answer tells of a document.
#[derive(Clone)]
pub(crate) struct Label {
    pub name: Arc<[u8]>,
    /// The kept fields, as a JSON object.
    pub meta: Option<Arc<str>>,
}

/// Where a string of each of some documents is stored.
struct Spans<'a> {
    /// The bytes of any segment's strings of this kind, unless none has them.
    like: Option<&'a Array>,
    spans: Vec<(&'a Array, Range<u64>)>,
}

impl<'a> Spans<'a> {
    /// A document whose segment has no such strings has an empty one.
    fn find(
        lookup: &mut Lookup<'a>,
        docs: &[DocId],
        kind: impl Fn(&'a Documents) -> Option<&'a Strings>,
    ) -> Result<Self> {
        let segments = lookup.segments;
        let Some(like) = segments.iter().find_map(|segment| kind(&segment.corpus.documents)) else {
            return Ok(Self { like: None, spans: Vec::new() });
        };
        let request = |&doc: &DocId| {
            let (segment, origin) = segments.at_doc(doc);
            Some((kind(&segment.corpus.documents)?, doc.0 - origin.doc))
        };
        let spans = like.spans(&mut lookup.reader, &docs.iter().map(request).collect::<Vec<_>>());
        lookup.checked(Self { like: Some(&like.bytes), spans })
    }

    fn len_of(&self, at: usize) -> u64 {
        self.spans.get(at).map_or(0, |(_, span)| span.end.saturating_sub(span.start))
    }

    /// The first `count` strings.
    fn read<T>(
        &self,
        lookup: &mut Lookup<'_>,
        count: usize,
        convert: impl Fn(&[u8]) -> T,
    ) -> Result<Vec<T>> {
        let Some(like) = self.like else { return Ok((0..count).map(|_| convert(&[])).collect()) };
        Ok(lookup.read(like, self.spans[..count].iter().cloned())?.iter().map(convert).collect())
    }
}

/// Shows `visit` the kept fields of each document, which it reads a few megabytes at a time.
pub(super) fn for_each_meta(
    lookup: &mut Lookup<'_>,
    mut docs: &[DocId],
    mut visit: impl FnMut(&[u8]),
) -> Result<()> {
    while let Some(some) = docs.split_off(..docs.len().min(ROUND_DOCUMENTS))
        && !some.is_empty()
    {
        let Spans { like, spans } = Spans::find(lookup, some, |table| table.meta.as_ref())?;
        let Some(like) = like else {
            for _ in some {
                visit(&[]);
            }
            continue;
        };
        let mut unread = spans.into_iter().peekable();
        while unread.peek().is_some() {
            let mut round = Vec::new();
            let mut bytes = 0;
            while let Some(span) = unread.next_if(|_| bytes < ROUND_BYTES) {
                bytes += span.1.end.saturating_sub(span.1.start);
                round.push(span);
            }
            for meta in lookup.read(like, round)?.iter() {
                visit(meta);
            }
        }
    }
    Ok(())
}

/// It is printed as it is, so whatever damage has made of it must not be.
fn json_object(bytes: &[u8]) -> Option<Arc<str>> {
    let text = str::from_utf8(bytes).ok().filter(|text| text.starts_with('{'))?;
    serde_json::from_str::<serde::de::IgnoredAny>(text).ok().map(|_| Arc::from(text))
}

impl Snapshot<'_> {
    /// The removed ones have numbers too.
    pub fn document_count(&self) -> u64 {
        self.lookup.segments.end().doc
    }

    /// Those of some documents that are not removed.
    pub fn live(&mut self, docs: impl IntoIterator<Item = DocId>) -> Result<Vec<DocId>> {
        let mut docs = docs.into_iter().collect();
        self.lookup.retain_live(&mut docs, |&doc| doc)?;
        Ok(docs)
    }

    /// The documents at positions.
    pub fn places(&mut self, positions: &[Position]) -> Result<Vec<Place>> {
        self.lookup.places(positions)
    }

    /// Where documents lie.
    pub fn places_of(&mut self, docs: &[DocId]) -> Result<Vec<Place>> {
        self.lookup.places_of(docs)
    }

    /// The labels of the first of some documents: of as many as fit in a few megabytes, and at least
    /// of one. Neighbours in the list that are equal share theirs.
    pub fn labels(
        &mut self,
        docs: impl Iterator<Item = DocId>,
        with_meta: bool,
    ) -> Result<Vec<Label>> {
        let lookup = &mut self.lookup;
        let docs: Vec<DocId> = docs.take(ROUND_DOCUMENTS).collect();
        let runs = || docs.chunk_by(DocId::eq);
        let distinct: Vec<DocId> = runs().map(|run| run[0]).collect();
        let names = Spans::find(lookup, &distinct, |table| Some(&table.names))?;
        let metas =
            Spans::find(lookup, &distinct, |table| table.meta.as_ref().filter(|_| with_meta))?;

        let mut count = 0;
        let mut bytes = 0;
        while count < distinct.len() && bytes < ROUND_BYTES {
            bytes += names.len_of(count) + metas.len_of(count);
            count += 1;
        }
        lookup.allowance.charge(2 * bytes)?;
        let names = names.read(lookup, count, |name| Arc::<[u8]>::from(name))?;
        let metas = metas.read(lookup, count, json_object)?;
        let mut labels = Vec::with_capacity(docs.len());
        for ((run, name), meta) in runs().zip(names).zip(metas) {
            labels.extend(std::iter::repeat_n(Label { name, meta }, run.len()));
        }
        Ok(labels)
    }

    /// The documents that have this name, in order.
    pub fn documents_named(&mut self, name: &[u8]) -> Result<Vec<DocId>> {
        let segments = self.lookup.segments;
        let mut named = Vec::new();
        for (number, segment) in segments.iter().enumerate() {
            find_name(&mut self.lookup, segment, segments.origin(number).doc, name, &mut named)?;
        }
        self.live(named)
    }

    /// The documents of this rank, so that all ranks of the pass have about as much text.
    pub fn own_documents(&mut self, pass: Pass<'_>) -> Result<Range<u64>> {
        let segments = self.lookup.segments;
        let end = segments.end();
        let share = pass.share(end.position);
        let in_text = |position: u64| {
            let (segment, origin) = segments.at_position(Position(position));
            origin.position_in(&segment.corpus, Position(position - origin.position))
        };
        let places = self.lookup.places(&[in_text(share.start), in_text(share.end)])?;
        let bound = |position: u64, place: Place| match position {
            0 => 0,
            _ if position == end.position => end.doc,
            _ => place.doc.0.min(end.doc),
        };
        Ok(bound(share.start, places[0])..bound(share.end, places[1]))
    }
}

/// Appends the documents of a segment that have a name. Without an order of names, all are tried.
fn find_name(
    lookup: &mut Lookup<'_>,
    segment: &Segment,
    first_doc: u64,
    name: &[u8],
    named: &mut Vec<DocId>,
) -> Result<()> {
    let table = &segment.corpus.documents;
    let candidates = match &segment.name_order {
        Some(order) => name_order::candidates(&mut lookup.reader, order, name),
        None => 0..table.count(),
    };
    let step = (ROUND_BYTES as usize / name.len().max(1)).clamp(1, ROUND_DOCUMENTS);
    for first in lookup.checked(candidates.clone())?.step_by(step) {
        let items = first..candidates.end.min(first + step as u64);
        let docs = match &segment.name_order {
            Some(order) => name_order::documents_at(&mut lookup.reader, order, items),
            None => items.collect(),
        };
        let wanted: Vec<_> = docs.iter().map(|&doc| Some((&table.names, doc))).collect();
        let spans = table.names.spans(&mut lookup.reader, &wanted);
        let has_length = |(_, (_, span)): &(u64, (&Array, Range<u64>))| {
            span.end.checked_sub(span.start) == Some(name.len() as u64)
        };
        let (docs, spans): (Vec<u64>, Vec<_>) =
            docs.into_iter().zip(spans).filter(has_length).unzip();
        let before = named.len();
        for (doc, stored) in docs.into_iter().zip(lookup.read(&table.names.bytes, spans)?.iter()) {
            if stored == name {
                named.push(DocId(first_doc + doc));
            }
        }
        lookup.allowance.charge(size_of_val(&named[before..]) as u64)?;
    }
    Ok(())
}
