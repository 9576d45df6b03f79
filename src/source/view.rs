//! The bytes of a source, used where they are.

use super::pages::{self, Checker, PAGE};

/// It hands out no byte of a damaged page. A read of the source then tells what is wrong.
#[derive(Clone, Copy, Default)]
pub(crate) struct View<'a> {
    bytes: &'a [u8],
    /// Set if `bytes` are pages with checksums.
    checker: Option<&'a Checker>,
}

impl<'a> View<'a> {
    pub(super) fn of(bytes: &'a [u8]) -> Self {
        Self { bytes, checker: None }
    }

    pub(super) fn checked_by(self, checker: &'a Checker) -> Self {
        Self { checker: Some(checker), ..self }
    }

    /// All bytes, if they lie together.
    #[inline(always)]
    pub fn whole(self) -> Option<&'a [u8]> {
        self.checker.is_none().then_some(self.bytes)
    }

    /// The bytes from `offset` on, as far as they lie together.
    #[inline(always)]
    pub fn from(self, offset: u64) -> Option<&'a [u8]> {
        let Some(checker) = self.checker else {
            return self.bytes.get(offset as usize..);
        };
        let (number, within) = pages::locate(offset);
        let rest = self.bytes.get(number * PAGE..)?;
        checker.content(number, &rest[..rest.len().min(PAGE)])?.get(within..)
    }

    /// Fills `output` with the bytes from `offset` on, and tells whether that worked.
    #[inline]
    pub fn copy(self, mut offset: u64, mut output: &mut [u8]) -> bool {
        while !output.is_empty() {
            let bytes = self.from(offset).unwrap_or_default();
            if bytes.is_empty() {
                return false;
            }
            let len = bytes.len().min(output.len());
            output[..len].copy_from_slice(&bytes[..len]);
            output = &mut output[len..];
            offset += len as u64;
        }
        true
    }

    /// Starts to load the byte at `offset` into the cache.
    #[inline(always)]
    pub fn prefetch(self, offset: u64) {
        let (number, within) = pages::locate(offset);
        let at = if self.checker.is_some() { number * PAGE + within } else { offset as usize };
        dptrie_rma::prefetch_far(self.bytes, at);
    }
}
