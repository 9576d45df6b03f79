//! Asking by mail: a batch is started, and then awaited or pulled.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use dptrie_rma::{Mailboxes, Rank, Server};

use super::desk::{Batch, CHANNELS, Desk};
use crate::array::Team;
use crate::lookup::packed::{packed_len, read_task, write_task};
use crate::lookup::{Allowance, Answer, Lookup, Route, Workspace};
use crate::segment::Segments;
use crate::trie::Task;
use crate::{Result, Variant};

/// The room of a channel: half a rank's text, within these bounds. With relays it is the upper one,
/// since a letter is at most a quarter of one of many lanes.
const CHANNEL_BYTES: [u64; 2] = [256 << 10, 1 << 20];
/// Each time round a lane costs a round trip, so across hosts the upper bound is higher.
const CHANNEL_BYTES_ACROSS_HOSTS: u64 = 4 << 20;

/// How long an asker waits without any reply before it pulls, and what each task adds to that.
#[derive(Clone, Copy)]
struct Patience(Duration, Duration);

/// A get needs nothing of a rank on the same host.
const ON_ONE_HOST: Patience = Patience(Duration::from_micros(150), Duration::from_nanos(500));
/// A pull takes several round trips, which over TCP wait for the owner too.
const ACROSS_HOSTS: Patience = Patience(Duration::from_millis(10), Duration::from_micros(10));
/// Where a pull would gain nothing: an owner that shares its core only waits for its turn on it, and
/// a collective call ends only once all ranks have come to it.
const AS_LAST_RESORT: Patience = Patience(Duration::from_secs(1), Duration::from_micros(10));

/// A late rank gets no tasks for this long, unless a letter comes from it.
const LATE_FOR: Duration = Duration::from_millis(10);

/// The overdue tasks that are pulled between two looks at the mail.
const PULLED_TOGETHER: usize = 4096;

/// Names a batch by its first ticket.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct BatchId(u64);

/// One rank's part in routed searches that no collective call carries. It serves the other ranks
/// whenever its thread waits for them.
pub(crate) struct Office {
    segments: Rc<Segments>,
    team: Team,
    /// In calls that are not collective.
    patience: Patience,
    desk: RefCell<Desk>,
    /// The batches that were submitted and not asked for yet, each with its tasks in their order.
    submitted: RefCell<Vec<(BatchId, Vec<u8>)>>,
    next_ticket: Cell<u64>,
    /// Memory to use again.
    spare: Cell<Batch>,
    workspace: Cell<Option<Workspace>>,
    searched: Cell<u64>,
}

impl Office {
    /// There is none on one rank, for an index on disk, or in the collective variant. It
    /// fails where the transport has no writable windows, or no room for one. Collective.
    pub fn open(
        segments: &Rc<Segments>,
        team: &Team,
        cache_bytes: usize,
    ) -> Result<Option<Rc<Self>>> {
        let comm = &team.comm;
        let is_stored = segments[0].tries.nodes.is_stored();
        if comm.size() == 1 || is_stored || team.variant == Variant::Collective {
            return Ok(None);
        }
        let [least, most] = CHANNEL_BYTES;
        let is_one_host = comm.ranks_on_host() == comm.size();
        let most = if is_one_host { most } else { CHANNEL_BYTES_ACROSS_HOSTS };
        let least = if comm.has_two_levels() { most } else { least };
        let bytes = (segments.end().position / comm.size() as u64 / 2).clamp(least, most);
        let mail = Mailboxes::open(comm, CHANNELS, bytes as usize)?;
        let office = Rc::new(Self {
            segments: segments.clone(),
            team: team.clone(),
            patience: match is_one_host {
                _ if comm.is_crowded() => AS_LAST_RESORT,
                true => ON_ONE_HOST,
                false => ACROSS_HOSTS,
            },
            desk: RefCell::new(Desk::new(mail)),
            submitted: RefCell::default(),
            next_ticket: Cell::new(0),
            spare: Cell::default(),
            workspace: Cell::new(Some(Workspace::new(cache_bytes))),
            searched: Cell::new(0),
        });
        dptrie_rma::serve_while_waiting(&office);
        Ok(Some(office))
    }

    /// Collective.
    pub fn close(self: Rc<Self>) {
        Rc::into_inner(self).expect("no call is under way").desk.into_inner().mail.close();
    }

    pub(in crate::lookup) fn team(&self) -> &Team {
        &self.team
    }

    /// Has this rank read the text for its searches with gets, in place of the third hop.
    pub fn get_text(&self, gets_text: bool) {
        self.desk.borrow_mut().gets_text = gets_text;
    }

    /// The blind searches that this rank has made for letters, its own included.
    pub fn searched(&self) -> u64 {
        self.searched.get()
    }

