//! The transport whose ranks are threads of this process.

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use bytemuck::{cast_slice, cast_slice_mut};
use parking_lot::{Condvar, Mutex, RwLock};

use crate::memory::Mapping;
use crate::transport::{Block, Cut, Exposure, Transport, Use};
use crate::{Comm, Error, Rank, Reduce, Result, serving};

const STACK_BYTES: usize = 8 << 20;

/// A serving rank that has had no work for this long sleeps this long between its polls.
const NAP: Duration = Duration::from_millis(1);

/// Runs `main` on `ranks` threads, each with its own rank of one communicator, and returns their
/// results in rank order.
///
/// If a rank fails or panics while others wait for it, they are unwound, and its error is returned
/// or its panic resumed.
pub fn threads<T, E>(ranks: usize, main: impl Fn(&Comm) -> Result<T, E> + Sync) -> Result<Vec<T>, E>
where
    T: Send,
    E: Send + From<Error>,
{
    threads_until(ranks, &Arc::default(), main)
}

/// [`threads`] that another thread can stop. Once it sets `stop`, each rank is unwound at its next
/// collective call or [`Comm::progress`], and this fails.
pub fn threads_until<T, E>(
    ranks: usize,
    stop: &Arc<AtomicBool>,
    main: impl Fn(&Comm) -> Result<T, E> + Sync,
) -> Result<Vec<T>, E>
where
    T: Send,
    E: Send + From<Error>,
{
    if ranks == 0 {
        return Err(Error::Transport("the number of threads must be 1 or more".into()).into());
    }
    let group = Arc::new(Group { stop: stop.clone(), ..Group::new(ranks) });
    let run = |rank: Rank| {
        let comm = Comm::new(Threads::new(group.clone(), rank));
        let outcome = catch_unwind(AssertUnwindSafe(|| main(&comm)));
        group.barrier.abandon();
        outcome
    };
    let outcomes = std::thread::scope(|scope| {
        let spawn = |rank: usize| {
            let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
            builder.spawn_scoped(scope, move || run(Rank::new(rank)))
        };
        let others = (1..ranks).map(spawn).collect::<Result<Vec<_>, _>>().map_err(|cause| {
            group.barrier.abandon();
            Error::Transport(format!("cannot start {ranks} threads: {cause}; ask for fewer"))
        })?;
        let mut outcomes = vec![run(Rank::ROOT)];
        outcomes.extend(others.into_iter().map(|other| other.join().unwrap_or_else(Err)));
        Ok(outcomes)
    })?;

    let mut results = Vec::new();
    for outcome in outcomes {
        match outcome {
            Ok(result) => results.push(result),
            Err(panic) if panic.is::<Abandoned>() => {}
            Err(panic) => resume_unwind(panic),
        }
    }
    let values = results.into_iter().collect::<Result<Vec<T>, E>>()?;
    if values.len() < ranks {
        let message = match stop.load(Ordering::Relaxed) {
            true => "the ranks were stopped",
            false => "a rank returned while others waited for it in a collective call",
        };
        return Err(Error::Transport(message.into()).into());
    }
    Ok(values)
}

impl Comm {
    /// A communicator whose only rank is the calling thread.
    pub fn solo() -> Self {
        Self::new(Threads::new(Arc::new(Group::new(1)), Rank::ROOT))
    }
}

/// What a rank is unwound with when it is stopped, or the rank that it waits for has left.
struct Abandoned;

/// A barrier that a rank can abandon, which `std`'s cannot be.
struct Barrier {
    size: usize,
    spins: usize,
    arrived: Mutex<usize>,
    generation: AtomicUsize,
    abandoned: AtomicBool,
    changed: Condvar,
}

impl Barrier {
    fn wait(&self) {
        let mut arrived = self.arrived.lock();
        let generation = self.generation.load(Ordering::Relaxed);
        *arrived += 1;
        if *arrived == self.size {
            *arrived = 0;
            self.generation.store(generation + 1, Ordering::Release);
            self.changed.notify_all();
            return;
        }
        drop(arrived);
        let passed = || self.generation.load(Ordering::Acquire) != generation;
        for _ in 0..self.spins {
            if passed() {
                return;
            }
            std::hint::spin_loop();
        }
        let mut arrived = self.arrived.lock();
        while !passed() {
            if self.abandoned.load(Ordering::Relaxed) {
                *arrived -= 1;
                drop(arrived);
                resume_unwind(Box::new(Abandoned) as Box<dyn Any + Send>);
            }
            self.changed.wait(&mut arrived);
        }
    }

