//! One rank's mail: the batches that it has asked, and the work that others send it.

use std::ops::Range;
use std::time::Instant;

use dptrie_rma::{Comm, Letter, Mailboxes, Rank};

use super::asked::Asked;
use super::messages::{Comparison, Post, Reply, TICKET_BYTES, first_that_fit};
use super::owner::Parcel;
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
const TAKEN_IN_A_ROUND: usize = 100 << 10;
const LEAST_COST_OF_A_LETTER: usize = 256;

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
    /// Its tasks are to go to their owners, but for those that are late. The list is worked off
    /// from its end, which is the rank before this one, so that not all ranks turn to the same.
    pub fn address(&mut self, comm: &Comm, late: &[(Rank, Instant)]) {
        self.unsent.clear();
        self.left_out = 0;
        let me = comm.rank().index();
        for owner in (me..comm.size()).chain(0..me).map(Rank::new) {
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

    /// Takes the next tasks of the unsent owner at this place, up to `most` bytes: their first ticket,
    /// and their bytes among those for that owner.
    fn take_tasks(&mut self, at: usize, most: usize) -> (u64, Range<usize>) {
        let unsent = &mut self.unsent[at];
        let (first_ticket, all) = self.asked.tasks_for(unsent.owner);
        let (ticket, start) = (first_ticket + unsent.tasks as u64, unsent.bytes);
        if all.len() - start <= most {
            self.unsent.remove(at);
            return (ticket, start..all.len());
        }
        let (tasks, count) = first_that_fit(&all[start..], most, |it| read_task(it).is_some());
        unsent.tasks += count;
        unsent.bytes += tasks.len();
        (ticket, start..unsent.bytes)
    }

    fn place_of(&self, owner: Rank) -> Option<usize> {
        self.unsent.iter().position(|unsent| unsent.owner == owner)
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
    /// The buffers that letters are received into.
    letters: Vec<Letter>,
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
            letters: Vec::new(),
        }
    }

    /// Sends tasks as long as the owners' lanes have room. Tells whether it sent any.
    pub fn send_tasks(&mut self) -> bool {
        let mut has_sent = false;
        while self.push_tasks() {
            has_sent |= self.mail.send();
        }
        has_sent
    }

    /// Pushes a letter of tasks for each owner that is not backed up. Tells whether there was any.
    fn push_tasks(&mut self) -> bool {
        let most = self.mail.longest_letter() - TICKET_BYTES;
        let mut has_pushed = false;
        for batch in &mut self.batches {
            for at in (0..batch.unsent.len()).rev() {
                let owner = batch.unsent[at].owner;
                if owner != self.mail.comm().rank() && !self.mail.is_backed_up(owner, TASKS) {
                    let (ticket, bytes) = batch.take_tasks(at, most);
                    let tasks = &batch.asked.tasks_for(owner).1[bytes];
                    self.mail.push(owner, TASKS, &[&ticket.to_ne_bytes(), tasks]);
                    has_pushed = true;
                }
            }
        }
        has_pushed
    }

    /// A round of work: some letters of each channel, and some of this rank's own tasks. Tells
    /// whether there was any.
    pub fn work(&mut self, lookup: &mut Lookup<'_>) -> bool {
        let has_sent = self.send_tasks();
        let replies = self.receive(REPLIES);
        for letter in &self.letters[..replies] {
            take_replies(&mut self.batches, letter.bytes());
        }
        let comparisons = self.receive(COMPARISONS);
        for letter in &self.letters[..comparisons] {
            lookup.compare(letter.bytes(), &mut self.post);
        }
        let has_searched = self.search(lookup);
        if comparisons > 0 || has_searched {
            self.push_post();
        }
        let has_worked = has_sent || replies > 0 || comparisons > 0 || has_searched;
        self.mail.flush(!has_worked) || has_worked
    }

    pub fn has_own_tasks(&self) -> bool {
        self.batches.iter().any(|batch| batch.place_of(self.mail.comm().rank()).is_some())
    }

    fn is_congested_after(&self, channel: usize) -> bool {
        (channel + 1..CHANNELS).any(|later| self.mail.backlog(later) > MOST_BACKLOG)
    }

    /// Fills the first buffers with a round's letters of a channel, and returns their number.
    fn receive(&mut self, channel: usize) -> usize {
        let (mut count, mut bytes) = (0, 0);
        while bytes < TAKEN_IN_A_ROUND && !self.is_congested_after(channel) {
            if count == self.letters.len() {
                self.letters.push(Letter::default());
            }
            let letter = &mut self.letters[count];
            if !self.mail.receive(channel, letter) {
                break;
            }
            self.late.retain(|&(rank, _)| rank != letter.sender());
            bytes += LEAST_COST_OF_A_LETTER.max(letter.bytes().len());
            count += 1;
        }
        count
    }

    /// Searches a round's tasks, and tells whether there were any.
    fn search(&mut self, lookup: &mut Lookup<'_>) -> bool {
        let me = self.mail.comm().rank();
        let received = self.receive(TASKS);
        let is_congested = self.is_congested_after(TASKS);
        let letters = self.letters[..received].iter();
        let mut parcels: Vec<_> = letters.map(|it| Parcel::open(it.sender(), it.bytes())).collect();
        let mut own =
            self.batches.iter_mut().filter_map(|batch| Some((batch.place_of(me)?, batch)));
        if !is_congested && let Some((at, batch)) = own.next() {
            let (first_ticket, bytes) = batch.take_tasks(at, OWN_IN_A_ROUND);
            let packed = &batch.asked.tasks_for(me).1[bytes];
            parcels.push(Parcel { asker: me, first_ticket, packed });
        }
        if parcels.is_empty() {
            return false;
        }
        // A comparison would wait for a late owner of the text, and a get does not.
        if self.gets_text || !self.late.is_empty() {
            lookup.search_and_verify(&mut parcels, &mut self.post);
        } else {
            lookup.search_and_pass_on(&mut parcels, &mut self.post);
        }
        true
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
