//! Which parts of the corpus repeat?
//!
//! A *window* is the minimum length of symbols inside one document. Equal windows of one segment are
//! neighbours in its suffix array, which `groups` walks. Those of different segments are found as
//! the maximal spans of one segment's documents in the others, by `across`. Both set a bit for the
//! start of each window that goes, in `marks`, and `ranges` turns the bits into ranges of documents.

mod across;
mod groups;
mod marks;
mod ranges;
mod write;

use std::ops::{ControlFlow, Range};
use std::path::PathBuf;
use std::sync::Arc;

use self::marks::Marker;
use self::ranges::{Marked, Ranges};
use self::write::Output;
use super::Queries;
use super::overlap::min_bytes;
use crate::array::{Array, Team};
use crate::error::same_on_all_ranks;
use crate::lookup::Lookup;
use crate::{DocId, Keep, Result};

/// How many of the longest repeats a summary names.
const LONGEST: usize = 5;

/// What [`Index::dedup`](crate::Index::dedup) looks for. All ranks must choose alike.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct DedupOptions {
    min_length: Option<u64>,
    keep: Keep,
    write: Option<PathBuf>,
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
    pub fn write(self, folder: impl Into<PathBuf>) -> Self {
        Self { write: Some(folder.into()), ..self }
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
    /// In symbols, sorted. No two touch, and none cuts a UTF-8 character.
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
    queries: Queries<'_>,
    team: &Team,
    options: &DedupOptions,
    sink: &mut dyn FnMut(Repeats) -> ControlFlow<()>,
) -> Result<DedupSummary> {
    same_on_all_ranks(&team.comm, options)?;
    let symbols = queries.engine.symbols();
    let window = min_bytes(options.min_length, [200, 50], symbols.scheme.width())?;
    let output = options
        .write
        .as_deref()
        .map(|folder| Output::reserve(&team.comm, folder, symbols))
        .transpose()?;

    let mut marker = Marker::new(team, &queries.engine.segments)?;
    let marked = queries.run(|lookup| {
        groups::mark(lookup, team, window, options.keep, &mut marker);
        across::mark(lookup, team, window, options.keep, &mut marker);
    });
    let marks = marker.publish();
    let outcome = marked.and_then(|()| {
        let summary = queries.run(|lookup| report(lookup, team, &marks, window, sink))?;
        let Some(output) = output else { return Ok(summary) };
        let written = queries.run(|lookup| output.write_shard(lookup, team, &marks, window))?;
        output.publish(&team.comm, written).map(|()| summary)
    });
    marks.free();
    outcome
}

/// Rank 0 goes through all documents, and shows `sink` those with repeats for as long as it wants more.
fn report(
    lookup: &mut Lookup<'_>,
    team: &Team,
    marks: &Array,
    window: usize,
    sink: &mut dyn FnMut(Repeats) -> ControlFlow<()>,
) -> DedupSummary {
    let docs = 0..if team.comm.is_root() { lookup.segments.end().doc } else { 0 };
    let (mut summary, mut is_wanted) = (DedupSummary::default(), true);
    let (mut ranges, width) = (Ranges::new(marks, window, docs), lookup.width() as u64);
    while lookup.any_read(!ranges.is_done()) {
        let mut batch = ranges.next_documents(lookup);
        summary.symbols += batch.iter().map(|marked| marked.place.len() / width).sum::<u64>();
        batch.retain(|marked| !marked.ranges.is_empty());
        let names = lookup.names(&batch.iter().map(|marked| marked.place.doc).collect::<Vec<_>>());
        for (Marked { place, ranges }, name) in batch.into_iter().zip(names) {
            let in_symbols = |range: Range<u64>| {
                (range.start - place.start) / width..(range.end - place.start) / width
            };
            let repeats = Repeats {
                doc: place.doc,
                name,
                ranges: ranges.into_iter().map(in_symbols).collect(),
            };
            summary.add(&repeats);
            is_wanted = is_wanted && !lookup.reader.has_failed() && sink(repeats).is_continue();
        }
    }
    lookup.wait_for_others();
    summary
}
