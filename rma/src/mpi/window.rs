//! MPI windows.
//!
//! | Ranks | Memory | MPI window |
//! |---|---|---|
//! | one | private | none: Open MPI cannot create one |
//! | one host | MPI's, shared | `MPI_Win_allocate_shared`, whose gets are plain copies |
//! | one host, gets only | MPI's | `MPI_Win_allocate` |
//! | several hosts, or an MPI that refuses a shared window | shared segments, or private | `MPI_Win_create` |

use std::cell::{Cell, RefCell};
use std::ffi::{c_int, c_void};
use std::ptr;
use std::rc::Rc;

use mpi::ffi;

use super::call::{failure, int, mpi_call};
use super::group::{Group, Lease};
use super::watchdog::watched;
use super::{library, segment, view, wake};
use crate::memory::{Mapping, whole_pages};
use crate::transport::{Block, Exposure};
use crate::{Comm, Error, Rank, Result};

/// The memory of a window, as one rank sees it.
#[derive(Default)]
struct Parts {
    /// Each rank's part, if this rank has it mapped.
    bases: Vec<Option<*mut u8>>,
    /// Where each part starts in its rank's share of the MPI window; empty if all start at 0.
    displacements: Vec<usize>,
    mappings: Vec<Option<Mapping>>,
    /// Set if MPI has not told where the shared parts are.
    is_incomplete: bool,
}

impl Parts {
    /// Memory of our own. Collective.
    fn mapped(group: &Group, comm: &Comm, lens: &[usize]) -> Result<Self> {
        let mappings = segment::map_parts(group, comm, lens)?;
        let bases = mappings.iter().map(|mapping| mapping.as_ref().map(Mapping::base)).collect();
        Ok(Self { bases, mappings, ..Self::default() })
    }
}

/// An MPI window, which outlives a dropped [`MpiWindow`] because other ranks may still get from it.
struct Handle {
    raw: ffi::MPI_Win,
    in_epoch: Cell<bool>,
}

impl Handle {
    /// Creates a window with one of MPI's calls, which gets the place for the handle. Collective.
    fn create(
        comm: &Comm,
        len: usize,
        call: impl FnOnce(&mut ffi::MPI_Win) -> c_int,
    ) -> Result<Self> {
        // SAFETY: this only reads a constant.
        let mut raw = unsafe { ffi::RSMPI_WIN_NULL };
        let refusal = failure(watched(|| call(&mut raw))).map(|cause| {
            Error::Transport(format!(
                "MPI cannot open a window of {len} bytes: {cause}; if memory is not short, give it \
                 a one-sided component for this network (Open MPI 4: --mca osc ^ucx)"
            ))
        });
        comm.agree(refusal.map_or(Ok(()), Err))?;
        // SAFETY: the window is live.
        unsafe { mpi_call!(MPI_Win_set_errhandler(raw, ffi::RSMPI_ERRORS_RETURN)) };
        Ok(Self { raw, in_epoch: Cell::new(false) })
    }

    fn is_unified(&self) -> bool {
        let (mut model, mut is_set) = (ptr::null::<c_int>(), 0);
        let (key, into) = (ffi::MPI_WIN_MODEL as c_int, (&raw mut model).cast());
        // SAFETY: the window is live, and this attribute is the address of an int that MPI keeps.
        unsafe {
            mpi_call!(MPI_Win_get_attr(self.raw, key, into, &mut is_set));
            is_set != 0 && *model == library::unified_model()
        }
    }

    fn close_epoch(&self) {
        if self.in_epoch.replace(false) {
            // SAFETY: the window is live and locked.
            unsafe { mpi_call!(MPI_Win_unlock_all(self.raw)) };
        }
    }
}

/// MPICH 4.0.2 returns wrong bytes from a window that is not a whole number of pages.
fn size_for(len: usize) -> ffi::MPI_Aint {
    whole_pages(len) as ffi::MPI_Aint
}

