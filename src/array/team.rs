//! The ranks that hold an index, and how they share the work.

use std::sync::Arc;

use dptrie_rma::{Access, Comm};

use super::deal::{Deal, Shape, slice_of};
use super::reader::Reader;
use crate::Variant;

#[derive(Clone)]
pub(crate) struct Team {
    pub comm: Comm,
    /// How construction and routed queries read ranges of other ranks.
    pub access: Access,
    pub balance: bool,
    pub variant: Variant,
}

impl Team {
    /// Collective.
    pub fn new(comm: &Comm, variant: Variant, balance: bool) -> Self {
        if variant == Variant::Auto {
            // It fails only where no window opens, which the first array then reports.
            let _ = comm.probe();
        }
        let exchanges =
            variant == Variant::Collective || variant.finding_against_gets(comm).is_some();
        let access = if exchanges { Access::Collective } else { Access::OneSided };
        Self { comm: comm.clone(), access, balance, variant }
    }

    /// How labels are read. Processes use gets on one host too, and threads that share memory load.
    pub fn label_access(&self) -> Access {
        match self.access {
            Access::Collective if self.variant == Variant::Auto => Access::Mixed,
            Access::OneSided
                if self.comm.transport_name() != "threads" || !self.comm.shared_memory() =>
            {
                Access::Assisted
            }
            access => access,
        }
    }

    /// See [`Variant::note`].
    pub fn note(&self) -> Option<String> {
        self.variant.note(&self.comm)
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
