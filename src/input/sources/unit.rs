//! The pieces of work that rank 0 hands out.

use std::ffi::OsString;
use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::findings::Kind;
use super::look::Look;

/// How a file came to be read.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::input) enum Origin {
    /// The user named it.
    #[default]
    Named,
    /// The same, but it is standard input or a pipe, whose name says nothing.
    Piped,
    /// It lies in a folder or an archive.
    Found,
    /// The same, and it is a small file of a source tree, which may be broken on purpose.
    Fixture,
}

impl Origin {
    pub fn is_named(self) -> bool {
        matches!(self, Self::Named | Self::Piped)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::input) enum Source {
    /// Standard input if the path is `-`.
    File(OsString, Origin),
    Index(Box<IndexPart>),
    /// The input with this number.
    Memory(usize),
    Supplied(usize),
}

/// The segments that are read of an index.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::input) struct IndexPart {
    pub path: OsString,
    pub segments: Range<usize>,
    /// Tells whether they have changed since they were listed.
    pub stamp: u64,
    /// With the removed ones.
    pub documents: u64,
    /// The number of its input.
    pub input: usize,
}

/// A range of a source that is cut: of its row groups, members or documents if it has a table of
/// those, and else of its bytes.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(in crate::input) struct Split {
    pub start: u64,
    pub end: u64,
    pub kind: Kind,
    pub is_first: bool,
    pub is_last: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::input) struct Unit {
    pub source: Source,
    /// `None` for a whole source.
    pub split: Option<Split>,
    /// About the bytes that will be read, or 0 if that is not known.
    pub size: u64,
    /// That of a file when it was listed. It stays on rank 0.
    #[serde(skip)]
    pub look: Look,
}

impl Unit {
    pub fn whole(source: Source, size: u64) -> Self {
        Self { source, split: None, size, look: Look::default() }
    }

    pub fn file(path: impl Into<OsString>, origin: Origin, look: Look) -> Self {
        Self { look, ..Self::whole(Source::File(path.into(), origin), look.size) }
    }

    /// That of its source, if that is a file or a stream.
    pub fn path(&self) -> Option<&Path> {
        match &self.source {
            Source::File(path, _) => Some(path.as_ref()),
            _ => None,
        }
    }

    /// Whether it can be read only once, and only by rank 0.
    pub fn is_stream(&self) -> bool {
        matches!(self.source, Source::File(_, Origin::Piped) | Source::Supplied(_))
    }
}

/// The items of a split, or all `len` for a whole source.
pub(in crate::input) fn items_of(split: Option<Split>, len: u64) -> Range<u64> {
    split.map_or(0..len, |split| split.start.min(len)..split.end.min(len))
}
