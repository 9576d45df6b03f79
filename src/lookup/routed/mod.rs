//! The paper's way to ask, in three hops, however many ranks, segments and patterns there are.
//!
//! | Hop | From | To | Carries |
//! |---|---|---|---|
//! | 1 | the asker | the owner of the piece | a task |
//! | 2 | the owner of the piece | the owner of the text | a comparison |
//! | 3 | either owner | the asker | a reply |
//!
//! The messages travel through mailboxes, from [`Office`] to office, or in three exchanges.

mod asked;
mod desk;
mod messages;
mod office;
mod owner;

use dptrie_rma::{Access, Parcels};

use self::asked::Asked;
use self::messages::{Post, Reply};
pub(crate) use self::office::{BatchId, Office};
use self::owner::Parcel;
use super::{Answer, Lookup, Route};
use crate::Result;
use crate::array::{Team, Turn};
use crate::trie::Task;

/// The memory of the exchanges.
#[derive(Default)]
pub(super) struct RoutingBuffers {
    asked: Asked,
    post: Post,
    sent: Parcels<u8>,
    received: Parcels<u8>,
}

impl Lookup<'_> {
    /// Starts a search that takes no turn. The other ranks of a collective call may be waiting for
    /// its end, and must not take that for a stall.
    pub(super) fn begin_alone(&mut self) -> Result<()> {
        self.reader.check()?;
        let Some(comm) = self.callers() else { return Ok(()) };
        if self.is_listing && !self.reader.is_patient() {
            self.reader.next_turn(Turn::SearchToList);
        }
        comm.show_life();
        self.reader.check()
    }

    /// Waits until all ranks search, and has the owners answer the tasks in exchanges.
    pub(super) fn route(&mut self, team: &Team, tasks: &[Task<'_>]) -> Result<Vec<Answer>> {
        self.reader.check()?;
        self.reader.next_turn(if self.is_listing { Turn::SearchToList } else { Turn::Search });
        self.reader.check()?;
        self.exchange_tasks(team, tasks)
    }

    /// Says that this rank may now take any length of time, whether it has searched or not.
    pub fn begin_listing(&mut self) -> Result<()> {
        if self.callers().is_some() && !self.reader.is_patient() {
            self.reader.check()?;
            self.reader.next_turn(Turn::SearchToList);
            self.reader.check()?;
            self.serve_search()?;
        }
        Ok(())
    }

    /// Joins in the other ranks' searches, and returns the first turn that is none. `wanted` is none
    /// either. Collective.
    #[inline]
    pub fn next_turn(&mut self, wanted: Turn) -> Result<Turn> {
        loop {
            self.reader.check()?;
            match self.reader.next_turn(wanted) {
                Turn::Search | Turn::SearchToList => self.serve_search()?,
                Turn::Fail => {}
                turn => return Ok(turn),
            }
        }
    }

    /// Answers the other ranks' tasks in a turn that they have asked for. Collective.
    fn serve_search(&mut self) -> Result<()> {
        match self.route {
            Route::Exchanges(team) => self.exchange_tasks(team, &[]).map(drop),
            Route::Here | Route::Mail(_) => Ok(()),
        }
    }

    /// Collective.
    fn exchange_tasks(&mut self, team: &Team, tasks: &[Task<'_>]) -> Result<Vec<Answer>> {
        let mut buffers = std::mem::take(&mut self.buffers.routing);
        let RoutingBuffers { asked, post, sent, received } = &mut buffers;
        let comm = &team.comm;
        asked.pack(self.segments, team, tasks, 0);
        post.reset(comm.size());
        comm.exchange_into(asked.parcels(), received);

        let parcels = comm.ranks().zip(received.iter()).map(|(asker, it)| Parcel::open(asker, it));
        let mut parcels: Vec<Parcel<'_>> = parcels.collect();
        // An owner that may read the text does, and saves an exchange.
        let is_stored = self.segments[0].tries.nodes.is_stored();
        if team.access == Access::Collective && !is_stored {
            self.search_and_pass_on(&mut parcels, post);
            sent.fill(&post.comparisons);
            comm.exchange_into(sent, received);
            comm.count_exchanged_read();
            self.compare(received.items(), post);
        } else {
            self.search_and_verify(&mut parcels, post);
        }
        sent.fill(&post.replies);
        comm.exchange_into(sent, received);

        self.reader.check()?;
        for reply in Reply::all_in(received.items()) {
            asked.take(reply);
        }
        if asked.has_failed() {
            self.reader.report_failure_elsewhere();
        }
        self.reader.check()?;
        let answers = asked.answers();
        self.buffers.routing = buffers;
        Ok(answers)
    }
}