/// A window over memory of our own. Collective.
fn create(group: &Group, comm: &Comm, lens: &[usize]) -> Result<(Handle, Parts)> {
    let (parts, me) = (Parts::mapped(group, comm, lens)?, comm.rank().index());
    let base = parts.bases[me].expect("a rank maps its own part").cast();
    // SAFETY: a mapping is whole pages long, and is dropped after the window has been freed.
    let handle = Handle::create(comm, lens[me], |raw| unsafe {
        ffi::MPI_Win_create(base, size_for(lens[me]), 1, ffi::RSMPI_INFO_NULL, group.comm, raw)
    })?;
    Ok((handle, parts))
}

/// A window on one host in MPI's memory, which all ranks map if memory is shared. Its bytes are
/// not zeroed yet. Collective.
fn allocate(group: &Group, comm: &Comm, lens: &[usize]) -> Result<(Handle, Parts)> {
    let (len, page) = (lens[comm.rank().index()], whole_pages(1));
    // MPI's memory need not start at a page, so a part starts at the first page that it holds.
    let (size, mut own) = (size_for(len) + size_for(1), ptr::null_mut::<u8>());
    let call =
        if comm.shared_memory() { ffi::MPI_Win_allocate_shared } else { ffi::MPI_Win_allocate };
    let into: *mut c_void = (&raw mut own).cast();
    // SAFETY: the outputs are locals.
    let handle = Handle::create(comm, len, |raw| unsafe {
        call(size, 1, ffi::RSMPI_INFO_NULL, group.comm, into, raw)
    })?;
    let displacements = comm.all_gather_one(own.addr().next_multiple_of(page) - own.addr());

    let mut parts = Parts::default();
    let mut refusal = None;
    for rank in comm.ranks() {
        let (len, displacement) = (whole_pages(lens[rank.index()]), displacements[rank.index()]);
        if !comm.shared_memory() {
            parts.bases.push((rank == comm.rank()).then(|| own.wrapping_add(displacement)));
            continue;
        }
        // SAFETY: the window is a shared one, in which each rank has `displacement + len` bytes.
        unsafe {
            let (mut size, mut unit, mut base) = (0, 0, ptr::null_mut::<u8>());
            let (rank, into) = (int(rank.index()), (&raw mut base).cast());
            // Open MPI's monitoring makes the window, and then refuses to tell where it is.
            refusal =
                failure(ffi::MPI_Win_shared_query(handle.raw, rank, &mut size, &mut unit, into));
            if refusal.is_some() {
                break;
            }
            let base = base.add(displacement);
            let (mapping, view) = view::aligned(base, len).unzip();
            parts.bases.push(Some(view.unwrap_or(base)));
            parts.mappings.push(mapping);
        }
    }
    Ok((handle, Parts { displacements, is_incomplete: refusal.is_some(), ..parts }))
}

/// Whether this rank has addresses for all parts, as MPI's memory on one host needs. In Open MPI a
/// rank that has too few leaves the others waiting. Local.
fn has_addresses_for(lens: &[usize]) -> bool {
    const FOR_MPI_ITSELF: usize = 16 << 20;
    let needed = lens.iter().fold(FOR_MPI_ITSELF, |sum, &len| sum.saturating_add(len));
    !view::is_address_space_limited() || Mapping::reserve(needed).is_ok()
}

pub(super) struct MpiWindow {
    parts: Parts,
    /// `None` for a single rank.
    shared: Option<(Rc<Handle>, Lease)>,
    /// The lengths and displacements of an indexed get.
    datatype: RefCell<(Vec<c_int>, Vec<ffi::MPI_Aint>)>,
    /// The targets of what was started since the last flush.
    targets: RefCell<Vec<c_int>>,
    is_open_mpi: bool,
}

impl MpiWindow {
    /// Collective.
    pub(super) fn allocate(group: &Group, comm: &Comm, lens: &[usize]) -> Result<Self> {
        if comm.size() == 1 {
            return Ok(Self::new(Parts::mapped(group, comm, lens)?, None));
        }
        if group.is_one_host()
            && !(comm.shared_memory() && group.lacks_shared_windows.get())
            && let Some(window) = Self::in_memory_of_mpi(group, comm, lens)?
        {
            return Ok(window);
        }
        create(group, comm, lens).map(|(handle, parts)| Self::leased(group, handle, parts))
    }

