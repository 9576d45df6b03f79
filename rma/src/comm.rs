//! The communicator: ranks, collectives and traffic counters.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::transport::{Cut, Transport};
use crate::{Failure, Parcels, Probe, Result, WindowMut};

const LARGEST_TRANSFER: usize = 1 << 30;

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

/// What one rank has communicated. Loads from shared memory are not traffic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Gets issued. An indexed get counts once.
    pub gets: u64,
    /// Bytes received from other ranks, by gets and by collectives.
    pub remote_bytes: u64,
    /// Waits for other ranks: flushes and collectives.
    pub round_trips: u64,
    /// Batches of reads that an exchange answered instead of gets.
    pub exchanged_reads: u64,
}

impl std::ops::Sub for Traffic {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            gets: self.gets - earlier.gets,
            remote_bytes: self.remote_bytes - earlier.remote_bytes,
            round_trips: self.round_trips - earlier.round_trips,
            exchanged_reads: self.exchanged_reads - earlier.exchanged_reads,
        }
    }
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
}

impl Comm {
    pub(crate) fn new(transport: impl Transport + 'static) -> Self {
        let (rank, size) = (transport.rank(), transport.size());
        let transport = Box::new(transport);
        let (traffic, windows, probe) = Default::default();
        let shared = Shared { transport, traffic, windows, probe };
        let transfer_limit = LARGEST_TRANSFER;
        Self { shared: Rc::new(shared), rank, size, shared_memory: true, transfer_limit }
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
        let id = self.shared.windows.replace(self.shared.windows.get() + 1);
        let all = self.all_gather_one([len, usize::from(self.transport().has_dropped())]);
        if all.iter().all(|&[_, has_dropped]| has_dropped != 0) {
            self.free_dropped();
        }
        WindowMut::allocate(self, id, all.iter().map(|&[len, _]| len).collect())
    }

    /// Waits for all ranks. Collective.
    pub fn barrier(&self) {
        self.any(false);
    }

    /// Waits for all ranks, however long they take, and keeps their gets moving meanwhile. It
    /// sleeps while no get arrives, and no stall timeout applies. Collective.
    pub fn idle(&self) {
        self.count(0, 0, 1);
        self.transport().idle(true);
    }

    /// Matches [`idle`](Self::idle) on the rank that the others are known to wait for. The stall
    /// timeout applies, so a lost rank is noticed. Collective.
    pub fn end_idle(&self) {
        self.count(0, 0, 1);
        self.transport().idle(false);
    }

    /// Serves the gets that wait for this rank. Local.
    pub fn progress(&self) {
        self.transport().progress();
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
                    self.count(0, 0, 1);
                    return worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
                }
            }
        })
    }

    /// Combines `values` element by element over all ranks. Collective, with equal lengths.
    pub fn reduce(&self, values: &mut [u64], how: Reduce) {
        if self.size > 1 {
            self.count(0, size_of_val(values), 1);
            for part in values.chunks_mut(self.transfer_limit.div_ceil(8)) {
                self.transport().reduce(part, how);
            }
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
        self.count(0, size_of_val(all.items()) - size_of_val(list), 1);
        let bounds = all.byte_bounds();
        let receive = Cut { bytes: cast_slice_mut(all.items_mut()), bounds: &bounds };
        self.transport().all_gather(cast_slice(list), receive, self.transfer_limit);
    }

    /// The list of rank `from`; the other ranks' lists are ignored. Collective.
    pub fn broadcast<T: Pod>(&self, from: Rank, list: &[T]) -> Vec<T> {
        self.all_gather(if from == self.rank { list } else { &[] }).items().to_vec()
    }

    /// Sends `lists[r]` to rank r, and returns what each rank sent here. Collective.
    pub fn exchange<T: Pod>(&self, lists: &[impl AsRef<[T]>]) -> Parcels<T> {
        let (mut send, mut receive) = (Parcels::default(), Parcels::default());
        send.fill(lists);
        self.exchange_into(&send, &mut receive);
        receive
    }

    /// Sends `list` to rank 0, which gets every rank's. Collective.
    pub fn gather_at_root<T: Pod>(&self, list: &[T]) -> Parcels<T> {
        let mut lists = vec![&list[..0]; self.size];
        lists[0] = list;
        self.exchange(&lists)
    }

    /// [`exchange`](Self::exchange) with buffers that the caller reuses. Collective.
    ///
    /// # Panics
    /// If `send` does not hold one parcel for each rank.
    pub fn exchange_into<T: Pod>(&self, send: &Parcels<T>, receive: &mut Parcels<T>) {
        assert_eq!(send.iter().len(), self.size, "an exchange takes one parcel for each rank");
        if self.size == 1 {
            return receive.fill(&[send.items()]);
        }
        // No rank sends or receives more than all ranks send together.
        let total = size_of_val(send.items()) as u64;
        let lens: Vec<u64> = send.iter().flat_map(|parcel| [parcel.len() as u64, total]).collect();
        let mut incoming = vec![0; lens.len()];
        self.transport().transpose(&lens, &mut incoming);
        receive.reshape(incoming.chunks(2).map(|pair| pair[0] as usize));
        let volume: u64 = incoming.chunks(2).map(|pair| pair[1]).sum();

        // The sizes have taken one round trip, and the items take another.
        self.count(0, size_of_val(receive.items()) - size_of_val(receive.of(self.rank)), 2);
        let (send_bounds, receive_bounds) = (send.byte_bounds(), receive.byte_bounds());
        self.transport().exchange(
            Cut { bytes: cast_slice(send.items()), bounds: &send_bounds },
            Cut { bytes: cast_slice_mut(receive.items_mut()), bounds: &receive_bounds },
            self.transfer_limit,
            volume > self.transfer_limit as u64,
        );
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

    pub(crate) fn remember(&self, probe: Probe) {
        self.shared.probe.set(Some(probe));
    }

    /// Runs `work`, and leaves its traffic out of the counters.
    pub(crate) fn uncounted<T>(&self, work: impl FnOnce() -> T) -> T {
        let (before, result) = (self.traffic(), work());
        self.shared.traffic.set(before);
        result
    }

    pub(crate) fn count_exchanged_read(&self) {
        let mut traffic = self.traffic();
        traffic.exchanged_reads += u64::from(self.size > 1);
        self.shared.traffic.set(traffic);
    }

    pub(crate) fn count(&self, gets: u64, bytes: usize, round_trips: u64) {
        let mut traffic = self.traffic();
        traffic.gets += gets;
        traffic.remote_bytes += bytes as u64;
        traffic.round_trips += round_trips;
        self.shared.traffic.set(traffic);
    }
}

const MIN_PAUSE: Duration = Duration::from_micros(100);
const MAX_PAUSE: Duration = Duration::from_millis(5);
