//! Writes the files of a segment, whole or a stretch at a time.
//!
//! A rank sends the bytes of the blocks that it holds to the ranks that write those stripes of the
//! file, and they give each page its checksum.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::PathBuf;

use dptrie_rma::{Comm, Parcels};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Destination;
use super::files::*;
use super::manifest::{Proof, SegmentEntry, Stored};
use super::paged::{PagedFile, by_page_writer};
use crate::Result;
use crate::array::{Array, Blobs, Shape};
use crate::corpus::Corpus;
use crate::error::{WithPath, agree};
use crate::ids::{entry, pack};
use crate::monitor::Monitor;
use crate::segment::Segment;
use crate::trie::{PieceTable, Style};

/// The bytes that a rank sends in one exchange, unless a block is larger.
pub(crate) const WRITE_ROUND: usize = 1 << 20;

/// Some consecutive blocks of a file, as the ranks hold them.
struct OwnBlocks<'a> {
    bytes: u64,
    own: &'a [usize],
    /// Replaces the buffer's bytes with a block's, and returns the block's offset among these.
    read: &'a dyn Fn(usize, &mut Vec<u8>) -> Result<u64>,
}

/// A file that is being written.
struct Growing {
    file: PagedFile,
    /// As messages name it.
    shown: PathBuf,
    bytes: u64,
}

/// What one rank holds while it appends to a file.
#[derive(Default)]
struct Buffers {
    block: Vec<u8>,
    pages: Vec<u8>,
    outgoing: Vec<Vec<u8>>,
}

impl Growing {
    /// Writes the parts of a block that are this rank's, and packs the others for their writers.
    fn route(&mut self, comm: &Comm, offset: u64, buffers: &mut Buffers) -> Result<()> {
        let Buffers { block, pages, outgoing } = buffers;
        for (writer, range) in by_page_writer(offset..offset + block.len() as u64, comm.size()) {
            let part = &block[(range.start - offset) as usize..(range.end - offset) as usize];
            if writer == comm.rank().index() {
                self.file.write(comm, range.start, part, pages).doing("write", &self.shown)?;
            } else {
                pack(&mut outgoing[writer], 8, range.start);
                pack(&mut outgoing[writer], 8, part.len() as u64);
                outgoing[writer].extend_from_slice(part);
            }
        }
        Ok(())
    }

    /// Routes the first of the `unsent` blocks, as many as make a round.
    fn route_some(
        &mut self,
        comm: &Comm,
        unsent: &mut OwnBlocks<'_>,
        buffers: &mut Buffers,
    ) -> Result<()> {
        let mut routed = 0;
        while routed < WRITE_ROUND
            && let Some(&number) = unsent.own.split_off_first()
        {
            let offset = self.bytes + (unsent.read)(number, &mut buffers.block)?;
            self.route(comm, offset, buffers)?;
            routed += buffers.block.len();
        }
        Ok(())
    }

    fn write_received(
        &mut self,
        comm: &Comm,
        mut received: &[u8],
        pages: &mut Vec<u8>,
    ) -> Result<()> {
        while !received.is_empty() {
            let offset = entry(received, 8, 0);
            let (part, rest) = received[16..].split_at(entry(received, 8, 1) as usize);
            self.file.write(comm, offset, part, pages).doing("write", &self.shown)?;
            received = rest;
        }
        Ok(())
    }

    /// Collective.
    fn append(&mut self, comm: &Comm, mut unsent: OwnBlocks<'_>) -> Result<()> {
        let mut buffers = Buffers { outgoing: vec![Vec::new(); comm.size()], ..Buffers::default() };
        let mut send = Parcels::default();
        let mut receive = Parcels::default();
        while comm.any(!unsent.own.is_empty()) {
            let routed = self.route_some(comm, &mut unsent, &mut buffers);
            send.fill(&buffers.outgoing);
            buffers.outgoing.fill(Vec::new());
            comm.exchange_into(&send, &mut receive);
            let written = routed
                .and_then(|()| self.write_received(comm, receive.items(), &mut buffers.pages));
            agree(comm, written)?;
        }
        self.bytes += unsent.bytes;
        Ok(())
    }
}

/// The files of one segment, while they grow. All calls are collective.
pub(crate) struct SegmentWriter<'a> {
    comm: &'a Comm,
    destination: &'a Destination,
    corpus: &'a Corpus,
    entry: SegmentEntry,
    /// Follows from the documents and the tries' options, so that the files of another index fail
    /// their checks in this one, and equal builds still write equal files.
    seed: u64,
    files: BTreeMap<&'static str, Growing>,
    /// The piece table so far, on rank 0.
    pieces: Vec<u8>,
}

