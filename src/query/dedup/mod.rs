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
        let len = |range: &Range<u64>| range.end - range.start;
        self.documents += 1;
        for range in &repeats.ranges {
            self.repeated += len(range);
            let place = self.longest.partition_point(|longer| len(&longer.ranges[0]) >= len(range));
            if place < LONGEST {
                let one = Repeats {
                    doc: repeats.doc,
                    name: repeats.name.clone(),
                    ranges: vec![range.clone()],
                };
                self.longest.insert(place, one);
                self.longest.truncate(LONGEST);
            }
        }
    }
}

/// Collective.
pub(crate) fn dedup(
    pass: Pass<'_>,
    options: &DedupOptions,
    shards: Option<&Shards>,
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
        let summary = pass.read_marks(&marks, |snapshot| match pass.is_first() {
            true => Ok(DedupSummary { warning, ..report(snapshot, windows, sink)? }),
            false => Ok(DedupSummary::default()),
        })?;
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

/// Goes through all documents, and shows `sink` those with repeats for as long as it wants more.
fn report(
    snapshot: &mut Snapshot<'_>,
    windows: Windows<'_>,
    sink: &mut dyn FnMut(Repeats) -> ControlFlow<()>,
) -> Result<DedupSummary> {
    let width = snapshot.width() as u64;
    let mut summary = DedupSummary::default();
    let mut is_wanted = true;
    let mut documents = Ranges::new(windows, 0..snapshot.document_count());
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
