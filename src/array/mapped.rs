//! Files mapped into memory.

use std::fs::File;

/// A whole file, mapped read-only.
pub(crate) struct Mapped(memmap2::Mmap);

impl Mapped {
    pub fn new(file: &File) -> std::io::Result<Self> {
        // SAFETY: the files of an index are never written once the manifest names them. A new
        // build replaces them, and the mapping keeps the old file.
        unsafe { memmap2::Mmap::map(file) }.map(Self)
    }
}

impl std::ops::Deref for Mapped {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}
