//! What the owners of pieces and of text do with the messages that reach them.

use dptrie_rma::{Rank, prefetch_far};

use super::messages::{Comparison, FAILED, Post, Reply, TICKET_BYTES, WHOLE};
use crate::array::ArrayLoan;
use crate::lookup::direct::{Lent, Progress, STRETCH, search};
use crate::lookup::packed::read_task;
use crate::lookup::{Answer, Lookup};
use crate::segment::Segment;
use crate::trie::Task;

/// The comparisons whose text is prefetched together.
const COMPARED_TOGETHER: usize = 32;

/// Tasks of one asker, with tickets in a row.
#[derive(Clone, Copy)]
pub(super) struct Parcel<'a> {
    pub asker: Rank,
    pub first_ticket: u64,
    pub packed: &'a [u8],
}

impl<'a> Parcel<'a> {
    pub fn open(asker: Rank, bytes: &'a [u8]) -> Self {
        let (ticket, packed) = bytes.split_first_chunk().unwrap_or((&[0; TICKET_BYTES], &[]));
        Self { asker, first_ticket: u64::from_ne_bytes(*ticket), packed }
    }
}

/// Whom the answer to a task goes to, and under which ticket.
#[derive(Clone, Copy)]
struct Return(Rank, u64);

/// Moves up to `most` tasks out of the parcels. Those of several askers are searched together, or
/// the misses of a few could not overlap.
#[inline]
fn unpack<'a>(
    parcels: &mut &mut [Parcel<'a>],
    most: usize,
    tasks: &mut Vec<Task<'a>>,
    returns: &mut Vec<Return>,
) {
    tasks.clear();
    returns.clear();
    while tasks.len() < most
        && let Some(parcel) = parcels.first_mut()
    {
        match read_task(&mut parcel.packed) {
            Some(task) => {
                tasks.push(task);
                returns.push(Return(parcel.asker, parcel.first_ticket));
                parcel.first_ticket += 1;
            }
            None => _ = parcels.split_off_first_mut(),
        }
    }
}

impl Lookup<'_> {
    /// Makes the blind searches of some parcels. Where it cannot load the text that one leads to, it
    /// leaves the reply to the owner of that text. It reads nothing of other ranks.
    pub(super) fn search_and_pass_on(&mut self, mut parcels: &mut [Parcel<'_>], post: &mut Post) {
        let segments = self.segments;
        let room = STRETCH.min(parcels.iter().map(|parcel| parcel.packed.len() / 8).sum());
        let mut stretch = Vec::with_capacity(room);
        let mut returns = Vec::with_capacity(room);
        while !parcels.is_empty() {
            unpack(&mut parcels, STRETCH, &mut stretch, &mut returns);
            self.searched += stretch.len() as u64;
            let mut returns = &returns[..];
            for tasks in stretch.chunk_by(|a, b| a.segment == b.segment) {
                let returns = returns.split_off(..tasks.len()).unwrap_or_default();
                let segment = &segments[usize::from(tasks[0].segment)];
                let text = self.reader.lend(&segment.corpus.text);
                let mut is_damaged = false;
                search(&Lent::new(segment, &self.reader), tasks, |at, progress| {
                    let Return(asker, ticket) = returns[at];
                    let whole = |answer: Answer| Reply::new(ticket, WHOLE, answer);
                    match progress {
                        Progress::Answered(answer) => post.reply(asker, whole(answer)),
                        Progress::Unverified(answer, start) => {
                            pass_on(segment, text, &tasks[at], start.0, asker, whole(answer), post);
                        }
                        // A window lends all of a piece, so only a wrong link leads out of it.
                        Progress::Stopped(_) => {
                            is_damaged = true;
                            post.reply(asker, whole(FAILED));
                        }
                    }
                });
                if is_damaged {
                    self.reader.report_damage(&segment.suffixes);
                }
            }
        }
    }

    /// Answers some parcels in full, and reads the text that it needs for that.
    pub(super) fn search_and_verify(&mut self, mut parcels: &mut [Parcel<'_>], post: &mut Post) {
        let mut tasks = Vec::new();
        let mut returns = Vec::new();
        unpack(&mut parcels, usize::MAX, &mut tasks, &mut returns);
        self.searched += tasks.len() as u64;
        let mut answers = vec![[0; 2]; tasks.len()];
        self.reader.is_in_turn = true;
        if self.answer_here(&tasks, &mut answers).is_err() {
            answers.fill(FAILED);
        }
        self.reader.is_in_turn = false;
        for (Return(asker, ticket), answer) in returns.into_iter().zip(answers) {
            post.reply(asker, Reply::new(ticket, WHOLE, answer));
        }
    }

    /// Makes comparisons with this rank's text.
    pub(super) fn compare(&self, mut comparisons: &[u8], post: &mut Post) {
        let text_of = |comparison: &Comparison| {
            let text = &self.segments[usize::from(comparison.segment)].corpus.text;
            let (block, within) = text.shape.split(comparison.position);
            &text.own_block(block)[within..][..comparison.len.into()]
        };
        let mut group = Vec::with_capacity(COMPARED_TOGETHER);
        while !comparisons.is_empty() {
            let next = std::iter::from_fn(|| Comparison::read(&mut comparisons));
            group.extend(next.take(COMPARED_TOGETHER).map(|(it, bytes)| (it, bytes, text_of(&it))));
            for (_, _, text) in &group {
                prefetch_far(text, 0);
                prefetch_far(text, text.len().max(32) - 1);
            }
            for (comparison, bytes, text) in group.drain(..) {
                let asker = Rank::new(comparison.asker as usize);
                post.reply(asker, { comparison.reply }.given(bytes == text));
            }
        }
    }
}

/// Has `reply` sent if the task's pattern stands at `start` of the segment's text, block by block.
#[inline]
fn pass_on(
    segment: &Segment,
    lent: ArrayLoan<'_>,
    task: &Task<'_>,
    start: u64,
    asker: Rank,
    reply: Reply,
    post: &mut Post,
) {
    let text = &segment.corpus.text;
    let end = start + task.pattern.len() as u64;
    if end > text.len() {
        return post.reply(asker, reply.given(false));
    }
    let mut rest = task.pattern;
    let mut weight_left = WHOLE;
    for (block, within, len) in text.shape.parts(start..end) {
        let position = end - rest.len() as u64;
        let bytes = rest.split_off(..len).unwrap_or_default();
        let weight = if rest.is_empty() { weight_left } else { 1 };
        weight_left -= weight;
        let reply = Reply::new(reply.ticket(), weight, reply.answer);
        match lent.from(block, within) {
            Some(own) => post.reply(asker, reply.given(own[..len] == *bytes)),
            None => {
                let asker = asker.index() as u32;
                let comparison =
                    Comparison { reply, position, asker, segment: task.segment, len: len as u8 };
                post.compare(text.deal.home(block).rank, comparison, bytes);
            }
        }
    }
}
