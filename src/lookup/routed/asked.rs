//! The asker's side of a batch: its tasks packed for their owners, and the answers so far.

use dptrie_rma::{Comm, Parcels, Rank, prefetch};

use super::messages::{FAILED, Reply, TICKET_BYTES, WHOLE};
use crate::array::Team;
use crate::lookup::packed::{packed_len, pays_to_sort, write_task};
use crate::lookup::{Answer, serving};
use crate::segment::Segments;
use crate::trie::Task;

/// Equal tasks are sent once, and share a *number*. Numbers follow the order of the parcels.
#[derive(Default)]
pub(super) struct Asked {
    /// For each owner nothing, or a parcel of tasks.
    parcels: Parcels<u8>,
    /// For each owner its first number, and last the count of all.
    firsts: Vec<u32>,
    first_ticket: u64,
    /// By task.
    numbers: Vec<u32>,
    /// By number: the answer, and the weight of the replies that are still to come.
    answers: Vec<Answer>,
    missing: Vec<u8>,
    unanswered: usize,
    has_failed: bool,
    /// A hash table of tasks, as their place plus one.
    seen: Vec<u32>,
    /// For each bucket of the sort, its next number and its next byte.
    cursors: Vec<[usize; 2]>,
}

impl Asked {
    /// Starts a batch. Many tasks are sorted by piece on the way, so that those of one piece find its
    /// nodes in their owner's cache.
    pub fn pack(
        &mut self,
        segments: &Segments,
        team: &Team,
        tasks: &[Task<'_>],
        first_ticket: u64,
    ) {
        // A popular pattern reaches its owner once from each rank, not once for each asker.
        let originals = match team.balance {
            true => originals(&team.comm, tasks, &mut self.seen),
            false => (0..tasks.len() as u32).collect(),
        };
        let buckets = Buckets::new(segments, team.comm.size(), pays_to_sort(segments, tasks.len()));
        self.cursors.clear();
        self.cursors.resize(team.comm.size() * buckets.of_an_owner, [0; 2]);
        for (at, task) in serving(Some(&team.comm), tasks.iter().enumerate()) {
            if originals[at] as usize == at {
                let [count, len] = &mut self.cursors[buckets.of(task)];
                *count += 1;
                *len += packed_len(task);
            }
        }
        self.first_ticket = first_ticket;
        self.lay_out(buckets.of_an_owner);

        self.numbers = originals;
        let bytes = self.parcels.items_mut();
        for (at, task) in serving(Some(&team.comm), tasks.iter().enumerate()) {
            let original = self.numbers[at] as usize;
            if original != at {
                self.numbers[at] = self.numbers[original];
                continue;
            }
            let [number, byte] = &mut self.cursors[buckets.of(task)];
            self.numbers[at] = *number as u32;
            prefetch(bytes, *byte + 96);
            write_task(task, &mut bytes[*byte..]);
            *number += 1;
            *byte += packed_len(task);
        }
    }

    /// Turns the size of each bucket into its start, and makes room for the tasks and the answers.
    fn lay_out(&mut self, buckets_of_an_owner: usize) {
        let parcel_len = |buckets: &[[usize; 2]]| match buckets.iter().map(|&[_, len]| len).sum() {
            0 => 0,
            len => TICKET_BYTES + len,
        };
        self.parcels.reshape(self.cursors.chunks(buckets_of_an_owner).map(parcel_len));
        self.firsts.clear();
        let mut number = 0;
        for (owner, buckets) in self.cursors.chunks_mut(buckets_of_an_owner).enumerate() {
            self.firsts.push(number as u32);
            let start = self.parcels.bounds()[owner];
            if self.parcels.bounds()[owner + 1] > start {
                let ticket = (self.first_ticket + number as u64).to_ne_bytes();
                self.parcels.items_mut()[start..][..TICKET_BYTES].copy_from_slice(&ticket);
            }
            let mut byte = start + TICKET_BYTES;
            for bucket in buckets {
                let [count, len] = std::mem::replace(bucket, [number, byte]);
                number += count;
                byte += len;
            }
        }
        self.firsts.push(number as u32);
        self.answers.resize(number, [0; 2]);
        self.missing.clear();
        self.missing.resize(number, WHOLE);
        self.unanswered = number;
        self.has_failed = false;
    }

    pub fn parcels(&self) -> &Parcels<u8> {
        &self.parcels
    }

    /// The ticket of the first task for an owner, and all that are for it.
    pub fn tasks_for(&self, owner: Rank) -> (u64, &[u8]) {
        let ticket = self.first_ticket + u64::from(self.firsts[owner.index()]);
        (ticket, self.parcels.of(owner).get(TICKET_BYTES..).unwrap_or_default())
    }

    pub fn count_for(&self, owner: Rank) -> usize {
        (self.firsts[owner.index() + 1] - self.firsts[owner.index()]) as usize
    }

    /// The tickets that the batch takes.
    pub fn tickets(&self) -> std::ops::Range<u64> {
        self.first_ticket..self.first_ticket + self.missing.len() as u64
    }

    /// Notes a reply to one of these tickets. One that comes after its task is answered changes
    /// nothing.
    #[inline]
    pub fn take(&mut self, reply: Reply) {
        let number = (reply.ticket() - self.first_ticket) as usize;
        let missing = &mut self.missing[number];
        if *missing == 0 {
            return;
        }
        if reply.answer == FAILED {
            self.has_failed = true;
            return;
        }
        *missing = missing.saturating_sub(reply.weight());
        self.unanswered -= usize::from(*missing == 0);
        self.answers[number] = reply.answer;
    }

    /// Notes an answer that the asker has found itself.
    pub fn settle(&mut self, task: usize, answer: Answer) {
        self.take(Reply::new(self.first_ticket + u64::from(self.numbers[task]), WHOLE, answer));
    }

    pub fn is_answered(&self, task: usize) -> bool {
        self.missing[self.numbers[task] as usize] == 0
    }

    pub fn unanswered(&self) -> usize {
        self.unanswered
    }

    /// Whether any task for this owner is not answered.
    pub fn waits_for(&self, owner: Rank) -> bool {
        let numbers = self.firsts[owner.index()] as usize..self.firsts[owner.index() + 1] as usize;
        self.missing[numbers].iter().any(|&missing| missing > 0)
    }

    /// Whether an owner could not answer a task.
    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// By task.
    pub fn answers(&self) -> Vec<Answer> {
        assert_eq!(self.unanswered, 0, "each task has its replies");
        self.numbers.iter().map(|&number| self.answers[number as usize]).collect()
    }
}

/// The buckets that tasks are sorted into: by owner, and perhaps by segment and piece.
struct Buckets<'a> {
    segments: &'a Segments,
    /// For each segment, its first among an owner's buckets. It is empty if an owner has one.
    firsts: Vec<usize>,
    of_an_owner: usize,
}

