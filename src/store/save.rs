//! Writes the files of a segment, whole or a stretch at a time.
//!
//! A rank computes the checksums of the blocks that it holds, and sends their bytes to the ranks
//! that write those stripes of the file.

use std::collections::BTreeMap;
use std::path::PathBuf;

use dptrie_rma::{Comm, Parcels};

use super::Destination;
use super::files::*;
use super::manifest::{SegmentEntry, Stored};
use super::stripes::{StripedFile, by_writer};
use crate::Result;
use crate::array::{Array, Blobs};
use crate::corpus::Corpus;
use crate::error::{WithPath, agree};
use crate::ids::{entry, pack};
use crate::monitor::Monitor;
use crate::segment::Segment;
use crate::trie::PieceTable;

/// The bytes that a rank sends in one exchange, unless a block is larger.
pub(crate) const WRITE_ROUND: usize = 1 << 20;

/// Some consecutive blocks of a file, as the ranks hold them.
struct Blocks<'a> {
    count: usize,
    bytes: u64,
    own: &'a [usize],
    /// Replaces the buffer's bytes with a block's, and returns the block's offset among these.
    read: &'a dyn Fn(usize, &mut Vec<u8>) -> Result<u64>,
}

/// A file that is being written.
struct Growing {
    file: StripedFile,
    /// As messages name it.
    shown: PathBuf,
    blocks: usize,
    bytes: u64,
    /// Of this rank's blocks.
    checksum: u64,
}

impl Growing {
    /// Writes the parts of a block that are this rank's, and packs the others for their writers.
    fn route(
        &mut self,
        me: usize,
        offset: u64,
        block: &[u8],
        outgoing: &mut [Vec<u8>],
    ) -> Result<()> {
        for (writer, range) in by_writer(offset..offset + block.len() as u64, outgoing.len()) {
            let part = &block[(range.start - offset) as usize..(range.end - offset) as usize];
            if writer == me {
                self.file.write(range.start, part).doing("write", &self.shown)?;
            } else {
                pack(&mut outgoing[writer], 8, range.start);
                pack(&mut outgoing[writer], 8, part.len() as u64);
                outgoing[writer].extend_from_slice(part);
            }
        }
        Ok(())
    }

    fn write_received(&mut self, mut received: &[u8]) -> Result<()> {
        while !received.is_empty() {
            let (offset, len) = (entry(received, 8, 0), entry(received, 8, 1) as usize);
            self.file.write(offset, &received[16..][..len]).doing("write", &self.shown)?;
            received = &received[16 + len..];
        }
        Ok(())
    }

    /// Collective.
    fn append(&mut self, comm: &Comm, blocks: Blocks<'_>) -> Result<()> {
        let (mut unsent, mut block) = (blocks.own.iter(), Vec::new());
        let mut outgoing = vec![Vec::new(); comm.size()];
        let (mut send, mut receive) = (Parcels::default(), Parcels::default());
        while comm.any(unsent.len() > 0) {
            let mut route_some = || {
                let mut routed = 0;
                while routed < WRITE_ROUND {
                    let Some(&number) = unsent.next() else { break };
                    let offset = self.bytes + (blocks.read)(number, &mut block)?;
                    let checksum = block_checksum(self.blocks + number, &block);
                    self.checksum = self.checksum.wrapping_add(checksum);
                    self.route(comm.rank().index(), offset, &block, &mut outgoing)?;
                    routed += block.len();
                }
                Ok(())
            };
            let routed = route_some();
            send.fill(&outgoing);
            outgoing.fill(Vec::new());
            comm.exchange_into(&send, &mut receive);
            agree(comm, routed.and_then(|()| self.write_received(receive.items())))?;
        }
        self.blocks += blocks.count;
        self.bytes += blocks.bytes;
        Ok(())
    }
}

/// The files of one segment, while they grow. All calls are collective.
pub(crate) struct SegmentWriter<'a> {
    comm: &'a Comm,
    destination: &'a Destination,
    entry: SegmentEntry,
    files: BTreeMap<&'static str, Growing>,
    /// The piece table so far, on rank 0.
    pieces: Vec<u8>,
}

