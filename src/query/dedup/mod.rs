//! Which parts of the corpus repeat?
//!
//! A *window* is the minimum length of symbols inside one document. Equal windows of one neighbourhood
//! follow each other in the order of its suffixes, which `groups` walks. Those of different ones are
//! found as the maximal spans of one's documents in the others, by `across`. Both mark the start of
//! each window that goes, and `ranges` turns the marks into ranges of documents, whose
//! ends `characters` and `words` move to where a cut does no harm.

mod across;
mod characters;
mod cuts;
mod fidelity;
mod groups;
mod log;
mod marked;
mod options;
mod originals;
mod ranges;
mod summary;
mod words;
mod write;

use std::ops::{ControlFlow, Range};

pub(crate) use self::cuts::{Cut, CutReader, Cuts, digest};
use self::marked::Marked;
pub use self::options::DedupOptions;
use self::ranges::{Ranges, Windows, label_first};
pub use self::summary::{DedupSummary, Repeats};
use super::queries::Queries;
use super::texts::min_bytes;
use crate::publish::Collected;
use crate::snapshot::{Marker, Pass, Snapshot};
use crate::store::Shards;
use crate::{Keep, Result};

/// What is written besides the repeats that a sink gets.
pub(crate) struct Outputs<'a> {
    pub shards: Option<&'a Shards>,
    pub cuts: Option<&'a mut Cuts>,
    pub log: Option<&'a mut Collected>,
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
    Outputs { shards, cuts, log }: Outputs<'_>,
    reporters: Reporters,
    sink: &mut dyn FnMut(Repeats) -> ControlFlow<()>,
) -> Result<DedupSummary> {
    let symbols = Queries::new(pass.handle()).symbols();
    let window = min_bytes(options.min_length, [200, 50], symbols.scheme.width())?;
    let mut warning = None;
    if shards.is_some() || cuts.is_some() {
        symbols.tokenizer()?;
        warning = if options.as_indexed { None } else { fidelity::check(symbols)? };
    }

    let mut marker = pass.new_marker()?;
    let marked = mark(pass, &mut marker, window, options.keep);
    let marks = marker.finish();
    let windows = Windows { marks: &marks, len: window, options, symbols };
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
            pass.read_marks(&marks, |snapshot| write::shard(snapshot, pass, windows, shards))?;
        }
        if let Some(cuts) = cuts {
            pass.read_marks(&marks, |snapshot| cuts.write(snapshot, windows))?;
        }
        if let Some(log) = log {
            pass.read_marks(&marks, |snapshot| log::write(snapshot, pass, windows, log))?;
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
            for (Marked { place, ranges, is_dropped, .. }, label) in
                label_first(snapshot, &mut batch, false)?
            {
                let in_symbols = |range: Range<u64>| {
                    (range.start - place.start) / width..(range.end - place.start) / width
                };
                let ranges = ranges.into_iter().map(in_symbols).collect();
                let repeats = Repeats { doc: place.doc, name: label.name, ranges, is_dropped };
                summary.add(&repeats);
                is_wanted = is_wanted && sink(repeats).is_continue();
            }
        }
    }
    Ok(summary)
}
