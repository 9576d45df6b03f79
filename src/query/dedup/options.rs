//! What `dedup` looks for, and what it writes.

use std::path::PathBuf;

use crate::{Error, Keep, Result};

/// What [`Index::dedup`](crate::Index::dedup) looks for. All ranks must choose alike.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct DedupOptions {
    pub(super) min_length: Option<u64>,
    pub(super) keep: Keep,
    /// Its bits, so that it can be hashed.
    max_share: Option<u64>,
    min_remains: u64,
    pub(crate) write: Option<PathBuf>,
    pub(crate) mirror: bool,
    pub(super) as_indexed: bool,
    pub(crate) log: Option<PathBuf>,
}

impl DedupOptions {
    /// Repeats of at least 200 bytes or 50 tokens, of which the first copy stays.
    pub fn new() -> Self {
        Self::default()
    }

    /// The fewest symbols of a repeat, 1 or more.
    pub fn min_length(self, symbols: u64) -> Self {
        Self { min_length: Some(symbols), ..self }
    }

    /// Which copy stays.
    pub fn keep(self, keep: Keep) -> Self {
        Self { keep, ..self }
    }

    /// Also writes the corpus without its repeats into a new or empty folder, whole or not at all.
    ///
    /// The shards are JSONL. A record has `id`, the kept fields, and `text`; that of an index of
    /// tokens has `input_ids`, and `text` only if there is a tokenizer. A byte that is not UTF-8 is
    /// written as Python's `surrogateescape` does. A document that is all repeats is left out.
    ///
    /// The text is that which the build read. If a tokenizer does not give that back, this fails
    /// before any work. Accents that the build was asked to compose stay so, with a warning.
    pub fn write(self, folder: impl Into<PathBuf>) -> Self {
        Self { write: Some(folder.into()), ..self }
    }

    /// Writes the text as answers show it, even where that is not what the build read.
    pub fn as_indexed(self, as_indexed: bool) -> Self {
        Self { as_indexed, ..self }
    }

    /// Has [`write`](Self::write) give the files that the index was built from instead, with their
    /// folders, names, formats and compressions, and all fields of their records. That needs an index of
    /// text that was opened from its folder, and those files as they were.
    pub fn mirror(self, mirror: bool) -> Self {
        Self { mirror, ..self }
    }

    /// Drops a document whole if more than this share of it repeats, from 0 to 1.
    pub fn max_share(self, share: f64) -> Self {
        Self { max_share: Some(share.to_bits()), ..self }
    }

    /// Drops a document with repeats if fewer symbols than these would be left of it.
    pub fn min_remains(self, symbols: u64) -> Self {
        Self { min_remains: symbols, ..self }
    }

    /// Also writes a line of JSON for each range, with the first copy of its start.
    pub fn log(self, file: impl Into<PathBuf>) -> Self {
        Self { log: Some(file.into()), ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let is_share = |bits| (0.0..=1.0).contains(&f64::from_bits(bits));
        let message = if !self.max_share.is_none_or(is_share) {
            "--max-share must be from 0 to 1"
        } else if self.mirror && self.write.is_none() {
            "--mirror needs a folder to --write"
        } else if self.mirror && self.as_indexed {
            "--mirror writes the text that was read; leave out --as-indexed"
        } else {
            return Ok(());
        };
        Err(Error::Usage(message.into()))
    }

    /// Whether nothing is written of a document of `len` symbols, of which so many are `repeated`.
    pub(super) fn drops(&self, repeated: u64, len: u64) -> bool {
        let is_too_much = |bits| repeated as f64 / len as f64 > f64::from_bits(bits);
        repeated > 0
            && (len.saturating_sub(repeated) < self.min_remains.max(1)
                || self.max_share.is_some_and(is_too_much))
    }
}
