//! The communicator: ranks, collectives and traffic counters.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::transport::{Cut, Transport, Use};
use crate::{Failure, Parcels, Probe, Result, Traffic, WindowMut, serving};

const LARGEST_TRANSFER: usize = 1 << 30;

/// The number of processes from which exchanges and letters take two levels. Threads have no
/// messages to save.
const TWO_LEVELS_FROM: usize = 64;

/// One process of an MPI job, or one thread of [`threads`](crate::threads).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rank(u32);

impl Rank {
    /// Rank 0.
    pub const ROOT: Self = Self(0);

    /// The rank with this number. A number past `u32::MAX` names no rank of any communicator.
    #[inline]
    pub fn new(index: usize) -> Self {
        Self(u32::try_from(index).unwrap_or(u32::MAX))
    }

    /// Its number, from 0.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl std::fmt::Display for Rank {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

/// How [`Comm::reduce`] combines the ranks' values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduce {
    /// The wrapping sum.
    Sum,
    /// The least value.
    Min,
    /// The greatest value.
    Max,
}

struct Shared {
    transport: Box<dyn Transport>,
    traffic: Cell<Traffic>,
    windows: Cell<u64>,
    probe: Cell<Option<Probe>>,
}

/// This rank's handle on a group of ranks. Clones share the group and the counters.
#[derive(Clone)]
pub struct Comm {
    shared: Rc<Shared>,
    rank: Rank,
    size: usize,
    shared_memory: bool,
    transfer_limit: usize,
    has_two_levels: bool,
}

impl Comm {
    pub(crate) fn new(transport: impl Transport + 'static) -> Self {
        let (rank, size) = (transport.rank(), transport.size());
        let has_two_levels = size >= TWO_LEVELS_FROM && transport.needs_progress();
        let transport = Box::new(transport);
        let (traffic, windows, probe) = Default::default();
        let shared = Shared { transport, traffic, windows, probe };
        let transfer_limit = LARGEST_TRANSFER;
        Self {
            shared: Rc::new(shared),
            rank,
            size,
            shared_memory: true,
            transfer_limit,
            has_two_levels,
        }
    }

    /// Whether new windows are read by plain loads between the ranks of a host, which is the
    /// default, or always by gets. All ranks must choose alike.
    pub fn with_shared_memory(&self, shared_memory: bool) -> Self {
        Self { shared_memory, ..self.clone() }
    }

    /// The same MPI ranks, with windows that libfabric reads and counters of their own. The
    /// variable `FI_PROVIDER` narrows the choice of provider. Collective.
    #[cfg(feature = "fabric")]
    pub fn with_fabric(&self) -> Result<Self> {
        Ok(Self { shared: self.transport().with_fabric(self)?.shared, ..self.clone() })
    }

    /// Lowers the size at which transfers are split, so that a test can reach it. All ranks must
    /// choose alike.
    pub fn with_transfer_limit(&self, bytes: usize) -> Self {
        Self { transfer_limit: bytes.clamp(1, LARGEST_TRANSFER), ..self.clone() }
    }

    /// Exchanges and mails in two levels among any number of ranks, so that a test needs few. All ranks must
    /// choose alike.
    #[doc(hidden)]
    pub fn with_two_levels(&self) -> Self {
        Self { has_two_levels: true, ..self.clone() }
    }

    /// This rank.
    #[inline]
    pub fn rank(&self) -> Rank {
        self.rank
    }

    /// The number of ranks.
    #[inline]
    pub fn size(&self) -> usize {
        self.size
    }

    /// Whether this is rank 0.
    pub fn is_root(&self) -> bool {
        self.rank == Rank::ROOT
    }

    /// All ranks, in order.
    pub fn ranks(&self) -> impl ExactSizeIterator<Item = Rank> + use<> {
        (0..self.size).map(Rank::new)
    }

    /// The number of ranks on this host, this one included.
    pub fn ranks_on_host(&self) -> usize {
        self.ranks().filter(|&rank| self.transport().shares_host(rank)).count()
    }

    /// Whether a rank runs on this host.
    ///
    /// # Panics
    /// If there is no such rank.
    pub fn shares_host(&self, rank: Rank) -> bool {
        self.transport().shares_host(rank)
    }

    /// Whether some host has more ranks than cores.
    pub fn is_crowded(&self) -> bool {
        self.transport().is_crowded()
    }

    /// The lowest rank on the host of a rank.
    pub(crate) fn first_on_host_of(&self, rank: Rank) -> Rank {
        self.transport().first_on_host_of(rank)
    }

