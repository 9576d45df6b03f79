//! The transport's calls, on a private duplicate of an MPI communicator.

use std::ffi::c_int;
use std::rc::Rc;

use mpi::ffi;
use mpi::traits::Communicator;

use super::call::{self, int, mpi_call};
#[cfg(feature = "fabric")]
use super::fabric::Fabric;
use super::group::Group;
use super::watchdog::watched;
use super::window::MpiWindow;
use super::{segment, wake};
use crate::transport::{Cut, Exposure, Transport, Use};
use crate::{Comm, Rank, Reduce, Result};

const EXCHANGE_TAG: c_int = 1;

/// The most bytes for each rank in a collective that counts as small.
const SMALL: usize = 512;

impl Comm {
    /// The ranks of a communicator that the application owns. Collective.
    ///
    /// It is duplicated, once for all communicators of the same ranks, so the application's own
    /// messages are never disturbed. Use the result on
    /// the thread that initialised MPI, and drop all windows before MPI is finalised.
    pub fn from_mpi(communicator: &impl Communicator) -> Self {
        Self::new(Mpi::new(communicator.as_raw()))
    }
}

struct Mpi {
    group: Rc<Group>,
    /// Set if windows are libfabric's.
    #[cfg(feature = "fabric")]
    fabric: Option<Fabric>,
}

/// Calls a collective, in its blocking form if it is large, since implementations tune that most.
///
/// A small one opens every step, so that is where a rank waits for the others, and it must see
/// their wakes meanwhile. All are polled if ranks share cores, or if libfabric must be polled too.
/// `$is_small` is the same on all ranks, because the two forms do not match each other.
macro_rules! collective {
    ($mpi:expr, $is_small:expr, $blocking:ident, $immediate:ident, $($argument:expr),*) => {
        if $is_small || $mpi.group.is_crowded || $mpi.on_fabric() {
            let mut request = ffi::RSMPI_REQUEST_NULL;
            mpi_call!($immediate($($argument),*, $mpi.group.comm, &mut request));
            $mpi.group.wait(&mut request);
        } else {
            mpi_call!($blocking($($argument),*, $mpi.group.comm));
        }
    };
}

impl Mpi {
    fn new(parent: ffi::MPI_Comm) -> Self {
        Self {
            group: Group::of(parent),
            #[cfg(feature = "fabric")]
            fabric: None,
        }
    }

    fn on_fabric(&self) -> bool {
        #[cfg(feature = "fabric")]
        return self.fabric.is_some();
        #[cfg(not(feature = "fabric"))]
        false
    }

