//! The ranks that hold an index, and how they share the work.

use std::sync::Arc;

use dptrie_rma::{Access, Comm};

use super::deal::{Deal, Shape, slice_of};
use super::reader::Reader;
use crate::Variant;

#[derive(Clone)]
pub(crate) struct Team {
    pub comm: Comm,
    /// How construction and routed queries read other ranks.
    pub access: Access,
    pub balance: bool,
}

impl Team {
    /// Collective.
    pub fn new(comm: &Comm, variant: Variant, balance: bool) -> Self {
        Self { comm: comm.clone(), access: variant.access(), balance }
    }

    pub fn deal(&self, shape: Shape) -> Arc<Deal> {
        Arc::new(Deal::new(shape.blocks(), self.comm.size(), self.comm.rank(), self.balance))
    }

    pub fn reader(&self) -> Reader {
        Reader::new(&self.comm, self.access)
    }

    /// This rank's contiguous slice of `0..len`, for passes that need order and not ownership.
    pub fn slice(&self, len: u64) -> std::ops::Range<u64> {
        slice_of(len, self.comm.rank().index(), self.comm.size())
    }
}
