//! Where does an entry of a distributed array live, and how is it read?
//!
//! Every large part of the index is an array that is cut into blocks, which are dealt to the ranks'
//! windows. On disk the blocks are in order, so the deal is no part of the format.

mod blobs;
mod deal;
mod gather;
mod mapped;
mod reader;
mod team;
mod writer;

use std::sync::Arc;

use dptrie_rma::{Access, Rank, Window};

pub(crate) use self::blobs::Blobs;
pub(crate) use self::deal::{Deal, Shape, slice_of};
pub(crate) use self::gather::ByteReader;
pub(crate) use self::mapped::Mapped;
pub(crate) use self::reader::Reader;
pub(crate) use self::team::Team;
pub(crate) use self::writer::ArrayMut;

/// Where the bytes of an array are.
pub(crate) enum Backing {
    /// In the ranks' windows, as dealt.
    Window(Window),
    /// In a file that every rank has mapped: a single-host path.
    File(Mapped),
}

impl Backing {
    /// The bytes from a block's start on, if `access` lets this rank load them. `offset` is the
    /// block's in its owner's window, and `start` its offset in the file.
    #[inline(always)]
    fn bytes_from(&self, access: Access, rank: Rank, offset: usize, start: usize) -> Option<&[u8]> {
        match self {
            Self::File(file) => file.get(start..),
            Self::Window(window)
                if access == Access::Collective && rank != window.comm().rank() =>
            {
                None
            }
            Self::Window(window) => window.direct(rank)?.get(offset..),
        }
    }

    /// Collective.
    fn free(self) {
        if let Self::Window(window) = self {
            window.free();
        }
    }
}

/// A read-only distributed array.
pub(crate) struct Array {
    pub shape: Shape,
    pub deal: Arc<Deal>,
    backing: Backing,
}

impl Array {
    pub fn mapped(shape: Shape, deal: Arc<Deal>, file: Mapped) -> Self {
        Self { shape, deal, backing: Backing::File(file) }
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.shape.len
    }

    pub fn bytes(&self) -> u64 {
        self.shape.len * self.shape.width as u64
    }

    /// A block, if `access` lets this rank load it.
    #[inline(always)]
    pub fn block(&self, access: Access, block: usize) -> Option<&[u8]> {
        let (home, Shape { bits, width, .. }) = (self.deal.home(block), self.shape);
        let (offset, start) = (((home.slot as usize) << bits) * width, (block << bits) * width);
        let bytes = self.backing.bytes_from(access, home.rank, offset, start)?;
        Some(&bytes[..bytes.len().min(width << bits)])
    }

    /// One of this rank's blocks.
    #[inline(always)]
    pub fn own_block(&self, block: usize) -> &[u8] {
        self.block(Access::OneSided, block).expect("a rank can load its own blocks")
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
            Backing::File(_) => unreachable!("only arrays that this run built are used this way"),
        }
    }

    /// This rank's blocks, one after the other. Not for a mapped array.
    pub fn local(&self) -> &[u8] {
        self.window().local()
    }

    /// Makes an array that this run built writable again. Collective.
    pub fn edit(self) -> ArrayMut {
        let comm = self.window().comm().clone();
        let Backing::Window(window) = self.backing else { unreachable!("it has a window") };
        ArrayMut::from_window(comm, self.shape, self.deal, window.edit())
    }

    /// Collective.
    pub fn free(self) {
        self.backing.free();
    }
}
