//! A part of one rank's share of the corpus, parsed.
//!
//! The corpus is a stream in which every document follows one placeholder symbol of zeros. The text
//! of a segment is its part of that stream without the first symbol, with the separator in place of
//! the placeholders. So a chunk may begin in the middle of a document, and a document's start in the
//! text is the offset of its placeholder in the stream.

use std::ops::{Add, Range, Sub};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::location::Location;

/// The last byte of the placeholder of a document that stays text although others are tokens. That
/// happens only to queries, which are never placed.
pub(in crate::input) const TEXT_AMONG_TOKENS: u8 = 1;

/// An amount of corpus, or a place in it.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(in crate::input) struct Extent {
    pub stream: u64,
    pub documents: u64,
    pub names: u64,
    pub meta: u64,
}

impl Extent {
    fn zip(self, other: Self, combine: fn(u64, u64) -> u64) -> Self {
        Self {
            stream: combine(self.stream, other.stream),
            documents: combine(self.documents, other.documents),
            names: combine(self.names, other.names),
            meta: combine(self.meta, other.meta),
        }
    }

    /// The memory that it takes as chunks.
    pub fn bytes(self) -> u64 {
        self.stream + size_of::<Start>() as u64 * self.documents + self.names + self.meta
    }
}

impl Add for Extent {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.zip(other, u64::add)
    }
}

/// It stops at zero.
impl Sub for Extent {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.zip(other, u64::saturating_sub)
    }
}

/// Where a document's placeholder, name and kept fields are in its chunk.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(in crate::input) struct Start {
    pub stream: u32,
    pub name: u32,
    pub meta: u32,
}

#[derive(Default)]
pub(in crate::input) struct Chunk {
    pub stream: Vec<u8>,
    pub names: Vec<u8>,
    pub meta: Vec<u8>,
    pub starts: Vec<Start>,
    /// Set by the writer if the last document may go on. It is not kept in the spool.
    pub ends_inside_document: bool,
    /// One for each document, if they are wanted. They are not kept in the spool either.
    pub locations: Vec<Location>,
}

impl Chunk {
    /// A round of reading ends when a chunk has this many bytes.
    pub const FULL: u64 = 2 << 20;

    #[inline]
    pub fn extent(&self) -> Extent {
        Extent {
            stream: self.stream.len() as u64,
            documents: self.starts.len() as u64,
            names: self.names.len() as u64,
            meta: self.meta.len() as u64,
        }
    }

    /// Starts a document, whose text is what is appended to the stream from now on.
    pub fn start_document(&mut self, name: &[u8], meta: &[u8], symbol_width: usize) {
        let [stream, name_start, meta_start] =
            [&self.stream, &self.names, &self.meta].map(|bytes| bytes.len() as u32);
        self.starts.push(Start { stream, name: name_start, meta: meta_start });
        self.stream.resize(self.stream.len() + symbol_width, 0);
        self.names.extend_from_slice(name);
        self.meta.extend_from_slice(meta);
    }

    /// Where a document starts, or the chunk ends if it has no such document.
    pub fn place_of(&self, document: usize) -> Extent {
        self.starts.get(document).map_or(self.extent(), |start| Extent {
            stream: start.stream.into(),
            documents: document as u64,
            names: start.name.into(),
            meta: start.meta.into(),
        })
    }

    pub fn name_of(&self, document: usize) -> &[u8] {
        &self.names[self.starts[document].name as usize..self.place_of(document + 1).names as usize]
    }

    pub fn meta_of(&self, document: usize) -> &[u8] {
        &self.meta[self.starts[document].meta as usize..self.place_of(document + 1).meta as usize]
    }

    pub fn truncate(&mut self, to: Extent) {
        self.stream.truncate(to.stream as usize);
        self.starts.truncate(to.documents as usize);
        self.locations.truncate(to.documents as usize);
        self.names.truncate(to.names as usize);
        self.meta.truncate(to.meta as usize);
    }

    /// Keeps what lies between two places, each of which is a document's start or outside the chunk.
    pub fn keep(&mut self, range: Range<Extent>) {
        self.truncate(range.end);
        let from = range.start.zip(self.extent(), u64::min);
        self.stream.drain(..from.stream as usize);
        self.starts.drain(..from.documents as usize);
        self.names.drain(..from.names as usize);
        self.meta.drain(..from.meta as usize);
        for start in &mut self.starts {
            start.stream -= from.stream as u32;
            start.name -= from.names as u32;
            start.meta -= from.meta as u32;
        }
    }

    /// The same without some documents. `is_kept` is asked for the one that reaches in from the chunk
    /// before as number 0, and for those that start here from 1 on.
    pub fn filtered(&self, is_kept: impl Fn(u64) -> bool) -> Self {
        let mut kept = Self::default();
        if is_kept(0) {
            kept.stream.extend_from_slice(&self.stream[..self.place_of(0).stream as usize]);
        }
        for document in (0..self.starts.len()).filter(|&document| is_kept(document as u64 + 1)) {
            let from = self.place_of(document);
            let to = self.place_of(document + 1);
            let meta = &self.meta[from.meta as usize..to.meta as usize];
            // Its placeholder comes with its text.
            kept.start_document(self.name_of(document), meta, 0);
            kept.stream.extend_from_slice(&self.stream[from.stream as usize..to.stream as usize]);
        }
        kept
    }

    /// Its bytes, which its extent tells apart again.
    pub fn parts(&self) -> [&[u8]; 4] {
        [&self.stream, cast_slice(&self.starts), &self.names, &self.meta]
    }

    /// Room for the [`parts`](Self::parts) of a chunk of this extent.
    pub fn parts_for(&mut self, extent: Extent) -> [&mut [u8]; 4] {
        self.stream.resize(extent.stream as usize, 0);
        self.starts.resize(extent.documents as usize, Start::default());
        self.names.resize(extent.names as usize, 0);
        self.meta.resize(extent.meta as usize, 0);
        [&mut self.stream, cast_slice_mut(&mut self.starts), &mut self.names, &mut self.meta]
    }
}
