//! Writes an index: every rank its own blocks, at their places in shared files.

use std::fs::File;
use std::os::unix::fs::FileExt;

use dptrie_rma::Comm;

use super::files::*;
use super::manifest::{SegmentEntry, Stored};
use super::{Destination, Manifest};
use crate::Result;
use crate::array::Array;
use crate::error::{WithPath, agree};
use crate::monitor::Monitor;
use crate::segment::Segment;

/// A file, and this rank's blocks of it: their number, their offset and their bytes.
struct Output<'a> {
    name: &'static str,
    bytes: u64,
    blocks: Vec<(usize, u64, &'a [u8])>,
}

impl<'a> Output<'a> {
    fn of((name, array): (&'static str, &'a Array)) -> Self {
        let width = array.shape.width as u64;
        let block = |&block: &usize| {
            (block, array.shape.items(block).start * width, array.own_block(block))
        };
        Self { name, bytes: array.bytes(), blocks: array.deal.own().iter().map(block).collect() }
    }

    /// Collective.
    fn write(&self, comm: &Comm, destination: &Destination) -> Result<Stored> {
        let (path, shown) =
            (destination.partial.join(self.name), destination.given.join(self.name));
        let write = || {
            let file = File::options().write(true).create(true).truncate(false).open(&path)?;
            let mut checksum = 0u64;
            for &(block, offset, bytes) in &self.blocks {
                checksum = checksum.wrapping_add(block_checksum(block, bytes));
                file.write_all_at(bytes, offset)?;
            }
            file.sync_all().map(|()| checksum)
        };
        let checksum = agree(comm, comm.compute(write).doing("write", &shown))?;
        Ok(Stored { bytes: self.bytes, checksum: comm.sum(checksum) })
    }
}

/// Collective.
pub(crate) fn save(
    comm: &Comm,
    parts: &Segment,
    destination: Destination,
    monitor: &Monitor<'_>,
) -> Result<()> {
    let (arrays, tries) = (segment_arrays(parts).into_iter(), &parts.tries);
    let (nodes, table) = (&tries.nodes, tries.table.stored());
    let mut outputs: Vec<Output<'_>> = arrays.map(Output::of).collect();
    let tries = nodes.deal.own().iter().map(|&piece| (piece, nodes.start(piece), nodes.own(piece)));
    outputs.push(Output { name: NODES, bytes: nodes.total_len(), blocks: tries.collect() });
    let blocks = comm.is_root().then_some((0, 0, &table[..])).into_iter().collect();
    outputs.push(Output { name: PIECES, bytes: table.len() as u64, blocks });

    let (mut manifest, mut written) = (Manifest::like(parts), 0);
    let mut entry = SegmentEntry::of(parts);
    for output in &outputs {
        entry.files.insert(output.name.into(), output.write(comm, &destination)?);
        written += output.bytes;
        monitor.progress(written, outputs.iter().map(|output| output.bytes).sum());
    }
    manifest.segments.push(entry);
    destination.publish(comm, &manifest.to_bytes())
}
