//! The MPI transport: collectives on a private duplicate of a communicator.

mod call;
#[cfg(feature = "fabric")]
mod fabric;
mod registry;
mod segment;
mod session;
mod wake;
mod window;

use std::cell::RefCell;
use std::ffi::c_int;
use std::rc::Rc;

use mpi::ffi;
use mpi::traits::Communicator;

use self::call::{int, mpi_call, wait};
pub use self::session::Session;
use self::wake::Wakes;
use crate::transport::{Cut, Exposure, Transport};
use crate::{Comm, Rank, Reduce, Result};

const EXCHANGE_TAG: c_int = 1;

impl Comm {
    /// The ranks of a communicator that the application owns. Collective.
    ///
    /// It is duplicated, so the application's own messages are never disturbed. Use the result on
    /// the thread that initialised MPI, and drop all windows before MPI is finalised.
    pub fn from_mpi(communicator: &impl Communicator) -> Self {
        Self::new(Mpi::new(communicator.as_raw()))
    }
}

pub(crate) struct Mpi {
    comm: ffi::MPI_Comm,
    rank: Rank,
    size: usize,
    /// For each rank, the lowest rank on its host.
    hosts: Vec<u64>,
    /// Set if some host has more ranks than cores. Waits then yield instead of spinning in MPI.
    crowded: bool,
    wakes: Rc<RefCell<Wakes>>,
    /// Set if windows are libfabric's.
    #[cfg(feature = "fabric")]
    fabric: Option<fabric::Fabric>,
}

/// Calls a collective: the blocking form, which implementations tune most, unless ranks share cores
/// or libfabric must be polled meanwhile.
macro_rules! collective {
    ($mpi:expr, $blocking:ident, $immediate:ident, $($argument:expr),*) => {
        if $mpi.crowded || $mpi.on_fabric() {
            let mut request = ffi::RSMPI_REQUEST_NULL;
            mpi_call!($immediate($($argument),*, $mpi.comm, &mut request));
            wait(&mut request);
        } else {
            mpi_call!($blocking($($argument),*, $mpi.comm));
        }
    };
}