impl<'a> SegmentWriter<'a> {
    /// For a suffix array of this `shape`. `number` counts the segments that were written to the
    /// destination before.
    pub fn new(
        comm: &'a Comm,
        destination: &'a Destination,
        number: usize,
        corpus: &'a Corpus,
        shape: Shape,
        style: &Style,
    ) -> Result<Self> {
        let options =
            format!("{} {} {} {}", style.layout.name(), style.max_depth, shape.len, shape.bits);
        let mut seed = xxh3_64_with_seed(options.as_bytes(), 0);
        for (_, array) in corpus_arrays(corpus) {
            seed = xxh3_64_with_seed(&read_blocks(comm, array, |_, _| ())?.to_le_bytes(), seed);
        }
        let entry = SegmentEntry { number: number as u64, ..SegmentEntry::new(corpus, shape) };
        Ok(Self {
            comm,
            destination,
            corpus,
            entry,
            seed,
            files: BTreeMap::new(),
            pieces: Vec::new(),
        })
    }

    /// Where a file is written, and what messages call it.
    fn paths(&self, name: &str) -> [PathBuf; 2] {
        let name = self.entry.file_name(name);
        [self.destination.staging(), self.destination.given()].map(|folder| folder.join(&name))
    }

    fn append_blocks(&mut self, name: &'static str, blocks: OwnBlocks<'_>) -> Result<()> {
        if !self.files.contains_key(name) {
            let [path, shown] = self.paths(name);
            let file =
                PagedFile::create(self.comm, path, xxh3_64_with_seed(name.as_bytes(), self.seed));
            let file = agree(self.comm, file.doing("write", &shown))?;
            self.files.insert(name, Growing { file, shown, bytes: 0 });
        }
        self.files.get_mut(name).expect("it was just opened").append(self.comm, blocks)
    }

    /// Appends an array to a file.
    pub fn append(&mut self, name: &'static str, array: &Array) -> Result<()> {
        let read = |block: usize, bytes: &mut Vec<u8>| {
            array.copy_block(block, bytes)?;
            Ok(array.shape.bytes_of(block).start)
        };
        self.append_blocks(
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
        self.append_blocks(
            NODES,
            OwnBlocks { bytes: nodes.total_len(), own: nodes.deal.own(), read: &read },
        )
    }

    /// Rank 0 writes and syncs a file that is read whole, and so needs only one checksum.
    fn write_whole(&mut self, name: &'static str, bytes: &[u8]) -> Result<()> {
        let [path, shown] = self.paths(name);
        let write = || {
            let mut file = std::fs::File::create(&path)?;
            file.write_all(bytes)?;
            file.sync_all()?;
            Ok(Stored {
                bytes: bytes.len() as u64,
                proof: Proof::Checksum(block_checksum(0, bytes)),
            })
        };
        let stored = crate::error::on_root(self.comm, || write().doing("write", &shown))?;
        self.entry.files.insert(name.into(), stored);
        Ok(())
    }

    /// Writes the files that are no arrays, and waits until all are on the disk.
    pub fn finish(mut self) -> Result<SegmentEntry> {
        let pieces = std::mem::take(&mut self.pieces);
        self.write_whole(PIECES, &pieces)?;
        if let Some(tokenizer) = &self.corpus.scheme.tokenizer {
            self.write_whole(TOKENIZER, tokenizer)?;
        }
        let Self { comm, mut entry, files, .. } = self;
        let mut ended = Vec::new();
        for (name, Growing { file, shown, bytes }) in files {
            entry.files.insert(name.into(), Stored { bytes, proof: Proof::PageSeed(file.seed()) });
            ended.push((file.end(comm), shown));
        }
        let sync = || -> Result<()> {
            for (file, shown) in ended {
                if let Some(file) = file.doing("write", &shown)? {
                    file.finish().doing("write", &shown)?;
                }
            }
            Ok(())
        };
        agree(comm, comm.compute(sync))?;
        Ok(entry)
    }
}

/// Writes a whole segment as the destination's `number`th. Collective.
pub(crate) fn save(
    comm: &Comm,
    segment: &Segment,
    destination: &Destination,
    number: usize,
    monitor: &Monitor<'_>,
) -> Result<SegmentEntry> {
    let Segment { corpus, suffixes, tries, .. } = segment;
    let mut writer =
        SegmentWriter::new(comm, destination, number, corpus, suffixes.shape, &tries.style)?;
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