    /// Sends tasks on their way, and searches those that are this rank's. The next
    /// [`ask`](Self::ask) for the same tasks takes the batch over. One-sided.
    pub fn submit(&self, tasks: &[Task<'_>]) -> BatchId {
        let mut packed = vec![0; tasks.iter().map(packed_len).sum()];
        let mut unwritten = &mut packed[..];
        for task in tasks {
            write_task(task, unwritten.split_off_mut(..packed_len(task)).unwrap_or_default());
        }
        let id = self.start(tasks, false);
        self.submitted.borrow_mut().push((id, packed));
        while self.desk.borrow().has_own_tasks() && self.serve() {}
        id
    }

    /// Forgets a batch that was submitted, unless it has been asked for. Local.
    pub fn withdraw(&self, id: BatchId) {
        self.submitted.borrow_mut().retain(|&(other, _)| other != id);
        self.remove(id);
    }

    /// The answers to tasks. One-sided.
    pub(in crate::lookup) fn ask(
        &self,
        tasks: &[Task<'_>],
        is_collective: bool,
    ) -> Result<Vec<Answer>> {
        let id = self.take_submitted(tasks).unwrap_or_else(|| self.start(tasks, is_collective));
        let answers = self.wait_for(id, tasks, is_collective);
        self.remove(id);
        answers
    }

    /// Works until no letter is left. One-sided.
    pub(in crate::lookup) fn catch_up(&self) {
        while self.serve() {}
    }

    fn take_submitted(&self, tasks: &[Task<'_>]) -> Option<BatchId> {
        let has_the_tasks = |(_, packed): &(BatchId, Vec<u8>)| {
            let mut packed = &packed[..];
            std::iter::from_fn(|| read_task(&mut packed)).eq(tasks.iter().copied())
        };
        let mut submitted = self.submitted.borrow_mut();
        let at = submitted.iter().position(has_the_tasks)?;
        Some(submitted.remove(at).0)
    }

    fn start(&self, tasks: &[Task<'_>], is_collective: bool) -> BatchId {
        let id = BatchId(self.next_ticket.get());
        let mut batch = self.spare.take();
        batch.asked.pack(&self.segments, &self.team, tasks, id.0);
        self.next_ticket.set(batch.asked.tickets().end + 1);

        let mut desk = self.desk.borrow_mut();
        desk.late.retain(|&(_, until)| !is_collective && Instant::now() < until);
        batch.address(&self.team.comm, &desk.late);
        desk.batches.push(batch);
        desk.send_tasks();
        id
    }

    fn remove(&self, id: BatchId) {
        let batches = &mut self.desk.borrow_mut().batches;
        if let Some(at) = batches.iter().position(|batch| is_named(batch, id)) {
            self.spare.set(batches.remove(at));
        }
    }

    fn with_batch<T>(&self, id: BatchId, work: impl FnOnce(&mut Batch) -> T) -> T {
        let batches = &mut self.desk.borrow_mut().batches;
        work(batches.iter_mut().find(|batch| is_named(batch, id)).expect("the batch is open"))
    }

    /// Serves until the batch is answered. While no reply comes, it pulls, from the last task on.
    fn wait_for(
        &self,
        id: BatchId,
        tasks: &[Task<'_>],
        is_collective: bool,
    ) -> Result<Vec<Answer>> {
        let Patience(least, for_a_task) =
            if is_collective { AS_LAST_RESORT } else { self.patience };
        let mut not_pulled = 0..tasks.len();
        let mut unanswered = usize::MAX;
        let mut due = Instant::now();
        loop {
            self.desk.borrow().mail.progress();
            let has_worked = self.serve();
            let (left, is_hopeless) =
                self.with_batch(id, |it| (it.asked.unanswered(), it.is_hopeless()));
            if left == 0 {
                return Ok(self.with_batch(id, |batch| batch.asked.answers()));
            }
            if left < unanswered {
                unanswered = left;
                due = Instant::now() + least + for_a_task * left as u32;
            }
            if is_hopeless || Instant::now() > due {
                if !is_hopeless && not_pulled.end == tasks.len() {
                    self.note_late_owners(id);
                }
                self.pull_some(id, tasks, &mut not_pulled)?;
                unanswered = self.with_batch(id, |batch| batch.asked.unanswered());
            } else if !has_worked {
                self.desk.borrow_mut().mail.pause();
            }
        }
    }

    fn note_late_owners(&self, id: BatchId) {
        let comm = &self.team.comm;
        let neighbours = comm.ranks().filter(|&rank| rank != comm.rank() && comm.shares_host(rank));
        let late: Vec<Rank> = self
            .with_batch(id, |batch| neighbours.filter(|&it| batch.asked.waits_for(it)).collect());
        let until = Instant::now() + LATE_FOR;
        self.desk.borrow_mut().late = late.into_iter().map(|rank| (rank, until)).collect();
    }

    fn pull_some(
        &self,
        id: BatchId,
        tasks: &[Task<'_>],
        not_pulled: &mut std::ops::Range<usize>,
    ) -> Result<()> {
        let places: Vec<usize> = self.with_batch(id, |batch| {
            let overdue = not_pulled.rev().filter(|&task| !batch.asked.is_answered(task));
            overdue.take(PULLED_TOGETHER).collect()
        });
        let overdue: Vec<Task<'_>> = places.iter().map(|&task| tasks[task]).collect();
        let mut answers = vec![[0; 2]; overdue.len()];
        self.with_lookup(|lookup| lookup.answer_here(&overdue, &mut answers))?;
        self.with_batch(id, |batch| {
            for (task, answer) in places.into_iter().zip(answers) {
                batch.asked.settle(task, answer);
            }
        });
        Ok(())
    }

    /// The lookup makes only one-sided reads, and serves no letters.
    fn with_lookup<T>(&self, work: impl FnOnce(&mut Lookup<'_>) -> T) -> T {
        let workspace = self.workspace.take().unwrap_or_else(|| Workspace::new(0));
        let mut lookup =
            Lookup::new(&self.segments, None, Route::Here, None, Allowance(None), workspace);
        let result = work(&mut lookup);
        self.searched.set(self.searched.get() + lookup.searched);
        self.workspace.set(Some(lookup.into_workspace()));
        result
    }
}

fn is_named(batch: &Batch, id: BatchId) -> bool {
    batch.asked.tickets().start == id.0
}

impl Server for Office {
    fn serve(&self) -> bool {
        let Ok(mut desk) = self.desk.try_borrow_mut() else { return false };
        // Damage that the lookup meets is dropped with it: the asker meets it too when it pulls.
        self.with_lookup(|lookup| desk.work(lookup))
    }
}