impl Mpi {
    fn new(parent: ffi::MPI_Comm) -> Self {
        let (mut rank, mut size, mut first_on_host) = (0, 0, 0);
        // SAFETY: `parent` is a live communicator, and every output points at a local.
        let comm = unsafe {
            let (mut comm, mut host) = (ffi::RSMPI_COMM_NULL, ffi::RSMPI_COMM_NULL);
            mpi_call!(MPI_Comm_dup(parent, &mut comm));
            mpi_call!(MPI_Comm_set_errhandler(comm, ffi::RSMPI_ERRORS_RETURN));
            mpi_call!(MPI_Comm_rank(comm, &mut rank));
            mpi_call!(MPI_Comm_size(comm, &mut size));
            let (shared, no_info) = (ffi::RSMPI_COMM_TYPE_SHARED, ffi::RSMPI_INFO_NULL);
            mpi_call!(MPI_Comm_split_type(comm, shared, rank, no_info, &mut host));
            let (from, into) = ((&raw const rank).cast(), (&raw mut first_on_host).cast());
            mpi_call!(MPI_Allreduce(from, into, 1, ffi::RSMPI_INT32_T, ffi::RSMPI_MIN, host));
            mpi_call!(MPI_Comm_free(&mut host));
            comm
        };
        let (rank, size) = (Rank::new(rank as usize), size as usize);
        let wakes = Rc::new(RefCell::new(Wakes::new(comm, size)));
        let mut mpi = Self {
            comm,
            rank,
            size,
            hosts: Vec::new(),
            crowded: true,
            wakes,
            #[cfg(feature = "fabric")]
            fabric: None,
        };

        let mut hosts = vec![0; size];
        hosts[rank.index()] = first_on_host as u64;
        mpi.reduce(&mut hosts, Reduce::Sum);
        mpi.hosts = hosts;
        // Not `available_parallelism`: a launcher binds each rank to a few of the host's cores.
        // SAFETY: sysconf has no preconditions.
        let cores = unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) };
        let mut crowded = [u64::from(mpi.neighbours() as libc::c_long > cores)];
        mpi.reduce(&mut crowded, Reduce::Max);
        mpi.crowded = crowded == [1];

        let (wakes, spans_hosts) = (mpi.wakes.clone(), mpi.neighbours() < size);
        registry::at_finalize(move || {
            wakes.borrow_mut().settle();
            if spans_hosts && session::library().starts_with("MPICH") {
                wakes.borrow_mut().part_together();
            }
            // SAFETY: this runs once, after the windows of the communicator have been freed.
            unsafe { mpi_call!(MPI_Comm_free(&mut { comm })) };
        });
        mpi
    }

    fn on_fabric(&self) -> bool {
        #[cfg(feature = "fabric")]
        return self.fabric.is_some();
        #[cfg(not(feature = "fabric"))]
        false
    }

    fn shares_host(&self, rank: Rank) -> bool {
        self.hosts[rank.index()] == self.hosts[self.rank.index()]
    }

    /// An exchange of any size, in messages of at most `limit` bytes.
    fn exchange_in_parts<'a>(
        &self,
        send_to: impl Fn(usize) -> &'a [u8],
        receive: Cut<&mut [u8]>,
        limit: usize,
    ) {
        let mut requests = Vec::new();
        let (comm, tag) = (self.comm, EXCHANGE_TAG);
        // SAFETY: the parts are disjoint, and all stay borrowed until their requests complete.
        unsafe {
            let (byte, none) = (ffi::RSMPI_UINT8_T, ffi::RSMPI_REQUEST_NULL);
            let mut rest = receive.bytes;
            for (peer, ends) in receive.bounds.windows(2).enumerate() {
                let parcel;
                (parcel, rest) = rest.split_at_mut(ends[1] - ends[0]);
                for part in parcel.chunks_mut(limit) {
                    let (into, len, mut request) =
                        (part.as_mut_ptr().cast(), int(part.len()), none);
                    mpi_call!(MPI_Irecv(into, len, byte, int(peer), tag, comm, &mut request));
                    requests.push(request);
                }
            }
            for peer in (self.rank.index()..self.size).chain(0..self.rank.index()) {
                for part in send_to(peer).chunks(limit) {
                    let (from, len, mut request) = (part.as_ptr().cast(), int(part.len()), none);
                    mpi_call!(MPI_Isend(from, len, byte, int(peer), tag, comm, &mut request));
                    requests.push(request);
                }
            }
            requests.iter_mut().for_each(|request| wait(request));
        }
    }
}

/// The counts and displacements of a cut buffer.
fn counts_and_starts(bounds: &[usize]) -> (Vec<c_int>, Vec<c_int>) {
    bounds.windows(2).map(|ends| (int(ends[1] - ends[0]), int(ends[0]))).unzip()
}

/// Empty Rust slices all have the address 1, which Open MPI takes for `MPI_IN_PLACE` and MPICH for
/// aliased buffers.
fn or_spare<B: AsRef<[u8]>>(bytes: B, spare: B) -> B {
    if bytes.as_ref().is_empty() { spare } else { bytes }
}