    /// `"threads"`, `"mpi"` or `"fabric"`.
    pub fn transport_name(&self) -> &'static str {
        self.transport().name()
    }

    /// See [`with_shared_memory`](Self::with_shared_memory).
    pub fn shared_memory(&self) -> bool {
        self.shared_memory
    }

    /// This rank's traffic so far.
    pub fn traffic(&self) -> Traffic {
        self.shared.traffic.get()
    }

    /// What [`probe`](Self::probe) has found, if it has measured anything. Local.
    pub fn probed(&self) -> Option<Probe> {
        self.shared.probe.get()
    }

    /// The bytes that new windows may still take on this host, for all of its ranks together, if
    /// they will lie in `/dev/shm`. It is `None` if they will be ordinary memory. Local.
    pub fn window_room(&self) -> Option<u64> {
        self.transport().window_room(self)
    }

    /// Releases the memory of the windows that all ranks have dropped without freeing them, as
    /// happens when an error ends a step early. Collective.
    pub fn free_dropped(&self) {
        self.transport().free_dropped();
    }

    /// Allocates a window, of which this rank holds `len` zero bytes. It first does what
    /// [`free_dropped`](Self::free_dropped) does. Collective.
    pub fn allocate(&self, len: usize) -> Result<WindowMut> {
        self.allocate_for(len, Use::Reads)
    }

    pub(crate) fn allocate_for(&self, len: usize, usage: Use) -> Result<WindowMut> {
        let id = self.shared.windows.replace(self.shared.windows.get() + 1);
        let all = self.all_gather_one([len, usize::from(self.transport().has_dropped())]);
        if all.iter().all(|&[_, has_dropped]| has_dropped != 0) {
            self.free_dropped();
        }
        WindowMut::allocate(self, id, all.iter().map(|&[len, _]| len).collect(), usage)
    }

    /// Waits for all ranks. Collective.
    pub fn barrier(&self) {
        self.any(false);
    }

    /// Waits for all ranks, however long they take, and keeps their gets moving meanwhile. It
    /// sleeps while no get arrives, and no stall timeout applies. Collective.
    pub fn idle(&self) {
        self.collective(0, || self.transport().idle(true));
    }

    /// Matches [`idle`](Self::idle) on the rank that the others are known to wait for. The stall
    /// timeout applies, so a lost rank is noticed. Collective.
    pub fn end_idle(&self) {
        self.collective(0, || self.transport().idle(false));
    }

    /// Serves the gets that wait for this rank, and gives each [`Server`](crate::Server) a turn.
    /// Local.
    pub fn progress(&self) {
        self.transport().progress();
        serving::serve();
    }

    /// Tells all ranks that this one lives, so that those which wait for it start their stall timeout
    /// anew. Call it often: it sends only four times in this rank's own timeout, or once a minute.
    /// Local.
    pub fn show_life(&self) {
        self.transport().show_life();
    }

    /// Runs `work`, which may take long and take longer on some ranks than on others, and returns
    /// once all ranks are done. Gets aimed at this rank keep moving, and the ranks keep in touch,
    /// so that the wait is not taken for a stall. Collective.
    pub fn compute<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        if !self.transport().needs_progress() {
            let result = work();
            self.barrier();
            return result;
        }
        let (done, finished) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            let worker = scope.spawn(move || {
                let _hang_up_when_done = done;
                work()
            });
            let (started, mut busy) = (Instant::now(), true);
            loop {
                // Short work is noticed soon, and long work is not disturbed often.
                let pause = (started.elapsed() / 64).clamp(MIN_PAUSE, MAX_PAUSE);
                if busy {
                    busy = finished.recv_timeout(pause) == Err(mpsc::RecvTimeoutError::Timeout);
                } else {
                    std::thread::sleep(pause);
                }
                let mut anyone_busy = [u64::from(busy)];
                self.transport().reduce(&mut anyone_busy, Reduce::Max);
                if anyone_busy == [0] {
                    self.collective(0, || ());
                    return worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
                }
            }
        })
    }

    /// Combines `values` element by element over all ranks. Collective, with equal lengths.
    pub fn reduce(&self, values: &mut [u64], how: Reduce) {
        if self.size > 1 {
            self.collective(size_of_val(values), || {
                for part in values.chunks_mut(self.transfer_limit.div_ceil(8)) {
                    self.transport().reduce(part, how);
                }
            });
        }
    }

    /// The wrapping sum of the ranks' values. Collective.
    pub fn sum(&self, value: u64) -> u64 {
        self.reduce_one(value, Reduce::Sum)
    }

    /// The least of the ranks' values. Collective.
    pub fn min(&self, value: u64) -> u64 {
        self.reduce_one(value, Reduce::Min)
    }

    /// The greatest of the ranks' values. Collective.
    pub fn max(&self, value: u64) -> u64 {
        self.reduce_one(value, Reduce::Max)
    }

    /// Whether `flag` is set on any rank. Collective.
    pub fn any(&self, flag: bool) -> bool {
        self.max(u64::from(flag)) != 0
    }

    /// Whether all ranks pass the same value. Collective.
    pub fn all_equal(&self, value: u64) -> bool {
        let mut extremes = [value, !value];
        self.reduce(&mut extremes, Reduce::Max);
        extremes[0] == !extremes[1]
    }

    fn reduce_one(&self, value: u64, how: Reduce) -> u64 {
        let mut values = [value];
        self.reduce(&mut values, how);
        values[0]
    }

    /// Every rank's value, in rank order. Collective.
    pub fn all_gather_one<T: Pod>(&self, value: T) -> Vec<T> {
        let mut all = Parcels::default();
        all.reshape(self.ranks().map(|_| 1));
        self.gather_into(&[value], &mut all);
        all.items().to_vec()
    }

    /// Every rank's list. Collective.
    pub fn all_gather<T: Pod>(&self, list: &[T]) -> Parcels<T> {
        let mut all = Parcels::default();
        all.reshape(self.all_gather_one(list.len()));
        self.gather_into(list, &mut all);
        all
    }

    fn gather_into<T: Pod>(&self, list: &[T], all: &mut Parcels<T>) {
        if self.size == 1 {
            return all.items_mut().copy_from_slice(list);
        }
        let received = size_of_val(all.items()) - size_of_val(list);
        let bounds = all.byte_bounds();
        let receive = Cut { bytes: cast_slice_mut(all.items_mut()), bounds: &bounds };
        self.collective(received, || {
            self.transport().all_gather(cast_slice(list), receive, self.transfer_limit);
        });
    }

    /// The list of rank `from`; the other ranks' lists are ignored. Collective.
    pub fn broadcast<T: Pod>(&self, from: Rank, list: &[T]) -> Vec<T> {
        self.all_gather(if from == self.rank { list } else { &[] }).items().to_vec()
    }

    /// The bytes of the first rank that passes any. Collective.
    pub fn first_of(&self, bytes: Option<&[u8]>) -> Option<Vec<u8>> {
        let nobody = self.size as u64;
        let first = self.min(if bytes.is_some() { self.rank.index() as u64 } else { nobody });
        (first < nobody).then(|| self.broadcast(Rank::new(first as usize), bytes.unwrap_or(&[])))
    }

    /// Gives all ranks the error of the first rank that has one, or else each its own value.
    /// Collective.
    pub fn agree<T, E: Failure>(&self, result: Result<T, E>) -> Result<T, E> {
        match self.first_of(result.as_ref().err().map(E::to_bytes).as_deref()) {
            Some(error) => Err(E::from_bytes(&error)),
            None => result,
        }
    }

    pub(crate) fn transport(&self) -> &dyn Transport {
        &*self.shared.transport
    }

    pub(crate) fn transfer_limit(&self) -> usize {
        self.transfer_limit
    }

    /// Whether exchanges and letters pass through relays, as they do from 64 processes on.
    pub fn has_two_levels(&self) -> bool {
        self.has_two_levels
    }

    pub(crate) fn remember(&self, probe: Probe) {
        self.shared.probe.set(Some(probe));
    }

    /// Runs `work`, and leaves its traffic out of the counters.
    pub(crate) fn uncounted<T>(&self, work: impl FnOnce() -> T) -> T {
        let (before, result) = (self.traffic(), work());
        self.shared.traffic.set(before);
        result
    }

    /// Counts a batch of reads that the caller has had answered by exchanges. Local.
    #[doc(hidden)]
    pub fn count_exchanged_read(&self) {
        self.count(|traffic| traffic.exchanged_reads += u64::from(self.size > 1));
    }

    pub(crate) fn count(&self, change: impl FnOnce(&mut Traffic)) {
        let mut traffic = self.traffic();
        change(&mut traffic);
        self.shared.traffic.set(traffic);
    }

    /// Runs `wait`, and counts its time.
    pub(crate) fn waiting(&self, wait: impl FnOnce()) {
        let started = Instant::now();
        let served_before = serving::time_served();
        wait();
        let waited = started.elapsed().saturating_sub(serving::time_served() - served_before);
        self.count(|traffic| traffic.waiting += waited);
    }

    /// Runs and counts a collective that is no exchange.
    fn collective(&self, received: usize, call: impl FnOnce()) {
        self.waiting(call);
        let levels = u64::from(self.size.next_power_of_two().ilog2());
        self.count(|traffic| {
            traffic.collectives += 1;
            traffic.messages += levels;
            traffic.remote_bytes += received as u64;
            traffic.add_wait(levels);
        });
    }
}

const MIN_PAUSE: Duration = Duration::from_micros(100);
const MAX_PAUSE: Duration = Duration::from_millis(5);
