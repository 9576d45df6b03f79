//! A text that is searched, and the positions in it at which a match may start.

use std::ops::Range;

use crate::corpus::Scheme;
use crate::corpus::words::{LONGEST_CHARACTER, WordRule};

/// Positions count bytes.
#[derive(Clone, Copy)]
pub(in crate::query) struct Text<'a> {
    pub bytes: &'a [u8],
    width: usize,
    words: Option<WordRule>,
}

impl<'a> Text<'a> {
    /// `bytes` are in the form of the index's text.
    pub fn new(scheme: &Scheme, bytes: &'a [u8]) -> Self {
        Self { bytes, width: scheme.width(), words: scheme.words() }
    }

    #[inline]
    fn is_start(self, at: usize) -> bool {
        match self.words {
            Some(rule) => rule.starts_word(self.bytes, at),
            None => at & (self.width - 1) == 0,
        }
    }

    pub fn starts(self) -> impl Iterator<Item = usize> {
        self.starts_in(0..self.bytes.len())
    }

    #[inline]
    pub fn starts_in(self, within: Range<usize>) -> impl DoubleEndedIterator<Item = usize> {
        within.filter(move |&at| self.is_start(at))
    }

    #[inline]
    pub(super) fn first_start(self, within: Range<usize>) -> Option<usize> {
        self.starts_in(within).next()
    }

    #[inline]
    pub(super) fn last_start(self, within: Range<usize>) -> Option<usize> {
        self.starts_in(within).next_back()
    }

    /// The bytes of a symbol.
    pub(super) fn width(self) -> usize {
        self.width
    }

    /// Whether a match may start at a position depends on fewer than this many bytes on either side.
    pub(super) fn reach(self) -> usize {
        if self.words.is_some() { LONGEST_CHARACTER } else { 0 }
    }
}
