//! The ranks of one MPI communicator: their hosts, their wakes and their windows.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use mpi::ffi;

use super::call::{mpi_call, wait};
use super::registry::{self, Ticket};
use super::wake::{self, Wakes};
use super::{library, outside};
use crate::Rank;

thread_local! {
    static GROUPS: RefCell<Vec<Rc<Group>>> = const { RefCell::new(Vec::new()) };
}

/// A private duplicate of a communicator, and what was learned about it at the start.
pub(super) struct Group {
    pub comm: ffi::MPI_Comm,
    pub rank: Rank,
    pub size: usize,
    /// For each rank, the lowest rank on its host.
    hosts: Vec<i32>,
    /// Set if some host has more ranks than cores. Waits then yield instead of spinning in MPI.
    pub is_crowded: bool,
    /// Set once a shared window has failed, which a choice of components can cause.
    pub lacks_shared_windows: Cell<bool>,
    pub wakes: Rc<RefCell<Wakes>>,
    /// The windows in the order of their creation, which is the same on all ranks.
    windows: RefCell<Vec<(Ticket, Weak<()>)>>,
}

/// Marks a window as in use on this rank. Dropping it leaves the window to the other ranks.
pub(super) struct Lease {
    ticket: Ticket,
    in_use: Rc<()>,
}

impl Lease {
    /// Frees the window. Collective.
    pub fn free(self) {
        drop(self.in_use);
        self.ticket.run_now();
    }
}

impl Group {
    /// The group of a communicator's ranks. Collective.
    ///
    /// MPICH has 2,048 communicators, and freeing one is collective, so no `Drop` can do it. All
    /// communicators of the same ranks in the same order therefore share one duplicate.
    pub fn of(parent: ffi::MPI_Comm) -> Rc<Self> {
        let is_like_parent = |group: &&Rc<Self>| {
            let mut likeness = 0;
            // SAFETY: both communicators are live, and the output is a local.
            unsafe {
                mpi_call!(MPI_Comm_compare(group.comm, parent, &mut likeness));
                likeness == ffi::RSMPI_IDENT || likeness == ffi::RSMPI_CONGRUENT
            }
        };
        GROUPS.with_borrow(|groups| groups.iter().find(is_like_parent).cloned()).unwrap_or_else(
            || {
                let group = Rc::new(Self::new(parent));
                GROUPS.with_borrow_mut(|groups| groups.push(group.clone()));
                group
            },
        )
    }

    fn new(parent: ffi::MPI_Comm) -> Self {
        let (mut rank, mut size) = (0, 0);
        // SAFETY: `parent` is a live communicator, and every output points at a local.
        let comm = unsafe {
            let mut comm = ffi::RSMPI_COMM_NULL;
            mpi_call!(MPI_Comm_dup(parent, &mut comm));
            mpi_call!(MPI_Comm_set_errhandler(comm, ffi::RSMPI_ERRORS_RETURN));
            mpi_call!(MPI_Comm_rank(comm, &mut rank));
            mpi_call!(MPI_Comm_size(comm, &mut size));
            comm
        };
        let surveys = survey_hosts(comm, rank, size as usize);
        let group = Self {
            comm,
            rank: Rank::new(rank as usize),
            size: size as usize,
            hosts: surveys.iter().map(|&[first_on_host, _]| first_on_host).collect(),
            is_crowded: surveys.iter().any(|&[_, is_crowded]| is_crowded != 0),
            lacks_shared_windows: Cell::new(false),
            wakes: Rc::new(RefCell::new(Wakes::new(comm, size as usize))),
            windows: RefCell::default(),
        };

        let (wakes, spans_hosts) = (group.wakes.clone(), !group.is_one_host());
        if size > 1 {
            outside::keep_in_touch(&wakes);
        }
        registry::at_finalize(move || {
            GROUPS.with_borrow_mut(|groups| groups.retain(|group| group.comm != comm));
            outside::forget(&wakes);
            // Ranks may come here long before the last one has finished reading from them.
            wake::idle(&wakes, true);
            wakes.borrow_mut().settle();
            if spans_hosts && library::name().starts_with("MPICH") {
                wakes.borrow_mut().part_together();
            }
            // SAFETY: this runs once, after the windows of the communicator have been freed.
            unsafe { mpi_call!(MPI_Comm_free(&mut { comm })) };
        });
        group
    }