impl Transport for Mpi {
    fn name(&self) -> &'static str {
        if self.on_fabric() { "fabric" } else { "mpi" }
    }

    fn rank(&self) -> Rank {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn neighbours(&self) -> usize {
        (0..self.size).filter(|&rank| self.shares_host(Rank::new(rank))).count()
    }

    fn reduce(&self, values: &mut [u64], how: Reduce) {
        // Signed, with the order kept by flipping the top bit: some MPI libraries compare unsigned
        // 64-bit values as if they were signed.
        let flip = if how == Reduce::Sum { 0 } else { 1 << 63 };
        let mine: Vec<u64> = values.iter().map(|value| value ^ flip).collect();
        let (from, into, len) = (mine.as_ptr().cast(), values.as_mut_ptr().cast(), int(mine.len()));
        // SAFETY: both buffers hold `len` values and outlive the call.
        unsafe {
            let (kind, op) = match how {
                Reduce::Sum => (ffi::RSMPI_UINT64_T, ffi::RSMPI_SUM),
                Reduce::Min => (ffi::RSMPI_INT64_T, ffi::RSMPI_MIN),
                Reduce::Max => (ffi::RSMPI_INT64_T, ffi::RSMPI_MAX),
            };
            collective!(self, MPI_Allreduce, MPI_Iallreduce, from, into, len, kind, op);
        }
        values.iter_mut().for_each(|value| *value ^= flip);
    }

    fn transpose(&self, send: &[u64], receive: &mut [u64]) {
        assert_eq!(send.len(), receive.len());
        let (from, into) = (send.as_ptr().cast(), receive.as_mut_ptr().cast());
        let share = int(send.len() / self.size);
        // SAFETY: both buffers hold `share` values for each rank and outlive the call.
        unsafe {
            let word = ffi::RSMPI_UINT64_T;
            collective!(self, MPI_Alltoall, MPI_Ialltoall, from, share, word, into, share, word);
        }
    }

    fn exchange(&self, send: Cut<&[u8]>, receive: Cut<&mut [u8]>, limit: usize, large: bool) {
        if large {
            let send_to = |peer: usize| &send.bytes[send.bounds[peer]..send.bounds[peer + 1]];
            return self.exchange_in_parts(send_to, receive, limit);
        }
        let (sent, sent_at) = counts_and_starts(send.bounds);
        let (got, got_at) = counts_and_starts(receive.bounds);
        let (sent, sent_at) = (sent.as_ptr(), sent_at.as_ptr());
        let (got, got_at) = (got.as_ptr(), got_at.as_ptr());
        let (spare, mut other_spare) = ([0], [0]);
        let from = or_spare(send.bytes, &spare[..]).as_ptr().cast();
        let into = or_spare(receive.bytes, &mut other_spare[..]).as_mut_ptr().cast();
        // SAFETY: the counts describe the buffers, and all outlive the call.
        unsafe {
            let byte = ffi::RSMPI_UINT8_T;
            collective!(
                self,
                MPI_Alltoallv,
                MPI_Ialltoallv,
                from,
                sent,
                sent_at,
                byte,
                into,
                got,
                got_at,
                byte
            );
        }
    }

    fn all_gather(&self, send: &[u8], receive: Cut<&mut [u8]>, limit: usize) {
        if receive.bytes.len() > limit {
            return self.exchange_in_parts(|_| send, receive, limit);
        }
        let (got, got_at) = counts_and_starts(receive.bounds);
        let (sent, got, got_at) = (int(send.len()), got.as_ptr(), got_at.as_ptr());
        let (spare, mut other_spare) = ([0], [0]);
        let from = or_spare(send, &spare[..]).as_ptr().cast();
        let into = or_spare(receive.bytes, &mut other_spare[..]).as_mut_ptr().cast();
        // SAFETY: the counts describe the buffers, and all outlive the call.
        unsafe {
            let byte = ffi::RSMPI_UINT8_T;
            collective!(
                self,
                MPI_Allgatherv,
                MPI_Iallgatherv,
                from,
                sent,
                byte,
                into,
                got,
                got_at,
                byte
            );
        }
    }

    fn idle(&self, patient: bool) {
        let idle = || self.wakes.borrow_mut().idle(self.crowded);
        if patient { idle() } else { call::watched(idle) }
    }

    fn progress(&self) {
        call::progress_beside_mpi();
        self.wakes.borrow_mut().receive();
    }

    fn needs_progress(&self) -> bool {
        self.size > 1
    }

    fn wake(&self, target: Rank) {
        self.wakes.borrow_mut().send(target);
    }

    fn expose(&self, comm: &Comm, lens: &[usize]) -> Result<Box<dyn Exposure>> {
        #[cfg(feature = "fabric")]
        if let Some(fabric) = &self.fabric {
            return fabric.expose(self, comm, lens);
        }
        Ok(Box::new(window::MpiWindow::allocate(self, comm, lens)?))
    }

    #[cfg(feature = "fabric")]
    fn with_fabric(&self, comm: &Comm) -> Result<Comm> {
        let mut mpi = Self::new(self.comm);
        mpi.fabric = Some(fabric::Fabric::connect(&mpi, comm)?);
        Ok(Comm::new(mpi))
    }
}
