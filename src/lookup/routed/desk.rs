//! One rank's mail: the batches that it has asked, and the work that others send it.

use std::time::Instant;

use dptrie_rma::{Comm, Letter, Mailboxes, Rank};

use super::asked::Asked;
use super::messages::{Comparison, Post, Reply, TICKET_BYTES, first_that_fit};
use super::owner::open_parcel;
use crate::lookup::Lookup;
use crate::lookup::packed::read_task;

/// The channels. Work on one makes messages only for later ones, and a reply makes none. So a rank
/// whose letters pile up stops taking from the earlier channels, and no ring of ranks can jam.
const TASKS: usize = 0;
const COMPARISONS: usize = 1;
const REPLIES: usize = 2;
pub(super) const CHANNELS: usize = 3;

/// The bytes of letters that may wait for room in a channel.
const MOST_BACKLOG: usize = 4 << 20;

/// The bytes of letters that a rank takes from a channel in one round.
const TAKEN_IN_A_ROUND: usize = 192 << 10;

/// The bytes of its own tasks that a rank searches in one round.
const OWN_IN_A_ROUND: usize = 48 << 10;

/// A batch that is not collected yet.
#[derive(Default)]
pub(super) struct Batch {
    pub asked: Asked,
    /// The owners that still have to get tasks, this rank included.
    unsent: Vec<Unsent>,
    /// The tasks for owners that were left out.
    left_out: usize,
}

struct Unsent {
    owner: Rank,
    /// What it has got so far.
    tasks: usize,
    bytes: usize,
}

impl Batch {
    /// Its tasks are to go to their owners, but for those that are late. The rank after this one
    /// comes first, so that not all ranks turn to the same.
    pub fn address(&mut self, comm: &Comm, late: &[(Rank, Instant)]) {
        self.unsent.clear();
        self.left_out = 0;
        let me = comm.rank().index();
        for owner in (me + 1..comm.size()).chain(0..=me).map(Rank::new) {
            let count = self.asked.count_for(owner);
            if late.iter().any(|&(rank, _)| rank == owner) {
                self.left_out += count;
            } else if count > 0 {
                self.unsent.push(Unsent { owner, tasks: 0, bytes: 0 });
            }
        }
    }

    /// Whether it is in vain to wait for the rest of the answers.
    pub fn is_hopeless(&self) -> bool {
        self.asked.has_failed() || self.asked.unanswered() <= self.left_out
    }

    /// Hands each owner that `is_ready` its next tasks, up to `most` bytes.
    fn deal_out<T>(
        &mut self,
        context: &mut T,
        most: usize,
        is_ready: impl Fn(&T, Rank) -> bool,
        hand: impl Fn(&mut T, Rank, (u64, &[u8])),
    ) -> bool {
        let mut has_handed = false;
        self.unsent.retain_mut(|unsent| {
            if !is_ready(context, unsent.owner) {
                return true;
            }
            let (ticket, all) = self.asked.tasks_for(unsent.owner);
            let rest = &all[unsent.bytes..];
            let (tasks, count) = match rest.len() <= most {
                true => (rest, 0),
                false => first_that_fit(rest, most, |bytes| read_task(bytes).is_some()),
            };
            hand(context, unsent.owner, (ticket + unsent.tasks as u64, tasks));
            unsent.tasks += count;
            unsent.bytes += tasks.len();
            has_handed = true;
            unsent.bytes < all.len()
        });
        has_handed
    }
}

pub(super) struct Desk {
    pub mail: Mailboxes,
    /// In the order of their tickets.
    pub batches: Vec<Batch>,
    /// The ranks of this host whose answers were overdue, and when to try them again.
    pub late: Vec<(Rank, Instant)>,
    /// Set if the owner of a piece reads the text with a get, and does not pass the comparison on.
    pub gets_text: bool,
    post: Post,
    letter: Letter,
}

impl Desk {
    pub fn new(mail: Mailboxes) -> Self {
        let mut post = Post::default();
        post.reset(mail.comm().size());
        Self {
            mail,
            batches: Vec::new(),
            late: Vec::new(),
            gets_text: false,
            post,
            letter: Letter::default(),
        }
    }

    /// Sends tasks as long as the owners' lanes have room. Tells whether it sent any.
    pub fn send_tasks(&mut self) -> bool {
        let me = self.mail.comm().rank();
        let most = self.mail.longest_letter() - TICKET_BYTES;
        let is_ready = |mail: &Mailboxes, owner| owner != me && !mail.has_backlog(owner, TASKS);
        let push = |mail: &mut Mailboxes, owner, (ticket, tasks): (u64, &[u8])| {
            mail.push(owner, TASKS, &[&ticket.to_ne_bytes(), tasks]);
        };
        let mut has_sent = false;
        for batch in &mut self.batches {
            while batch.deal_out(&mut self.mail, most, is_ready, push) {
                has_sent |= self.mail.send();
            }
        }
        has_sent
    }

