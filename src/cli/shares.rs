//! Every rank answers its own share of the input. The error is the one that a single rank would meet
//! first, so the ranks after one that has failed stop, and those before it go on.

use std::cell::RefCell;
use std::sync::atomic::Ordering;

use dptrie::{Comm, Error, Index, Queries, Result};
use dptrie_rma::{Access, Reduce, WritableWindow, wait_outside};

use crate::ask::Packet;
use crate::snapshot::Budget;

/// What a command does with a share.
pub struct Share<'a> {
    /// An empty packet is the last.
    pub read: &'a mut (dyn FnMut() -> Result<Packet> + Send),
    pub answer: &'a mut dyn FnMut(Queries<'_>, &Packet) -> Result<()>,
    /// Gives a better error if the packet is to blame for it, and else the same.
    pub explain: &'a dyn Fn(Error, &Packet) -> Error,
}

pub struct Answered {
    /// The same on all ranks.
    pub outcome: Result<()>,
    /// Whether a single rank would have come as far as this share.
    pub is_reached: bool,
}

impl Share<'_> {
    /// Collective.
    pub fn answer_all(mut self, world: &Comm, index: &Index) -> Answered {
        let own = match queries_without_step(index) {
            Some(queries) => self.answer_alone(world, queries),
            None => self.answer_in_step(world, index.routed()),
        };
        let me = world.rank().index() as u64;
        let first_failed = world.min(if own.is_err() { me } else { u64::MAX });
        Answered { outcome: world.agree(own), is_reached: me <= first_failed }
    }

    /// A slow input is no stall, and the rank serves the others meanwhile.
    fn next_packet(&mut self) -> Result<Packet> {
        wait_outside(&mut self.read)
    }

    fn answer_alone(&mut self, world: &Comm, queries: Queries<'_>) -> Result<()> {
        let alarm = Alarm(world.allocate_writable(1).ok().map(RefCell::new));
        let go_on = || {
            world.show_life();
            alarm.check()
        };
        let queries = queries.within(Budget { take: &|_| Ok(()), go_on: &go_on, time: None });
        let mut answer_all = || loop {
            go_on()?;
            let packet = self.next_packet()?;
            if packet.is_empty() {
                return Ok(());
            }
            (self.answer)(queries, &packet).map_err(|error| (self.explain)(error, &packet))?;
        };
        let own = answer_all();
        if own.is_err() && alarm.check().is_ok() {
            alarm.stop_later_ranks(world);
        }
        world.end_idle();
        alarm.free();
        own
    }

    /// The error of a routed call reaches all ranks, and only one that is to blame can explain it.
    fn answer_in_step(&mut self, world: &Comm, queries: Queries<'_>) -> Result<()> {
        // This share's error, and one of the last call that this rank could not explain.
        let mut own = Ok(());
        let mut unexplained = Ok(());
        let mut first_failed = None;
        let is_after = |failed: Option<usize>| failed.is_some_and(|it| it < world.rank().index());
        loop {
            let mut packet = Packet::default();
            if own.is_ok() && !is_after(first_failed) {
                own = self.next_packet().map(|next| packet = next);
            }
            let news = News::meet(world, !packet.is_empty(), own.is_err(), unexplained.is_err());
            // Unless a share has just owned up to it, it is the error of each rank that has met it.
            if news.any_unexplained && news.first_failed == first_failed {
                return own.and(unexplained);
            }
            first_failed = news.first_failed;
            if !news.any_packet {
                return own;
            }
            if is_after(first_failed) {
                packet = Packet::default();
            }
            unexplained = Ok(());
            if let Err(error) = (self.answer)(queries, &packet) {
                match (self.explain)(error.clone(), &packet) {
                    explained if explained != error => own = own.and(Err(explained)),
                    _ => unexplained = Err(error),
                }
            }
        }
    }
}

/// What the ranks tell each other before each call that they make in step.
struct News {
    any_packet: bool,
    /// The first rank whose share has failed.
    first_failed: Option<usize>,
    any_unexplained: bool,
}

impl News {
    /// Collective.
    fn meet(world: &Comm, has_packet: bool, has_failed: bool, is_unexplained: bool) -> Self {
        let from_end = if has_failed { world.size() - world.rank().index() } else { 0 };
        let mut greatest = [has_packet.into(), from_end as u64, is_unexplained.into()];
        world.reduce(&mut greatest, Reduce::Max);
        let [any_packet, from_end, any_unexplained] = greatest;
        Self {
            any_packet: any_packet > 0,
            first_failed: (from_end > 0).then(|| world.size() - from_end as usize),
            any_unexplained: any_unexplained > 0,
        }
    }
}

/// There are none where reads or searches take exchanges. A rank that can load the whole index
/// searches its share fastest by itself.
fn queries_without_step(index: &Index) -> Option<Queries<'_>> {
    if index.team.access == Access::Collective {
        return None;
    }
    if index.engine.is_one_memory {
        return Some(index.pulled());
    }
    index.has_mailboxes().then(|| index.mailed())
}

/// A word on each rank, which an earlier rank sets when it fails. Without it, a failure shows only
/// once all shares are answered.
struct Alarm(Option<RefCell<WritableWindow>>);

impl Alarm {
    fn check(&self) -> Result<()> {
        let is_set = |window: &RefCell<WritableWindow>| {
            window.borrow().local()[0].load(Ordering::Relaxed) != 0
        };
        match self.0.as_ref().is_some_and(is_set) {
            true => Err(Error::Cancelled("an earlier share has failed".into())),
            false => Ok(()),
        }
    }

    /// One-sided.
    fn stop_later_ranks(&self, world: &Comm) {
        let Some(mut window) = self.0.as_ref().map(RefCell::borrow_mut) else { return };
        for rank in world.ranks().filter(|&rank| rank > world.rank()) {
            window.fetch_add(rank, 0, 1).expect("each rank has a word");
        }
        window.wait();
    }

    /// Collective.
    fn free(self) {
        if let Some(window) = self.0 {
            window.into_inner().free();
        }
    }
}
