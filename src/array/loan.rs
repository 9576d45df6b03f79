//! Arrays that a search uses where they are, with no copy.
//!
//! A loan gives the bytes from some place on as far as they lie together, and none where this rank
//! cannot load them or they are damaged. Whoever gets too few reads them with the [`Reader`].

use dptrie_rma::Access;

use super::{Array, Blobs, Reader};
use crate::source::View;

#[derive(Clone, Copy)]
pub(crate) struct ArrayLoan<'a> {
    array: &'a Array,
    access: Access,
    /// Set if the array is stored. It is empty while the source has no view.
    view: Option<View<'a>>,
}

impl<'a> ArrayLoan<'a> {
    /// The bytes from an item of a block on.
    #[inline(always)]
    pub fn from(&self, block: usize, within: usize) -> Option<&'a [u8]> {
        let shape = self.array.shape;
        match self.view {
            Some(view) => view.from((((block << shape.bits) + within) * shape.width) as u64),
            None => self.array.block(self.access, block)?.get(within * shape.width..),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct BlobsLoan<'a> {
    blobs: &'a Blobs,
    access: Access,
    /// As for an array.
    view: Option<View<'a>>,
}

impl<'a> BlobsLoan<'a> {
    /// A whole blob, or nothing.
    #[inline(always)]
    pub fn of(&self, block: usize) -> &'a [u8] {
        let Self { blobs, access, view } = *self;
        let rest = match view.map(|view| (view, view.whole())) {
            None => blobs.backing.share_from(access, blobs.address(block)),
            Some((_, Some(whole))) => whole.get(blobs.start(block) as usize..),
            Some((view, None)) => return blobs.joined(view, block),
        };
        rest.and_then(|rest| rest.get(..blobs.len_of(block))).unwrap_or_default()
    }
}

impl Reader {
    #[inline]
    pub fn lend<'a>(&self, array: &'a Array) -> ArrayLoan<'a> {
        let view = array.backing.source().map(|source| source.view().unwrap_or_default());
        ArrayLoan { array, access: self.access(), view }
    }

    #[inline]
    pub fn lend_blobs<'a>(&self, blobs: &'a Blobs) -> BlobsLoan<'a> {
        let view = blobs.backing.source().map(|source| source.view().unwrap_or_default());
        BlobsLoan { blobs, access: self.access(), view }
    }
}