    /// It is `None` where only memory of our own will do. Collective.
    fn in_memory_of_mpi(group: &Group, comm: &Comm, lens: &[usize]) -> Result<Option<Self>> {
        let room = segment::check_room(lens);
        let has_addresses = has_addresses_for(lens);
        if comm.any(room.is_err() || !has_addresses) {
            return comm.agree(room).map(|()| None);
        }
        match allocate(group, comm, lens) {
            Ok((handle, parts)) => {
                let window = Self::leased(group, handle, parts);
                if !(comm.shared_memory() && comm.any(window.parts.is_incomplete)) {
                    return window.zeroed(comm, lens).map(Some);
                }
                Box::new(window).free();
            }
            Err(_) if comm.shared_memory() => {}
            Err(error) => return Err(error),
        }
        group.lacks_shared_windows.set(true);
        Ok(None)
    }

    fn new(parts: Parts, shared: Option<(Rc<Handle>, Lease)>) -> Self {
        let (datatype, targets) = Default::default();
        Self { parts, shared, datatype, targets, is_open_mpi: library::is_open_mpi() }
    }

    fn leased(group: &Group, handle: Handle, mut parts: Parts) -> Self {
        let (handle, mappings) = (Rc::new(handle), std::mem::take(&mut parts.mappings));
        let (kept, wakes) = (handle.clone(), group.wakes.clone());
        let lease = group.lease(move || {
            kept.close_epoch();
            wake::idle(&wakes, true);
            // SAFETY: the window is live and unlocked, and nothing refers to its memory any more.
            unsafe { mpi_call!(MPI_Win_free(&mut { kept.raw })) };
            drop(mappings);
        });
        Self::new(parts, Some((handle, lease)))
    }

    /// Claims and clears this rank's part of MPI's memory. Collective.
    fn zeroed(self, comm: &Comm, lens: &[usize]) -> Result<Self> {
        let base = self.base(comm.rank()).expect("a rank maps its own part");
        // SAFETY: the part starts at a page, and the window is not published yet.
        match comm.agree(unsafe { segment::claim(base, lens[comm.rank().index()]) }) {
            Ok(()) => Ok(self),
            Err(error) => {
                Box::new(self).free();
                Err(error)
            }
        }
    }

    fn handle(&self) -> ffi::MPI_Win {
        self.shared.as_ref().expect("only a window with remote parts is read by gets").0.raw
    }

    /// Where a rank's part starts in its share of the MPI window.
    fn start_of(&self, rank: Rank) -> usize {
        self.parts.displacements.get(rank.index()).copied().unwrap_or(0)
    }

    /// A word as MPI names it: its rank and its displacement. The next flush covers that rank.
    fn aim_at(&self, rank: Rank, word: usize) -> (c_int, ffi::MPI_Aint) {
        self.targets.borrow_mut().push(int(rank.index()));
        (int(rank.index()), (self.start_of(rank) + 8 * word) as ffi::MPI_Aint)
    }
}

impl Exposure for MpiWindow {
    fn component(&self) -> String {
        let Some((handle, _)) = &self.shared else { return "no window".into() };
        if !self.is_open_mpi {
            return library::device();
        }
        let (mut name, mut len) = ([0u8; ffi::MPI_MAX_OBJECT_NAME as usize + 1], 0);
        // SAFETY: the window is live, and the buffer has the length that the standard asks for.
        unsafe { mpi_call!(MPI_Win_get_name(handle.raw, name.as_mut_ptr().cast(), &mut len)) };
        // Each component but `sm` names its windows, as in "pt2pt window 3".
        let name = String::from_utf8_lossy(&name[..len as usize]);
        format!("osc {}", name.split_whitespace().next().unwrap_or("sm"))
    }

