//! Which parts of the corpus repeat?
//!
//! A *window* is the minimum length of symbols inside one document. Equal windows of one neighbourhood
//! follow each other in the order of its suffixes, which `groups` walks. Those of different ones are
//! found as the maximal spans of one's documents in the others, by `across`. Both mark the start of
//! each window that goes, and `ranges` turns the marks into ranges of documents, whose
//! ends `characters` and `words` move to where a cut does no harm.

mod across;
mod characters;
mod fidelity;
mod groups;
mod marked;
mod ranges;
mod words;
mod write;

use std::ops::{ControlFlow, Range};
use std::path::PathBuf;
use std::sync::Arc;

use self::marked::Marked;
use self::ranges::{Ranges, Windows, label_first};
use super::queries::Queries;
use super::texts::min_bytes;
use crate::error::{from_json, to_json};
use crate::snapshot::{Marker, Pass, Snapshot};
use crate::store::Shards;
use crate::{DocId, Keep, Result};

/// How many of the longest repeats a summary names.
const LONGEST: usize = 5;

/// What [`Index::dedup`](crate::Index::dedup) looks for. All ranks must choose alike.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct DedupOptions {
    min_length: Option<u64>,
    keep: Keep,
    pub(crate) write: Option<PathBuf>,
    as_indexed: bool,
}

impl DedupOptions {
    /// Repeats of at least 200 bytes or 50 tokens, of which the first copy stays.
    pub fn new() -> Self {
        Self::default()
    }

    /// The fewest symbols of a repeat, 1 or more.
    pub fn min_length(self, symbols: u64) -> Self {
        Self { min_length: Some(symbols), ..self }
    }

    /// Which copy stays.
    pub fn keep(self, keep: Keep) -> Self {
        Self { keep, ..self }
    }

    /// Also writes the corpus without its repeats into a new or empty folder, whole or not at all.
    ///
    /// The shards are JSONL. A record has `id`, the kept fields, and `text`; that of an index of
    /// tokens has `input_ids`, and `text` only if there is a tokenizer. A byte that is not UTF-8 is
    /// written as Python's `surrogateescape` does. A document that is all repeats is left out.
    ///
    /// The text is that which the build read. If a tokenizer does not give that back, this fails
    /// before any work. Accents that the build was asked to compose stay so, with a warning.
    pub fn write(self, folder: impl Into<PathBuf>) -> Self {
        Self { write: Some(folder.into()), ..self }
    }

    /// Writes the text as answers show it, even where that is not what the build read.
    pub fn as_indexed(self, as_indexed: bool) -> Self {
        Self { as_indexed, ..self }
    }
}

/// The repeats of one document.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repeats {
    /// The document.
    pub doc: DocId,
    /// Its name.
    pub name: Arc<[u8]>,
    /// In symbols, sorted. No two touch, and none cuts a UTF-8 character, or a word in an index of
    /// words.
    pub ranges: Vec<Range<u64>>,
}

/// How much of a corpus repeats.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DedupSummary {
    /// The symbols of all documents.
    pub symbols: u64,
    /// Those in repeats.
    pub repeated: u64,
    /// The documents that have any.
    pub documents: u64,
    /// The five longest repeats, the longest first, each with one range.
    pub longest: Vec<Repeats>,
    /// Set if the text that was written may differ from what the build read.
    pub warning: Option<String>,
}

impl DedupSummary {
    fn add(&mut self, repeats: &Repeats) {
        self.documents += 1;
        for range in &repeats.ranges {
            self.repeated += range.end - range.start;
            self.consider(repeats.doc, &repeats.name, range);
        }
    }

    /// Keeps a repeat if it is among the longest.
    fn consider(&mut self, doc: DocId, name: &Arc<[u8]>, range: &Range<u64>) {
        let len = |range: &Range<u64>| range.end - range.start;
        let place = self.longest.partition_point(|longer| len(&longer.ranges[0]) >= len(range));
        if place < LONGEST {
            self.longest
                .insert(place, Repeats { doc, name: name.clone(), ranges: vec![range.clone()] });
            self.longest.truncate(LONGEST);
        }
    }