    pub fn first_on_host_of(&self, rank: Rank) -> Rank {
        Rank::new(self.hosts[rank.index()] as usize)
    }

    pub fn shares_host(&self, rank: Rank) -> bool {
        self.hosts[rank.index()] == self.hosts[self.rank.index()]
    }

    pub fn is_one_host(&self) -> bool {
        self.hosts.iter().all(|&first_on_host| first_on_host == 0)
    }

    /// Whether any host has more than one rank.
    pub fn has_shared_hosts(&self) -> bool {
        self.hosts.iter().zip(0..).any(|(&first_on_host, rank)| first_on_host != rank)
    }

    /// Records a new window. `release` waits for the other ranks and frees it.
    pub fn lease(&self, release: impl FnOnce() + 'static) -> Lease {
        let in_use = Rc::new(());
        let user = Rc::downgrade(&in_use);
        let ticket = registry::at_finalize(move || {
            registry::ensure_unused(&user);
            release();
        });
        self.windows.borrow_mut().push((ticket, Rc::downgrade(&in_use)));
        Lease { ticket, in_use }
    }

    /// For each window that is not freed yet, its ticket if this rank has dropped it. Local.
    pub fn dropped_windows(&self) -> Vec<Option<Ticket>> {
        let mut windows = self.windows.borrow_mut();
        windows.retain(|(ticket, _)| ticket.is_pending());
        windows.iter().map(|(ticket, user)| (user.strong_count() == 0).then_some(*ticket)).collect()
    }

    /// Waits for a request. A wake from another rank shows that the job has not stalled.
    ///
    /// # Safety
    /// `request` is live, and so are its buffers.
    pub unsafe fn wait(&self, request: &mut ffi::MPI_Request) {
        // SAFETY: the caller vouches for the request.
        unsafe { wait(request, self.is_crowded, || _ = self.wakes.borrow_mut().receive()) }
    }
}

/// For each rank, the lowest rank on its host, and 1 if that host has more ranks than cores.
/// Collective.
fn survey_hosts(comm: ffi::MPI_Comm, rank: i32, size: usize) -> Vec<[i32; 2]> {
    let (mut first_on_host, mut neighbours, mut all) = (0, 0, vec![[0; 2]; size]);
    // SAFETY: the communicator is live, and every buffer is a local of the length that is named.
    unsafe {
        let (mut host, number) = (ffi::RSMPI_COMM_NULL, ffi::RSMPI_INT32_T);
        let (shared, no_info) = (ffi::RSMPI_COMM_TYPE_SHARED, ffi::RSMPI_INFO_NULL);
        mpi_call!(MPI_Comm_split_type(comm, shared, rank, no_info, &mut host));
        mpi_call!(MPI_Comm_size(host, &mut neighbours));
        let (from, into) = ((&raw const rank).cast(), (&raw mut first_on_host).cast());
        mpi_call!(MPI_Allreduce(from, into, 1, number, ffi::RSMPI_MIN, host));
        mpi_call!(MPI_Comm_free(&mut host));

        // Not `available_parallelism`: a launcher binds each rank to a few of the host's cores.
        let cores = libc::sysconf(libc::_SC_NPROCESSORS_ONLN);
        let own = [first_on_host, i32::from(libc::c_long::from(neighbours) > cores)];
        let (from, into) = (own.as_ptr().cast(), all.as_mut_ptr().cast());
        mpi_call!(MPI_Allgather(from, 2, number, into, 2, number, comm));
    }
    all
}
