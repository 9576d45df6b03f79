//! MPI windows.
//!
//! | Ranks | Memory | MPI window |
//! |---|---|---|
//! | one | private | none: Open MPI cannot create one |
//! | one host, shared memory | shared segments | none: every read is a load |
//! | one host, gets only | MPI's | `MPI_Win_allocate`, whose gets are the fast ones there |
//! | several hosts | shared segments, or private | `MPI_Win_create` |

use std::cell::{Cell, RefCell};
use std::ffi::c_int;
use std::ptr;
use std::rc::Rc;

use mpi::ffi;

use super::call::{failure, int, mpi_call, watched};
use super::registry::{self, Ticket};
use super::{Mpi, segment, session};
use crate::memory::{Mapping, whole_pages};
use crate::transport::{Block, Exposure};
use crate::{Comm, Error, Rank, Result};

pub(super) struct MpiWindow {
    bases: Vec<Option<*mut u8>>,
    state: Rc<State>,
    ticket: Option<Ticket>,
    /// The lengths and displacements of an indexed get.
    datatype: RefCell<(Vec<c_int>, Vec<ffi::MPI_Aint>)>,
    /// The targets of the gets since the last flush.
    targets: RefCell<Vec<c_int>>,
    is_open_mpi: bool,
}

/// What must outlive a dropped window, because other ranks may still get from it.
struct State {
    handle: Option<ffi::MPI_Win>,
    in_epoch: Cell<bool>,
    _mappings: Vec<Option<Mapping>>,
}

impl State {
    fn close_epoch(&self) {
        if let (Some(handle), true) = (self.handle, self.in_epoch.replace(false)) {
            // SAFETY: the window is live and locked.
            unsafe { mpi_call!(MPI_Win_unlock_all(handle)) };
        }
    }
}

/// Creates a window over `memory`, or over memory that MPI allocates. Collective.
fn create(mpi: &Mpi, memory: Option<*mut u8>, len: usize) -> Result<(ffi::MPI_Win, *mut u8)> {
    // MPICH 4.0.2 returns wrong bytes from a window that is not a whole number of pages.
    let size = whole_pages(len) as ffi::MPI_Aint;
    let mut base = memory.unwrap_or(ptr::null_mut());
    // SAFETY: a mapping is whole pages long and outlives the window; the outputs are locals.
    unsafe {
        let (mut handle, info) = (ffi::RSMPI_WIN_NULL, ffi::RSMPI_INFO_NULL);
        let code = watched(|| match memory {
            Some(base) => ffi::MPI_Win_create(base.cast(), size, 1, info, mpi.comm, &mut handle),
            None => {
                ffi::MPI_Win_allocate(size, 1, info, mpi.comm, (&raw mut base).cast(), &mut handle)
            }
        });
        if let Some(cause) = failure(code) {
            return Err(Error::Transport(format!(
                "MPI cannot open a window of {len} bytes: {cause}; if memory is not short, give it \
                 a one-sided component for this network (Open MPI 4: --mca osc ^ucx)"
            )));
        }
        mpi_call!(MPI_Win_set_errhandler(handle, ffi::RSMPI_ERRORS_RETURN));
        if memory.is_none() {
            base.write_bytes(0, len);
        }
        Ok((handle, base))
    }
}

impl MpiWindow {
    pub(super) fn allocate(mpi: &Mpi, comm: &Comm, lens: &[usize]) -> Result<Self> {
        let (me, one_host) = (comm.rank().index(), comm.ranks_on_host() == comm.size());
        let by_mpi = one_host && comm.size() > 1 && !comm.shared_memory();
        let mappings = if by_mpi {
            segment::check_room(mpi, comm, lens)?;
            comm.ranks().map(|_| None).collect()
        } else {
            segment::map_parts(mpi, comm, lens)?
        };
        let mut bases: Vec<_> = mappings.iter().map(|m| m.as_ref().map(Mapping::base)).collect();

        let mut handle = None;
        if by_mpi || !one_host {
            let (window, base) = comm.agree(create(mpi, bases[me], lens[me]))?;
            (handle, bases[me]) = (Some(window), Some(base));
        }
        let state = Rc::new(State { handle, in_epoch: Cell::new(false), _mappings: mappings });
        let ticket = handle.map(|mut handle| {
            let (state, wakes) = (state.clone(), mpi.wakes.clone());
            registry::at_finalize(move || {
                registry::ensure_unused(&state);
                state.close_epoch();
                wakes.borrow_mut().idle(true);
                // SAFETY: the window is live, unlocked, and nothing refers to its memory any more.
                unsafe { mpi_call!(MPI_Win_free(&mut handle)) };
            })
        });
        let (datatype, targets) = Default::default();
        Ok(Self { bases, state, ticket, datatype, targets, is_open_mpi: session::is_open_mpi() })
    }

