//! Where do the bytes of a stored file come from?
//!
//! A [`Source`] is an open file, a mapped one, one on a server, or a copy in memory. [`Checked`] wraps any of them, and
//! hands out only the bytes of pages that match their checksums.

mod batch;
mod checked;
mod file;
mod mapped;
mod memory;
pub(crate) mod pages;
mod remote;
mod view;

use std::ops::Range;
use std::path::Path;

pub(crate) use self::batch::read_all;
pub(crate) use self::checked::Checked;
pub(crate) use self::file::{OpenFile, open_without_blocking};
pub(crate) use self::mapped::{MappedFile, Promotion};
pub(crate) use self::memory::InMemory;
pub(crate) use self::remote::RemoteFile;
pub(crate) use self::view::View;
use crate::Result;

/// A range of a source, and where its bytes go in an output.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub source: &'a dyn Source,
    pub start: u64,
    pub len: usize,
    pub to: usize,
}

/// The front of a buffer, with room for some bytes.
fn room<'a>(buffer: &'a mut Vec<u8>, bytes: &Range<u64>) -> &'a mut [u8] {
    let len = (bytes.end - bytes.start) as usize;
    buffer.resize(buffer.len().max(len), 0);
    &mut buffer[..len]
}

/// Copies requests out of the bytes from `start` on.
fn deliver(bytes: &[u8], start: u64, requests: &[Request<'_>], output: &mut [u8]) {
    for request in requests {
        let within = (request.start - start) as usize;
        output[request.to..][..request.len].copy_from_slice(&bytes[within..][..request.len]);
    }
}

/// Bytes that never change. Every range that is passed lies inside them.
pub(crate) trait Source: Send + Sync {
    /// What messages call it.
    fn path(&self) -> &Path;

    fn len(&self) -> u64;

    /// Fills `bytes` with those from `offset` on.
    fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()>;

    /// The same if that takes no wait for a disk. Tells whether it did.
    fn read_if_cached(&self, offset: u64, bytes: &mut [u8]) -> Result<bool> {
        self.read(offset, bytes).map(|()| true)
    }

    /// Fetches `extent` at once, and fills the parts of `output` that want some of it. `buffer` is
    /// only kept between calls.
    fn read_parts(
        &self,
        extent: Range<u64>,
        parts: &[Request<'_>],
        output: &mut [u8],
        buffer: &mut Vec<u8>,
    ) -> Result<()> {
        self.read(extent.start, room(buffer, &extent))?;
        deliver(buffer, extent.start, parts, output);
        Ok(())
    }

    /// Starts to fetch bytes that will be read soon, and does not wait for them.
    fn announce(&self, _bytes: Range<u64>) {}

    /// A read of any byte fetches all between the multiples of this on either side.
    fn page_len(&self) -> u64 {
        pages::PAGE as u64
    }

    /// All bytes, if they can be used where they are.
    fn view(&self) -> Option<View<'_>> {
        None
    }
}
