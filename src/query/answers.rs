//! What queries return.

use std::ops::Range;
use std::sync::Arc;

use crate::{DocId, Error, Result};

/// How much of an answer is wanted. The default is every hit, without context.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Wanted {
    pub(super) limit: Option<u64>,
    pub(super) seed: Option<u64>,
    /// Set if the hits are a page: how many those before it have.
    pub(super) earlier: Option<u64>,
    pub(super) context: Option<usize>,
    pub(super) lines: bool,
}

impl Wanted {
    /// Every hit, without context.
    pub fn all() -> Self {
        Self::default()
    }

    /// Lists at most this many hits or documents for a pattern; the totals stay exact. Which ones
    /// are listed depends on the index alone, never on the ranks.
    pub fn limit(self, limit: u64) -> Self {
        Self { limit: Some(limit), ..self }
    }

    /// Instead of a limit: draws this many hits of a pattern, all equally likely, in time that follows
    /// their number. Which ones depends on the seed and the index, never on the ranks.
    pub fn sample(self, hits: u64, seed: u64) -> Self {
        Self { limit: Some(hits), seed: Some(seed), ..self }
    }

    /// Makes the hits within the limit a page, which follows pages with `earlier` hits. No hit is on two.
    pub(crate) fn page(self, earlier: u64) -> Self {
        Self { earlier: Some(earlier), ..self }
    }

    /// The most documents of a list.
    pub(super) fn documents(self) -> Result<u64> {
        match self.seed {
            Some(_) => Err(Error::Usage("only hits can be sampled; give documents a limit".into())),
            None => Ok(self.limit.unwrap_or(u64::MAX)),
        }
    }

    /// Gives each hit this many symbols of its document on either side, and up to three more bytes
    /// where that completes a UTF-8 character.
    pub fn context(self, symbols: usize) -> Self {
        Self { context: Some(symbols), ..self }
    }

    /// Gives each hit the line that it starts in. An index of tokens has no lines.
    pub fn lines(self) -> Self {
        Self { lines: true, ..self }
    }
}

/// One occurrence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hit {
    /// Its document.
    pub doc: DocId,
    /// The document's name.
    pub name: Arc<[u8]>,
    /// Its first symbol in the document, from 0.
    pub offset: u64,
    /// Its number of symbols.
    pub len: u64,
    /// Its strand, if both were searched.
    pub strand: Option<Strand>,
    /// In how many symbols it differs from the pattern, if mismatches were allowed.
    pub mismatches: Option<u32>,
    /// Its text, if the pattern is an expression or has codes or mismatches. It is read on its own strand,
    /// and tokens are decoded.
    pub matched: Option<Box<[u8]>>,
    /// What stands around it, if that was wanted.
    pub context: Option<Context>,
    /// Its line, if that was wanted.
    pub line: Option<Line>,
    /// The fields that were kept of the document, as a JSON object.
    pub meta: Option<Arc<str>>,
}

/// Which of a pattern and its reverse complement stands in the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Strand {
    /// The pattern.
    Forward,
    /// Its reverse complement.
    Reverse,
}

/// The line that an occurrence starts in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// Its number in the document, from 1.
    pub number: u64,
    /// The occurrence's first byte in it, from 1.
    pub column: u64,
    /// Its bytes, without the line feed. A carriage return stays.
    pub text: Arc<[u8]>,
}

/// What is known of a document, apart from its text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Document {
    /// Its name.
    pub name: Arc<[u8]>,
    /// The fields that were kept of it, as a JSON object.
    pub meta: Option<Arc<str>>,
    /// Its number of symbols.
    pub length: u64,
}

/// An occurrence with the text around it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Context {
    /// Bytes of the document. Tokens are decoded, or are numbers between blanks if the index has
    /// no tokenizer.
    pub text: Vec<u8>,
    /// The occurrence in `text`.
    pub matched: Range<usize>,
}

/// The occurrences of a pattern.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Located {
    /// How many there are, whatever the limit.
    pub count: u64,
    /// Sorted by document and offset.
    pub hits: Vec<Hit>,
}

/// A document that holds a pattern.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DocHit {
    /// The document.
    pub doc: DocId,
    /// Its name.
    pub name: Arc<[u8]>,
    /// How often it holds the pattern.
    pub count: u64,
    /// The fields that were kept of it, as a JSON object.
    pub meta: Option<Arc<str>>,
}

/// The documents that hold a pattern.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Listed {
    /// How many there are, whatever the limit.
    pub doc_count: u64,
    /// Sorted by document.
    pub docs: Vec<DocHit>,
}

/// One step of a streamed answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Found<T> {
    /// The answer to the next pattern starts.
    Pattern {
        /// The pattern's place in the batch.
        index: usize,
        /// Its number of occurrences or documents, whatever the limit.
        total: u64,
    },
    /// The next hit or document of that pattern.
    Item(T),
}
