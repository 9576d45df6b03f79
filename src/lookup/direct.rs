//! Answers tasks in pieces that this rank can load: the blind search, then one look at the text.

use dptrie_rma::{Access, prefetch};

use super::{Answer, Lookup};
use crate::ids::{Position, entry};
use crate::segment::Segment;
use crate::trie::{GROUP, Searches, Task};

/// The tasks that are searched between two pauses for the gets of other ranks.
const STRETCH: usize = 1 << 11;
/// The groups that take turns.
const IN_FLIGHT: usize = 8;

impl Lookup<'_> {
    /// Text that this rank cannot load is fetched for all tasks together, in one read.
    pub(super) fn search_direct(&mut self, tasks: &[Task<'_>], answers: &mut [Answer]) {
        let (mut by_piece, mut deferred) = (std::mem::take(&mut self.buffers.by_piece), Vec::new());
        let (access, segments, partners) = (self.reader.access(), self.segments, self.partners());
        let mut search_stretch = |stretch: &[Task<'_>], numbers: &[u32]| {
            let mut unsearched = numbers;
            for tasks in stretch.chunk_by(|a, b| a.segment == b.segment) {
                let numbers = unsearched.split_off(..tasks.len()).expect("each task has a number");
                let number = usize::from(tasks[0].segment);
                let (segment, origin) = (&segments[number], segments.origin(number));
                search(segment, access, tasks, |at, answer, unverified| {
                    let task = numbers[at] as usize;
                    answers[task] = answer;
                    if let Some(start) = unverified {
                        deferred.push((task, origin.position_in(&segment.corpus, start)));
                    }
                });
            }
            partners.inspect(|comm| comm.progress());
        };
        if let Some((mut sorted, numbers)) = by_piece.sort(segments, tasks) {
            let mut stretch = Vec::new();
            for numbers in numbers.chunks(STRETCH) {
                stretch.clear();
                stretch.extend(sorted.by_ref().take(numbers.len()));
                search_stretch(&stretch, numbers);
            }
        } else {
            let numbers: Vec<u32> = (0..tasks.len() as u32).collect();
            tasks
                .chunks(STRETCH)
                .zip(numbers.chunks(STRETCH))
                .for_each(|(tasks, numbers)| search_stretch(tasks, numbers));
        }
        self.buffers.by_piece = by_piece;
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

/// Calls `found` with the index of each task, its answer, and its suffix if that has yet to be
/// compared with text that this rank cannot load.
///
/// Nodes, a bucket, a suffix and the text are each a miss to main memory. So a few groups of tasks
/// take a step in turn, and what one has prefetched arrives while the others work.
#[inline(always)]
fn search(
    segment: &Segment,
    access: Access,
    tasks: &[Task<'_>],
    mut found: impl FnMut(usize, Answer, Option<Position>),
) {
    let mut waiting = (0..).step_by(GROUP).zip(tasks.chunks(GROUP));
    let mut groups: Vec<Group<'_>> = Vec::new();
    groups.resize_with(tasks.len().div_ceil(GROUP).min(IN_FLIGHT), Group::default);
    while !groups.is_empty() {
        groups.retain_mut(|group| {
            match group.step {
                Step::Begin => {
                    let Some(next) = waiting.next() else { return false };
                    (group.first, group.tasks, group.step) = (next.0, next.1, Step::Tries);
                    segment.tries.begin(&mut group.searches, group.tasks);
                }
                Step::Tries => {
                    if segment.tries.advance(&mut group.searches, group.tasks) {
                        group.find_suffixes(segment);
                    }
                }
                Step::Suffixes => group.find_text(segment, access),
                Step::Text => group.compare(&mut found),
            }
            true
        });
    }
}

/// Tasks that take each step together.
#[derive(Default)]
struct Group<'a> {
    /// The index of the first.
    first: usize,
    tasks: &'a [Task<'a>],
    step: Step,
    searches: Searches<'a>,
    /// For each task, what it reads in the next step, and its suffix.
    next: [&'a [u8]; GROUP],
    starts: [Position; GROUP],
}

#[derive(Clone, Copy, Default)]
enum Step {
    #[default]
    Begin,
    Tries,
    Suffixes,
    Text,
}

// Prefetches stand in loops of their own, since the processor walks the page tables together only
// for those that are in flight at once.
impl<'a> Group<'a> {
    #[inline(always)]
    fn find_suffixes(&mut self, Segment { suffixes, .. }: &'a Segment) {
        let next = &mut self.next[..self.tasks.len()];
        for ((entries, task), cursor) in next.iter_mut().zip(self.tasks).zip(&self.searches.cursors)
        {
            let piece = suffixes.own_block(task.piece.index());
            *entries =
                piece.get(cursor.start as usize * suffixes.shape.width..).unwrap_or_default();
        }
        for entries in &*next {
            prefetch(entries, 0);
            prefetch(entries, 7);
        }
        self.step = Step::Suffixes;
    }

    #[inline(always)]
    fn find_text(&mut self, segment: &'a Segment, access: Access) {
        let (text, next) = (&segment.corpus.text, &mut self.next[..self.tasks.len()]);
        for ((bytes, start), task) in next.iter_mut().zip(&mut self.starts).zip(self.tasks) {
            *start = Position(entry(bytes, segment.suffixes.shape.width, 0));
            let (block, within) = text.shape.split(start.0.min(text.len() - 1));
            // Where the text is elsewhere, the pattern itself is prefetched in vain.
            *bytes = text.block(access, block).map_or(&task.pattern[..0], |block| &block[within..]);
        }
        for (bytes, task) in next.iter().zip(self.tasks) {
            // A comparison waits for a whole vector, however short the pattern.
            prefetch(bytes, 0);
            prefetch(bytes, task.pattern.len().max(32) - 1);
        }
        self.step = Step::Text;
    }

    #[inline(always)]
    fn compare(&mut self, found: &mut impl FnMut(usize, Answer, Option<Position>)) {
        for (lane, task) in self.tasks.iter().enumerate().take(GROUP) {
            let cursor = self.searches.cursors[lane];
            let (at, answer) = (self.first + lane, [cursor.start, cursor.end]);
            match self.next[lane].get(..task.pattern.len()) {
                Some(text) => {
                    let occurs = (text == task.pattern) | !task.verify;
                    found(at, std::hint::select_unpredictable(occurs, answer, [0; 2]), None)
                }
                None => found(at, answer, task.verify.then_some(self.starts[lane])),
            }
        }
        self.step = Step::Begin;
    }
}
