//! What are the documents of the inputs?
//!
//! Rank 0 lists the inputs and gives each rank a contiguous share of them. The ranks parse their
//! shares a chunk at a time, and the chunks are then placed in the distributed text.

mod chunk;
mod cursor;
mod decode;
mod decompress;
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

pub use self::patterns::PatternLines;
pub(crate) use self::read::{Size, read};
use crate::Format;
use crate::corpus::MAX_RECORD_BYTES;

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

impl Default for Settings {
    fn default() -> Self {
        Self {
            format: Format::Auto,
            text_field: "text".into(),
            encoding: None,
            fold_case: false,
            skip_broken: false,
            decompress: true,
        }
    }
}