    /// Gives the first rank the summary of all ranks' documents, and the others an empty one.
    /// Collective.
    fn joined(self, pass: Pass<'_>) -> Self {
        type Sent = ([u64; 3], Vec<(u64, Vec<u8>, Range<u64>)>);
        let longest =
            self.longest.iter().map(|it| (it.doc.0, it.name.to_vec(), it.ranges[0].clone()));
        let own: Sent = ([self.symbols, self.repeated, self.documents], longest.collect());
        let mut all = Self::default();
        for json in pass.gather_at_first(&to_json(&own)).iter().filter(|json| !json.is_empty()) {
            let ([symbols, repeated, documents], longest): Sent = from_json(json);
            all.symbols += symbols;
            all.repeated += repeated;
            all.documents += documents;
            for (doc, name, range) in longest {
                all.consider(DocId(doc), &name.into(), &range);
            }
        }
        all
    }
}

/// Whose sink gets the repeats.
#[derive(Clone, Copy)]
pub(crate) enum Reporters {
    FirstRank,
    /// Each rank's gets those of a share of the documents, which follows that of the rank before.
    AllRanks,
}

/// Collective.
pub(crate) fn dedup(
    pass: Pass<'_>,
    options: &DedupOptions,
    shards: Option<&Shards>,
    reporters: Reporters,
    sink: &mut dyn FnMut(Repeats) -> ControlFlow<()>,
) -> Result<DedupSummary> {
    let symbols = Queries::new(pass.handle()).symbols();
    let window = min_bytes(options.min_length, [200, 50], symbols.scheme.width())?;
    let mut warning = None;
    if shards.is_some() {
        symbols.tokenizer()?;
        warning = if options.as_indexed { None } else { fidelity::check(symbols)? };
    }

    let mut marker = pass.new_marker()?;
    let marked = mark(pass, &mut marker, window, options.keep);
    let marks = marker.finish();
    let windows = Windows { marks: &marks, len: window, keep: options.keep, symbols };
    let outcome = marked.and_then(|()| {
        let own = pass.read_marks(&marks, |snapshot| {
            let docs = match reporters {
                Reporters::AllRanks => snapshot.own_documents(pass)?,
                Reporters::FirstRank if pass.is_first() => 0..snapshot.document_count(),
                Reporters::FirstRank => return Ok(DedupSummary::default()),
            };
            report(snapshot, windows, docs, sink)
        })?;
        let summary =
            DedupSummary { warning: warning.filter(|_| pass.is_first()), ..own.joined(pass) };
        if let Some(shards) = shards {
            pass.read_marks(&marks, |snapshot| {
                write::shard(snapshot, pass, windows, shards, options.as_indexed)
            })?;
        }
        Ok(summary)
    });
    marks.free();
    outcome
}

/// Collective.
fn mark(pass: Pass<'_>, marker: &mut Marker, window: usize, keep: Keep) -> Result<()> {
    for neighbourhood in pass.neighbourhoods() {
        groups::mark(pass, marker, neighbourhood, window, keep)?;
        across::mark(pass, marker, neighbourhood, window, keep)?;
    }
    Ok(())
}

/// Goes through some documents, and shows `sink` those with repeats for as long as it wants more.
fn report(
    snapshot: &mut Snapshot<'_>,
    windows: Windows<'_>,
    docs: Range<u64>,
    sink: &mut dyn FnMut(Repeats) -> ControlFlow<()>,
) -> Result<DedupSummary> {
    let width = snapshot.width() as u64;
    let mut summary = DedupSummary::default();
    let mut is_wanted = true;
    let mut documents = Ranges::new(windows, docs);
    while let mut batch = documents.next(snapshot)?
        && !batch.is_empty()
    {
        summary.symbols += batch.iter().map(|marked| marked.place.len() / width).sum::<u64>();
        batch.retain(|marked| !marked.ranges.is_empty());
        while !batch.is_empty() {
            for (Marked { place, ranges }, label) in label_first(snapshot, &mut batch, false)? {
                let in_symbols = |range: Range<u64>| {
                    (range.start - place.start) / width..(range.end - place.start) / width
                };
                let ranges = ranges.into_iter().map(in_symbols).collect();
                let repeats = Repeats { doc: place.doc, name: label.name, ranges };
                summary.add(&repeats);
                is_wanted = is_wanted && sink(repeats).is_continue();
            }
        }
    }
    Ok(summary)
}
