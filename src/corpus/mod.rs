//! What is the text, and where do its documents start?
//!
//! Rank 0 lists the inputs and gives each rank a contiguous share of them. The ranks parse their
//! shares a chunk at a time, and the chunks are then placed in the distributed text.

mod chunk;
mod cursor;
mod decode;
mod decompress;
mod documents;
mod jsonl;
mod lines;
mod list;
mod parse;
mod patterns;
mod place;
mod read;
mod share;
mod sniff;

use std::borrow::Cow;
use std::path::PathBuf;

pub(crate) use self::documents::{Documents, Place, TableShapes};
pub use self::patterns::PatternLines;
pub(crate) use self::place::{Corpus, Separator};
pub(crate) use self::read::read;
use crate::Format;

/// The longest record or pattern, in bytes. A raw file or a FASTA sequence has no limit.
pub const MAX_RECORD_BYTES: usize = 256 << 20;

/// Something that the user asked to index.
#[derive(Clone)]
pub(crate) enum Input<'a> {
    /// A file, a folder, or `-`.
    Path(PathBuf),
    /// A document that every rank has.
    Shared(Memory<'a>),
    /// A document that only this rank has.
    Local(Memory<'a>),
}

#[derive(Clone)]
pub(crate) struct Memory<'a> {
    pub name: Vec<u8>,
    pub bytes: Cow<'a, [u8]>,
}

/// How inputs are read.
#[derive(Clone, Hash)]
pub(crate) struct Settings {
    pub format: Format,
    pub text_field: String,
    pub encoding: Option<String>,
    pub fold_case: bool,
    pub skip_broken: bool,
    pub decompress: bool,
}
