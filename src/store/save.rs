//! Writes the files of a segment, whole or a stretch at a time.

use dptrie_rma::Comm;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Destination;
use super::files::*;
use super::manifest::SegmentEntry;
use super::staged::{OwnBlocks, StagedFiles};
use crate::Result;
use crate::array::{Array, Blobs, Shape};
use crate::corpus::Corpus;
use crate::monitor::Monitor;
use crate::segment::Segment;
use crate::trie::{PieceTable, Style};

/// The files of one segment, while they grow. All calls are collective.
pub(crate) struct SegmentWriter<'a> {
    comm: &'a Comm,
    corpus: &'a Corpus,
    entry: SegmentEntry,
    files: StagedFiles<'a>,
    /// The piece table so far, on rank 0.
    pieces: Vec<u8>,
}

impl<'a> SegmentWriter<'a> {
    /// For a suffix array of this `shape`.
    pub fn new(
        comm: &'a Comm,
        destination: &'a Destination,
        corpus: &'a Corpus,
        shape: Shape,
        style: &Style,
    ) -> Result<Self> {
        // The seed follows from the documents and the tries' options, so that the files of another
        // index fail their checks in this one, and equal builds still write equal files.
        let options =
            format!("{} {} {} {}", style.layout.name(), style.max_depth, shape.len, shape.bits);
        let mut seed = xxh3_64_with_seed(options.as_bytes(), 0);
        for (_, array) in corpus_arrays(corpus) {
            seed = xxh3_64_with_seed(&read_blocks(comm, array, |_, _| ())?.to_le_bytes(), seed);
        }
        let files = StagedFiles::new(comm, destination, seed);
        let entry = SegmentEntry { number: files.number, ..SegmentEntry::new(corpus, shape) };
        Ok(Self { comm, corpus, entry, files, pieces: Vec::new() })
    }

    /// Appends an array to a file.
    pub fn append(&mut self, name: &'static str, array: &Array) -> Result<()> {
        let read = |block: usize, bytes: &mut Vec<u8>| {
            array.copy_block(block, bytes)?;
            Ok(array.shape.bytes_of(block).start)
        };
        self.files.append_blocks(
            name,
            OwnBlocks { bytes: array.bytes(), own: array.deal.own(), read: &read },
        )
    }

    /// Appends the tries of the next pieces.
    pub fn append_tries(&mut self, table: &PieceTable, nodes: &Blobs) -> Result<()> {
        if self.comm.is_root() {
            self.pieces.extend(table.stored());
        }
        let read = |piece: usize, bytes: &mut Vec<u8>| {
            nodes.copy_block(piece, bytes).map(|()| nodes.start(piece))
        };
        self.files.append_blocks(
            NODES,
            OwnBlocks { bytes: nodes.total_len(), own: nodes.deal.own(), read: &read },
        )
    }

    /// Writes the files that are no arrays, and waits until all are on the disk.
    pub fn finish(mut self) -> Result<SegmentEntry> {
        self.files.write_whole(PIECES, &self.pieces)?;
        if let Some(tokenizer) = &self.corpus.scheme.tokenizer {
            self.files.write_whole(TOKENIZER, tokenizer)?;
        }
        Ok(SegmentEntry { files: self.files.finish_segment()?, ..self.entry })
    }
}

/// Writes a whole segment. Collective.
pub(crate) fn save(
    comm: &Comm,
    segment: &Segment,
    destination: &Destination,
    monitor: &Monitor<'_>,
) -> Result<SegmentEntry> {
    let Segment { corpus, suffixes, tries, removed, .. } = segment;
    let mut writer = SegmentWriter::new(comm, destination, corpus, suffixes.shape, &tries.style)?;
    if let Some(removed) = removed {
        writer.entry.set_removed(removed.totals.clone());
    }
    let arrays = segment_arrays(segment);
    let total = arrays.iter().map(|(_, array)| array.bytes()).sum();
    let mut written = 0;
    for (name, array) in arrays {
        writer.append(name, array)?;
        written += array.bytes();
        monitor.progress(written, total);
    }
    writer.append_tries(&tries.table, &tries.nodes)?;
    writer.finish()
}