    fn abandon(&self) {
        let _arrived = self.arrived.lock();
        self.abandoned.store(true, Ordering::Relaxed);
        self.changed.notify_all();
    }
}

/// A rank's send buffer, borrowed for the time between two barriers.
#[derive(Clone, Copy)]
struct Offer(*const [u8], *const [usize]);

// SAFETY: an offer stands for two shared slices of plain data; `share` bounds their use.
unsafe impl Send for Offer {}
// SAFETY: as above.
unsafe impl Sync for Offer {}

struct Group {
    barrier: Barrier,
    /// The collectives that were entered, by all ranks together.
    entered: AtomicUsize,
    stop: Arc<AtomicBool>,
    offers: RwLock<Vec<Offer>>,
    mappings: Mutex<Vec<Option<Arc<Mapping>>>>,
}

impl Group {
    fn new(size: usize) -> Self {
        let alone_on_core =
            size > 1 && std::thread::available_parallelism().is_ok_and(|cores| size <= cores.get());
        let barrier = Barrier {
            size,
            spins: if alone_on_core { 10_000 } else { 0 },
            arrived: Mutex::new(0),
            generation: AtomicUsize::new(0),
            abandoned: AtomicBool::new(false),
            changed: Condvar::new(),
        };
        let offers = RwLock::new(vec![Offer(&[], &[]); size]);
        Self {
            barrier,
            entered: AtomicUsize::new(0),
            stop: Arc::default(),
            offers,
            mappings: Mutex::new(vec![None; size]),
        }
    }
}

struct Threads {
    group: Arc<Group>,
    rank: Rank,
    /// The collectives that this rank has entered.
    entered: Cell<usize>,
}

impl Threads {
    fn new(group: Arc<Group>, rank: Rank) -> Self {
        Self { group, rank, entered: Cell::new(0) }
    }

    /// A server may unwind, so it runs before this rank offers a buffer, and not in the barrier.
    fn serve_until_all_have_entered(&self) {
        let Group { barrier, entered, .. } = &*self.group;
        self.entered.set(self.entered.get() + 1);
        let all = self.entered.get() * barrier.size;
        if entered.fetch_add(1, Ordering::Relaxed) + 1 == all {
            barrier.changed.notify_all();
            return;
        }
        let mut last_work = Instant::now();
        while entered.load(Ordering::Relaxed) < all
            && !barrier.abandoned.load(Ordering::Relaxed)
            && serving::has_servers()
        {
            if serving::serve() {
                last_work = Instant::now();
            } else if last_work.elapsed() > NAP {
                barrier.changed.wait_for(&mut barrier.arrived.lock(), NAP);
            } else if self.is_crowded() {
                std::thread::yield_now();
            }
        }
    }

    /// Every collective is this: all ranks offer a buffer, and then visit the first `senders`.
    fn share(&self, send: Cut<&[u8]>, senders: usize, mut visit: impl FnMut(usize, Cut<&[u8]>)) {
        self.progress();
        self.serve_until_all_have_entered();
        self.group.offers.write()[self.rank.index()] = Offer(send.bytes, send.bounds);
        self.group.barrier.wait();
        let visited = catch_unwind(AssertUnwindSafe(|| {
            for (sender, offer) in self.group.offers.read()[..senders].iter().enumerate() {
                // SAFETY: every rank is between the two barriers of this function, which none
                // leaves before the others, so the offered slices are still borrowed.
                visit(sender, unsafe { Cut { bytes: &*offer.0, bounds: &*offer.1 } });
            }
        }));
        self.group.barrier.wait();
        visited.unwrap_or_else(|panic| resume_unwind(panic));
    }
}

fn whole(bytes: &[u8]) -> Cut<'static, &[u8]> {
    Cut { bytes, bounds: &[] }
}

