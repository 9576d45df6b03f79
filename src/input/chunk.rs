//! A part of one rank's share of the corpus, parsed.
//!
//! The corpus is a stream in which every document follows one placeholder byte. The text is that
//! stream without its first byte, with the separator in place of the placeholders. So a chunk may
//! begin in the middle of a document, and a document's start in the text is the offset of its
//! placeholder in the stream.

use bytemuck::{Pod, Zeroable, bytes_of, cast_slice, pod_collect_to_vec, pod_read_unaligned};

/// An amount of corpus, or a place in it.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Extent {
    pub stream: u64,
    pub documents: u64,
    pub names: u64,
}

impl std::ops::Add for Extent {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            stream: self.stream + other.stream,
            documents: self.documents + other.documents,
            names: self.names + other.names,
        }
    }
}

impl Extent {
    /// The memory that it takes as chunks.
    pub fn bytes(self) -> u64 {
        self.stream + 16 * self.documents + self.names
    }
}

#[derive(Default)]
pub(super) struct Chunk {
    /// The rank that parsed it, and what that rank had parsed before.
    pub producer: u64,
    pub origin: Extent,
    pub stream: Vec<u8>,
    pub names: Vec<u8>,
    /// For each document, where its placeholder is in `stream` and where its name is in `names`.
    pub starts: Vec<[u64; 2]>,
}

impl Chunk {
    /// A round of reading ends when a chunk has this many bytes.
    pub const FULL: u64 = 2 << 20;

    pub fn extent(&self) -> Extent {
        Extent {
            stream: self.stream.len() as u64,
            documents: self.starts.len() as u64,
            names: self.names.len() as u64,
        }
    }

    pub fn is_full(&self) -> bool {
        self.extent().bytes() >= Self::FULL
    }

    /// Starts a document. Its text and its name are what is appended from now on.
    pub fn start_document(&mut self) {
        self.starts.push([self.stream.len() as u64, self.names.len() as u64]);
        self.stream.push(0);
    }

    /// Removes the document that was started last.
    pub fn drop_document(&mut self) {
        if let Some([text, name]) = self.starts.pop() {
            self.stream.truncate(text as usize);
            self.names.truncate(name as usize);
        }
    }

    pub fn last_name_is_empty(&self) -> bool {
        self.starts.last().is_some_and(|&[_, name]| name == self.names.len() as u64)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let head = [self.origin, self.extent()];
        [
            bytes_of(&self.producer),
            bytes_of(&head),
            cast_slice(&self.starts),
            &self.names,
            &self.stream,
        ]
        .concat()
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        let (producer, rest) = bytes.split_at(8);
        let (head, rest) = rest.split_at(size_of::<[Extent; 2]>());
        let [origin, extent]: [Extent; 2] = pod_read_unaligned(head);
        let (starts, rest) = rest.split_at(16 * extent.documents as usize);
        let (names, stream) = rest.split_at(extent.names as usize);
        let (producer, starts) = (pod_read_unaligned(producer), pod_collect_to_vec(starts));
        Self { producer, origin, stream: stream.to_vec(), names: names.to_vec(), starts }
    }
}