    fn handle(&self) -> ffi::MPI_Win {
        self.state.handle.expect("only a window with remote parts is read by gets")
    }
}

impl Exposure for MpiWindow {
    fn base(&self, rank: Rank) -> Option<*mut u8> {
        self.bases[rank.index()]
    }

    fn open_epoch(&self) {
        if let Some(handle) = self.state.handle {
            // SAFETY: the window is live and unlocked, and nobody takes an exclusive lock.
            unsafe {
                mpi_call!(MPI_Win_lock_all(ffi::MPI_MODE_NOCHECK as c_int, handle));
                mpi_call!(MPI_Win_sync(handle));
            }
            self.state.in_epoch.set(true);
        }
        std::sync::atomic::fence(std::sync::atomic::Ordering::SeqCst);
    }

    fn close_epoch(&self) {
        self.state.close_epoch();
    }

    // Never `MPI_Rget`: with a derived datatype it has lost data on MPICH with UCX.
    unsafe fn get(&self, target: Rank, blocks: &[Block], into: *mut u8) {
        let (handle, target, into) = (self.handle(), int(target.index()), into.cast());
        let len = int(blocks.iter().map(|block| block.len).sum());
        self.targets.borrow_mut().push(target);
        // SAFETY: the caller vouches for the epoch, the blocks and `into`. A datatype may be freed
        // while an operation that uses it is under way.
        unsafe {
            let byte = ffi::RSMPI_UINT8_T;
            if let [block] = blocks {
                let at = block.offset as ffi::MPI_Aint;
                return mpi_call!(MPI_Get(into, len, byte, target, at, len, byte, handle));
            }
            let (lens, offsets) = &mut *self.datatype.borrow_mut();
            lens.clear();
            lens.extend(blocks.iter().map(|block| int(block.len)));
            offsets.clear();
            offsets.extend(blocks.iter().map(|block| block.offset as ffi::MPI_Aint));
            let (count, mut indexed) = (int(blocks.len()), ffi::RSMPI_DATATYPE_NULL);
            let (lens, offsets) = (lens.as_ptr(), offsets.as_ptr());
            mpi_call!(MPI_Type_create_hindexed(count, lens, offsets, byte, &mut indexed));
            mpi_call!(MPI_Type_commit(&mut indexed));
            mpi_call!(MPI_Get(into, len, byte, target, 0, 1, indexed, handle));
            mpi_call!(MPI_Type_free(&mut indexed));
        }
    }

    // A get is complete once it is complete locally, so no other rank need be asked.
    fn flush(&self) {
        let (handle, mut targets) = (self.handle(), self.targets.borrow_mut());
        targets.sort_unstable();
        targets.dedup();
        // SAFETY: the window is live and locked.
        unsafe {
            // Without this, Open MPI's pt2pt waits at the first target for gets to the others,
            // which it has not sent. On MPICH it would turn the flushes below into no-ops.
            if self.is_open_mpi {
                mpi_call!(MPI_Win_flush_local_all(handle));
            }
            // Over UCX 1.13, with either MPI, a flush of all targets can return before the bytes
            // are there. Only a flush of each is safe.
            for target in targets.drain(..) {
                mpi_call!(MPI_Win_flush_local(target, handle));
            }
        }
    }

    fn free(self: Box<Self>) {
        let ticket = self.ticket;
        drop(self);
        if let Some(ticket) = ticket {
            ticket.run_now();
        }
    }
}
