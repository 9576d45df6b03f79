//! The symbols that match nothing, not even themselves: a tokenizer's unknown token, and in
//! `overlap` the N of a sequence. Each stands for something that is not known.

use std::ops::Range;

use super::symbols::Symbols;
use crate::corpus::bases::Letters;
use crate::corpus::symbol_of;

impl Symbols<'_> {
    /// The unknown token of the index's tokenizer, if there is one.
    pub fn unknown(self) -> Option<u32> {
        self.tokenizer().ok()??.unknown()
    }

    /// The offsets of the unknown tokens in some bytes of the index's form.
    pub fn unknown_in(self, bytes: &[u8]) -> impl DoubleEndedIterator<Item = usize> {
        let (unknown, width) = (self.unknown(), self.scheme.width());
        let searched = if unknown.is_some() { bytes } else { &[] };
        let symbols = searched.chunks_exact(width).enumerate();
        symbols
            .filter(move |(_, bytes)| Some(symbol_of(bytes)) == unknown)
            .map(move |(at, _)| at * width)
    }

    /// The parts of a text between its unknown tokens or its Ns. Some may be empty.
    pub fn between_barriers(self, text: &[u8]) -> impl Iterator<Item = Range<usize>> {
        let has_bases = !self.are_tokens() && self.has_unknown_bases(text);
        let bases = if has_bases { text } else { &[] };
        let barriers = self.unknown_in(text).chain(memchr::memchr2_iter(b'N', b'n', bases));
        let width = self.scheme.width();
        let mut start = 0;
        barriers.chain([text.len()]).map(move |end| std::mem::replace(&mut start, end + width)..end)
    }

    /// In an index of words a sequence is one word, so no part after an N could start a match.
    fn has_unknown_bases(self, text: &[u8]) -> bool {
        let bases = self.bases();
        let are_meant = || {
            self.has_both_strands
                || bases.are_all()
                || bases.are_meant(text, Letters::of(text), false)
                || text.iter().all(|byte| byte.eq_ignore_ascii_case(&b'N'))
        };
        (self.has_both_strands || bases.may_be_sequences)
            && !self.are_words()
            && memchr::memchr2(b'N', b'n', text).is_some()
            && are_meant()
    }
}