impl<'a> Buckets<'a> {
    fn new(segments: &'a Segments, ranks: usize, by_piece: bool) -> Self {
        let mut firsts = Vec::new();
        let mut count = 0;
        for segment in segments.iter().filter(|_| by_piece) {
            firsts.push(count);
            count += segment.suffixes.deal.blocks().div_ceil(ranks);
        }
        Self { segments, firsts, of_an_owner: count.max(1) }
    }

    #[inline]
    fn of(&self, task: &Task<'_>) -> usize {
        let segment = usize::from(task.segment);
        let home = self.segments[segment].suffixes.deal.home(task.piece.index());
        let within = self.firsts.get(segment).map_or(0, |first| first + home.slot as usize);
        home.rank.index() * self.of_an_owner + within
    }
}

/// For each task, the first that equals it.
fn originals(comm: &Comm, tasks: &[Task<'_>], seen: &mut Vec<u32>) -> Vec<u32> {
    // The high bits of an entry repeat those of the hash, which spares most comparisons.
    let mask = (2 * tasks.len()).next_power_of_two() as u32 - 1;
    seen.clear();
    seen.resize(mask as usize + 1, 0);
    let hash = |task: &Task<'_>| {
        xxhash_rust::xxh3::xxh3_64(task.pattern) as u32
            ^ task.piece.0
            ^ (u32::from(task.segment) << 8)
    };
    let mut originals: Vec<u32> = serving(Some(comm), tasks.iter()).map(hash).collect();
    for (number, (task, original)) in
        serving(Some(comm), (0..).zip(tasks.iter().zip(&mut originals)))
    {
        let (tag, mut slot) = (*original & !mask, *original & mask);
        *original = loop {
            match seen[slot as usize] {
                0 => {
                    seen[slot as usize] = tag | (number + 1);
                    break number;
                }
                entry if entry & !mask == tag && tasks[(entry & mask) as usize - 1] == *task => {
                    break (entry & mask) - 1;
                }
                _ => slot = (slot + 1) & mask,
            }
        };
    }
    originals
}
