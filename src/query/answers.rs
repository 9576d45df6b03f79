//! What queries return.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use crate::DocId;

/// How much of an answer is wanted. The default is every hit, without context.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Wanted {
    pub(super) limit: Option<u64>,
    pub(super) context: Option<usize>,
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

    /// Gives each hit this many bytes of its document on either side, and up to three more where
    /// that completes a UTF-8 character.
    pub fn context(self, bytes: usize) -> Self {
        Self { context: Some(bytes), ..self }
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
    /// Its first byte in the document, from 0.
    pub offset: u64,
    /// What stands around it, if that was wanted.
    pub context: Option<Context>,
}

/// An occurrence with the text around it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Context {
    /// Bytes of the document.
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

/// Hands a round's answers to the caller: every pattern once and in order, with or without items.
pub(super) struct Sink<'a, T> {
    callback: &'a mut dyn FnMut(Found<T>) -> ControlFlow<()>,
    pub is_closed: bool,
    first: usize,
    totals: Vec<u64>,
    announced: usize,
    /// The items that the latest pattern may still have.
    room: u64,
    limit: u64,
}

impl<'a, T> Sink<'a, T> {
    pub fn new(callback: &'a mut dyn FnMut(Found<T>) -> ControlFlow<()>) -> Self {
        Self {
            callback,
            is_closed: false,
            first: 0,
            totals: Vec::new(),
            announced: 0,
            room: 0,
            limit: 0,
        }
    }

    /// Starts a round whose patterns are numbered from `first` in the batch.
    pub fn begin(&mut self, first: usize, totals: Vec<u64>, wanted: Wanted) {
        (self.first, self.totals, self.announced) = (first, totals, 0);
        self.limit = wanted.limit.unwrap_or(u64::MAX);
    }

    fn send(&mut self, found: Found<T>) {
        self.is_closed = self.is_closed || (self.callback)(found).is_break();
    }

    fn announce(&mut self, patterns: usize) {
        while self.announced < patterns {
            self.send(Found::Pattern {
                index: self.first + self.announced,
                total: self.totals[self.announced],
            });
            (self.announced, self.room) = (self.announced + 1, self.limit);
        }
    }

    /// Items past the limit are dropped.
    pub fn item(&mut self, pattern: usize, item: T) {
        self.announce(pattern + 1);
        if self.room > 0 {
            self.room -= 1;
            self.send(Found::Item(item));
        }
    }

    pub fn end(&mut self) {
        self.announce(self.totals.len());
    }
}
