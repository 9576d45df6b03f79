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
use super::{Answer, Lookup};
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
    /// Has the owners answer the tasks, by mail.
    pub(super) fn route_by_mail(
        &mut self,
        office: &Office,
        tasks: &[Task<'_>],
    ) -> Result<Vec<Answer>> {
        self.reader.check()?;
        let is_collective = self.team.is_some();
        if is_collective && self.is_listing && !self.reader.is_patient() {
            self.reader.next_turn(Turn::SearchToList);
            self.reader.check()?;
        }
        // A rank that owns none of the pieces in question waits for the end of the call meanwhile.
        if let Some(team) = self.team {
            team.comm.show_life();
        }
        office.ask(tasks, is_collective)
    }

    /// Waits until all ranks search, and has the owners answer the tasks in exchanges.
    pub(super) fn route(&mut self, team: &Team, tasks: &[Task<'_>]) -> Result<Vec<Answer>> {
        self.reader.check()?;
        self.reader.next_turn(if self.is_listing { Turn::SearchToList } else { Turn::Search });
        self.reader.check()?;
        self.exchange_tasks(team, tasks)
    }

    /// Answers the other ranks' tasks in a turn that they have asked for. Collective.
    pub fn serve_search(&mut self) -> Result<()> {
        let team = self.team.expect("only a team takes turns");
        if self.office.is_some() {
            return Ok(());
        }
        self.exchange_tasks(team, &[]).map(drop)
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