    /// A round of work: some letters of each channel, and some of this rank's own tasks. Tells
    /// whether there was any.
    pub fn work(&mut self, lookup: &mut Lookup<'_>) -> bool {
        let mut has_worked = self.send_tasks();
        for channel in [REPLIES, COMPARISONS, TASKS] {
            let mut taken = 0;
            while taken < TAKEN_IN_A_ROUND
                && !self.is_congested_after(channel)
                && self.mail.receive(channel, &mut self.letter)
            {
                taken += 1 + self.letter.bytes().len();
                self.act_on_letter(channel, lookup);
                has_worked = true;
            }
        }
        if !self.is_congested_after(TASKS) {
            has_worked |= self.search_own(lookup);
        }
        if has_worked {
            self.push_post();
        }
        self.mail.flush(!has_worked) || has_worked
    }

    pub fn has_own_tasks(&self) -> bool {
        let me = self.mail.comm().rank();
        self.batches.iter().flat_map(|batch| &batch.unsent).any(|unsent| unsent.owner == me)
    }

    fn is_congested_after(&self, channel: usize) -> bool {
        (channel + 1..CHANNELS).any(|later| self.mail.backlog(later) > MOST_BACKLOG)
    }

    fn act_on_letter(&mut self, channel: usize, lookup: &mut Lookup<'_>) {
        let (sender, bytes) = (self.letter.sender(), self.letter.bytes());
        self.late.retain(|&(rank, _)| rank != sender);
        match channel {
            TASKS => search(lookup, self.reads_text(), sender, open_parcel(bytes), &mut self.post),
            COMPARISONS => lookup.compare(bytes, &mut self.post),
            _ => take_replies(&mut self.batches, bytes),
        }
    }

    /// A comparison would wait for a late owner of the text, and a get does not.
    fn reads_text(&self) -> bool {
        self.gets_text || !self.late.is_empty()
    }

    fn search_own(&mut self, lookup: &mut Lookup<'_>) -> bool {
        let (me, reads_text) = (self.mail.comm().rank(), self.reads_text());
        let mut context = (lookup, &mut self.post);
        self.batches.iter_mut().any(|batch| {
            batch.deal_out(
                &mut context,
                OWN_IN_A_ROUND,
                |_, owner| owner == me,
                |(lookup, post), _, tasks| search(lookup, reads_text, me, tasks, post),
            )
        })
    }

    /// Turns the messages of a round into letters.
    fn push_post(&mut self) {
        let most = self.mail.longest_letter();
        for rank in self.mail.comm().ranks() {
            let replies = &mut self.post.replies[rank.index()];
            if rank == self.mail.comm().rank() {
                take_replies(&mut self.batches, replies);
            } else {
                for letter in replies.chunks(most - most % size_of::<Reply>()) {
                    self.mail.push(rank, REPLIES, &[letter]);
                }
            }
            let mut rest = &self.post.comparisons[rank.index()][..];
            while !rest.is_empty() {
                let letter = match rest.len() <= most {
                    true => rest,
                    false => first_that_fit(rest, most, |it| Comparison::read(it).is_some()).0,
                };
                self.mail.push(rank, COMPARISONS, &[letter]);
                rest = &rest[letter.len()..];
            }
        }
        self.post.reset(self.mail.comm().size());
    }

    /// Sends an empty letter to every other rank, which takes it for a sign of life.
    pub fn greet_all(&mut self) {
        for rank in self.mail.comm().ranks() {
            if rank != self.mail.comm().rank() && !self.mail.has_backlog(rank, REPLIES) {
                self.mail.push(rank, REPLIES, &[]);
            }
        }
        self.mail.send();
    }
}

fn search(
    lookup: &mut Lookup<'_>,
    reads_text: bool,
    asker: Rank,
    tasks: (u64, &[u8]),
    post: &mut Post,
) {
    if reads_text {
        lookup.search_and_verify([(asker, tasks)].into_iter(), post);
    } else {
        lookup.search_and_pass_on(asker, tasks, post);
    }
    // The asker has been told, and meets the damage itself when it pulls.
    lookup.reader.take_failure();
}

/// A reply to a batch that was collected meanwhile is dropped.
fn take_replies(batches: &mut [Batch], replies: &[u8]) {
    for Batch { asked, .. } in batches {
        let tickets = asked.tickets();
        for reply in Reply::all_in(replies).filter(|reply| tickets.contains(&reply.ticket())) {
            asked.take(reply);
        }
    }
}
