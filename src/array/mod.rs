//! Where does an entry of a distributed array live, and how is it read?
//!
//! Every large part of the index is an array that is cut into blocks, which are dealt to the ranks'
//! windows. On disk the blocks are in order, so the deal is no part of the format.

mod backing;
mod blobs;
mod deal;
mod gather;
mod loan;
mod reader;
mod team;
mod turns;
mod writer;

use std::rc::Rc;
use std::sync::Arc;

use dptrie_rma::{Access, Rank, Window};

pub(crate) use self::backing::Backing;
pub(crate) use self::blobs::Blobs;
pub(crate) use self::deal::{Deal, Shape, slice_of};
pub(crate) use self::gather::ByteReader;
pub(crate) use self::loan::{ArrayLoan, BlobsLoan};
pub(crate) use self::reader::{Fetched, ReadBuffers, Reader};
pub(crate) use self::team::Team;
pub(crate) use self::turns::{Turn, Turns};
pub(crate) use self::writer::ArrayMut;

/// A read-only distributed array.
pub(crate) struct Array {
    pub shape: Shape,
    pub deal: Arc<Deal>,
    backing: Backing,
}

impl Array {
    pub fn new(shape: Shape, deal: Arc<Deal>, backing: Backing) -> Self {
        Self { shape, deal, backing }
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.shape.len
    }

    pub fn bytes(&self) -> u64 {
        self.shape.len * self.shape.width as u64
    }

    /// Whether this rank can load all of it.
    pub fn is_at_hand(&self) -> bool {
        self.backing.is_at_hand()
    }

    /// A block, if it is in a window and `access` lets this rank load it.
    #[inline(always)]
    pub fn block(&self, access: Access, block: usize) -> Option<&[u8]> {
        let bytes = self.backing.share_from(access, self.address(block, 0))?;
        Some(&bytes[..bytes.len().min(self.shape.block_len(block) * self.shape.width)])
    }

    /// One of this rank's blocks, of an array in windows.
    #[inline(always)]
    pub fn own_block(&self, block: usize) -> &[u8] {
        self.block(Access::OneSided, block).expect("a rank can load its own blocks")
    }

    /// Replaces `copy` with one of this rank's blocks, wherever the array is.
    pub fn copy_block(&self, block: usize, copy: &mut Vec<u8>) -> crate::Result<()> {
        self.backing.copy_block(self.address(block, 0), self.shape.bytes_of(block), copy)
    }

    /// The owner of an item, and the item's offset in the owner's window.
    #[inline(always)]
    fn address(&self, block: usize, within: usize) -> (Rank, usize) {
        let home = self.deal.home(block);
        (home.rank, ((home.slot as usize) << self.shape.bits | within) * self.shape.width)
    }

    fn window(&self) -> &Window {
        match &self.backing {
            Backing::Window(window) => window,
            _ => unreachable!("only arrays that this run built are used this way"),
        }
    }

    /// This rank's blocks, one after the other. Only for an array that this run built.
    pub fn local(&self) -> &[u8] {
        self.window().local()
    }

    /// Makes an array that this run built writable again. Collective.
    pub fn edit(self) -> ArrayMut {
        let comm = self.window().comm().clone();
        let Backing::Window(window) = self.backing else { unreachable!("it has a window") };
        let window = Rc::into_inner(window).expect("no call is under way");
        ArrayMut::from_window(comm, self.shape, self.deal, window.edit())
    }

    /// Collective.
    pub fn free(self) {
        self.backing.free();
    }
}