    /// An exchange of any size with all ranks, starting with the next.
    fn exchange_in_parts<'a>(
        &self,
        send_to: impl Fn(usize) -> &'a [u8],
        receive: Cut<&mut [u8]>,
        limit: usize,
    ) {
        let me = self.group.rank.index();
        let peers = (me..self.group.size).chain(0..me);
        let sends: Vec<_> = peers.map(|peer| (Rank::new(peer), send_to(peer))).collect();
        let mut rest = receive.bytes;
        let from = |(peer, ends): (usize, &[usize])| {
            (Rank::new(peer), rest.split_off_mut(..ends[1] - ends[0]).unwrap_or_default())
        };
        self.exchange_with(
            &sends,
            receive.bounds.windows(2).enumerate().map(from).collect(),
            limit,
        );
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
        self.group.rank
    }

    fn size(&self) -> usize {
        self.group.size
    }

    fn first_on_host_of(&self, rank: Rank) -> Rank {
        self.group.first_on_host_of(rank)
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
            let is_small = size_of_val(values) <= SMALL;
            collective!(self, is_small, MPI_Allreduce, MPI_Iallreduce, from, into, len, kind, op);
        }
        values.iter_mut().for_each(|value| *value ^= flip);
    }

    fn transpose(&self, send: &[u64], receive: &mut [u64]) {
        assert_eq!(send.len(), receive.len());
        let (from, into) = (send.as_ptr().cast(), receive.as_mut_ptr().cast());
        let share = int(send.len() / self.group.size);
        // SAFETY: both buffers hold `share` values for each rank and outlive the call.
        unsafe {
            let word = ffi::RSMPI_UINT64_T;
            collective!(
                self,
                true,
                MPI_Alltoall,
                MPI_Ialltoall,
                from,
                share,
                word,
                into,
                share,
                word
            );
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
                false,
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

    fn exchange_with(
        &self,
        sends: &[(Rank, &[u8])],
        receives: Vec<(Rank, &mut [u8])>,
        limit: usize,
    ) {
        let mut requests = Vec::new();
        let (comm, tag) = (self.group.comm, EXCHANGE_TAG);
        // SAFETY: the parts are disjoint, and all stay borrowed until their requests complete.
        unsafe {
            let (byte, mut request) = (ffi::RSMPI_UINT8_T, ffi::RSMPI_REQUEST_NULL);
            for (peer, parcel) in receives {
                for part in parcel.chunks_mut(limit) {
                    let (into, len) = (part.as_mut_ptr().cast(), int(part.len()));
                    mpi_call!(MPI_Irecv(
                        into,
                        len,
                        byte,
                        int(peer.index()),
                        tag,
                        comm,
                        &mut request
                    ));
                    requests.push(request);
                }
            }
            for (peer, parcel) in sends {
                for part in parcel.chunks(limit) {
                    let (from, len) = (part.as_ptr().cast(), int(part.len()));
                    mpi_call!(MPI_Isend(
                        from,
                        len,
                        byte,
                        int(peer.index()),
                        tag,
                        comm,
                        &mut request
                    ));
                    requests.push(request);
                }
            }
            for request in &mut requests {
                self.group.wait(request);
            }
        }
    }

    fn all_gather(&self, send: &[u8], receive: Cut<&mut [u8]>, limit: usize) {
        if receive.bytes.len() > limit {
            return self.exchange_in_parts(|_| send, receive, limit);
        }
        let (got, got_at) = counts_and_starts(receive.bounds);
        let is_small = receive.bytes.len() <= SMALL * self.group.size;
        let (sent, got, got_at) = (int(send.len()), got.as_ptr(), got_at.as_ptr());
        let (spare, mut other_spare) = ([0], [0]);
        let from = or_spare(send, &spare[..]).as_ptr().cast();
        let into = or_spare(receive.bytes, &mut other_spare[..]).as_mut_ptr().cast();
        // SAFETY: the counts describe the buffers, and all outlive the call.
        unsafe {
            let byte = ffi::RSMPI_UINT8_T;
            collective!(
                self,
                is_small,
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
        let idle = || wake::idle(&self.group.wakes, self.group.is_crowded);
        if patient { idle() } else { watched(idle) }
    }

    fn progress(&self) {
        call::progress_beside_mpi();
        self.group.wakes.borrow_mut().receive();
    }

    fn needs_progress(&self) -> bool {
        self.group.size > 1
    }

    fn is_crowded(&self) -> bool {
        self.group.is_crowded
    }

    fn show_life(&self) {
        self.group.wakes.borrow_mut().show_life();
    }

    fn wake(&self, target: Rank) {
        self.group.wakes.borrow_mut().send(target);
    }

    #[cfg_attr(not(feature = "fabric"), expect(unused_variables))]
    fn expose(&self, comm: &Comm, lens: &[usize], usage: Use) -> Result<Box<dyn Exposure>> {
        #[cfg(feature = "fabric")]
        if let Some(fabric) = &self.fabric {
            return fabric.expose(&self.group, comm, lens, usage);
        }
        Ok(Box::new(MpiWindow::allocate(&self.group, comm, lens)?))
    }

    fn window_room(&self, comm: &Comm) -> Option<u64> {
        let is_mpis = !self.on_fabric() && self.group.is_one_host();
        let is_shared = self.group.has_shared_hosts() && (comm.shared_memory() || is_mpis);
        segment::room().filter(|_| is_shared).map(|bytes| bytes as u64)
    }

    fn has_dropped(&self) -> bool {
        self.group.dropped_windows().iter().any(Option::is_some)
    }

    fn free_dropped(&self) {
        let tickets = self.group.dropped_windows();
        let mut by_all: Vec<u64> = tickets.iter().map(|ticket| ticket.is_some().into()).collect();
        if !by_all.is_empty() {
            self.reduce(&mut by_all, Reduce::Min);
        }
        let unused = tickets.into_iter().zip(by_all).filter(|&(_, by_all)| by_all != 0);
        unused.filter_map(|(ticket, _)| ticket).for_each(|ticket| ticket.run_now());
    }

    #[cfg(feature = "fabric")]
    fn with_fabric(&self, comm: &Comm) -> Result<Comm> {
        let mut mpi = Self::new(self.group.comm);
        mpi.fabric = Some(Fabric::connect(&mpi.group, comm)?);
        Ok(Comm::new(mpi))
    }
}
