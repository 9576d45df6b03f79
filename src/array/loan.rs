//! Arrays that a search uses where they are, with no copy.
//!
//! A loan gives the bytes from some place on as far as they lie together, and none where this rank
//! cannot load them or they are damaged. Whoever gets too few reads them with the [`Reader`].

use dptrie_rma::{Access, Rank};

use super::{Array, Backing, Blobs, Reader, Shape};
use crate::source::View;

/// How the bytes of a backing are reached.
#[derive(Clone, Copy)]
enum Bytes<'a> {
    /// All of them, in order.
    Whole(&'a [u8]),
    /// In the pages of a source. The view is empty while the source has none.
    Pages(View<'a>),
    /// In the shares of several ranks.
    Dealt(Access),
}

#[derive(Clone, Copy)]
pub(crate) struct ArrayLoan<'a> {
    array: &'a Array,
    shape: Shape,
    bytes: Bytes<'a>,
}

impl<'a> ArrayLoan<'a> {
    /// The bytes from an item of a block on.
    #[inline(always)]
    pub fn from(&self, block: usize, within: usize) -> Option<&'a [u8]> {
        let offset = ((block << self.shape.bits) + within) * self.shape.width;
        match self.bytes {
            Bytes::Whole(bytes) => bytes.get(offset..),
            Bytes::Pages(view) => view.from(offset as u64),
            Bytes::Dealt(access) => {
                self.array.block(access, block)?.get(within * self.shape.width..)
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct BlobsLoan<'a> {
    blobs: &'a Blobs,
    bytes: Bytes<'a>,
}

impl<'a> BlobsLoan<'a> {
    /// A whole blob, or nothing.
    #[inline(always)]
    pub fn of(&self, block: usize) -> &'a [u8] {
        let blobs = self.blobs;
        let rest = match self.bytes {
            Bytes::Whole(bytes) => bytes.get(blobs.start(block) as usize..),
            Bytes::Pages(view) => return blobs.joined(view, block),
            Bytes::Dealt(access) => blobs.backing.share_from(access, blobs.address(block)),
        };
        rest.and_then(|rest| rest.get(..blobs.len_of(block))).unwrap_or_default()
    }
}

impl Reader {
    #[inline]
    pub fn lend<'a>(&self, array: &'a Array) -> ArrayLoan<'a> {
        ArrayLoan { array, shape: array.shape, bytes: self.bytes(&array.backing, array.bytes()) }
    }

    #[inline]
    pub fn lend_blobs<'a>(&self, blobs: &'a Blobs) -> BlobsLoan<'a> {
        BlobsLoan { blobs, bytes: self.bytes(&blobs.backing, blobs.total_len()) }
    }

    #[inline]
    fn bytes<'a>(&self, backing: &'a Backing, len: u64) -> Bytes<'a> {
        if let Some(source) = backing.source() {
            let view = source.view().unwrap_or_default();
            return view.whole().map_or(Bytes::Pages(view), Bytes::Whole);
        }
        let is_alone = backing.window().is_some_and(|window| window.comm().size() == 1);
        let share = backing.share_from(self.access(), (Rank::ROOT, 0)).filter(|_| is_alone);
        let whole = share.and_then(|share| share.get(..len as usize));
        whole.map_or(Bytes::Dealt(self.access()), Bytes::Whole)
    }
}