    fn base(&self, rank: Rank) -> Option<*mut u8> {
        self.parts.bases[rank.index()]
    }

    fn open_epoch(&self) {
        if let Some((handle, _)) = &self.shared {
            // SAFETY: the window is live and unlocked, and nobody takes an exclusive lock.
            unsafe { mpi_call!(MPI_Win_lock_all(ffi::MPI_MODE_NOCHECK as c_int, handle.raw)) };
            handle.in_epoch.set(true);
        }
    }

    fn sync(&self) {
        if let Some((handle, _)) = &self.shared {
            // SAFETY: the window is live and locked.
            unsafe { mpi_call!(MPI_Win_sync(handle.raw)) };
        }
        std::sync::atomic::fence(std::sync::atomic::Ordering::SeqCst);
    }

    fn close_epoch(&self) {
        if let Some((handle, _)) = &self.shared {
            handle.close_epoch();
        }
    }

    // Never `MPI_Rget`: with a derived datatype it has lost data on MPICH with UCX.
    unsafe fn get(&self, target: Rank, blocks: &[Block], into: *mut u8) {
        let start = self.start_of(target);
        let (handle, target, into) = (self.handle(), int(target.index()), into.cast());
        let len = int(blocks.iter().map(|block| block.len).sum());
        self.targets.borrow_mut().push(target);
        // SAFETY: the caller vouches for the epoch, the blocks and `into`. A datatype may be freed
        // while an operation that uses it is under way.
        unsafe {
            let byte = ffi::RSMPI_UINT8_T;
            if let [block] = blocks {
                let at = (start + block.offset) as ffi::MPI_Aint;
                return mpi_call!(MPI_Get(into, len, byte, target, at, len, byte, handle));
            }
            let (lens, offsets) = &mut *self.datatype.borrow_mut();
            lens.clear();
            lens.extend(blocks.iter().map(|block| int(block.len)));
            offsets.clear();
            offsets.extend(blocks.iter().map(|block| (start + block.offset) as ffi::MPI_Aint));
            let (count, mut indexed) = (int(blocks.len()), ffi::RSMPI_DATATYPE_NULL);
            let (lens, offsets) = (lens.as_ptr(), offsets.as_ptr());
            mpi_call!(MPI_Type_create_hindexed(count, lens, offsets, byte, &mut indexed));
            mpi_call!(MPI_Type_commit(&mut indexed));
            mpi_call!(MPI_Get(into, len, byte, target, 0, 1, indexed, handle));
            mpi_call!(MPI_Type_free(&mut indexed));
        }
    }

    unsafe fn put(&self, target: Rank, at: usize, words: &[u64]) {
        let (target, at) = self.aim_at(target, at);
        let (from, len) = (words.as_ptr().cast(), int(size_of_val(words)));
        // SAFETY: the caller vouches for the epoch, the range and the words.
        unsafe {
            let byte = ffi::RSMPI_UINT8_T;
            mpi_call!(MPI_Put(from, len, byte, target, at, len, byte, self.handle()));
        }
    }

    unsafe fn fetch_add(&self, target: Rank, at: usize, words: *mut [u64; 2]) {
        let (target, at) = self.aim_at(target, at);
        let (operand, old) = (words.cast(), words.cast::<u64>().wrapping_add(1).cast());
        // SAFETY: the caller vouches for the epoch, the word and `words`.
        unsafe {
            let (word, sum) = (ffi::RSMPI_UINT64_T, ffi::RSMPI_SUM);
            mpi_call!(MPI_Fetch_and_op(operand, old, word, target, at, sum, self.handle()));
        }
    }

    fn deliver(&self, target: Rank) {
        // SAFETY: the window is live and locked.
        unsafe { mpi_call!(MPI_Win_flush(int(target.index()), self.handle())) };
    }

    fn is_unified(&self) -> bool {
        self.shared.as_ref().is_none_or(|(handle, _)| handle.is_unified())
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
        if let Some((_, lease)) = self.shared {
            lease.free();
        }
    }
}
