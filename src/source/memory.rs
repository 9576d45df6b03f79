//! A copy of a file in this process's memory.

use std::path::{Path, PathBuf};

use dptrie_rma::Pages;

use super::{Source, View};
use crate::Result;

pub(crate) struct InMemory {
    path: PathBuf,
    bytes: Pages,
}

impl InMemory {
    pub fn new(path: &Path, bytes: Pages) -> Self {
        Self { path: path.into(), bytes }
    }

    #[cfg(test)]
    pub fn of(bytes: &[u8]) -> Self {
        let mut copy = Pages::zeroed(bytes.len()).unwrap();
        copy.copy_from_slice(bytes);
        Self::new(Path::new("file"), copy)
    }
}

impl Source for InMemory {
    fn path(&self) -> &Path {
        &self.path
    }

    fn len(&self) -> u64 {
        self.bytes.len() as u64
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        bytes.copy_from_slice(&self.bytes[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn view(&self) -> Option<View<'_>> {
        Some(View::of(&self.bytes))
    }
}
