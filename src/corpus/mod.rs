//! What is stored of the documents: their joined text, where each starts, and what it is called.
//!
//! Every position inside the crate counts bytes of the joined text. A token takes two or four of
//! them, most significant first, so that tokens sort as their bytes do.

pub(crate) mod bases;
pub(crate) mod case;
pub(crate) mod columns;
pub(crate) mod documents;
mod fidelity;
mod fields;
mod filter;
pub(crate) mod lines;
pub(crate) mod loose;
pub(crate) mod name_order;
pub(crate) mod normal;
mod original;
mod scheme;
pub(crate) mod tokenizer;
pub(crate) mod words;

use serde::{Deserialize, Serialize};

pub(crate) use self::columns::Columns;
pub(crate) use self::documents::{CELL, Documents, Origin, Place, Strings};
pub(crate) use self::fidelity::Fidelity;
pub(crate) use self::fields::Fields;
pub use self::filter::Filter;
pub(crate) use self::original::Original;
pub(crate) use self::scheme::{Case, Scheme};
use crate::array::{Array, Shape};
use crate::ids::width_of;

/// The longest record or pattern, in bytes. A raw file or a FASTA sequence has no limit.
pub(crate) const MAX_RECORD_BYTES: usize = 256 << 20;

/// The symbol between two documents: the rarest of the corpus. In an index of words it is the
/// rarest ASCII control character, so that it is never a part of a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Separator {
    #[serde(alias = "byte")]
    pub symbol: u32,
    /// Whether it also occurs inside documents.
    pub is_used: bool,
}

/// The value of a symbol of the text.
#[inline]
pub(crate) fn symbol_of(bytes: &[u8]) -> u32 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u32::from(byte))
}

/// The documents of one segment.
pub(crate) struct Corpus {
    pub scheme: Scheme,
    /// The documents, joined by the separator, in the form in which patterns are compared.
    pub text: Array,
    pub documents: Documents,
    /// `None` unless there are two documents or more.
    pub separator: Option<Separator>,
    /// The byte values of the text, in order.
    pub alphabet: Vec<u8>,
    /// The broken records that were left out.
    pub skipped: u64,
    pub fidelity: Fidelity,
    /// For each multiple of [`CELL`], the line feeds before it in the [shown](Self::shown) text, separators included.
    /// Indexes of tokens and those of format 1 have none.
    pub lines: Option<Array>,
    /// A bit for each byte of the text, lowest first, from which the original spelling follows. With
    /// [`Case::Folded`], it is there only if a letter was changed.
    pub spelling: Option<Array>,
    /// It takes the place of the spelling in a loose index.
    pub original: Option<Original>,
    /// Segments of formats 1 and 2 have none.
    pub columns: Option<Columns>,
}

impl Corpus {
    /// The text whose positions answers give.
    #[inline]
    pub fn shown(&self) -> &Array {
        self.original.as_ref().map_or(&self.text, |original| &original.text)
    }

    /// Where its documents start.
    pub fn shown_starts(&self) -> &Array {
        self.original.as_ref().map_or(&self.documents.starts, |original| &original.starts)
    }

    pub fn lines_shape(text_len: u64) -> Shape {
        Shape::new(text_len / CELL + 1, width_of(text_len))
    }

    pub fn spelling_shape(text_len: u64) -> Shape {
        Shape::new(text_len.div_ceil(8), 1)
    }

    /// Whether the symbol between documents also occurs inside them.
    #[inline]
    pub fn uses_its_separator(&self) -> bool {
        self.separator.is_some_and(|separator| separator.is_used)
    }

    /// How many of some bytes of the text, which end with a whole symbol, follow their last separator.
    pub fn after_last_separator(&self, bytes: &[u8]) -> usize {
        let (separator, width) =
            (self.separator.map(|separator| separator.symbol), self.scheme.width());
        let last = match (separator, width) {
            (Some(symbol), 1) => {
                memchr::memrchr(symbol as u8, bytes).map(|at| bytes.len() - 1 - at)
            }
            _ => bytes.rchunks_exact(width).position(|bytes| Some(symbol_of(bytes)) == separator),
        };
        last.map_or(bytes.len(), |symbols| symbols * width)
    }

    /// Where a pattern first holds the separator, and whether documents use that symbol too.
    #[inline]
    fn separator_in(&self, pattern: &[u8]) -> Option<(usize, bool)> {
        let (Separator { symbol, is_used }, width) = (self.separator?, self.scheme.width());
        let at = match width {
            1 => crate::simd::find_byte(symbol as u8, pattern)?,
            _ => pattern.chunks_exact(width).position(|bytes| symbol_of(bytes) == symbol)? * width,
        };
        Some((at, is_used))
    }

    /// Whether a pattern holds a separator that no document does, and so has no occurrence.
    #[inline]
    pub fn is_only_between_documents(&self, pattern: &[u8]) -> bool {
        self.separator_in(pattern).is_some_and(|(_, is_used)| !is_used)
    }

    /// Whether some suffixes that start with a pattern may be occurrences, and others reach from one
    /// document into the next.
    #[inline]
    pub fn may_span(&self, pattern: &[u8]) -> bool {
        self.uses_its_separator() && self.separator_in(pattern).is_some()
    }

    /// Of some bytes of the text, how many surely lie in one document, and how many may. Both are
    /// whole symbols.
    #[inline]
    pub fn inside_a_document(&self, bytes: &[u8]) -> (usize, usize) {
        let whole = bytes.len() & !(self.scheme.width() - 1);
        match self.separator_in(bytes) {
            Some((at, is_used)) => (at, if is_used { whole } else { at }),
            None => (whole, whole),
        }
    }

    /// Collective.
    pub fn free(self) {
        self.text.free();
        self.documents.free();
        let keys = self.columns.map(|columns| columns.keys);
        for array in [self.lines, self.spelling, keys].into_iter().flatten() {
            array.free();
        }
        if let Some(original) = self.original {
            original.free();
        }
    }
}
