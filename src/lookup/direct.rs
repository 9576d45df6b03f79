//! Answers tasks in pieces that this rank can load: the blind search, then one look at the text.

use dptrie_rma::{Access, prefetch};

use super::{Answer, Lookup};
use crate::ids::{Position, entry};
use crate::segment::{Segment, Segments};
use crate::trie::{Cursor, GROUP, Task};

/// The tasks that are copied into their order together.
const STRETCH: usize = 1 << 11;
/// Sorting tasks by piece pays from this many for a piece.
const SORTED_FROM: usize = 4;

impl Lookup<'_> {
    /// Text that this rank cannot load is fetched for all tasks together, in one read.
    pub(super) fn search_direct(&mut self, tasks: &[Task<'_>], answers: &mut [Answer]) {
        let (mut order, mut stretch) = (std::mem::take(&mut self.buffers.order), Vec::new());
        let (access, mut deferred) = (self.reader.access(), Vec::new());
        order_by_piece(self.segments, tasks, &mut order);
        for numbers in order.chunks(STRETCH) {
            stretch.clear();
            stretch.extend(numbers.iter().map(|&number| tasks[number as usize]));
            let mut numbers = numbers.iter().map(|&number| number as usize);
            for tasks in stretch.chunk_by(|a, b| a.segment == b.segment) {
                let number = usize::from(tasks[0].segment);
                let (segment, origin) = (&self.segments[number], self.segments.origin(number));
                search(segment, access, tasks, |answer, unverified| {
                    let task = numbers.next().expect("each task has a number");
                    answers[task] = answer;
                    if let Some(start) = unverified {
                        deferred.push((task, origin.position_in(&segment.corpus, start)));
                    }
                });
            }
            self.partners().inspect(|comm| comm.progress());
        }
        self.buffers.order = order;
        self.verify(tasks, answers, &deferred);
    }

    /// Empties the answer of each listed task unless its pattern stands at the position.
    pub(super) fn verify(
        &mut self,
        tasks: &[Task<'_>],
        answers: &mut [Answer],
        listed: &[(usize, Position)],
    ) {
        let spans = listed.iter().map(|&(task, start)| start.span(tasks[task].pattern.len()));
        for (&(task, _), text) in listed.iter().zip(self.text(spans).iter()) {
            answers[task] =
                std::hint::select_unpredictable(text == tasks[task].pattern, answers[task], [0; 2]);
        }
    }
}

/// Lists the numbers of the tasks, by piece if they are many. Those of one piece then find its nodes
/// in the cache, and its pages in the TLB.
fn order_by_piece(segments: &Segments, tasks: &[Task<'_>], order: &mut Vec<u32>) {
    order.clear();
    order.extend(0..tasks.len() as u32);
    let pieces_of = |segment: &Segment| segment.suffixes.deal.blocks();
    if tasks.len() < SORTED_FROM * segments.iter().map(pieces_of).sum::<usize>() {
        return;
    }
    let mut next: Vec<Vec<u32>> = segments.iter().map(|one| vec![0; pieces_of(one)]).collect();
    tasks.iter().for_each(|task| next[usize::from(task.segment)][task.piece.index()] += 1);
    let mut start = 0;
    for count in next.iter_mut().flatten() {
        start += std::mem::replace(count, start);
    }
    for (number, task) in (0..).zip(tasks) {
        let place = &mut next[usize::from(task.segment)][task.piece.index()];
        order[*place as usize] = number;
        *place += 1;
    }
}

/// Calls `found` for each task in turn, with its answer, and with its suffix if that has yet to be
/// compared with text that this rank cannot load.
///
/// A bucket, a suffix and the text are each a miss to main memory, and mostly of the TLB too. A
/// group of tasks takes each step together. Its prefetches stand in a loop of their own, since
/// the processor walks the page tables only for those that are in flight at once.
#[inline(always)]
fn search(
    segment: &Segment,
    access: Access,
    tasks: &[Task<'_>],
    mut found: impl FnMut(Answer, Option<Position>),
) {
    let (tries, text, suffixes) = (&segment.tries, &segment.corpus.text, &segment.suffixes);
    let (width, mut cursors) = (suffixes.shape.width, [Cursor::default(); GROUP]);
    let (mut next, mut starts): ([&[u8]; GROUP], _) = ([&[]; GROUP], [Position(0); GROUP]);
    for tasks in tasks.chunks(GROUP) {
        let (cursors, next) = (&mut cursors[..tasks.len()], &mut next[..tasks.len()]);
        tries.search_group(tasks, cursors);

        for ((entries, task), cursor) in next.iter_mut().zip(tasks).zip(&*cursors) {
            let piece = suffixes.own_block(task.piece.index());
            *entries = piece.get(cursor.start as usize * width..).unwrap_or_default();
        }
        for entries in &*next {
            prefetch(entries, 0);
        }
        for (start, entries) in starts.iter_mut().zip(&*next) {
            *start = Position(entry(entries, width, 0));
        }

        for ((bytes, start), task) in next.iter_mut().zip(starts).zip(tasks) {
            let (block, within) = text.shape.split(start.0.min(text.len() - 1));
            // Where the text is elsewhere, the pattern itself is prefetched in vain.
            *bytes = text.block(access, block).map_or(&task.pattern[..0], |block| &block[within..]);
        }
        for (bytes, task) in next.iter().zip(tasks) {
            prefetch(bytes, 0);
            prefetch(bytes, task.pattern.len() - 1);
        }
        for (((bytes, start), task), cursor) in next.iter().zip(starts).zip(tasks).zip(&*cursors) {
            let answer = [cursor.start, cursor.end];
            match bytes.get(..task.pattern.len()) {
                Some(text) => {
                    let occurs = (text == task.pattern) | !task.verify;
                    found(std::hint::select_unpredictable(occurs, answer, [0; 2]), None)
                }
                None => found(answer, task.verify.then_some(start)),
            }
        }
    }
}
