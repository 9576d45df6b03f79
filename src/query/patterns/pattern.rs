//! What can be asked for.

/// Text or bytes, or the numbers of tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pattern<'a> {
    /// An index of tokens encodes them with its tokenizer.
    Bytes(&'a [u8]),
    /// The same for UTF-8 in which spans and longest matches count characters, and cut none. A byte
    /// that is not UTF-8 counts as one.
    Characters(&'a [u8]),
    /// Only for an index of tokens.
    Tokens(&'a [u32]),
}

/// A [`Pattern`], or anything that is bytes: `&str`, `String`, `&[u8]`, `Vec<u8>`.
pub trait AsPattern {
    /// What it stands for.
    fn as_pattern(&self) -> Pattern<'_>;
}

impl<T: AsRef<[u8]> + ?Sized> AsPattern for T {
    #[inline]
    fn as_pattern(&self) -> Pattern<'_> {
        Pattern::Bytes(self.as_ref())
    }
}

impl AsPattern for Pattern<'_> {
    #[inline]
    fn as_pattern(&self) -> Pattern<'_> {
        *self
    }
}
