//! The chunks that a rank holds until they are placed: in memory, or in a scratch file.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use dptrie_rma::{Comm, Pages};

use crate::error::WithPath;
use crate::ids::DocSet;
use crate::input::documents::chunk::{Chunk, Extent};
use crate::{Error, Result};

enum Location {
    /// A mapping of its own, which unlike the heap surely goes back to the system.
    Memory(Pages),
    /// An offset in the scratch file.
    Scratch(u64),
    Released,
}

pub(in crate::input) struct Spooled {
    /// The rank that parsed it.
    producer: usize,
    /// Its place in that rank's share, and in the corpus after [`Spool::arrange`].
    pub origin: Extent,
    pub extent: Extent,
    location: Location,
}

/// An unlinked file, so that it goes away however the process ends.
struct ScratchFile {
    file: File,
    folder: PathBuf,
    len: u64,
}

impl ScratchFile {
    fn append(&mut self, parts: &[&[u8]]) -> Result<Location> {
        let offset = self.len;
        for part in parts {
            self.file.write_all(part).doing("write a scratch file in", &self.folder)?;
            self.len += part.len() as u64;
        }
        Ok(Location::Scratch(offset))
    }
}

#[derive(Default)]
pub(in crate::input) struct Spool {
    pub chunks: Vec<Spooled>,
    scratch: Option<ScratchFile>,
}

fn in_memory(parts: &[&[u8]], len: u64) -> Result<Location> {
    let mut memory = Pages::zeroed(len as usize).map_err(|cause| {
        Error::Memory(format!("cannot hold the text: {cause}, or pass --memory"))
    })?;
    let mut rest = &mut memory[..];
    for part in parts {
        rest.split_off_mut(..part.len()).expect("the parts make the length").copy_from_slice(part);
    }
    Ok(Location::Memory(memory))
}

impl Spool {
    /// Takes the [`parts`](Chunk::parts) of a chunk, joined or not.
    pub fn put(
        &mut self,
        producer: usize,
        origin: Extent,
        extent: Extent,
        parts: &[&[u8]],
    ) -> Result<()> {
        let location = self.store(parts, extent)?;
        self.chunks.push(Spooled { producer, origin, extent, location });
        Ok(())
    }

    fn store(&mut self, parts: &[&[u8]], extent: Extent) -> Result<Location> {
        match &mut self.scratch {
            Some(scratch) => scratch.append(parts),
            None => in_memory(parts, extent.bytes()),
        }
    }

    /// Moves all chunks, and those to come, to a file in `folder`.
    pub fn spill(&mut self, folder: &Path) -> Result<()> {
        if self.scratch.is_some() {
            return Ok(());
        }
        let file = tempfile::tempfile_in(folder).doing("make a scratch file in", folder)?;
        let scratch = self.scratch.insert(ScratchFile { file, folder: folder.into(), len: 0 });
        for chunk in &mut self.chunks {
            if let Location::Memory(bytes) = &chunk.location {
                chunk.location = scratch.append(&[bytes])?;
            }
        }
        Ok(())
    }

    /// Puts the chunks in the order of the corpus, given each rank's share. Returns their sum.
    pub fn arrange(&mut self, shares: &[Extent]) -> Extent {
        let mut share_starts = vec![Extent::default()];
        for &share in shares {
            share_starts.push(share_starts[share_starts.len() - 1] + share);
        }
        for chunk in &mut self.chunks {
            chunk.origin = share_starts[chunk.producer] + chunk.origin;
        }
        self.chunks.sort_by_key(|chunk| chunk.origin.stream);
        share_starts[shares.len()]
    }

    /// Takes some documents out of this rank's chunks, which keep their places for now.
    pub fn leave_out(&mut self, docs: &DocSet) -> Result<()> {
        let mut chunk = Chunk::default();
        for number in 0..self.chunks.len() {
            let origin = self.load(number, &mut chunk)?;
            let is_kept = |at: u64| {
                (origin.documents + at).checked_sub(1).is_some_and(|it| !docs.contains(it))
            };
            let kept = chunk.filtered(is_kept);
            if kept.stream.len() < chunk.stream.len() {
                self.chunks[number].extent = kept.extent();
                self.chunks[number].location = match kept.stream.is_empty() {
                    true => Location::Released,
                    false => self.store(&kept.parts(), kept.extent())?,
                };
            }
        }
        self.chunks.retain(|chunk| chunk.extent.stream > 0);
        Ok(())
    }

    /// Moves the chunks of all ranks together after that, and returns their sum. Collective.
    pub fn close_up(&mut self, comm: &Comm) -> Extent {
        let own: Vec<[Extent; 2]> = self.chunks.iter().map(|it| [it.origin, it.extent]).collect();
        let mut all = comm.all_gather(&own).items().to_vec();
        all.sort_unstable_by_key(|[origin, _]| origin.stream);
        let mut unmoved = self.chunks.iter_mut().peekable();
        let mut total = Extent::default();
        for [origin, extent] in all {
            if let Some(chunk) = unmoved.next_if(|chunk| chunk.origin.stream == origin.stream) {
                chunk.origin = total;
            }
            total = total + extent;
        }
        total
    }

    /// The numbers of the chunks that hold something between two places.
    pub fn between(&self, start: Extent, end: Extent) -> Range<usize> {
        let lies_before = |chunk: &Spooled| (chunk.origin + chunk.extent).stream <= start.stream;
        self.chunks.partition_point(lies_before)
            ..self.chunks.partition_point(|chunk| chunk.origin.stream < end.stream)
    }

    /// Copies a chunk into `into`, and returns its place.
    pub fn load(&self, number: usize, into: &mut Chunk) -> Result<Extent> {
        let (chunk, mut copied) = (&self.chunks[number], 0);
        for part in into.parts_for(chunk.extent) {
            match (&chunk.location, &self.scratch) {
                (Location::Memory(bytes), _) => {
                    part.copy_from_slice(&bytes[copied..][..part.len()])
                }
                (Location::Scratch(offset), Some(ScratchFile { file, folder, .. })) => file
                    .read_exact_at(part, offset + copied as u64)
                    .doing("read a scratch file in", folder)?,
                _ => unreachable!("a chunk is released after its last use"),
            }
            copied += part.len();
        }
        Ok(chunk.origin)
    }

    /// The same for the part of a chunk that lies in a segment, and its place in the segment.
    pub fn load_in(
        &self,
        segment: &Range<Extent>,
        number: usize,
        into: &mut Chunk,
    ) -> Result<Extent> {
        let origin = self.load(number, into)?;
        into.keep(segment.start - origin..segment.end - origin);
        Ok(origin - segment.start)
    }

    /// Shows `visit` a copy of each such part, with its place.
    pub fn for_each_in(
        &self,
        segment: &Range<Extent>,
        mut visit: impl FnMut(Extent, &mut Chunk),
    ) -> Result<()> {
        let mut chunk = Chunk::default();
        for number in self.between(segment.start, segment.end) {
            visit(self.load_in(segment, number, &mut chunk)?, &mut chunk);
        }
        Ok(())
    }

    /// Frees the memory of a chunk, unless it goes on after `end`.
    pub fn release(&mut self, number: usize, end: Extent) {
        let chunk = &mut self.chunks[number];
        if (chunk.origin + chunk.extent).stream <= end.stream {
            chunk.location = Location::Released;
        }
    }
}
