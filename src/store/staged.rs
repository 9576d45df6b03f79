//! Writes files into a destination, from all ranks.
//!
//! A rank sends the bytes of the blocks that it holds to the ranks that write those stripes of the
//! file, and they give each page its checksum.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::PathBuf;

use dptrie_rma::{Comm, Parcels};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Destination;
use super::files::{LEDGER, block_checksum};
use super::manifest::{Proof, Stored, file_name};
use super::paged::{PagedFile, by_page_writer};
use crate::Result;
use crate::error::{WithPath, agree, on_root};
use crate::ids::{entry, pack};

/// The bytes that a rank sends in one exchange, unless a block is larger.
pub(crate) const WRITE_ROUND: usize = 1 << 20;

/// Some consecutive blocks of a file, as the ranks hold them.
pub(super) struct OwnBlocks<'a> {
    pub bytes: u64,
    pub own: &'a [usize],
    /// Replaces the buffer's bytes with a block's, and returns the block's offset among these.
    pub read: &'a dyn Fn(usize, &mut Vec<u8>) -> Result<u64>,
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

/// Files that have one number, while they grow. All calls are collective.
pub(crate) struct StagedFiles<'a> {
    comm: &'a Comm,
    destination: &'a Destination,
    pub(super) number: u64,
    seed: u64,
    growing: BTreeMap<&'static str, Growing>,
    written: BTreeMap<String, Stored>,
}

impl<'a> StagedFiles<'a> {
    /// The checksums of their pages follow from `seed` and their names. Local.
    pub fn new(comm: &'a Comm, destination: &'a Destination, seed: u64) -> Self {
        Self::with_number(comm, destination, destination.take_number(), seed)
    }

    /// Writes rank 0's `bytes` as the ledger.
    pub fn write_ledger(comm: &Comm, destination: &Destination, bytes: &[u8]) -> Result<Stored> {
        let mut files = StagedFiles::with_number(comm, destination, destination.share_number(), 0);
        files.write_whole(LEDGER, bytes)?;
        Ok(files.finish()?[LEDGER])
    }

    fn with_number(comm: &'a Comm, destination: &'a Destination, number: u64, seed: u64) -> Self {
        let growing = BTreeMap::new();
        Self { comm, destination, number, seed, growing, written: BTreeMap::new() }
    }

    /// Where a file is written, and what messages call it.
    fn paths(&self, name: &str) -> [PathBuf; 2] {
        let name = file_name(name, self.number);
        [self.destination.staging(), self.destination.given()].map(|folder| folder.join(&name))
    }

    pub(super) fn append_blocks(
        &mut self,
        name: &'static str,
        blocks: OwnBlocks<'_>,
    ) -> Result<()> {
        if !self.growing.contains_key(name) {
            let [path, shown] = self.paths(name);
            let file =
                PagedFile::create(self.comm, path, xxh3_64_with_seed(name.as_bytes(), self.seed));
            let file = agree(self.comm, file.doing("write", &shown))?;
            self.growing.insert(name, Growing { file, shown, bytes: 0 });
        }
        self.growing.get_mut(name).expect("it was just opened").append(self.comm, blocks)
    }

    /// Appends the bytes of each rank, after those of the rank before.
    pub fn append_shares(&mut self, name: &'static str, own: &[u8]) -> Result<()> {
        let lens = self.comm.all_gather_one(own.len() as u64);
        let offset = lens[..self.comm.rank().index()].iter().sum();
        let read = |_, bytes: &mut Vec<u8>| {
            own.clone_into(bytes);
            Ok(offset)
        };
        self.append_blocks(name, OwnBlocks { bytes: lens.iter().sum(), own: &[0], read: &read })
    }

    /// Rank 0 writes and syncs a file that is read whole, and so needs only one checksum.
    pub(super) fn write_whole(&mut self, name: &'static str, bytes: &[u8]) -> Result<()> {
        let [path, shown] = self.paths(name);
        let write = || {
            let mut file = std::fs::File::create(&path)?;
            file.write_all(bytes)?;
            file.sync_all()?;
            let proof = Proof::Checksum(block_checksum(0, bytes));
            Ok(Stored { bytes: bytes.len() as u64, proof, number: None })
        };
        let stored = on_root(self.comm, || write().doing("write", &shown))?;
        self.written.insert(name.into(), stored);
        Ok(())
    }

    /// Waits until all are on the disk. They are the files of the segment with their number.
    pub(super) fn finish_segment(self) -> Result<BTreeMap<String, Stored>> {
        let Self { comm, growing, mut written, .. } = self;
        let mut ended = Vec::new();
        for (name, Growing { file, shown, bytes }) in growing {
            let proof = Proof::PageSeed(file.seed());
            written.insert(name.into(), Stored { bytes, proof, number: None });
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
        Ok(written)
    }

    /// The same for files that have a number of their own.
    pub fn finish(self) -> Result<BTreeMap<String, Stored>> {
        let number = Some(self.number);
        let files = self.finish_segment()?.into_iter();
        Ok(files.map(|(name, stored)| (name, Stored { number, ..stored })).collect())
    }
}