impl Transport for Threads {
    fn name(&self) -> &'static str {
        "threads"
    }

    fn rank(&self) -> Rank {
        self.rank
    }

    fn size(&self) -> usize {
        self.group.barrier.size
    }

    fn first_on_host_of(&self, _rank: Rank) -> Rank {
        Rank::ROOT
    }

    fn reduce(&self, values: &mut [u64], how: Reduce) {
        let mine = values.to_vec();
        // Long lists are folded once, by rank 0, and not by every rank.
        let by_root = values.len() > 8;
        let senders = if by_root && self.rank != Rank::ROOT { 0 } else { self.size() };
        values.fill(if how == Reduce::Min { u64::MAX } else { 0 });
        self.share(whole(cast_slice(&mine)), senders, |_, theirs| {
            assert_eq!(theirs.bytes.len(), size_of_val(values), "ranks reduce different lengths");
            for (value, &other) in values.iter_mut().zip(cast_slice::<u8, u64>(theirs.bytes)) {
                *value = match how {
                    Reduce::Sum => value.wrapping_add(other),
                    Reduce::Min => other.min(*value),
                    Reduce::Max => other.max(*value),
                };
            }
        });
        if by_root {
            let folded = values.to_vec();
            self.share(whole(cast_slice(&folded)), 1, |_, root| {
                cast_slice_mut(values).copy_from_slice(root.bytes);
            });
        }
    }

    fn transpose(&self, send: &[u64], receive: &mut [u64]) {
        let share = size_of_val(send) / self.size();
        let receive: &mut [u8] = cast_slice_mut(receive);
        self.share(whole(cast_slice(send)), self.size(), |sender, theirs| {
            let mine = &theirs.bytes[self.rank.index() * share..][..share];
            receive[sender * share..][..share].copy_from_slice(mine);
        });
    }

    fn exchange(&self, send: Cut<&[u8]>, receive: Cut<&mut [u8]>, _: usize, _: bool) {
        let me = self.rank.index();
        self.share(send, self.size(), |sender, theirs| {
            receive.bytes[receive.bounds[sender]..receive.bounds[sender + 1]]
                .copy_from_slice(&theirs.bytes[theirs.bounds[me]..theirs.bounds[me + 1]]);
        });
    }

    fn all_gather(&self, send: &[u8], receive: Cut<&mut [u8]>, _: usize) {
        self.share(whole(send), self.size(), |sender, theirs| {
            receive.bytes[receive.bounds[sender]..receive.bounds[sender + 1]]
                .copy_from_slice(theirs.bytes);
        });
    }

    fn idle(&self, _patient: bool) {
        self.share(whole(&[]), 0, |_, _| {});
    }

    fn progress(&self) {
        if self.group.stop.load(Ordering::Relaxed) && !std::thread::panicking() {
            resume_unwind(Box::new(Abandoned));
        }
    }

    fn is_crowded(&self) -> bool {
        self.group.barrier.spins == 0
    }

    fn expose(&self, comm: &Comm, lens: &[usize], _: Use) -> Result<Box<dyn Exposure>> {
        let me = self.rank.index();
        let mapped = Mapping::private(lens[me])
            .map(|mapping| self.group.mappings.lock()[me] = Some(Arc::new(mapping)));
        let parts = comm.agree(mapped).map(|()| self.group.mappings.lock().clone());
        self.idle(false);
        self.group.mappings.lock()[me] = None;
        let parts = parts?.into_iter().map(|part| part.expect("all ranks allocate together"));
        Ok(Box::new(Parts(parts.collect())))
    }
}

/// Every rank holds every part, so a part lives until its last reader has gone.
struct Parts(Vec<Arc<Mapping>>);

impl Parts {
    /// # Safety
    /// The word is in bounds, and the window is for writes.
    unsafe fn word(&self, rank: Rank, at: usize) -> &AtomicU64 {
        // SAFETY: a part starts at a page, and all ranks touch such a window only through atomics.
        unsafe { AtomicU64::from_ptr(self.0[rank.index()].base().cast::<u64>().add(at)) }
    }
}

impl Exposure for Parts {
    fn component(&self) -> String {
        "threads".into()
    }

    fn base(&self, rank: Rank) -> Option<*mut u8> {
        Some(self.0[rank.index()].base())
    }

    unsafe fn get(&self, target: Rank, blocks: &[Block], mut into: *mut u8) {
        let base = self.0[target.index()].base();
        for block in blocks {
            // SAFETY: the caller vouches for the blocks and for `into`.
            unsafe {
                into.copy_from_nonoverlapping(base.add(block.offset), block.len);
                into = into.add(block.len);
            }
        }
    }

    unsafe fn put(&self, target: Rank, at: usize, words: &[u64]) {
        for (at, &word) in (at..).zip(words) {
            // SAFETY: the caller vouches for the range.
            unsafe { self.word(target, at) }.store(word, Ordering::Relaxed);
        }
    }

    unsafe fn fetch_add(&self, target: Rank, at: usize, words: *mut [u64; 2]) {
        // SAFETY: the caller vouches for the word and for `words`.
        unsafe { (*words)[1] = self.word(target, at).fetch_add((*words)[0], Ordering::SeqCst) };
    }
}