impl<'a> SegmentWriter<'a> {
    /// `number` counts the segments that were written to this destination before.
    pub fn new(
        comm: &'a Comm,
        destination: &'a Destination,
        number: usize,
        entry: SegmentEntry,
    ) -> Self {
        let entry = SegmentEntry { number: number as u64, ..entry };
        Self { comm, destination, entry, files: BTreeMap::new(), pieces: Vec::new() }
    }

    fn append_blocks(&mut self, name: &'static str, blocks: Blocks<'_>) -> Result<()> {
        if !self.files.contains_key(name) {
            let file_name = self.entry.file_name(name);
            let shown = self.destination.given().join(&file_name);
            let file = StripedFile::open(self.comm, &self.destination.staging().join(file_name));
            let file = agree(self.comm, file.doing("write", &shown))?;
            self.files.insert(name, Growing { file, shown, blocks: 0, bytes: 0, checksum: 0 });
        }
        self.files.get_mut(name).expect("it was just opened").append(self.comm, blocks)
    }

    /// Appends an array to a file, whose blocks so far must be whole.
    pub fn append(&mut self, name: &'static str, array: &Array) -> Result<()> {
        let read = |block: usize, bytes: &mut Vec<u8>| {
            array.copy_block(block, bytes)?;
            Ok(array.shape.items(block).start * array.shape.width as u64)
        };
        let (count, own) = (array.deal.blocks(), array.deal.own());
        self.append_blocks(name, Blocks { count, bytes: array.bytes(), own, read: &read })
    }

    /// Appends the tries of the next pieces.
    pub fn append_tries(&mut self, table: &PieceTable, nodes: &Blobs) -> Result<()> {
        if self.comm.is_root() {
            self.pieces.extend(table.stored());
        }
        let read = |piece: usize, bytes: &mut Vec<u8>| {
            nodes.copy_block(piece, bytes).map(|()| nodes.start(piece))
        };
        let (count, own) = (nodes.deal.blocks(), nodes.deal.own());
        self.append_blocks(NODES, Blocks { count, bytes: nodes.total_len(), own, read: &read })
    }

    /// Writes a file of one block, which rank 0 has.
    fn write_small(&mut self, name: &'static str, whole: &[u8]) -> Result<()> {
        let read = |_, bytes: &mut Vec<u8>| {
            whole.clone_into(bytes);
            Ok(0)
        };
        let own: &[usize] = if self.comm.is_root() { &[0] } else { &[] };
        let bytes = self.comm.max(whole.len() as u64);
        self.append_blocks(name, Blocks { count: 1, bytes, own, read: &read })
    }

    /// Writes the files that are no arrays, and waits until all are on the disk.
    pub fn finish(mut self, corpus: &Corpus) -> Result<SegmentEntry> {
        let pieces = std::mem::take(&mut self.pieces);
        self.write_small(PIECES, &pieces)?;
        if let Some(tokenizer) = &corpus.scheme.tokenizer {
            self.write_small(TOKENIZER, tokenizer)?;
        }
        let Self { comm, mut entry, files, .. } = self;
        for (&name, file) in &files {
            let stored = Stored { bytes: file.bytes, checksum: comm.sum(file.checksum) };
            entry.files.insert(name.into(), stored);
        }
        let sync = |file: Growing| file.file.finish().doing("write", &file.shown);
        agree(comm, comm.compute(|| files.into_values().try_for_each(sync)))?;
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
    let entry = SegmentEntry::new(&segment.corpus, segment.suffixes.shape);
    let (mut writer, arrays) =
        (SegmentWriter::new(comm, destination, number, entry), segment_arrays(segment));
    let (mut written, total) = (0, arrays.iter().map(|(_, array)| array.bytes()).sum());
    for (name, array) in arrays {
        writer.append(name, array)?;
        written += array.bytes();
        monitor.progress(written, total);
    }
    writer.append_tries(&segment.tries.table, &segment.tries.nodes)?;
    writer.finish(&segment.corpus)
}
